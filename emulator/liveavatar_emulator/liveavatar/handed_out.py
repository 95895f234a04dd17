"""Finds the session that a server has handed out, wherever in its reply the tokens lie."""

from liveavatar_contracts.liveavatar import CLIENT_IDENTITY
from liveavatar_contracts.text.tokens import room_of, session_of, tokens_in
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.liveavatar.session import LiveAvatarSession


def session_in(text: str, accounts: Accounts) -> tuple[LiveAvatarSession | None, dict[str, str]]:
    """The first session that a token in the text leads to, and its tokens, by LiveAvatar's names.

    Their signatures are checked when they are used.
    """
    first, tokens = None, dict[str, str]()
    for token, claims in tokens_in(text).items():
        if session_id := session_of(claims):
            name, session = "session_token", _by_id(session_id, accounts)
        else:
            name, session = "livekit_client_token", _by_room(room_of(claims), accounts)
        if isinstance(session, LiveAvatarSession) and first in (None, session):
            first = session
            # A LITE session's room has a token for its agent too.
            if name not in tokens or claims.get("sub") == CLIENT_IDENTITY:
                tokens[name] = token
    return first, tokens


def _by_id(session_id: str, accounts: Accounts) -> Session | None:
    account = accounts.owner(session_id)
    return account.sessions.get(session_id) if account else None


def _by_room(name: str | None, accounts: Accounts) -> Session | None:
    account = accounts.owner(name)
    latest_first = reversed(account.sessions.active.values()) if account else ()
    return next((each for each in latest_first if each.room and each.room.name == name), None)

"""Finds the session that a server has handed out, wherever in its reply the tokens lie."""

from liveavatar_contracts.liveavatar import CLIENT_IDENTITY
from liveavatar_contracts.text.tokens import room_of, session_of, tokens_in
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.liveavatar.session import LiveAvatarSession

MAX_ROOMS = 2_000


class HandedOut:
    def __init__(self, account: Account) -> None:
        # A room's name leads nowhere once its session has ended, yet may be handed out again.
        self._session_ids: dict[str, str] = {}

    def find(
        self, text: str, accounts: Accounts
    ) -> tuple[LiveAvatarSession | None, dict[str, str]]:
        """The first session that a token in the text leads to, and its tokens by their usual names.

        Their signatures are checked when they are used.
        """
        first, tokens = None, dict[str, str]()
        for token, claims in tokens_in(text).items():
            room = room_of(claims)
            session_id = self._in_room(room, accounts) if room else session_of(claims)
            account = accounts.owner(session_id)
            session = account.sessions.get(session_id) if account and session_id else None
            if isinstance(session, LiveAvatarSession) and first in (None, session):
                first, name = session, "livekit_client_token" if room else "session_token"
                # A LITE session's room has a token for its agent too.
                if name not in tokens or claims.get("sub") == CLIENT_IDENTITY:
                    tokens[name] = token
        return first, tokens

    def _in_room(self, name: str, accounts: Accounts) -> str | None:
        account = accounts.owner(name)
        for session in reversed(account.sessions.active.values()) if account else ():
            if session.room and session.room.name == name:
                self._session_ids[name] = session.id
                break
        if len(self._session_ids) > MAX_ROOMS:
            del self._session_ids[next(iter(self._session_ids))]
        return self._session_ids.get(name)

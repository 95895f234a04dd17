"""Who is calling: API keys and session tokens."""

import hashlib
import secrets
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

from liveavatar_contracts.text.tokens import InvalidToken
from liveavatar_contracts.wires import Route
from liveavatar_emulator import jwt
from liveavatar_emulator.core.accounts import Account, Accounts, is_usable_key
from liveavatar_emulator.core.calls import Call
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.core.sessions import State
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.catalogue import named_items
from liveavatar_emulator.liveavatar.catalogue.store import canonical
from liveavatar_emulator.liveavatar.session import LiveAvatarSession


class Credentials:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._secret = secrets.token_hex(32)

    def issue(self, session: LiveAvatarSession) -> str:
        user, space = user_and_space(session.account.key)
        claims = {
            "sub": user,
            "space_id": space,
            "session_id": session.id,
            "source": "API",
            # The web SDK reads the mode from here, and knows only the name LITE.
            "start_session_data": session.request | {"mode": session.mode},
            "exp": session.expires_at,
        }
        return jwt.sign(claims, self._secret)

    def identify(self, call: Call) -> Identity:
        """A session token outranks an API key sent beside it."""
        if embed_id := call.params.get("embed_id"):
            return Identity(owner=self._accounts.owner(canonical(embed_id)))
        key, route = call.api_key, call.route
        bearer = call.bearer
        session = (bearer and self._session_of(bearer)) or self._session_of(key)
        if session and bearer and route and "bearer" in route.auth:
            starts = route.operation == "start_session" and _is_unspent(session)
            holder = session.account
            return Identity(session_holder=holder, session_id=session.id, starts_session=starts)
        asks_for_token = route is not None and route.operation == "create_token"
        if not self._is_key(key):
            return replace(self._misplaced(call, session), asks_for_token=asks_for_token)
        named = self._session(named_session_id(call))
        if named and key in (named.api_key, named.account.key):
            return Identity(key=key, session_holder=named.account, session_id=named.id)
        issuer = self._issuer(call.body) if asks_for_token else None
        return Identity(key=key, owner=issuer, asks_for_token=asks_for_token)

    def sessions_of(self, key: str | None, account: Account) -> Iterator[LiveAvatarSession]:
        """The account's sessions, and those that its key made in other accounts."""
        for holder in self._accounts:
            for session in holder.sessions:
                if isinstance(session, LiveAvatarSession) and (
                    holder is account or session.api_key == key
                ):
                    yield session

    def check(self, route: Route, call: Call) -> None:
        if "bearer" in route.auth and call.bearer:
            session = self._session_of(call.bearer)
            if not session or session.account.clock.now() >= session.expires_at:
                raise errors.invalid_session_token()
        elif "api_key" in route.auth and (key := call.api_key):
            if not (call.identity.key or self._is_key(key)):
                raise errors.invalid_api_key()
        elif route.auth:
            # Seen for a missing Bearer header; for a missing key it is a guess.
            raise (
                errors.invalid_api_key() if "api_key" in route.auth else errors.not_authenticated()
            )

    def _is_key(self, key: str) -> bool:
        return is_usable_key(key) and not self._session_of(key)

    def _misplaced(self, call: Call, session: LiveAvatarSession | None) -> Identity:
        """A key or a token in the wrong header still tells whose mistake it is."""
        sent = call.bearer or call.headers.get("authorization", "").strip()
        if session := session or self._session_of(sent):
            return Identity(suspect=session.account, session_id=session.id)
        return Identity(suspect=self._accounts.find(sent))

    def _session_of(self, token: str) -> LiveAvatarSession | None:
        if not token.startswith("eyJ"):
            return None
        return self._session(_session_id_in(token, self._secret))

    def _session(self, session_id: str) -> LiveAvatarSession | None:
        account = self._accounts.owner(session_id) if session_id else None
        session = account.sessions.get(session_id) if account else None
        return session if isinstance(session, LiveAvatarSession) else None

    def _issuer(self, request: object) -> Account | None:
        for _, item_id in named_items(request):
            if (account := self._accounts.owner(item_id)) and item_id in account.issued_ids:
                return account
        return None


def _is_unspent(session: LiveAvatarSession) -> bool:
    return session.state is State.CREATED and session.account.clock.now() < session.expires_at


def named_session_id(call: Call) -> str:
    """The session that the path or the body names."""
    named = call.params.get("session_id")
    if named is None and isinstance(call.body, dict):
        named = call.body.get("session_id")
    return canonical(named) if isinstance(named, str) else ""


# Both `identify` and `check` ask, within one call.
@lru_cache(maxsize=2)
def _session_id_in(token: str, secret: str) -> str:
    try:
        return str(jwt.verify(token, secret)["session_id"])
    except InvalidToken:
        return ""


@lru_cache(maxsize=256)
def user_and_space(key: str) -> tuple[str, str]:
    digest = hashlib.sha256(key.encode()).hexdigest()
    return digest[:32], digest[32:]

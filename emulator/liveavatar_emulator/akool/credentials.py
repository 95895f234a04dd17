"""Who is calling. The API key is the client secret, and a Bearer token stands for it."""

import hashlib
import secrets
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.tokens import InvalidToken, read_token
from liveavatar_contracts.wires import Route
from liveavatar_emulator import jwt
from liveavatar_emulator.akool.errors import BusinessError, bad_sdk_key
from liveavatar_emulator.core.accounts import Account, Accounts, is_usable_key
from liveavatar_emulator.core.calls import Call
from liveavatar_emulator.core.ownership import Identity

# Documented as more than a year.
TOKEN_SECONDS = 400 * 86_400
_ISSUER = "liveavatar-testkit"


class Credentials:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._secret = secrets.token_hex(32)

    def issue(self, account: Account) -> str:
        user = f"akool-{_digest(account.key)}"
        account.register(user)
        expires = int(account.clock.now()) + TOKEN_SECONDS
        return jwt.sign({"iss": _ISSUER, "sub": user, "exp": expires}, self._secret)

    def identify(self, call: Call) -> Identity:
        if call.route and call.route.operation == "get_token":
            return identity_of_key(field(call.body, "clientSecret"))
        if call.route and "sdk_key" in call.route.auth:
            return identity_of_key(call.headers.get("api_key"))
        if not (sent := _authorization(call)):
            return identity_of_key(call.api_key)
        if claims := self._claims(sent):
            return Identity(owner=self._accounts.owner(claims["sub"]))
        if _is_foreign(sent):
            return Identity(key=f"akool-{_digest(sent)}")
        # A key in the wrong header still tells whose mistake it is.
        return Identity(suspect=self._accounts.find(sent) or self._accounts.find(call.api_key))

    def own_account(self, call: Call) -> Account | None:
        return call.identity.home(self._accounts)

    def check(self, route: Route, call: Call, account: Account) -> None:
        """`Authorization` wins: a key that is sent beside it is ignored."""
        is_known = bool(call.identity.key or call.identity.owner)
        if "sdk_key" in route.auth:
            if not is_known:
                raise bad_sdk_key()
        elif not (_authorization(call) or call.api_key):
            raise BusinessError("not_authenticated")
        elif not is_known or (_authorization(call) and not self._admits(call.bearer, account)):
            raise BusinessError("invalid_api_key")

    def _admits(self, token: str, account: Account) -> bool:
        if claims := self._claims(token):
            return bool(account.clock.now() < claims["exp"])
        return _is_foreign(token) and not account.settings.strict

    def _claims(self, token: str) -> dict[str, Any] | None:
        try:
            return jwt.verify(token, self._secret)
        except InvalidToken:
            return None


def identity_of_key(key: object) -> Identity:
    return Identity(key=key.strip() if isinstance(key, str) and is_usable_key(key.strip()) else "")


def user_id(account: Account) -> int:
    return int(_digest(account.key)[:6], 16)


def _authorization(call: Call) -> str:
    sent = call.bearer or call.headers.get("authorization", "").strip()
    return "" if sent.lower() == "bearer" else sent


def _is_foreign(token: str) -> bool:
    """Akool's tokens last so long that apps keep one in their settings. We accept those."""
    try:
        return read_token(token).get("iss") != _ISSUER
    except InvalidToken:
        return False


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]

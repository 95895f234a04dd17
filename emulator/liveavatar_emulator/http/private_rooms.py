"""Rooms beyond loopback, where anybody knows LiveKit's development secret.

Their own secret is made up. A token with the development secret is signed afresh if it comes
from this machine, so that what worked on loopback goes on working here.
"""

from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress

from aiohttp import web

from liveavatar_contracts.text.addresses import is_loopback
from liveavatar_contracts.text.tokens import InvalidToken, read_token, tokens_in
from liveavatar_emulator import jwt
from liveavatar_emulator.livekit.grants import Grants
from liveavatar_emulator.livekit.room import Room
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.tokens import secret_of
from liveavatar_emulator.options import DEVELOPMENT_SECRET

# Tokens in the bodies of calls that are remembered until the avatar joins with them.
MAX_VOUCHED = 2000
# A reverse proxy on this machine passes on the calls of others.
_FORWARDED = ("Forwarded", "X-Forwarded-For", "X-Real-IP")


class PrivateRooms(Rooms):
    def __init__(self, api_key: str, api_secret: str, dial_hosts: Iterable[str]) -> None:
        super().__init__(api_key, api_secret, dial_hosts)
        self._vouched: deque[int] = deque(maxlen=MAX_VOUCHED)
        # The keys whose owners have used the development secret.
        self._developers: deque[str] = deque(maxlen=MAX_VOUCHED)

    @web.middleware
    async def middleware(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        is_bearer = scheme.lower() == "bearer"
        token = bearer.strip() if is_bearer else request.query.get("access_token", "")
        if token and _is_local(request) and (ours := self._signed_afresh(token)):
            headers = request.headers.copy()
            headers["Authorization"] = f"Bearer {ours}"
            request = request.clone(headers=headers)
        return await handler(request)

    def vouch(self, request: web.Request, body: object) -> None:
        """A token in a body may be meant for another server, so it is left as it is until used."""
        if body and _is_local(request):
            self._vouched.extend(map(hash, tokens_in(str(body))))

    def admit(self, token: str) -> tuple[Room, Grants]:
        return super().admit((hash(token) in self._vouched and self._signed_afresh(token)) or token)

    def webhook_secret(self, api_key: str) -> str:
        if api_key in self._developers:
            return secret_of(api_key, self.api_key, DEVELOPMENT_SECRET)
        return super().webhook_secret(api_key)

    def _signed_afresh(self, token: str) -> str | None:
        """None unless it has the development secret, or one that is derived from that."""
        with suppress(InvalidToken):
            key = str(read_token(token).get("iss"))
            claims = jwt.verify(token, secret_of(key, self.api_key, DEVELOPMENT_SECRET))
            if key not in self._developers:
                self._developers.append(key)
            return jwt.sign(claims, self.secret_of(key))
        return None


def _is_local(request: web.Request) -> bool:
    peer, own = request.remote, request.get_extra_info("sockname", (None,))[0]
    is_direct = not any(name in request.headers for name in _FORWARDED)
    return is_direct and peer is not None and (peer == own or is_loopback(peer))

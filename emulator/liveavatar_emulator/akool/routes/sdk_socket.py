"""The websocket of Akool's Python SDK, and the route by which it finds one.

Each connection is a session. The SDK looks for its 4xxx codes among handshake statuses, which
cannot hold them; that they are close codes is a guess.
"""

from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import WSCloseCode, web

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.akool import errors
from liveavatar_emulator.akool.avatars.lip_sync import LipSync, unpack_audio
from liveavatar_emulator.akool.catalogue import STOCK_AVATAR, Catalogue
from liveavatar_emulator.akool.credentials import identity_of_key
from liveavatar_emulator.akool.envelope import success
from liveavatar_emulator.akool.session import AUDIO, MAX_DURATION, SOCKET, AkoolSession
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.hosting.socket import SocketHost
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.websocket import Websocket

SOCKET_PATH = "/streamingAvatar/ws/v1"
MAX_ID_CHARACTERS = 200


def service_status(call: Call, account: Account) -> Reply:
    avatar_id, instances = call.query.get("avatar_id") or STOCK_AVATAR, []
    try:
        url = urlsplit(call.base_url)
        host, port = url.hostname or "", url.port or (443 if url.scheme == "https" else 80)
    except ValueError:
        raise errors.http_error(400, "The Host header is not a host and port") from None
    with suppress(errors.BusinessError):
        account.part(Catalogue).check({"avatar_id": avatar_id})
        instances.append(
            {
                "ip": f"[{host}]" if ":" in host else host,
                "port": port,
                "avatar_id": avatar_id,
                "status": "busy" if account.sessions.full else "available",
                "healthy": True,
                "index": 0,
            }
        )
    return success({"instances": instances})


class Sockets:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway

    async def serve(self, request: web.Request) -> web.StreamResponse:
        identity = identity_of_key(request.headers.get("api_key"))
        try:
            account = self._gateway.account_of_socket(request, identity)
        except Misuse as misuse:
            return _refuse(misuse.status, str(misuse))
        if not ((socket := Websocket(request)).can_be_accepted and await socket.accept()):
            return _refuse(400, f"{SOCKET_PATH} is a websocket")
        session = None
        with suppress(Misuse):
            session = self._admit(request, socket, account, has_key=bool(identity.key))
        if session:
            await _host(session).serve(socket)
        else:
            socket.close(WSCloseCode.TRY_AGAIN_LATER)  # Unless it has been told why already.
            await socket.run()
        return socket.response

    def _admit(
        self, request: web.Request, socket: Websocket, account: Account, *, has_key: bool
    ) -> AkoolSession | None:
        avatar_id = request.query.get("avatar_id", "").encode(errors="replace").decode()
        code: int = WSCloseCode.POLICY_VIOLATION
        if not has_key:
            code, cause = errors.BAD_KEY, errors.bad_sdk_key().body["msg"]
        elif not 0 < len(avatar_id) <= MAX_ID_CHARACTERS:
            cause = f"avatar_id: expected 1 to {MAX_ID_CHARACTERS} characters"
        else:
            account.clock.run_due()
            asked = {"stream_type": SOCKET, "mode_type": AUDIO, "duration": MAX_DURATION}
            try:
                return AkoolSession(account, asked | {"avatar_id": avatar_id})
            except errors.BusinessError as error:
                code, cause = errors.OCCUPIED if account.sessions.full else code, error.body["msg"]
        body = {"code": int(code), "cause": cause}
        account.journal.record(StateEntry(service="akool", name="socket.refused", body=body))
        socket.close(code)
        return None


def _refuse(status: int, message: str) -> web.Response:
    return web.json_response(errors.http_error(status, message).body, status=status)


def _host(session: AkoolSession) -> SocketHost[LipSync]:
    host = SocketHost(session, lambda send: LipSync(session, send), unpack_audio)
    session.avatar = host.avatar
    host.on_closed = lambda socket: session.end("FAILED" if socket.closed_by_service else "CLOSED")
    session.reach("start")
    return host

"""The websocket of Akool's Python SDK, which is a session, and the route that finds one."""

from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import WSCloseCode

from liveavatar_contracts.journal import StateEntry
from liveavatar_emulator.akool import errors
from liveavatar_emulator.akool.avatars.lip_sync import LipSync, unpack_audio
from liveavatar_emulator.akool.catalogue import STOCK_AVATAR, Catalogue
from liveavatar_emulator.akool.envelope import success
from liveavatar_emulator.akool.session import AUDIO, MAX_DURATION, SOCKET, AkoolSession
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply, Socket, switch_protocols
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.hosting.socket import SocketHost, session_socket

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


def open_sdk_socket(call: Call, account: Account) -> Reply:
    async def serve(socket: Socket) -> None:
        session = None
        with suppress(Misuse):
            session = _admit(call, account, socket)
        if session:
            await _host(session).serve(call, socket)
        else:
            socket.close(WSCloseCode.TRY_AGAIN_LATER)  # Unless it has been told why already.
            await socket.run()

    return switch_protocols(serve)


def _admit(call: Call, account: Account, socket: Socket) -> AkoolSession | None:
    avatar_id = call.query.get("avatar_id", "").encode(errors="replace").decode()
    code: int = WSCloseCode.POLICY_VIOLATION
    if not call.identity.key:
        code, cause = errors.BAD_KEY, errors.bad_sdk_key().body["msg"]
    elif not 0 < len(avatar_id) <= MAX_ID_CHARACTERS:
        cause = f"avatar_id: expected 1 to {MAX_ID_CHARACTERS} characters"
    else:
        asked = {"stream_type": SOCKET, "mode_type": AUDIO, "duration": MAX_DURATION}
        try:
            return AkoolSession(account, asked | {"avatar_id": avatar_id})
        except errors.BusinessError as error:
            code, cause = errors.OCCUPIED if account.sessions.full else code, error.body["msg"]
    body = {"code": int(code), "cause": cause}
    account.journal.record(StateEntry(service="akool", name="socket.refused", body=body))
    socket.close(code)
    return None


def _host(session: AkoolSession) -> SocketHost[LipSync]:
    host = session_socket(session, lambda send: LipSync(session, send), unpack_audio)
    session.avatar = host.handler
    host.on_closed = lambda socket: session.end("FAILED" if socket.closed_by_service else "CLOSED")
    session.reach("start")
    return host

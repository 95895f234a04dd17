"""The routes of clients, of workers and of Twirp, and the life of the UDP port."""

import asyncio
import contextlib
import importlib
import ipaddress
import json
import logging
import socket
import time
from collections.abc import Callable, Coroutine
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from aiohttp import web

from liveavatar_contracts.text.addresses import is_loopback
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.livekit.client import Client
from liveavatar_emulator.livekit.grants import Grants, LiveKitError
from liveavatar_emulator.livekit.journalling import record_call
from liveavatar_emulator.livekit.json_client import JsonClient
from liveavatar_emulator.livekit.room import MAX_DATA_BYTES, Room
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.tokens import check_service_grant
from liveavatar_emulator.livekit.webrtc.ice import IcePort
from liveavatar_emulator.livekit.webrtc.versions import aiortc_problem
from liveavatar_emulator.pacing import new_clock
from liveavatar_emulator.websocket import Websocket

if TYPE_CHECKING:
    from liveavatar_emulator.livekit.agents.service import Agents
    from liveavatar_emulator.livekit.webrtc.joining import Joining

JSON_WEBSOCKET_PATH = "/_emulator/rooms/join"
MAX_SIGNAL_BYTES = 2 * 2**20
# Real seconds. LiveKit clients ping every few.
SIGNAL_SILENCE_TIMEOUT = 60.0
# Real seconds that clients get to leave in good order when the server stops.
SHUTDOWN_TIMEOUT = 1.0
MAX_OWN_ADDRESSES = 16

_logger = logging.getLogger("liveavatar_emulator.livekit")
# Pages of any origin read why they were refused; the token is the only credential.
_ANY_ORIGIN = {"Access-Control-Allow-Origin": "*"}


class LiveKitServer:
    def __init__(
        self,
        rooms: Rooms,
        accounts: Accounts | None = None,
        *,
        public_host: str | None = None,
        webhook_url: str | None = None,
    ) -> None:
        self._rooms = rooms
        self._accounts = accounts or Accounts(new_clock)
        self._webhook_url = webhook_url
        rooms.on_created.append(self._follow)
        self._public_host = public_host
        self._port = IcePort()
        self._serving: dict[asyncio.Task[None], Callable[[], object]] = {}
        self._loaded: set[str] = set()

    @property
    def udp_port(self) -> int:
        return self._port.number

    @cached_property
    def agents(self) -> "Agents":
        from liveavatar_emulator.livekit.agents.service import Agents

        return Agents(self._rooms, self._accounts, time.time, asyncio.get_running_loop().call_later)

    def add_routes(self, app: web.Application) -> None:
        app[LIVEKIT] = self
        app.router.add_get("/agent", self._worker)
        for path in ("/rtc", "/rtc/v1"):
            app.router.add_get(path, self._signal)
            app.router.add_get(f"{path}/validate", self._validate)
        app.router.add_get(JSON_WEBSOCKET_PATH, self._json_websocket)
        app.router.add_route("*", "/twirp/{call:.*}", self._twirp)

    async def start(self, host: str, udp_port: int) -> None:
        await self._port.open(host, udp_port)
        if problem := aiortc_problem():
            _logger.warning("warning: %s", problem)

    async def close(self) -> None:
        """Close every room, see its clients off, and free the UDP port."""
        self._rooms.close()
        while self._serving:
            await asyncio.wait(self._serving, timeout=SHUTDOWN_TIMEOUT)
            for drop in self._serving.values():
                drop()
        if visits := [external_room.task for external_room in self._rooms.remote_visits]:
            await asyncio.wait(visits)
        await self._port.close()

    async def _validate(self, request: web.Request) -> web.Response:
        try:
            self._admit_to_webrtc(request)
        except LiveKitError as refusal:
            return _plain(refusal.status, refusal.message)
        return _plain(200, "success")

    async def _worker(self, request: web.Request) -> web.StreamResponse:
        websocket = Websocket(request, max_msg_size=MAX_SIGNAL_BYTES, drops_slow_client=True)
        if not websocket.can_be_accepted:
            return self._refuse(request, 404, "/agent is a websocket: connect with ws:// or wss://")
        rooms = self._rooms
        try:
            key = check_service_grant(_token(request), rooms.api_key, rooms.api_secret, "agent")
            self.agents.dispatcher.check_space()
            await self._load("agents.worker_socket")
            await _upgrade(request, websocket)
        except LiveKitError as refusal:
            return self._refuse(request, refusal.status, refusal.message)
        from liveavatar_emulator.livekit.agents.worker_socket import WorkerSocket

        worker = WorkerSocket(self.agents, key, websocket)
        await asyncio.shield(self._start(worker.run(), worker.drop))
        return websocket.response

    async def _json_websocket(self, request: web.Request) -> web.StreamResponse:
        websocket = Websocket(request, max_msg_size=MAX_DATA_BYTES, drops_slow_client=True)
        try:
            room, grants = self._rooms.admit(_token(request))
            await _upgrade(request, websocket)
        except LiveKitError as refusal:
            return self._refuse(request, refusal.status, refusal.message)
        await self._welcome(JsonClient(self._rooms.register(room, grants), grants, websocket))
        return websocket.response

    async def _signal(self, request: web.Request) -> web.StreamResponse:
        websocket = Websocket(
            request,
            max_msg_size=MAX_SIGNAL_BYTES,
            receive_timeout=SIGNAL_SILENCE_TIMEOUT,
            drops_slow_client=True,
        )
        try:
            joining = await self._joining(request)
            if joining.must_fall_back:
                return _plain(404, "this SDK must signal at /rtc")  # It does so on a 404.
            if joining.request.reconnect:
                return await self._resume(request, websocket, joining.request.participant_sid)
            room, grants = self._admit_to_webrtc(request)
            addresses = await self._ice_addresses(request)
            await self._load("webrtc.signalling")
            await _upgrade(request, websocket)
        except LiveKitError as refusal:
            return self._refuse(request, refusal.status, refusal.message)
        from liveavatar_emulator.livekit.webrtc.signalling import RtcClient

        def on_refused(what: str, cause: str) -> None:
            record_call(self._accounts, token, "call.refused", name=what, cause=cause)

        token = _token(request)
        client = RtcClient(
            self._rooms.register(room, grants),
            grants,
            websocket,
            self._port,
            addresses,
            joining,
            on_refused,
        )
        await self._welcome(client)
        return websocket.response

    async def _joining(self, request: web.Request) -> "Joining":
        await self._load("webrtc.joining")
        from liveavatar_emulator.livekit.webrtc.joining import read_joining

        return read_joining(request.query, needs_request=request.path == "/rtc/v1")

    async def _resume(
        self, request: web.Request, websocket: Websocket, sid: str
    ) -> web.StreamResponse:
        client = self._rooms.place_of(_token(request), sid)
        await self._load("webrtc.signalling")
        await _upgrade(request, websocket)
        from liveavatar_emulator.livekit.webrtc.signalling import RtcClient, refuse_resume

        if isinstance(client, RtcClient) and client.present and client.joined:
            client.resume(websocket)
            await asyncio.shield(self._start(client.attend(websocket), websocket.drop))
        else:
            reason = client if isinstance(client, str) else "STATE_MISMATCH"
            await asyncio.shield(self._start(refuse_resume(websocket, reason), websocket.drop))
        return websocket.response

    async def _twirp(self, request: web.Request) -> web.Response:
        await self._load("twirp")
        from liveavatar_emulator.livekit import twirp

        token, name = _token(request), request.match_info["call"][:100]
        response = await twirp.serve(self.agents, request, token)
        if response.status < 400:
            record_call(self._accounts, token, "room_service.called", name=name)
        else:
            facts = {
                "status": response.status,
                "cause": json.loads(response.text or "")["msg"][:200],
            }
            record_call(self._accounts, token, "call.refused", name=f"LiveKit's {name}", **facts)
        return response

    def _refuse(self, request: web.Request, status: int, cause: str) -> web.Response:
        facts = {"name": f"LiveKit's {request.path[:100]}", "status": status, "cause": cause[:200]}
        record_call(self._accounts, _token(request), "call.refused", **facts)
        return _plain(status, cause)

    def _admit_to_webrtc(self, request: web.Request) -> tuple[Room, Grants]:
        if problem := aiortc_problem():
            raise LiveKitError(503, problem)
        return self._rooms.admit(_token(request))

    def _follow(self, room: Room) -> None:
        """Sessions' rooms stand for the vendor's own server, and get none of this."""
        from liveavatar_emulator.livekit.expiry import Expiry

        Expiry(room)
        account = self.agents.account_of(room.api_key)
        if url := (account and account.settings.webhook_url) or self._webhook_url:
            from liveavatar_emulator.livekit.agents.room_log import record
            from liveavatar_emulator.livekit.webhooks import Webhooks

            Webhooks(self._rooms, room, url, partial(record, account, "webhook.sent"), self._start)
        self.agents.open(room)

    async def _load(self, module: str) -> None:
        """Import aiortc, codecs or protobuf, which would hold up every other request meanwhile."""
        if module not in self._loaded:
            await asyncio.to_thread(importlib.import_module, f"{__package__}.{module}")
            self._loaded.add(module)

    async def _welcome(self, client: Client) -> None:
        self._start(client.live(), client.drop)
        client.enter()
        await asyncio.shield(self._start(client.attend(client.websocket), client.websocket.drop))

    def _start(
        self, work: Coroutine[Any, Any, None], drop: Callable[[], object] | None = None
    ) -> asyncio.Task[None]:
        """A task of its own, so that cleaning up survives the cancellation of a handler."""
        task = asyncio.create_task(work)
        self._serving[task] = drop or task.cancel
        task.add_done_callback(self._serving.pop)
        return task

    async def _ice_addresses(self, request: web.Request) -> list[str]:
        """Where this client can reach the UDP port."""
        reached = str(request.get_extra_info("sockname", ("127.0.0.1",))[0])
        addresses = [reached]
        if self._public_host:
            addresses = await _resolve(self._public_host) or addresses
        else:
            # Behind a container's published port, only the Host header has the outer address.
            with contextlib.suppress(ValueError):
                host = request.url.host or ""
                named = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
                if not named.is_unspecified:
                    addresses.append(str(named))
        for address in addresses:
            if self._public_host or address in (reached, "127.0.0.1"):
                self._port.answer_from(address)
        if "Firefox/" in request.headers.get("User-Agent", "") and all(map(is_loopback, addresses)):
            addresses += self._beyond_loopback()
        return list(dict.fromkeys(addresses))

    def _beyond_loopback(self) -> list[str]:
        """Firefox forms no ICE pair with a loopback address."""
        import ifaddr

        own = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
        others = [ip for ip in own if isinstance(ip, str) and not is_loopback(ip)]
        if not (
            opened := list(filter(self._port.open_to_this_machine, others[:MAX_OWN_ADDRESSES]))
        ):
            _logger.warning(
                "warning: Firefox cannot join a room on a machine that has only loopback. "
                "Bring up a network interface, or use Chromium."
            )
        return opened


LIVEKIT = web.AppKey("livekit", LiveKitServer)


async def _resolve(host: str) -> list[str]:
    try:
        found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        return []
    return [str(entry[4][0]) for entry in found]


async def _upgrade(request: web.Request, websocket: Websocket) -> None:
    if not websocket.can_be_accepted:
        raise LiveKitError(400, f"{request.path} is a websocket: connect with ws:// or wss://")
    if not await websocket.accept():
        raise LiveKitError(400, "the client left during the handshake")


def _token(request: web.Request) -> str:
    scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
    return bearer.strip() if scheme.lower() == "bearer" else request.query.get("access_token", "")


def _plain(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=text, headers=_ANY_ORIGIN)

"""The emulator: every service on one HTTP port, and all WebRTC on one UDP port."""

import errno
import logging
import secrets
from dataclasses import replace
from functools import partial
from typing import Self
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.http import HttpProcessingError

from liveavatar_emulator.akool import service as akool
from liveavatar_emulator.backend.errors import NAMED_ERRORS as BACKEND_ERRORS
from liveavatar_emulator.backend.service import Backend
from liveavatar_emulator.control.claiming import claimant_of
from liveavatar_emulator.control.guard import is_loopback
from liveavatar_emulator.control.mount import mount_control
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.findings.rulebook import findings_of
from liveavatar_emulator.http.bodies import MAX_BODY_BYTES
from liveavatar_emulator.http.gateway import Gateway
from liveavatar_emulator.http.listener import Listener
from liveavatar_emulator.http.private_rooms import PrivateRooms
from liveavatar_emulator.liveavatar import service as liveavatar
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.livekit.server import LiveKitServer
from liveavatar_emulator.options import DEVELOPMENT_SECRET, ServerOptions, reachable_address
from liveavatar_emulator.pacing import Pacer, new_clock
from liveavatar_emulator.stand_ins import service as stand_ins

__all__ = ["Emulator", "PortInUse", "ServerOptions"]

# A session token holds its whole request, and comes back in a header.
MAX_HEADER_BYTES = 128 * 1024

_logger = logging.getLogger("liveavatar_emulator.http")
# What is not HTTP has had its 400; a traceback would blame the emulator.
_logger.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


class PortInUse(OSError):
    """The emulator cannot listen where it was told to; the message says where and why."""


class Emulator:
    """An async context manager that serves until it is left."""

    url: str
    udp_port: int
    max_connections: int

    def __init__(self, options: ServerOptions | None = None, *, any_port: bool = False) -> None:
        """With `any_port`, it takes a free HTTP port if it cannot have that of `options`."""
        self._any_port = any_port
        options = options or ServerOptions()
        if not (options.admin_token or is_loopback(options.host)):
            options = replace(options, admin_token=secrets.token_urlsafe(18))
        is_default = options.livekit_secret == DEVELOPMENT_SECRET
        self.made_livekit_secret = is_default and not (
            options.livekit_secret_is_chosen or is_loopback(options.host)
        )
        if self.made_livekit_secret:
            options = replace(options, livekit_secret=secrets.token_hex(16))
        if options.public_url:
            options = replace(options, public_url=options.public_url.rstrip("/"))
        if options.llm_url:
            from liveavatar_emulator.llm.endpoint import callable_url

            callable_url(options.llm_url, options.dial_hosts)  # Fails now, and not in a session.
        self.options = options
        self.accounts = Accounts(new_clock)
        self.accounts.on_open += [Pacer, findings_of]
        rooms = PrivateRooms if self.made_livekit_secret else Rooms
        self._rooms = rooms(options.livekit_key, options.livekit_secret, options.dial_hosts)
        public_host = urlsplit(options.public_url).hostname if options.public_url else None
        self._livekit = LiveKitServer(
            self._rooms, self.accounts, public_host=public_host, webhook_url=options.webhook_url
        )

    async def __aenter__(self) -> Self:
        host, port = self.options.host, self.options.port
        self._runner = web.AppRunner(self._application(), shutdown_timeout=1)
        await self._runner.setup()
        assert self._runner.server is not None
        self._listener = Listener(
            self._runner.server,
            self.options,
            access_log=None,
            logger=_logger,
            max_field_size=MAX_HEADER_BYTES,
            max_line_size=MAX_HEADER_BYTES,
        )
        self.max_connections = self._listener.limit
        try:
            await self._livekit.start(host, self.options.udp_port)
        except OSError as error:
            await self._runner.cleanup()
            raise _cannot_listen("UDP", host, self.options.udp_port, error) from None
        try:
            port = await self._listen(host, port)
        except OSError as error:
            await self.__aexit__()
            raise _cannot_listen("TCP", host, port, error) from None
        name = self.options.host_name or reachable_address(host)
        name = f"[{name}]" if ":" in name else name
        self.url = f"{'https' if self.options.tls else 'http'}://{name}:{port}"
        self._rooms.urls += filter(None, [self.url, self.options.public_url])
        self.udp_port = self._livekit.udp_port
        return self

    async def open_plain_port(self) -> str:
        """An http URL on loopback for a proxy, which would not trust a certificate.

        Calls to it are journalled as the proxy's. The URLs that it hands out are the usual ones.
        """
        host = f"127.0.0.1:{await self._listener.listen('127.0.0.1', 0)}"
        self._listener.aliases[host] = urlsplit(self.url)[:2]
        self._gateway.proxy_hosts.add(host)
        return f"http://{host}"

    async def __aexit__(self, *exception: object) -> None:
        await self._listener.close()
        self._close_accounts()
        await self._livekit.close()
        self._close_accounts()  # The end of a job opens one again, for its journal.
        await self._runner.cleanup()

    async def _listen(self, host: str, port: int) -> int:
        try:
            return await self._listener.listen(host, port, self.options.tls)
        except OSError:
            if not self._any_port:
                raise
            return await self._listener.listen(host, 0, self.options.tls)

    def _close_accounts(self) -> None:
        for account in self.accounts:
            self.accounts.close(account.key)

    def _application(self) -> web.Application:
        app = web.Application(client_max_size=MAX_BODY_BYTES)
        self._livekit.add_routes(app)
        mount_control(app, self.accounts, self.options)
        claims = partial(claimant_of, accounts=self.accounts, options=self.options)
        gateway = self._gateway = Gateway(self.accounts, self.options.public_url, claims)
        if isinstance(self._rooms, PrivateRooms):
            app.middlewares.append(self._rooms.middleware)
            gateway.on_body = self._rooms.vouch
        gateway.mount(app, Backend(self.accounts), BACKEND_ERRORS)
        stand_ins.mount(app, gateway, self.options)
        akool.mount(app, gateway, self.accounts, self._rooms, self.options)
        liveavatar.mount(app, gateway, self.accounts, self._rooms, self.options)
        return app


def _cannot_listen(protocol: str, host: str, port: int, error: OSError) -> PortInUse:
    if error.errno == errno.EADDRINUSE:
        return PortInUse(f"{protocol} port {port} on {host} is already in use")
    cause = str(error.strerror).partition(" (while")[0]
    return PortInUse(f"cannot listen on {protocol} port {port} of {host}: {cause}")

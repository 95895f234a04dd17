"""Answers each `connect` of the isolated commands."""

import asyncio
import errno
import os
import re
import socket
import sys
from collections.abc import Coroutine
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

assert sys.platform == "linux"

from liveavatar_testkit.redirect.forwarder import ADDRESS, Forwarder
from liveavatar_testkit.redirect.isolation import enter, system_files
from liveavatar_testkit.redirect.isolation.destinations import (
    Destinations,
    Step,
    proxies_in,
    read_hosts,
)
from liveavatar_testkit.redirect.isolation.seccomp import Notification, receive
from liveavatar_testkit.redirect.isolation.sniffing import Sniffer
from liveavatar_testkit.redirect.rules import HTTPS_PORT, Rules, plain_host
from liveavatar_testkit.redirect.streams import MAX_HEAD_BYTES, Stream

_LISTENS_ON_HTTPS = re.compile(rf":{HTTPS_PORT:04X} 0+:0000 0A ")


class Supervisor:
    """An async context manager. Once it has closed, every `connect` of those commands fails."""

    def __init__(self, folder: Path, rules: Rules, forwarder: Forwarder) -> None:
        self.destinations = Destinations(rules)
        self.has_listened = False
        self._folder, self._rules, self._forwarder = folder, rules, forwarder
        self._sniffer = Sniffer(rules, forwarder, self._is_in_reach)
        self._loop = asyncio.get_running_loop()
        self._listeners: set[int] = set()
        self._tasks: set[asyncio.Task[None]] = set()
        # By the port that each comes from: where it was going, and whether to sniff it.
        self._expected: dict[int, tuple[str, int, bool]] = {}

    async def __aenter__(self) -> Self:
        self._door = socket.socket(socket.AF_UNIX)
        with ExitStack() as stack:
            stack.callback(os.close, folder := os.open(self._folder, os.O_PATH))
            self._door.bind(f"/proc/self/fd/{folder}/{enter.SOCKET}")
        (self._folder / enter.SOCKET).chmod(0o600)
        self._door.listen()
        self._door.setblocking(False)
        self._keep(self._admit_commands())
        self._server = await asyncio.start_server(
            self._accept, ADDRESS, 0, limit=MAX_HEAD_BYTES, backlog=4096
        )
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._door.close()
        for listener in [*self._listeners]:
            self._drop(listener)

    def _keep(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def _admit_commands(self) -> None:
        while True:
            command, _ = await self._loop.sock_accept(self._door)
            self._loop.add_reader(command, self._take_listener, command)

    def _take_listener(self, command: socket.socket) -> None:
        self._loop.remove_reader(command)
        with closing(command), suppress(OSError):
            for listener in socket.recv_fds(command, 1, 1)[1]:
                os.set_inheritable(listener, False)
                self._listeners.add(listener)
                self._loop.add_reader(listener, self._hear, listener)

    def _drop(self, listener: int) -> None:
        self._loop.remove_reader(listener)
        self._listeners.remove(listener)
        os.close(listener)

    def _hear(self, listener: int) -> None:
        try:
            asked = receive(listener)
        except EOFError:
            return self._drop(listener)
        if asked and asked.is_connect:
            self._keep(self._answer(asked))
        elif asked:
            self.has_listened = True
            asked.allow()
        return None

    async def _answer(self, asked: Notification) -> None:
        try:
            outcome = await self._connect(asked)
        except OSError as error:  # What we cannot look into is not let through.
            outcome = error.errno or errno.EPERM
        if asked.listener not in self._listeners:
            return
        if outcome is None:
            asked.allow()
        else:
            asked.answer(outcome)

    async def _connect(self, asked: Notification) -> int | None:
        """The call's error number, or None if the kernel is to make it."""
        if not (destination := asked.destination()):
            return None
        address, port = destination
        urls = [*self._forwarder.other_hosts.proxy_urls, *proxies_in(asked.environment())]
        is_proxy = self.destinations.is_proxy(address, port, urls) or _is_tunnel(address, port)
        if (step := self.destinations.judge(address, port, is_proxy=is_proxy)) is Step.ALLOW:
            return None
        with asked.socket() as theirs:
            if theirs.type != socket.SOCK_STREAM:
                # QUIC falls back on TCP. A look-up connects to our addresses too, to sort them.
                return errno.ENETUNREACH if (step, port) == (Step.SNIFF, HTTPS_PORT) else None
            if step is Step.CHECK and await self._is_in_reach(address):
                return None
            host = self.destinations.hosts.get(address, address)
            if step in (Step.REFUSE, Step.CHECK):
                self._forwarder.list_refused(host)
                return errno.ECONNREFUSED
            if step is Step.REDIRECT:
                return _join(theirs, self._forwarder.tls_port)
            outcome = _join(theirs, self._server.sockets[0].getsockname()[1])
            self._expected[theirs.getsockname()[1]] = host, port, step is Step.SNIFF
            return outcome

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Only for a socket that we have joined, so that it relays for nobody else."""
        expected = self._expected.pop((writer.get_extra_info("peername") or ("", 0))[1], None)
        if expected and len(self._tasks) < self._forwarder.limit:
            host, port, sniffs = expected
            serving = self._sniffer.serve(Stream(reader, writer), host, port, sniffs=sniffs)
            self._keep(serving).add_done_callback(lambda _: writer.close())
        else:
            self._forwarder.was_full |= bool(expected)
            writer.close()

    async def _is_in_reach(self, address: str) -> bool:
        """Whether a host that is not cut off has this address."""
        for listed, names in read_hosts(system_files.read(system_files.HOSTS)):
            if listed == address and not all(self._rules.is_cut_off(plain_host(n)) for n in names):
                return True
        for host in (*self._rules.let_through, *self._rules.local_hosts):
            with suppress(OSError, UnicodeError):
                if any(each[4][0] == address for each in await self._loop.getaddrinfo(host, None)):
                    return True
        return False


def _is_tunnel(address: str, port: int) -> bool:
    """Whether it is a port 443 on loopback that is open, and so may lead on to a vendor."""
    if port != HTTPS_PORT or not Rules().is_local(address):
        return False
    tables = (system_files.read(Path("/proc/net", name)) for name in ("tcp", "tcp6"))
    return any(map(_LISTENS_ON_HTTPS.search, tables))


def _join(theirs: socket.socket, port: int) -> int:
    """Connects it to a port of ours, without waiting, since it is we who must accept."""
    address, blocks = ADDRESS, os.get_blocking(theirs.fileno())
    if theirs.family == socket.AF_INET6:
        address = f"::ffff:{ADDRESS}"
        with suppress(OSError):
            theirs.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    os.set_blocking(theirs.fileno(), False)
    try:
        if (outcome := theirs.connect_ex((address, port))) == errno.EINPROGRESS and blocks:
            # On loopback it is done by now. If not, the caller's first read or write waits.
            outcome = theirs.connect_ex((address, port))
            return 0 if outcome == errno.EALREADY else outcome
        return outcome
    finally:
        os.set_blocking(theirs.fileno(), blocks)

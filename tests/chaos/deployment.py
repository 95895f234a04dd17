"""Proxies behind a load balancer, and what can be done to them and to their database."""

import asyncio
import itertools
import os
import signal
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing, contextmanager, suppress

import psutil
import psycopg

from liveavatar_proxy.main import shutdown_seconds
from liveavatar_proxy.settings import SQLITE, read_settings
from liveavatar_testkit.processes.ports import free_port


class Instance:
    def __init__(self, environ):
        self.port = free_port()
        self.environ = environ | {"PORT": str(self.port)}
        self.process = self._reader = None
        self.bugs = []

    async def start(self):
        """Its log goes to a pipe, on which a limit on the size of files has no effect."""
        self.process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "liveavatar_proxy"),
            env=os.environ | self.environ,
            stderr=asyncio.subprocess.PIPE,
        )
        line = await self.process.stderr.readline()
        assert b'"listening"' in line, line
        self._reader = asyncio.create_task(self._read(self.process.stderr))

    async def end(self, number):
        self.process.send_signal(number)
        await self.process.wait()
        await self._reader

    async def _read(self, log):
        async for line in log:
            if b'"bug"' in line or not line.startswith(b"{") or b"never retrieved" in line:
                self.bugs.append(line.decode(errors="replace"))


class Deployment:
    """Each of `TROUBLES` is a method that takes an instance and some seconds, and mends it all."""

    TROUBLES = ("kill", "terminate", "freeze", "database_down", "database_stuck", "database_full")

    def __init__(self, environ, postgres):
        self.instances = [Instance(environ) for _ in range(2 if postgres else 1)]
        self.problems = []
        self._url, self._postgres = environ["DATABASE_URL"], postgres
        self._most_seconds = shutdown_seconds(read_settings(environ))
        self._turns = itertools.count()

    async def __aenter__(self):
        await asyncio.gather(*(instance.start() for instance in self.instances))
        self._balancer = await asyncio.start_server(self._balance, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._balancer.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._balancer.close()
        for instance in self.instances:
            if instance.process.returncode is None:
                await instance.end(signal.SIGKILL)
            else:
                self.problems.append(
                    f"a proxy exited by itself, with {instance.process.returncode}"
                )
            self.problems += [f"a proxy logged: {bug}" for bug in Counter(instance.bugs)]

    async def kill(self, instance, seconds):
        await instance.end(signal.SIGKILL)
        await asyncio.sleep(seconds / 4)
        await instance.start()

    async def terminate(self, instance, seconds):
        began = time.monotonic()
        await instance.end(signal.SIGTERM)
        if (took := time.monotonic() - began) > self._most_seconds + 1:
            self.problems.append(f"SIGTERM took {took:.1f} s")
        await instance.start()

    async def freeze(self, instance, seconds):
        with _frozen([instance.process.pid]):
            await asyncio.sleep(seconds)

    async def database_down(self, instance, seconds):
        """SQLite cannot be down, but another program can lock it."""
        if self._postgres:
            await asyncio.to_thread(self._postgres.crash)
            await asyncio.sleep(seconds / 2)
            await asyncio.to_thread(self._postgres.start)
        else:
            await self.database_stuck(instance, seconds)

    async def database_stuck(self, instance, seconds):
        if self._postgres:
            with _frozen((await asyncio.to_thread(self._backends))[:1]):
                await asyncio.sleep(seconds)
            return
        with closing(
            sqlite3.connect(self._url.removeprefix(SQLITE), 30, check_same_thread=False)
        ) as other:
            await asyncio.to_thread(other.execute, "BEGIN IMMEDIATE")
            await asyncio.sleep(seconds)

    async def database_full(self, instance, seconds):
        """No file can be written. A small file system would need root."""
        if self._postgres:  # It panics, as it does when its log's disk is full.
            await asyncio.to_thread(self._postgres.forbid_writes)
            await asyncio.sleep(seconds)
            await asyncio.to_thread(self._postgres.restart)
            return
        proxy = psutil.Process(instance.process.pid)
        usual = proxy.rlimit(psutil.RLIMIT_FSIZE)
        proxy.rlimit(psutil.RLIMIT_FSIZE, (0, usual[1]))
        await asyncio.sleep(seconds)
        proxy.rlimit(psutil.RLIMIT_FSIZE, usual)

    def _backends(self):
        ours = "SELECT pid FROM pg_stat_activity WHERE application_name = 'liveavatar-proxy'"
        with psycopg.connect(self._url) as admin:
            return [pid for (pid,) in admin.execute(ours)]

    async def _balance(self, reader, writer):
        """A new connection goes to the next instance that accepts it."""
        first = next(self._turns)
        with closing(writer):
            for offset in range(len(self.instances)):
                port = self.instances[(first + offset) % len(self.instances)].port
                with suppress(ConnectionError):
                    far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
                    await asyncio.gather(_pipe(reader, far_writer), _pipe(far_reader, writer))
                    return


async def _pipe(reader, writer):
    with closing(writer), suppress(OSError):
        while data := await reader.read(65536):
            writer.write(data)


@contextmanager
def _frozen(pids):
    def send(number):
        for pid in pids:
            with suppress(ProcessLookupError):
                os.kill(pid, number)

    send(signal.SIGSTOP)
    try:
        yield
    finally:
        send(signal.SIGCONT)

import asyncio
import socket
from functools import partial

import pytest

from liveavatar_testkit.exits import CommandError
from liveavatar_testkit.launch.proxy import accepts_connections, running_proxy
from liveavatar_testkit.processes import group as process_group

LISTEN = "server = socket.create_server(('127.0.0.1', int(os.environ['PORT'])))"


def script(testkit, *lines):
    return testkit.python("\n".join(["import os, signal, socket", *lines, "signal.pause()"]))


async def test_a_proxy_that_never_listens_is_given_up_on(testkit):
    with pytest.raises(CommandError, match=r"did not listen on port \d+ \(its PORT\) within 0.1 s"):
        async with running_proxy({"TMPDIR": str(testkit.temporary)}, script(testkit), timeout=0.1):
            pass
    testkit.assert_nothing_left()


async def test_a_probe_that_connects_to_itself_has_found_no_server(free_port, monkeypatch):
    address = ("127.0.0.1", free_port())
    # The system gives a probe this port only by chance.
    from_that_port = partial(asyncio.open_connection, local_addr=address)
    monkeypatch.setattr(asyncio, "open_connection", from_that_port)
    assert not await accepts_connections(*address)
    # The server that comes late can still have its port.
    with socket.socket() as server:
        server.bind(address)


async def test_a_proxy_that_ignores_sigterm_is_killed(testkit, monkeypatch):
    monkeypatch.setattr(process_group, "GRACE", 0.1)
    command = script(testkit, "signal.signal(signal.SIGTERM, signal.SIG_IGN)", LISTEN)
    async with running_proxy({"TMPDIR": str(testkit.temporary)}, command):
        assert testkit.processes()
    testkit.assert_nothing_left()


async def test_a_proxy_behind_a_shell_gets_time_to_say_goodbye(testkit):
    hold = "signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])"
    goodbye = "signal.sigwait([signal.SIGTERM]); print('saved'); exit()"
    async with running_proxy({}, script(testkit, hold, LISTEN, goodbye) + "; true") as proxy:
        pass
    assert proxy.process.last_lines[-1] == "saved"


async def test_only_the_end_of_a_flood_of_output_is_kept(testkit):
    command = script(testkit, "print('x' * 5_000_000)", "print('the end')", LISTEN)
    async with running_proxy({}, command) as proxy:
        pass
    lines = proxy.process.last_lines
    assert (len(lines), lines[-1]) == (process_group.MAX_KEPT_LINES, "the end")
    assert max(map(len, lines)) == process_group.MAX_LINE_BYTES

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

import click

from liveavatar_contracts.text.addresses import read_base_url
from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage, ExitStatus
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT

if TYPE_CHECKING:
    from liveavatar_testkit.cli.commands.doctor.result import CheckResult


def _origin(text: str) -> str:
    """A page's address as it is pasted from the browser, cut to its origin."""
    return read_base_url("/".join(text.replace("?", "/").replace("#", "/").split("/")[:3]))


@click.command()
@flags.url("--url", "Examine this running emulator, instead of starting one.")
@flags.url("--page", "Your web page's address. It is not fetched.", _origin)
@flags.port("--port", f"The HTTP port to be free: {DEFAULT_PORT}.", least=1)
@flags.port("--proxy-port", f"The proxy's: {DEFAULT_PROXY_PORT}.", least=1)
@flags.port("--udp-port", "The UDP port, if you fix one.", least=1)
def command(
    url: str | None,
    page: str | None,
    port: int | None,
    proxy_port: int | None,
    udp_port: int | None,
) -> None:
    """Find what stops a client from reaching the emulator."""
    if url and (port or proxy_port or udp_port):
        message = "with --url the emulator holds its ports already: leave out the port options"
        raise BadUsage(message)
    ports = {
        "--port": port or DEFAULT_PORT,
        "--proxy-port": proxy_port or DEFAULT_PROXY_PORT,
        "--udp-port": udp_port,
    }
    status = run_until_interrupted(_report(_examine(url, page, {} if url else ports)))
    sys.exit(status)


async def _examine(
    url: str | None, page: str | None, ports: dict[str, int | None]
) -> AsyncIterator[CheckResult]:
    from contextlib import AsyncExitStack

    from liveavatar_emulator.options import ServerOptions
    from liveavatar_testkit.cli.commands.doctor.machine import (
        check_http_proxy,
        check_network,
        check_port,
    )
    from liveavatar_testkit.cli.commands.doctor.visit import visit
    from liveavatar_testkit.launch.emulator import running_emulator

    for flag, port in ports.items():
        if port:
            yield check_port(flag, port, udp=flag == "--udp-port")
    yield (network := check_network())
    async with AsyncExitStack() as stack:
        url = url or (await stack.enter_async_context(running_emulator(ServerOptions()))).url
        yield check_http_proxy(url)
        async for result in visit(url, page, webrtc=network.outcome == "ok"):
            yield result


async def _report(results: AsyncIterator[CheckResult]) -> ExitStatus:
    from liveavatar_testkit.cli.output import shows_colour

    counts: Counter[str] = Counter()
    status = ExitStatus.PASSED
    async for result in results:
        print(result.text(colour=shows_colour(sys.stdout)))
        counts[result.outcome] += 1
        if result.outcome == "problem":
            status = ExitStatus.UNREACHABLE if result.check == "emulator" else ExitStatus.FAILED
    words = [
        f"{counts[kind] or 'no'} {kind}{'' if counts[kind] == 1 else 's'}"
        for kind in ("problem", "warning")
    ]
    print(f"\n{', '.join(words).capitalize()}.")
    return status

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING, Annotated

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.options import DEFAULT_PORT, DEFAULT_PROXY_PORT, MAX_PORT, base_url
from liveavatar_testkit.signals import run_until_interrupted

if TYPE_CHECKING:
    from liveavatar_testkit.doctor.verdict import Verdict


def _port(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="PORT", min=1, max=MAX_PORT, help=text)  # type: ignore[no-any-return]


def _origin(text: str | None) -> str | None:
    """A page's address as it is pasted from the browser, cut to its origin."""
    return text and base_url("/".join(text.replace("?", "/").replace("#", "/").split("/")[:3]))


def command(
    url: Annotated[
        str | None,
        typer.Option(
            "--url",
            metavar="URL",
            callback=base_url,
            help="Examine this running emulator, instead of starting one.",
        ),
    ] = None,
    page: Annotated[
        str | None,
        typer.Option(
            metavar="URL", callback=_origin, help="Your web page's address. It is not fetched."
        ),
    ] = None,
    port: Annotated[int | None, _port(f"The HTTP port to be free: {DEFAULT_PORT}.")] = None,
    proxy_port: Annotated[int | None, _port(f"The proxy's: {DEFAULT_PROXY_PORT}.")] = None,
    udp_port: Annotated[int | None, _port("The UDP port, if you fix one.")] = None,
) -> None:
    """Check what commonly stops a client from reaching the emulator, with a real join."""
    if url and (port or proxy_port or udp_port):
        message = "with --url the emulator holds its ports already: leave out the port options"
        raise CommandError(ExitStatus.BAD_USAGE, message)
    ports = {
        "--port": port or DEFAULT_PORT,
        "--proxy-port": proxy_port or DEFAULT_PROXY_PORT,
        "--udp-port": udp_port,
    }
    status = run_until_interrupted(_report(_examine(url, page or None, {} if url else ports)))
    raise typer.Exit(status)


async def _examine(
    url: str | None, page: str | None, ports: dict[str, int | None]
) -> AsyncIterator[Verdict]:
    from contextlib import AsyncExitStack

    from liveavatar_emulator.options import ServerOptions
    from liveavatar_testkit.doctor.machine import check_http_proxy, check_network, check_port
    from liveavatar_testkit.doctor.visit import visit
    from liveavatar_testkit.emulator_start import running_emulator

    for flag, port in ports.items():
        if port:
            yield check_port(flag, port, udp=flag == "--udp-port")
    yield (network := check_network())
    async with AsyncExitStack() as stack:
        url = url or (await stack.enter_async_context(running_emulator(ServerOptions()))).url
        yield check_http_proxy(url)
        async for verdict in visit(url, page, webrtc=network.outcome == "ok"):
            yield verdict


async def _report(verdicts: AsyncIterator[Verdict]) -> ExitStatus:
    from liveavatar_testkit.outlet import shows_colour

    counts: Counter[str] = Counter()
    status = ExitStatus.PASSED
    async for verdict in verdicts:
        print(verdict.text(colour=shows_colour(sys.stdout)))
        counts[verdict.outcome] += 1
        if verdict.outcome == "problem":
            status = ExitStatus.UNREACHABLE if verdict.check == "emulator" else ExitStatus.FAILED
    words = [
        f"{counts[kind] or 'no'} {kind}{'s' * (counts[kind] != 1)}"
        for kind in ("problem", "warning")
    ]
    print(f"\n{', '.join(words).capitalize()}.")
    return status

"""The effects of faults on an HTTP call."""

import asyncio
import socket
import struct
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus

from aiohttp import web

from liveavatar_contracts.wires import Route
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply, Service
from liveavatar_emulator.core.faults import Fault
from liveavatar_emulator.core.faults.specs import fits_route
from liveavatar_emulator.core.refusal import Refusal

MAX_HOLD_SECONDS = 300
_LOOK_SECONDS = 0.1
_LINGER_OFF = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)

NamedErrors = Mapping[str, Callable[[], Refusal]]


async def before(
    request: web.Request, account: Account, route: Route, call: Call, errors: NamedErrors
) -> dict[str, Fault]:
    """Find the faults that apply to a call, and sit out their delay."""

    def is_possible(fault: Fault) -> bool:
        has_error = fault.effect != "error" or fault.spec["error"] in errors
        return has_error and fits_route(fault.spec["route"], route)

    names = route.name, route.operation
    fired = account.faults.fire(
        "route", route.service, call.session_id, *names, possible=is_possible
    )
    if delay := fired.get("delay"):
        await _hold(request, account, delay, delay.seconds())
    return fired


def cut_off(request: web.Request, fired: dict[str, Fault]) -> bool:
    """Whether the call never reaches the service. One given up during a delay does not."""
    return "hang" in fired or "reset" in fired or ("delay" in fired and _client_left(request))


async def withhold_reply(
    request: web.Request, account: Account, fired: dict[str, Fault]
) -> web.Response:
    """End the connection with a TCP reset. The response returned goes nowhere."""
    if "hang" in fired:
        await _hold(request, account, fired["hang"], None)
    if request.transport:
        reset(request.transport)
    return web.Response()


def reset(transport: asyncio.WriteTransport) -> None:
    if transport.is_closing():
        return
    with suppress(OSError):
        raw = transport.get_extra_info("socket")
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_OFF)
    transport.abort()


async def _hold(
    request: web.Request, account: Account, fault: Fault, seconds: float | None
) -> None:
    """Wait in real time, as a client's timeout does; with None, for as long as we are allowed.

    It ends sooner when the account's clock gets there first, the fault is cleared, or the client
    gives up.
    """
    over = asyncio.Event()
    fault.undos[over] = over.set
    timer = None if seconds is None else account.clock.call_later(seconds, over.set)
    limit = MAX_HOLD_SECONDS if seconds is None else min(seconds, MAX_HOLD_SECONDS)
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(limit):
                # aiohttp does not tell a handler that its client has left.
                while not (over.is_set() or _client_left(request)):
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_LOOK_SECONDS):
                            await over.wait()
    finally:
        fault.undos.pop(over, None)
        if timer:
            timer.cancel()


def _client_left(request: web.Request) -> bool:
    return request.transport is None or request.transport.is_closing()


def replacement(fired: dict[str, Fault], service: Service, errors: NamedErrors) -> Reply | None:
    """The reply that stands in for the service's work, if a fault gives one."""
    if "error" in fired:
        refusal = errors[fired["error"].spec["error"]]()
        return Reply(refusal.status, refusal.body, refusal.headers)
    if "reply" not in fired:
        return None
    spec = fired["reply"].spec
    status = int(spec["status"])
    phrase = next((known.phrase for known in HTTPStatus if known == status), "Error")
    body = spec["body"] if "body" in spec else service.refusal(status, phrase).body
    headers = {name.title(): value for name, value in spec.get("headers", {}).items()}
    if isinstance(body, str):
        kind = "text/html" if body.lstrip().startswith("<") else "text/plain"
        headers.setdefault("Content-Type", f"{kind}; charset=utf-8")
    return Reply(status, body, headers)

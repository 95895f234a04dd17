"""Checks that use an emulator as a client would: a session, its room, a word from the avatar."""

import asyncio
import os
import re
import secrets
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import aiohttp

from liveavatar_contracts.liveavatar import COMMAND_TOPIC, SANDBOX_AVATAR
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.client import AsyncControl, ControlError
from liveavatar_scenarios.clients.connections import Connection, WebsocketConnection
from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.failures import StepFailed
from liveavatar_testkit.cli.commands.doctor.machine import PROXY_VARIABLES, check_page
from liveavatar_testkit.cli.commands.doctor.result import CheckResult
from liveavatar_testkit.cli.commands.doctor.udp import check_udp

# Real seconds.
CALL_TIMEOUT = 10.0
JOIN_TIMEOUT = 30.0
# What a server that is not what it seems can cause.
_FAILURES = (aiohttp.ClientError, OSError, LookupError, TypeError, ValueError)


async def visit(url: str, page: str | None, *, webrtc: bool) -> AsyncIterator[CheckResult]:
    """Stops at the first problem that later checks would only repeat."""
    key = f"doctor-{secrets.token_hex(4)}"
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(CALL_TIMEOUT)) as http:
        # First, so that no session is ever started on anything but an emulator.
        yield (reached := await _reach(http, url))
        if reached.outcome != "ok":
            return
        session: dict[str, Any] = {}
        try:
            request = {"mode": "FULL", "avatar_id": SANDBOX_AVATAR, "is_sandbox": True}
            request["avatar_persona"] = {}
            session = await _post(http, f"{url}/v1/sessions/token", {"X-API-KEY": key}, request)
            bearer = {"Authorization": f"Bearer {session['session_token']}"}
            session |= await _post(http, f"{url}/v1/sessions/start", bearer, {})
        except _FAILURES as error:
            fix = "Look for a fault or a limit in the file given to `serve --config`."
            yield CheckResult("problem", "session", f"none could be started: {_cause(error)}", fix)
        else:
            if page:
                yield check_page(page, [url, session["livekit_url"]])
            async for result in _enter_room(http, session, webrtc=webrtc):
                yield result
        finally:
            await _clean_up(http, url, key, session.get("session_id"))


async def _reach(http: aiohttp.ClientSession, url: str) -> CheckResult:
    fix = "Give --url the base URL that `serve` printed, with the same scheme and no path."
    try:
        async with http.get(f"{url}/_emulator/health", allow_redirects=False) as reply:
            body = await reply.json(content_type=None) if reply.status in (200, 403) else None
        # By a name that it does not know, it refuses the control API and serves all the rest.
        if body == {"status": "ok"} or field(body, "code") == "unknown_host":
            return CheckResult("ok", "emulator", f"{url} answers")
        message = f"{url} answers {reply.status}, but not as an emulator does"
    except aiohttp.ClientConnectorCertificateError as error:
        cause = getattr(error.certificate_error, "verify_message", error)
        message = f"the certificate of {url} is refused: {cause}"
        fix = (
            "Use a name that it covers, and trust its issuer: `mkcert -install`, or "
            "SSL_CERT_FILE=FILE for Python and NODE_EXTRA_CA_CERTS=FILE for Node."
        )
    except ValueError:
        message = f"{url} does not answer as an emulator does"
    except (aiohttp.ClientError, OSError) as error:
        message = f"no answer from {url}: {_cause(error)}"
        fix += " From another machine or outside a container, it needs `serve --host 0.0.0.0`."
    return CheckResult("problem", "emulator", message, fix)


async def _enter_room(
    http: aiohttp.ClientSession, session: dict[str, Any], *, webrtc: bool
) -> AsyncIterator[CheckResult]:
    url, token = session["livekit_url"], session["livekit_client_token"]
    try:
        async with asyncio.timeout(JOIN_TIMEOUT):
            udp = await check_udp(http, url, token)
    except _FAILURES as error:
        fix = (
            "Clients are sent there, so set `serve --public-url` to a URL that they can reach. "
            "A server in between must pass websockets on."
        )
        yield CheckResult("problem", "signalling", f"no websocket at {url}: {_cause(error)}", fix)
        return
    yield udp
    yield await _join(http, url, token, webrtc=webrtc and udp.outcome == "ok")


async def _join(http: aiohttp.ClientSession, url: str, token: str, *, webrtc: bool) -> CheckResult:
    inbox = Inbox(connected=True)
    connection: Connection = WebsocketConnection(inbox, http)
    if webrtc:
        from liveavatar_scenarios.clients.webrtc import WebRtcConnection

        for name in PROXY_VARIABLES:  # LiveKit's SDK obeys them, and they have had their check.
            os.environ.pop(name, None)
        connection = WebRtcConnection(inbox)
    try:
        async with asyncio.timeout(JOIN_TIMEOUT):
            await connection.connect(url, token)
            command = {"event_type": "avatar.speak_text", "text": "Hello."}
            await connection.publish(COMMAND_TOPIC, command)
            if not await inbox.wait_until(lambda: bool(inbox.events), CALL_TIMEOUT):
                raise ConnectionError("the avatar did not answer a command")
    except (StepFailed, OSError) as error:
        fix = "Look for a fault in `serve --config`, and for a VPN or firewall that drops UDP."
        cause = error.label if isinstance(error, StepFailed) else _cause(error)
        if url.startswith("wss:") and re.search(r"(?i)certificate|\btls\b", cause):
            fix = (
                "LiveKit's SDK refuses the certificate of `serve --cert`. It takes none that is "
                "marked as an authority (CA:TRUE), as those of `openssl req -x509` are, and none "
                "whose issuer it does not trust. `mkcert -install && mkcert localhost` makes one."
            )
        return CheckResult("problem", "join", f"the room at {url} failed: {cause}", fix)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(CALL_TIMEOUT):
                await connection.disconnect()
    if webrtc:
        return CheckResult(
            "ok", "join", "LiveKit's SDK joined over WebRTC, and the avatar answered"
        )
    message = "the avatar answered through the JSON websocket; WebRTC was not tried"
    return CheckResult("warning", "join", message, "Mend the problem above, and run this again.")


async def _post(
    http: aiohttp.ClientSession, url: str, headers: dict[str, str], body: dict[str, Any]
) -> dict[str, Any]:
    async with http.post(url, headers=headers, json=body, allow_redirects=False) as reply:
        if not reply.ok:
            raise ValueError(f"{reply.url.path} answered {reply.status}")
        return dict((await reply.json())["data"])


async def _clean_up(http: aiohttp.ClientSession, url: str, key: str, session_id: object) -> None:
    with suppress(*_FAILURES):
        stop = {"session_id": session_id, "reason": "USER_CLOSED"}
        await _post(http, f"{url}/v1/sessions/stop", {"X-API-KEY": key}, stop)
    with suppress(ControlError):  # Without the admin token, the empty account stays.
        async with AsyncControl(url, key) as control:
            await control.delete_account()


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientResponseError):
        return f"status {error.status}"  # Its own text quotes the URL, token and all.
    return str(error) or "timed out"

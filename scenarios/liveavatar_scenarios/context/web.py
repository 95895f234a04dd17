"""HTTP calls by simulated clients: each is bounded, recorded, and checked against its schema."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from json import dumps
from typing import Any, Self
from urllib.parse import urlsplit

import aiohttp

from liveavatar_contracts import Violation
from liveavatar_contracts.connections import reuse_tracing, send_as_a_browser
from liveavatar_contracts.hosts import USER_AGENT
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.wires import Route, check_reply, check_request, find_route
from liveavatar_scenarios.context.claims import Claims
from liveavatar_scenarios.events import Exchange
from liveavatar_scenarios.failures import (
    Note,
    StepFailed,
    Symptom,
    Unreachable,
    show,
    show_lines,
    show_seconds,
)

REPLY_TIMEOUT = 30.0  # Real seconds.
_SHORTEST_WAIT = 0.001  # To aiohttp, 0 means no limit.
MAX_REPLY_BYTES = 8 * 1024 * 1024

_EXIT_SECONDS = 0.05
_CONNECT_TIMEOUT = 2.0

_OWN_SECRETS = {
    "liveavatar": "the proxy's own LiveAvatar key",
    "backend": "the proxy's own service secret",
}

NO_BODY: Any = object()
NOT_JSON = Symptom("error is not JSON")


class NoReply(StepFailed):
    """The request went out, and no whole reply came in time."""


@dataclass(frozen=True, slots=True)
class Reply:
    target: str
    method: str
    path: str
    sent: Any
    status: int
    headers: dict[str, str]  # Names in lower case.
    text: str
    body: Any  # The JSON; else the text; None if there is no body.
    is_json: bool
    sent_headers: Mapping[str, str] = field(repr=False)  # Names in lower case.
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False)
    set_cookies: tuple[str, ...] = field(default=(), repr=False)
    # Whether the route is the server's own, even if the plugin contract has one of that name.
    is_own: bool = False

    @property
    def route(self) -> Route | None:
        """If it is a reply of the proxy."""
        return None if self.is_own else _proxy_route(self.target, self.method, self.path)

    @property
    def whole_text(self) -> str:
        return "\n".join([*self.headers.values(), self.text])

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def has_status(self, statuses: Iterable[object]) -> bool:
        """Whether it is among statuses such as 401 and "5xx"."""
        return bool({str(self.status), f"{self.status // 100}xx"} & set(map(str, statuses)))

    def notes(self) -> list[Note]:
        sent = "" if self.sent is None else " " + show(self.sent)
        got = show(_hide(self.body, self.secrets)) if self.text else "(no body)"
        return [
            ("request", mask(f"{self.method} {self.path}") + sent),
            ("reply", f"{self.status} {got}"),
        ]

    def data(self) -> Any:
        """The `data` of a call that has to succeed."""
        if not self.ok:
            title = f"{self.method} {self.path} was refused"
            failure = StepFailed(title, f"expected 2xx, got {self.status}", notes=self.notes())
            raise self.refused(failure, on_the_way=True)
        return self.body.get("data") if isinstance(self.body, dict) else None

    def refused(self, failure: StepFailed, *, on_the_way: bool) -> StepFailed:
        """The failure, with this status as its symptom. `on_the_way`: it only had to succeed."""
        if not (route := self.route) or self.ok:
            return failure
        symptom = Symptom(f"{route.operation} refused", str(self.status))
        return failure.showing(symptom, operation=route.operation if on_the_way else None)


class Web:
    http: aiohttp.ClientSession

    def __init__(
        self,
        emulator_url: str,
        proxy_url: str | None,
        secrets: Mapping[str, str],
        claims: Claims,
        tolerate: Callable[[StepFailed], None],
    ) -> None:
        """`tolerate` is told of a mistake that need not stop the scenario, and may raise it."""
        self._emulator_url = emulator_url
        self._proxy_url = proxy_url
        self._tolerate = tolerate
        self._sent_headers: set[str] = set()
        self.claims = claims
        self.exchanges: list[Exchange] = []
        self.replies: list[Reply] = []
        # By name, what only the proxy should know. It is hidden wherever a reply is quoted.
        self.secrets = dict(secrets)

    @property
    def proxy_replies(self) -> list[Reply]:
        return [reply for reply in self.replies if reply.target == "proxy"]

    async def __aenter__(self) -> Self:
        self.http = aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=REPLY_TIMEOUT),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": USER_AGENT},
            trace_configs=[reuse_tracing()],
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.http.close()

    async def call(
        self,
        client: str,
        target: str,
        method: str,
        path: str,
        headers: Mapping[str, str],
        json: Any = NO_BODY,
        *,
        text: str | None = None,
        malformed: bool = False,
        wait: float | None = None,
        may_be_cut: bool = False,
        is_own: bool = False,
    ) -> Reply:
        """Call `target`: the proxy, or a service of the emulator.

        With a `wait` of its own, it is the step's check that a reply comes in that time.
        """
        sent = text if json is NO_BODY else json
        if json is not NO_BODY:
            text = dumps(json, ensure_ascii=False)
        if text is not None and "content-type" not in map(str.lower, headers):
            headers = {"Content-Type": "application/json", **headers}
        self._sent_headers.update(headers.values())
        route = None if is_own else _proxy_route(target, method, path)
        asks_for_token = route is not None and route.operation == "create_token"
        async with self.claims.token_call() if asks_for_token else nullcontext():
            if target == "proxy":
                self.claims.check_wiring()
            at, reply = time.time(), None
            try:
                limit = REPLY_TIMEOUT if wait is None else wait
                reply = await self._fetch(
                    target, method, path, headers, text, sent, limit, may_be_cut
                )
                reply = replace(reply, is_own=is_own)
                if target == "proxy":
                    await self._learn_from(reply)
            except NoReply as failure:
                if route:
                    symptom = Symptom(f"{route.operation} refused", "no reply")
                    failure.showing(symptom, operation=route.operation if wait is None else None)
                raise
            finally:
                exchange = Exchange(
                    client=client,
                    target=target,
                    method=method,
                    path=mask(path),
                    headers=mask(dict(headers)),
                    body=mask(sent),
                    status=reply.status if reply else None,
                    reply=mask(_hide(reply.body, self.secrets)) if reply else None,
                    at=at,
                )
                self.exchanges.append(exchange)
        self.replies.append(reply)
        # The emulator checks its own wires; nobody else sees the proxy's.
        self._check_proxy(reply, malformed)
        return reply

    async def proxy_listens(self) -> bool:
        url = urlsplit(self._proxy_url or "")
        port = url.port or (443 if url.scheme == "https" else 80)
        try:
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                reader, writer = await asyncio.open_connection(url.hostname, port)
        except TimeoutError:
            return True  # It is busy, not gone.
        except OSError:
            return False
        # A dying process closes its sockets one by one, and then resets what it had accepted.
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(_EXIT_SECONDS):
                    await reader.read(1)
        except OSError:
            return False
        finally:
            writer.close()
        return True

    async def _learn_from(self, reply: Reply) -> None:
        if reply.route is None and not reply.is_own:  # A visitor looks into that one itself.
            await self.claims.check_own_route(reply.body)
        elif reply.route and reply.route.operation == "create_token":
            await self.claims.claim_session(reply.body)
        # A proxy may have credentials of its own, in place of those that it was given.
        for service, secret in (await self.claims.credentials_in(reply.whole_text)).items():
            if secret not in (*self.secrets.values(), *self._sent_headers):
                self.secrets[_OWN_SECRETS[service]] = secret

    def _check_proxy(self, reply: Reply, malformed: bool) -> None:
        if (route := reply.route) is None:
            return
        if reply.status >= 400 and not reply.is_json:
            hint = "the plugin parses the body before it looks at the status"
            failure = StepFailed("the proxy's error is not JSON", notes=reply.notes(), hint=hint)
            self._tolerate(failure.showing(NOT_JSON))
        if not malformed and (violations := check_request(route, reply.sent)):
            raise _breaks_schema("the request", route, violations, reply)
        if violations := check_reply(route, reply.status, reply.body):
            failure = _breaks_schema("the proxy's reply", route, violations, reply)
            raise failure.showing(Symptom(f"{route.operation} refused", str(violations[0].field)))

    async def _fetch(
        self,
        target: str,
        method: str,
        path: str,
        headers: Mapping[str, str],
        text: str | None,
        sent: Any,
        wait: float,
        may_be_cut: bool,
    ) -> Reply:
        base, party = (
            (self._proxy_url, "proxy") if target == "proxy" else (self._emulator_url, "emulator")
        )
        if base is None:
            raise Unreachable("this step needs a proxy, and the run has none")
        notes = [("request", mask(f"{method} {path}"))]
        # The emulator closes a connection only for a fault, which the step must then see.
        is_patient = target == "proxy" and not may_be_cut
        send = partial(send_as_a_browser, self.http) if is_patient else self.http.request
        call = mask(f"{method} {path.partition('?')[0]}")
        try:
            async with await send(
                method,
                base.rstrip("/") + path,
                headers=headers,
                data=None if text is None else text.encode(),
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(total=max(wait, _SHORTEST_WAIT)),
                skip_auto_headers=["Content-Type"],
            ) as response:
                content = await _read(response, notes)
        except aiohttp.ClientConnectorError as error:
            raise Unreachable(f"the {party} cannot be reached", str(error), notes=notes) from None
        except TimeoutError:
            label = f"waited {show_seconds(wait)}"
            raise NoReply(f"the {party} did not answer {call}", label, notes=notes) from None
        except aiohttp.ClientError as error:
            title = f"the {party} gave no whole HTTP reply to {call}"
            raise NoReply(title, mask(str(error)), notes=notes) from None
        except ValueError as error:
            raise StepFailed("the request cannot be sent", str(error), notes=notes) from None
        got = {name.lower(): ", ".join(response.headers.getall(name)) for name in response.headers}
        text = content.decode(errors="replace")
        try:
            body, is_json = parse_json(content), True
        except JsonError:
            body, is_json = text or None, False
        asked = {name.lower(): value for name, value in headers.items()}
        answer = response.status, got, text, body, is_json
        cookies = tuple(response.headers.getall("Set-Cookie", ()))
        return Reply(target, method, path, sent, *answer, asked, self.secrets, cookies)


def _hide(value: Any, secrets: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {name: _hide(item, secrets) for name, item in value.items()}
    if isinstance(value, list):
        return [_hide(item, secrets) for item in value]
    if isinstance(value, str):
        for name, secret in secrets.items():
            value = value.replace(secret, f"<{name}>")
    return value


async def _read(response: aiohttp.ClientResponse, notes: list[Note]) -> bytes:
    content = bytearray()
    async for chunk in response.content.iter_any():
        content += chunk
        if len(content) > MAX_REPLY_BYTES:
            raise StepFailed(f"the reply is larger than {MAX_REPLY_BYTES >> 20} MiB", notes=notes)
    return bytes(content)


def _proxy_route(target: str, method: str, path: str) -> Route | None:
    return find_route("proxy", method, path.partition("?")[0]) if target == "proxy" else None


def _breaks_schema(what: str, route: Route, found: list[Violation], reply: Reply) -> StepFailed:
    notes = [("violation", show_lines(map(str, found))), *reply.notes()]
    return StepFailed(f"{what} breaks the schema of {route.name}", notes=notes)

"""HTTP calls by simulated clients: each is bounded, recorded, and checked against its schema."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from json import dumps
from typing import Any, Self

import aiohttp

from liveavatar_contracts.json_text import JsonError, parse_json
from liveavatar_contracts.masking import mask
from liveavatar_contracts.wires import check_reply, check_request, find_route
from liveavatar_scenarios.events import Exchange
from liveavatar_scenarios.failures import (
    Note,
    StepFailed,
    Unreachable,
    show,
    show_lines,
    show_seconds,
)

REPLY_TIMEOUT = 30.0  # Real seconds.
_SHORTEST_WAIT = 0.001  # To aiohttp, 0 means no limit.
MAX_REPLY_BYTES = 8 * 1024 * 1024

USER_AGENT = "liveavatar-testkit"

NO_BODY: Any = object()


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
    secrets: Mapping[str, str] = field(default_factory=dict, repr=False)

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
            raise StepFailed(title, f"expected 2xx, got {self.status}", notes=self.notes())
        return self.body.get("data") if isinstance(self.body, dict) else None


class Web:
    http: aiohttp.ClientSession

    def __init__(
        self, emulator_url: str, proxy_url: str | None, secrets: Mapping[str, str]
    ) -> None:
        self._emulator_url = emulator_url
        self._proxy_url = proxy_url
        self.exchanges: list[Exchange] = []
        self.proxy_replies: list[Reply] = []
        # By name, what only the proxy should know. It is hidden wherever a reply is quoted.
        self.secrets = secrets

    async def __aenter__(self) -> Self:
        self.http = aiohttp.ClientSession(
            timeout=aiohttp.ClientTimeout(total=REPLY_TIMEOUT),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"User-Agent": USER_AGENT},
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
        wait: float = REPLY_TIMEOUT,
    ) -> Reply:
        """Call `target`: the proxy, or a service of the emulator."""
        sent = text if json is NO_BODY else json
        if json is not NO_BODY:
            text = dumps(json, ensure_ascii=False)
        if text is not None and "content-type" not in map(str.lower, headers):
            headers = {"Content-Type": "application/json", **headers}
        at, reply = time.time(), None
        try:
            reply = await self._fetch(target, method, path, headers, text, sent, wait)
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
        # The emulator checks its own wires; nobody else sees this one.
        if target == "proxy":
            self.proxy_replies.append(reply)
            _check_proxy(reply, malformed)
        return reply

    async def _fetch(
        self,
        target: str,
        method: str,
        path: str,
        headers: Mapping[str, str],
        text: str | None,
        sent: Any,
        wait: float,
    ) -> Reply:
        base, party = (
            (self._proxy_url, "proxy") if target == "proxy" else (self._emulator_url, "emulator")
        )
        if base is None:
            raise Unreachable("this step needs a proxy, and the run has none")
        notes = [("request", mask(f"{method} {path}"))]
        try:
            async with self.http.request(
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
            raise StepFailed(f"the {party} did not answer", label, notes=notes) from None
        except aiohttp.ClientError as error:
            title = f"the {party} gave no whole HTTP reply"
            raise StepFailed(title, mask(str(error)), notes=notes) from None
        except ValueError as error:
            raise StepFailed("the request cannot be sent", str(error), notes=notes) from None
        got = {name.lower(): ", ".join(response.headers.getall(name)) for name in response.headers}
        text = content.decode(errors="replace")
        try:
            body, is_json = parse_json(content), True
        except JsonError:
            body, is_json = text or None, False
        return Reply(
            target, method, path, sent, response.status, got, text, body, is_json, self.secrets
        )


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


def _check_proxy(reply: Reply, malformed: bool) -> None:
    route = find_route("proxy", reply.method, reply.path.partition("?")[0])
    if route is None:
        return
    if reply.status >= 400 and not reply.is_json:
        hint = "the plugin parses the body before it looks at the status"
        raise StepFailed("the proxy's error is not JSON", notes=reply.notes(), hint=hint)
    for what, violations in (
        ("the request", [] if malformed else check_request(route, reply.sent)),
        ("the proxy's reply", check_reply(route, reply.status, reply.body)),
    ):
        if violations:
            notes = [("violation", show_lines(map(str, violations))), *reply.notes()]
            raise StepFailed(f"{what} breaks the schema of {route.name}", notes=notes)

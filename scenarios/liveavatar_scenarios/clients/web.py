"""HTTP calls by simulated clients: each is bounded, recorded, and checked against its schema."""

from collections.abc import Mapping
from dataclasses import dataclass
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
from liveavatar_scenarios.journal import Journal

REPLY_TIMEOUT = 30.0  # Real seconds.
MAX_REPLY_BYTES = 8 * 1024 * 1024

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

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def notes(self) -> list[Note]:
        sent = "" if self.sent is None else " " + show(self.sent)
        return [
            ("request", mask(f"{self.method} {self.path}") + sent),
            ("reply", f"{self.status} {show(self.body) if self.text else '(no body)'}"),
        ]

    def data(self) -> Any:
        """The `data` of a call that has to succeed."""
        if not self.ok:
            title = f"{self.method} {self.path} was refused"
            raise StepFailed(title, f"expected 2xx, got {self.status}", notes=self.notes())
        return self.body.get("data") if isinstance(self.body, dict) else None


class Web:
    http: aiohttp.ClientSession

    def __init__(self, emulator_url: str, proxy_url: str | None, journal: Journal) -> None:
        self._emulator_url = emulator_url
        self._proxy_url = proxy_url
        self._journal = journal
        self.exchanges: list[Exchange] = []

    async def __aenter__(self) -> Self:
        timeout = aiohttp.ClientTimeout(total=REPLY_TIMEOUT)
        self.http = aiohttp.ClientSession(timeout=timeout, cookie_jar=aiohttp.DummyCookieJar())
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
    ) -> Reply:
        """Call `target`: the proxy, or a service of the emulator."""
        sent = text if json is NO_BODY else json
        if json is not NO_BODY:
            text = dumps(json, ensure_ascii=False)
        if text is not None and "content-type" not in map(str.lower, headers):
            headers = {"Content-Type": "application/json", **headers}
        after_seq, reply = self._journal.cursor, None
        try:
            reply = await self._fetch(target, method, path, headers, text, sent)
        finally:
            exchange = Exchange(
                client=client,
                target=target,
                method=method,
                path=mask(path),
                headers=mask(dict(headers)),
                body=mask(sent),
                status=reply.status if reply else None,
                reply=mask(reply.body) if reply else None,
                after_seq=after_seq,
            )
            self.exchanges.append(exchange)
        # The emulator checks its own wires; nobody else sees this one.
        if target == "proxy":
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
                skip_auto_headers=["Content-Type"],
            ) as response:
                content = await _read(response, notes)
        except aiohttp.ClientConnectorError as error:
            raise Unreachable(f"the {party} cannot be reached", str(error), notes=notes) from None
        except TimeoutError:
            label = f"waited {show_seconds(REPLY_TIMEOUT)}"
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
        return Reply(target, method, path, sent, response.status, got, text, body, is_json)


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

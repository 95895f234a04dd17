"""An HTTP Archive as journal entries. Traffic that is no known service's is left out."""

import base64
from datetime import UTC, datetime
from functools import cached_property
from typing import Any
from urllib.parse import SplitResult, urlsplit

from liveavatar_contracts.captures.archives import Archive
from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.journal import UNREADABLE
from liveavatar_contracts.registry import traffic_services
from liveavatar_contracts.text.json_text import JsonError, parse_json, parse_json_lines
from liveavatar_contracts.validation import validate
from liveavatar_contracts.wires import find_route, message_type

Entry = dict[str, Any]

_VENDOR_HOSTS = (".liveavatar.com", ".heygen.com")
_SESSION_PATHS = ("/v1/sessions/", "/v1/streaming.")
_LITE_SOCKET = "/interactive-avatar/session/"
_UNJUDGED_METHODS = ("OPTIONS", "HEAD")
_CUSTOMER_KEY = "SE_"
# Chromium times a frame in seconds, and Playwright in milliseconds. In seconds, this is in 5138.
_SURELY_MILLISECONDS = 1e11


class HarError(ValueError):
    """A value that fits the schema and still cannot be read; the message names its place."""


class Har:
    """Reads the records of one file, which are valid against `control.har_entry`, in two passes.

    A proxy has the vendor's paths, so it is told apart by all else that its host was sent.
    """

    def __init__(self, archive: Archive) -> None:
        self.is_of_the_live_service = False
        self._archive = archive
        self._proxies: set[str] = set()
        self._vendors: set[str] = set()

    def survey(self, record: dict[str, Any]) -> None:
        request = _Request(0, record, self._archive)
        self.is_of_the_live_service |= request.is_for_the_vendor
        if request.method not in _UNJUDGED_METHODS:
            host = request.url.netloc
            if host not in self._proxies and request.is_for_a_proxy:
                self._proxies.add(host)
            if any(path in request.url.path for path in _SESSION_PATHS):
                self._vendors.add(host)

    def read(self, seq: int, record: dict[str, Any]) -> tuple[list[Entry], list[str]]:
        """Its entries, and what it leaves out of a socket. All of them have this `seq`.

        A body that the file leaves out is listed under `unknown`, and so is never taken for an
        empty one.
        """
        request = _Request(seq, record, self._archive)
        if request.method in _UNJUDGED_METHODS:
            return [], []
        if _LITE_SOCKET in request.url.path:
            return request.messages(), request.missing_of_socket()
        host = request.url.netloc
        service = request.service(host in self._proxies, host in self._vendors)
        return [request.call(service)] if service else [], []


class _Request:
    def __init__(self, seq: int, record: dict[str, Any], archive: Archive) -> None:
        self.seq, self._record, self._archive = seq, record, archive
        sent = record["request"]
        self.method = sent["method"].strip().upper()
        self._headers: dict[str, str] = {
            h["name"].lower(): h["value"] for h in sent.get("headers", ())
        }
        try:
            self.url: SplitResult = urlsplit(sent["url"].strip())
        except ValueError:
            # A browser records whatever a page asks for, and no service is at such a URL.
            self.url = SplitResult("", "", "", "", "")

    @property
    def is_for_a_proxy(self) -> bool:
        if not find_route("proxy", self.method, self.url.path) or self.is_for_the_vendor:
            return False
        is_customers = self._headers.get("x-api-key", "").startswith(_CUSTOMER_KEY)
        names_conversation = isinstance(self._body, dict) and "conversation_id" in self._body
        only_a_proxys = not find_route("liveavatar", self.method, self.url.path)
        return is_customers or names_conversation or only_a_proxys

    @property
    def is_for_the_vendor(self) -> bool:
        return self.url.netloc.lower().endswith(_VENDOR_HOSTS)

    def service(self, host_is_proxy: bool, host_has_sessions: bool) -> str | None:
        # A custom LLM is called by the service, so no capture of a client holds that call.
        judged = (name for name in traffic_services() if name not in (*stand_ins(), "llm"))
        known = [name for name in judged if find_route(name, self.method, self.url.path)]
        if others := [name for name in known if name not in ("liveavatar", "proxy")]:
            return others[0]
        if host_is_proxy:
            return "proxy" if "proxy" in known else None
        in_api = known or self.url.path.lstrip("/").startswith(("v1/", "v2/"))
        return "liveavatar" if in_api and (host_has_sessions or self.is_for_the_vendor) else None

    def call(self, service: str) -> Entry:
        sent, answer, url = self._record["request"], self._record["response"], self.url
        route = find_route(service, self.method, url.path)
        body, reply = self._body, self._content(answer.get("content"))
        size = sent.get("bodySize")
        sized = self._headers.get("content-length", "0") != "0" or (type(size) is int and size > 0)
        body_lost = body is None and (sized or "_file" in (sent.get("postData") or ()))
        lost = {"body": body_lost, "reply": reply is None}
        return {
            "seq": self.seq,
            "t": self._began() + max(0, self._record.get("time") or 0) / 1000,
            "wire": "http",
            "service": service,
            "direction": "in",
            "name": route.name if route else f"{self.method} {url.path}",
            "session_id": None,
            "body": body,
            "operation": route.operation if route else None,
            "method": self.method,
            "path": f"{url.path}?{url.query}" if url.query else url.path,
            "headers": self._headers,
            "status": answer["status"] if answer["status"] > 0 else None,
            "reply": reply,
            "unknown": [part for part, is_lost in lost.items() if is_lost],
        }

    def messages(self) -> list[Entry]:
        """A frame with no time is put at that of the one before."""
        entries, t = [], self._began()
        for frame in self._frames or ():
            if (time := frame.get("time", -1)) > 0:
                t = time / 1000 if time > _SURELY_MILLISECONDS else time
            body = _json({"text": frame["data"]})
            entries.append(
                {
                    "seq": self.seq,
                    "t": t,
                    "wire": "socket",
                    "service": "liveavatar",
                    "direction": "in" if frame["type"] == "send" else "out",
                    "name": message_type("liveavatar", "socket", body) or UNREADABLE,
                    "session_id": None,
                    "body": body,
                    "url": self._record["request"]["url"],
                }
            )
        return entries

    def missing_of_socket(self) -> list[str]:
        if self._frames is None:
            opened = self._record["response"]["status"] == 101
            return ["the messages of the LITE socket"] if opened else []
        untimed = any(frame.get("time", -1) <= 0 for frame in self._frames)
        return ["the times of the LITE socket's messages"] if untimed else []

    @cached_property
    def _frames(self) -> list[dict[str, Any]] | None:
        frames = self._record.get("_webSocketMessages")
        name = (self._record["response"].get("content") or {}).get("_file")
        if frames is None and name and (data := self._archive.attachment(name)) is not None:
            try:
                frames = parse_json_lines(data)
            except JsonError as error:
                raise HarError(f"{name[:80]}: {error}") from None
            for frame in frames:
                for violation in validate("control.har_frame", frame):
                    raise HarError(f"{name[:80]}: {violation}")
        return frames and [frame for frame in frames if frame["type"] in ("send", "receive")]

    @cached_property
    def _body(self) -> Any:
        return self._content(self._record["request"].get("postData"))

    def _content(self, content: dict[str, Any] | None) -> Any:
        if content and "_file" in content and not content.get("text"):
            data = self._archive.attachment(content["_file"]) or b""
            content = {"text": data.decode(errors="replace")}
        return _json(content)

    def _began(self) -> float:
        text = self._record["startedDateTime"]
        try:
            began = datetime.fromisoformat(text.strip())
            return began.replace(tzinfo=began.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            place = f"log.entries[{self.seq - 1}].startedDateTime"
            raise HarError(f"{place}: expected an ISO 8601 time, got {text[:40]!r}") from None


def _json(content: dict[str, Any] | None) -> Any:
    """A recorded body: its value, or its start if it is not JSON, or None if there is none."""
    if not content or not (text := content.get("text") or "").strip():
        return None
    try:
        return parse_json(base64.b64decode(text) if content.get("encoding") == "base64" else text)
    except (JsonError, ValueError):
        return text[:200]

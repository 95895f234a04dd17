"""What one visitor's browser keeps between calls to a server: cookies and captured values."""

import json
import re
import secrets
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Network
from typing import Any, NamedTuple
from urllib.parse import quote

from liveavatar_contracts.http_steps import captures, request_headers, request_path
from liveavatar_contracts.own_routes.routes import Call
from liveavatar_contracts.patterns.references import as_text, resolve

MAX_COOKIES = 50
# Set aside for benchmarks, so no real host has one.
_ADDRESSES = IPv4Network("198.18.0.0/15")
_REMOVES = re.compile(r";\s*(max-age=(0|-)|expires=[^;]*1970)", re.I)
_IN_A_TARGET = "/?&=%:@!$'()*+,;[]"


class Request(NamedTuple):
    method: str
    path: str
    headers: dict[str, str]
    json: Any
    text: str | None
    """The body as it is sent, if there is one."""


class Browser:
    def __init__(self) -> None:
        self.id = secrets.token_hex(6)
        address = _ADDRESSES[int(self.id, 16) % _ADDRESSES.num_addresses]
        self.values: dict[str, Any] = {"visitor": self.id, "address": str(address)}
        self._cookies: dict[str, str] = {}

    def request(self, call: Call) -> Request:
        """Raises `Missing`."""
        fields = resolve(dict(call.fields), self.values)
        path = quote(request_path(call.fields["path"], fields, self.values), safe=_IN_A_TARGET)
        # Most routes read a JSON body, even if they need nothing from it.
        body = fields.get("json", {} if call.method in ("POST", "PUT", "PATCH") else None)
        text = None if body is None else json.dumps(body, ensure_ascii=False)
        if "text" in fields:
            body, text = None, as_text(fields["text"])
        usual = {"Accept": "*/*"} | ({} if text is None else {"Content-Type": "application/json"})
        if self._cookies:
            usual["Cookie"] = "; ".join(f"{name}={value}" for name, value in self._cookies.items())
        given = request_headers(fields)
        names = {name.lower() for name in given}
        headers = {name: value for name, value in usual.items() if name.lower() not in names}
        return Request(call.method, path, headers | given, body, text)

    def keep_cookies(self, set_cookies: Iterable[str]) -> None:
        """There is one host, so a cookie's domain and path are ignored."""
        for line in set_cookies:
            name, _, value = (each.strip() for each in line.partition(";")[0].partition("="))
            self._cookies.pop(name, None)
            if name and not _REMOVES.search(line) and len(self._cookies) < MAX_COOKIES:
                self._cookies[name] = value

    def capture(self, call: Call, status: int, headers: Mapping[str, str], body: Any) -> None:
        """Raises `Missing`."""
        self.values |= captures(call.fields, status, headers, body)

"""The control API from Python. `Control` blocks and `AsyncControl` does not; they are twins."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Awaitable
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar
from urllib.parse import quote, urlencode, urlsplit

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.addresses import read_base_url

if TYPE_CHECKING:
    import aiohttp

__all__ = ["AsyncControl", "Control", "ControlError"]

ADMIN_TOKEN_VARIABLE = "LIVEAVATAR_TESTKIT_ADMIN_TOKEN"
TIMEOUT_SECONDS = 30

Json = dict[str, Any]
Result = TypeVar("Result")


class ControlError(Exception):
    """The emulator refused the call, or with `status` 0, could not be reached."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status
        self.message = message


class _Operations(ABC, Generic[Result]):
    def __init__(self, url: str, api_key: str, admin_token: str | None = None) -> None:
        self.url = read_base_url(url)
        self.api_key = api_key = api_key.strip()
        self._headers = {"X-API-KEY": api_key, "Content-Type": "application/json"}
        if admin_token := (admin_token or os.environ.get(ADMIN_TOKEN_VARIABLE, "")).strip():
            self._headers["X-Admin-Token"] = admin_token

    def account(self) -> Result:
        return self.call("GET", "account")

    def configure(self, **settings: Any) -> Result:
        return self.call("PATCH", "account", body=settings)

    def delete_account(self) -> Result:
        return self.call("DELETE", "account")

    def clock(self) -> Result:
        return self.call("GET", "clock")

    def set_rate(self, rate: float) -> Result:
        return self.call("PATCH", "clock", body={"rate": rate})

    def advance(self, seconds: float | str) -> Result:
        return self.call("POST", "clock", "advance", body={"seconds": seconds})

    def journal(self, after: int = 0, wait: float | str = 0, **filters: str | int | None) -> Result:
        """Entries past the cursor `after`, waiting up to `wait` real seconds for the first."""
        wait = parse_duration(wait) if isinstance(wait, str) else wait
        return self.call(
            "GET", "journal", query={"after": after, "wait": round(wait, 3), **filters}
        )

    def in_flight(self, wait: float = 0) -> Result:
        """How many calls to models are running, after up to `wait` real seconds for them to end."""
        return self.call("GET", "in-flight", query={"wait": wait})

    def stock(self, **lists: list[Json]) -> Result:
        return self.call("POST", "catalogue", body=lists)

    def sessions(self) -> Result:
        return self.call("GET", "sessions")

    def session(self, session_id: str) -> Result:
        return self.call("GET", "sessions", session_id)

    def speak(self, session_id: str, text: str, *, as_sound: bool = False) -> Result:
        """Speak as the user. With `as_sound`, a voice says it in the room."""
        body = {"text": text, **({"as_sound": True} if as_sound else {})}
        return self.call("POST", "sessions", session_id, "speak", body=body)

    def call_tool(self, session_id: str, name: str, wait: float | str = 0, **tool: Any) -> Result:
        """Have an ElevenLabs agent call a client tool; `wait` real seconds for its result."""
        query = {"wait": parse_duration(wait) if isinstance(wait, str) else wait}
        body = {"name": name, **tool}
        return self.call("POST", "sessions", session_id, "tool-calls", body=body, query=query)

    def end_session(self, session_id: str, reason: str | None = None) -> Result:
        body = {"reason": reason} if reason else {}
        return self.call("POST", "sessions", session_id, "end", body=body)

    def claim_session(self, session_id: str) -> Result:
        """Move a session that has not started into this account, whichever key made it."""
        return self.call("POST", "sessions", session_id, "claim")

    def claim_calls(self) -> Result:
        """Its `headers` bring any service call that carries them to this account."""
        return self.call("POST", "calls", "claim")

    def claim_tokens(self, seconds: float | str = 60) -> Result:
        """For so much real time, take in the token requests that are made with other keys."""
        return self.call("POST", "tokens", "claim", body={"seconds": seconds})

    def release_tokens(self) -> Result:
        return self.call("DELETE", "tokens", "claim")

    def agents(self) -> Result:
        """The account's LiveKit `workers` and `jobs`."""
        return self.call("GET", "agents")

    def livekit_credentials(self) -> Result:
        """With this `api_key` and `api_secret`, LiveKit workers and rooms are the account's."""
        return self.call("POST", "agents", "credentials")

    def add_fault(self, **fault: Any) -> Result:
        return self.call("POST", "faults", body=fault)

    def faults(self) -> Result:
        return self.call("GET", "faults")

    def clear_faults(self, fault_id: str | None = None) -> Result:
        return self.call("DELETE", "faults", *filter(None, [fault_id]))

    def findings(self, final: bool = False) -> Result:
        """With `final`, also judges what is still open, such as a session never stopped."""
        return self.call("GET", "findings", query={"final": "true" if final else None})

    def verdict(self, *allow: str, **query: str | float | None) -> Result:
        """As if the test ended here. Findings of the rules in `allow` are left out."""
        return self.call("GET", "verdict", query={"allow": ",".join(allow), **query})

    def add_customer(self, **fields: str | None) -> Result:
        return self.call("POST", "customers", body=fields)

    def customers(self) -> Result:
        return self.call("GET", "customers")

    def conversations(self, customer_key: str) -> Result:
        return self.call("GET", "customers", customer_key, "conversations")

    def conversation(self, customer_key: str, conversation_id: str) -> Result:
        return self.call("GET", "customers", customer_key, "conversations", conversation_id)

    def call(
        self, method: str, *segments: str, body: Any = None, query: Json | None = None
    ) -> Result:
        """Any route under /_emulator, by the segments of its path."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        path = "/_emulator/" + "/".join(quote(segment, safe="") for segment in segments)
        return self._exchange(
            method,
            f"{path}?{urlencode(given)}" if given else path,
            None if body is None else json.dumps(body).encode(),
            TIMEOUT_SECONDS + given.get("wait", 0),
        )

    @abstractmethod
    def _exchange(self, method: str, path: str, data: bytes | None, timeout: float) -> Result: ...

    def _read(self, status: int, data: bytes) -> Json:
        if data.startswith(b"RIFF"):
            return {"wav": data}
        try:
            reply = json.loads(data)
        except ValueError:
            reply = None
        if not isinstance(reply, dict):
            raise ControlError(status, f"{self.url} answered {status}, but not as an emulator does")
        if status >= 400:
            raise ControlError(status, str(reply.get("error", reply)))
        return reply

    def _unreachable(self, error: Exception) -> ControlError:
        return ControlError(0, f"no answer from the emulator at {self.url}: {error!r}")


class Control(_Operations[Json]):
    """Makes a connection for each call, so threads and greenlets can share it."""

    def audio(self, session_id: str) -> bytes:
        """What the session's client sent, as a WAV file."""
        return bytes(self.call("GET", "sessions", session_id, "audio")["wav"])

    def _exchange(self, method: str, path: str, data: bytes | None, timeout: float) -> Json:
        import http.client

        url = urlsplit(self.url)
        kind = http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        connection = kind(url.netloc, timeout=timeout)
        headers = {name: value.encode() for name, value in self._headers.items()}
        try:
            connection.request(method, url.path + path, data, headers)
            response = connection.getresponse()
            return self._read(response.status, response.read())
        except (OSError, http.client.HTTPException) as error:
            raise self._unreachable(error) from None
        finally:
            connection.close()


class AsyncControl(_Operations[Awaitable[Json]]):
    """Use it in `async with`."""

    _http: "aiohttp.ClientSession"

    async def __aenter__(self) -> Self:
        import aiohttp

        self._http = aiohttp.ClientSession(headers=self._headers)
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._http.close()

    async def audio(self, session_id: str) -> bytes:
        return bytes((await self.call("GET", "sessions", session_id, "audio"))["wav"])

    async def _exchange(self, method: str, path: str, data: bytes | None, timeout: float) -> Json:
        import aiohttp
        from yarl import URL

        url, limit = URL(self.url + path, encoded=True), aiohttp.ClientTimeout(total=timeout)
        try:
            async with self._http.request(method, url, data=data, timeout=limit) as response:
                return self._read(response.status, await response.read())
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._unreachable(error) from None

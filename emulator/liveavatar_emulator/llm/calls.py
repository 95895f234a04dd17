"""One call to an endpoint: its faults, its request, its sentences and its journal entry."""

import asyncio
import json
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import aiohttp

from liveavatar_contracts.journal import HttpEntry
from liveavatar_contracts.wires import routes
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.clock import Timer
from liveavatar_emulator.core.faults import Fault, last_id
from liveavatar_emulator.core.in_flight import Cancel
from liveavatar_emulator.core.sentences import Sentences
from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.llm.endpoint import Endpoint, chat_request
from liveavatar_emulator.llm.stream import QUOTED_CHARACTERS, CallFailed, ChatStream, EmptyEvent

SERVICE = "llm"
# Real seconds. A visitor notices a longer silence; the service's own limit is not on record.
SLOW_SECONDS = 5
NAMED_ERRORS = {"invalid_api_key": 401, "model_not_found": 404, "rate_limited": 429}
_ROUTE = routes(SERVICE)[0]


class LlmCall:
    """It begins when it is made. `on_text` gets each sentence later, and whether it is the last."""

    def __init__(
        self,
        activity: Activity,
        endpoint: Endpoint,
        request: dict[str, Any],
        on_text: Callable[[str, bool], None],
    ) -> None:
        self._activity = activity
        self._endpoint = endpoint
        # From the schema `llm.outcome`, once it is over.
        self.outcome = ""
        self._request = request
        self._on_text = on_text
        self._timeout = activity.account.settings.llm_timeout
        self._stream, self._sentences = ChatStream(), Sentences()
        self._said = self._space = ""
        self._status: int | None = None
        self._began, self._first_seconds = time.monotonic(), 0.0
        self._had_empty_event = False
        self._waiting: Timer | asyncio.Task[None] | None = None
        activity.note("llm.called", url=str(endpoint.url), configured=endpoint.is_configured)
        names = (_ROUTE.name, _ROUTE.operation)
        fire = partial(activity.account.faults.fire, possible=_is_possible)
        self._fired = fire("route", SERVICE, activity.id, *names)
        # What a fault does, it does on the account's clock.
        delay = self._fired["delay"].seconds() if "delay" in self._fired else 0
        hangs = "hang" in self._fired or delay >= self._timeout
        # After a mere delay, a failure is still the endpoint's own.
        self._is_spoiled = hangs or bool(self._fired.keys() - {"delay"})
        if hangs:
            self._waiting = activity.later(self._timeout, partial(self._end, self._timed_out()))
        elif delay:
            self._waiting = activity.later(delay, self._begin)
        else:
            self._begin()

    def cancel(self) -> None:
        """Close the connection. `on_text` gets no more."""
        if not self.outcome:
            self._record("cancelled")
            if self._waiting:
                self._waiting.cancel()

    def _begin(self) -> None:
        in_flight, self._began = self._activity.account.in_flight, time.monotonic()
        task = self._waiting = asyncio.create_task(self._run())
        in_flight.add(task)
        task.add_done_callback(in_flight.discard)

    async def _run(self) -> None:
        failure = None
        try:
            async with asyncio.timeout(self._timeout):
                if not self._answer_by_fault():
                    await self._post()
            self._take(self._stream.close())
        except EmptyEvent as doubt:  # That the service uses that client is only a guess.
            self._had_empty_event = True
            self._take(doubt.rest)
        except CallFailed as error:
            failure = error
        except TimeoutError:
            failure = self._timed_out()
        # A secret with a line break in it is a ValueError.
        except (aiohttp.ClientError, OSError, ValueError) as error:
            cut = self._status or isinstance(error, aiohttp.ServerDisconnectedError)
            failure = CallFailed("broke_off" if cut else "unreachable", _cause(error))
        self._end(failure)

    def _answer_by_fault(self) -> bool:
        if "reset" in self._fired:
            raise CallFailed("broke_off", "the connection was reset")
        if not (fault := self._fired.get("error") or self._fired.get("reply")):
            return False
        self._status = int(fault.spec.get("status") or NAMED_ERRORS[fault.spec["error"]])
        body = fault.spec.get("body", "")
        text = body if isinstance(body, str) else json.dumps(body)
        if self._status >= 300:
            raise CallFailed("refused", text)
        self._feed(text.encode(errors="replace"))
        return True

    async def _post(self) -> None:
        url, headers = self._endpoint.url, self._endpoint.headers
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout()) as http,
            http.post(url, json=self._request, headers=headers, allow_redirects=False) as response,
        ):
            if "lose_reply" in self._fired:
                raise CallFailed("broke_off", "the reply was lost")
            self._status = response.status
            if response.status >= 300:
                head = await response.content.read(QUOTED_CHARACTERS)
                raise CallFailed("refused", head.decode(errors="replace"))
            while not self._stream.is_done and (chunk := await response.content.readany()):
                self._feed(chunk)
                # An endpoint that is never out of data must not keep the event loop.
                await asyncio.sleep(0)

    def _feed(self, chunk: bytes) -> None:
        for text in self._stream.feed(chunk):
            self._take(text)

    def _take(self, text: str) -> None:
        self._first_seconds = self._first_seconds or time.monotonic() - self._began
        for sentence in self._sentences.feed(text):
            # The space after a sentence goes with the next, so that none ends the reply.
            whole = self._space + sentence
            words = whole.rstrip()
            self._said, self._space = self._said + words, whole[len(words) :]
            self._on_text(words, False)

    def _timed_out(self) -> CallFailed:
        return CallFailed("timed_out", f"no end after {self._timeout:g} s")

    def _end(self, failure: CallFailed | None) -> None:
        """After a failure, the sentence that was not finished is not said."""
        rest = "" if failure else (self._space + self._sentences.rest).rstrip()
        self._said += rest
        self._record(*((failure.outcome, failure.detail) if failure else ("answered", "")))
        self._on_text(rest, True)

    def _record(self, outcome: str, detail: str = "") -> None:
        activity, endpoint = self._activity, self._endpoint
        self.outcome = outcome
        if isinstance(activity, Session):
            # A blank stands for silence in a scenario that repeats the session.
            activity.remember_reply(self._said or " ")
        reply: dict[str, Any] = {"outcome": outcome, "text": self._said}
        if detail:  # Servers quote a key that they refuse.
            reply["detail"] = endpoint.masked(detail)[:QUOTED_CHARACTERS]
        if self._is_spoiled:
            reply["injected"] = True
        if self._had_empty_event and endpoint.is_configured and not self._is_spoiled:
            reply["empty_event"] = True
        if self._first_seconds > SLOW_SECONDS and endpoint.is_configured:
            reply["slow_seconds"] = round(self._first_seconds, 1)
        entry = HttpEntry(
            service=SERVICE,
            name=_ROUTE.name,
            operation=_ROUTE.operation,
            session_id=activity.id,
            method=_ROUTE.method,
            path=endpoint.url.raw_path,
            headers={"host": endpoint.url.raw_authority, **endpoint.headers},
            body=self._request,
            status=self._status,
            reply=reply,
            fault=last_id(self._fired),
        )
        activity.account.journal.record(entry, len(str(self._request)) + len(str(reply)))


class SessionLlm:
    """Answers a session's transcript, if it has an endpoint."""

    def __init__(self, session: Session, endpoint: Endpoint | None, prompt: str = "") -> None:
        self._session, self._endpoint, self._prompt = session, endpoint, prompt

    def ask(self, on_text: Callable[[str, bool], None], is_wordless: bool = False) -> Cancel | None:
        if not (endpoint := self._endpoint):
            return None
        turns = [*self._session.transcript, *[("user", "", 0.0)] * is_wordless]
        request = chat_request(endpoint.model, self._prompt, turns)
        return LlmCall(self._session, endpoint, request, on_text).cancel


def _is_possible(fault: Fault) -> bool:
    if fault.effect == "error":
        return fault.spec["error"] in NAMED_ERRORS
    return fault.effect != "no_cors"


def _cause(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientPayloadError):
        return "the connection closed before the reply's end"
    if isinstance(error, aiohttp.ClientResponseError):
        return "what came back is not HTTP"
    return str(error) or type(error).__name__

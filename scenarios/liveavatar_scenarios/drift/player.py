"""Plays a scenario with no control API, in real time, and notes what happens without judging it.

The runner's own steps lean on the journal and the clock, which a real service does not have. So the
few steps that the sandbox scenarios use are performed here, under the same names.
"""

import asyncio
import base64
import uuid
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import aiohttp

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_contracts.patterns.references import Missing, resolve
from liveavatar_scenarios.clients import tones
from liveavatar_scenarios.clients.connections import Connection, WebsocketConnection
from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.drift.agent_socket import AgentSocket
from liveavatar_scenarios.drift.calls import START, STOP, TOKEN, Calls, Endpoint, succeeded
from liveavatar_scenarios.drift.traces import UUID, Answer, Trace
from liveavatar_scenarios.events import Door
from liveavatar_scenarios.failures import StepFailed, Unreachable, show
from liveavatar_scenarios.patterns.matching import matches
from liveavatar_scenarios.scenario import Scenario
from liveavatar_scenarios.steps.registry import Fields, verbs

SCENARIOS = Path(__file__).with_name("sandbox.yaml")
MAX_EVENTS = 1000
LAST_WORDS = 3.0
"""Real seconds for the service to hang up after a stop."""

_PITCH = 440


async def play(scenario: Scenario, target: Endpoint) -> Trace:
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as http:
        player = _Player(target, http)
        try:
            await player.perform(scenario)
        finally:
            closing = asyncio.create_task(player.close())
            try:
                await asyncio.shield(closing)
            finally:
                await closing  # Ctrl-C may come during the clean-up itself.
        return player.trace


def check_first_call(trace: Trace) -> None:
    """Raises `Unreachable` if the first request for a token shows that nothing can be compared."""
    status = next(iter(trace.calls.values())).status
    if status is None:
        raise Unreachable(f"POST {TOKEN} got no reply")
    if status in (401, 403):
        raise Unreachable(f"POST {TOKEN} refused the API key with status {status}")


class _Player:
    def __init__(self, target: Endpoint, http: aiohttp.ClientSession) -> None:
        self.trace = Trace()
        self._target, self._http, self._calls = target, http, Calls(target, http)
        self._session: dict[str, Any] = {}
        self._inbox = Inbox()
        self._connection: Connection | None = None
        self._step = ""

    async def perform(self, scenario: Scenario) -> None:
        variables = {"api_key": self._target.api_key, "session": self._session}
        steps = self._steps()
        try:
            for step in scenario.steps:
                self._step = f"step {step.index + 1}"
                fields = resolve(verbs()[step.name].fields(step.value), variables)
                await steps[step.name](fields)
        except (StepFailed, Missing) as failure:
            self.trace.problems.append(f"{self._step}: {failure}")
        self.trace.events = [event.data for event in self._inbox.events[:MAX_EVENTS]]
        if isinstance(self._connection, AgentSocket):
            times = self._connection.times[:MAX_EVENTS]
            self.trace.times = [round(each - times[0], 3) for each in times]

    def _steps(self) -> dict[str, Callable[[Fields], Awaitable[None]]]:
        return {
            "session.create": partial(self._create, "FULL"),
            "session.start": self._start,
            "session.open": partial(self._open, "FULL"),
            "session.keep_alive": self._keep_alive,
            "session.speak_text": self._speak_text,
            "session.leave": self._leave,
            "session.stop": self._stop,
            "clock.advance": self._wait,
            "agent.open": partial(self._open, "LITE"),
            "agent.speak": self._speak,
            "agent.interrupt": self._interrupt,
            "agent.stop": self._stop,
            "http.get": partial(self._request, "GET"),
            "http.post": partial(self._request, "POST"),
            "expect.event": self._event,
        }

    async def close(self) -> None:
        await self._calls.stop_the_rest()
        await self._leave({})

    def _note(self, call: str, answer: Answer) -> Answer:
        self.trace.calls[f"{self._step}, {call}"] = answer
        return answer

    def _keep(self, path: str, answer: Answer, *needed: str) -> None:
        self._note(f"POST {path}", answer)
        data = answer.body.get("data") if isinstance(answer.body, dict) else None
        if not succeeded(answer) or not isinstance(data, dict):
            raise StepFailed(f"POST {path} failed, so the rest was not played")
        self._session |= data | self._session
        for name in needed:
            self._text(name)

    def _text(self, name: str) -> str:
        if not isinstance(value := self._session.get(name), str) or not value:
            raise StepFailed(f"no {name} was given, so the rest was not played")
        return value

    def _bearer(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._text('session_token')}"}

    async def _create(self, mode: str, fields: Fields) -> None:
        key, body = {"X-API-KEY": self._target.api_key}, {"mode": mode, **fields}
        self._keep(TOKEN, await self._calls.call("POST", TOKEN, key, body), "session_id")

    async def _start(self, fields: Fields) -> None:
        self._keep(START, await self._calls.start(self._text("session_id"), self._bearer()))

    async def _open(self, mode: str, fields: Fields) -> None:
        await self._create(mode, fields)
        await self._start(fields)
        if mode == "LITE":
            address = self._text("ws_url"), ""
            self._connection = AgentSocket(self._inbox, self._http)
        else:
            address = self._text("livekit_url"), self._text("livekit_client_token")
            self._connection = self._room()
        try:
            async with asyncio.timeout(self._target.timeout):
                await self._connection.connect(*address)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # Its own text may quote the address, credential and all.
            raise StepFailed(f"no connection could be made ({type(error).__name__})") from None

    def _room(self) -> Connection:
        if self._target.door is Door.WEBSOCKET:
            return WebsocketConnection(self._inbox, self._http)
        from liveavatar_scenarios.clients.webrtc import WebRtcConnection

        return WebRtcConnection(self._inbox)

    async def _leave(self, fields: Fields) -> None:
        connection, self._connection = self._connection, None
        if connection:
            with suppress(TimeoutError):
                async with asyncio.timeout(LAST_WORDS):
                    await connection.disconnect()

    async def _wait(self, fields: Fields) -> None:
        """A real service's clock cannot be moved."""
        [duration] = fields.values()
        await asyncio.sleep(parse_duration(duration))

    async def _keep_alive(self, fields: Fields) -> None:
        path = "/v1/sessions/keep-alive"
        self._note(f"POST {path}", await self._calls.call("POST", path, self._bearer()))

    async def _stop(self, fields: Fields) -> None:
        answer = await self._calls.stop(self._text("session_id"), self._bearer())
        if succeeded(self._note(f"POST {STOP}", answer)) and self._connection:
            await self._inbox.wait_until(lambda: self._inbox.closed, LAST_WORDS)

    async def _request(self, method: str, fields: Fields) -> None:
        headers = {"X-API-KEY": fields["api_key"]} if "api_key" in fields else {}
        headers |= {"Authorization": f"Bearer {fields['bearer']}"} if "bearer" in fields else {}
        path = fields["path"]
        if path == START and fields.get("bearer") == self._session.get("session_token", ""):
            # It is meant to be refused, but must be stopped if it is not.
            answer = await self._calls.start(self._text("session_id"), headers)
        else:
            answer = await self._calls.call(method, path, headers, fields.get("json"))
        # Calls are matched by name, so it holds no id: those vary, and a capture replaces them.
        name = path.replace(self._session["session_id"], "{id}") if self._session else path
        self._note(f"{method} {UUID.sub('{id}', name)}", answer)

    async def _speak_text(self, fields: Fields) -> None:
        command = {"event_type": "avatar.speak_text", "session_id": self._text("session_id")}
        await self._send(command | fields)

    async def _speak(self, fields: Fields) -> None:
        audio = base64.b64encode(tones.tone(parse_duration(fields["for"]), _PITCH)).decode()
        utterance = {"event_id": str(uuid.uuid4())}
        await self._send({"type": "agent.speak", "audio": audio, **utterance})
        if fields.get("seal", True):
            await self._send({"type": "agent.speak_end", **utterance})

    async def _interrupt(self, fields: Fields) -> None:
        await self._send({"type": "agent.interrupt"})

    async def _send(self, command: dict[str, Any]) -> None:
        assert self._connection
        command.setdefault("event_id", str(uuid.uuid4()))
        try:
            async with asyncio.timeout(self._target.timeout):
                await self._connection.publish(COMMAND_TOPIC, command)
        except OSError:
            raise StepFailed("the command could not be sent") from None

    async def _event(self, fields: Fields) -> None:
        def came() -> bool:
            return any(matches(fields, event.data) for event in self._inbox.events[:MAX_EVENTS])

        await self._inbox.wait_until(lambda: came() or self._inbox.closed, self._target.timeout)
        if not came():
            self.trace.problems.append(f"{self._step}: no event {show(fields)} came")

"""The person in the room with the user's agent.

An agent works in real time. A wait ends as soon as its condition holds, and counts towards its
limit only the time in which the agent was idle. So a busy machine gets longer.
"""

import time
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import Any

from liveavatar_contracts.journal import EventEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.masking import mask
from liveavatar_emulator.client import ControlError
from liveavatar_scenarios.agents.record import Record
from liveavatar_scenarios.app import AgentProcess, AgentProgram
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.context.evidence import refused_calls
from liveavatar_scenarios.failures import (
    CheckFailed,
    Inapplicable,
    NotJudged,
    StepFailed,
    show,
    show_lines,
)

# Idle seconds: for an agent to start; to answer; and between things that follow one another.
TO_START, TO_ANSWER, TO_FOLLOW = 20, 8, 1.5
# The real seconds of a wait are at most so many times its idle ones.
LONGEST_FACTOR = 6
# The user waits out no more speech than this.
MAX_UTTERANCES, LONGEST_SPEECH_SECONDS = 20, 120
_ROUND_SECONDS = 0.1
# A line's real length. Speech is quicker, but the agent must also notice its end.
_CHARACTERS_A_SECOND = 12
# They say that the agent lacked something here, which it would have had in production.
_LACKS = ("host_refused", "call_not_emulated", "script_has_no_answer")


class UserClient(Client):
    noun = "agent"
    opener = "`user.join`"
    wire = "socket"

    process: AgentProcess

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.inbox.connected = True
        self.record = Record(context.journal.entries)
        # Whether the agent is a worker, to which the user's room has dispatched a job.
        self.is_dispatched = False
        self.is_interrupted = self.types = False
        # When the user last began to speak: the journal's cursor, and the audio until then.
        self.spoke_at, self.seconds_before = 0, 0.0
        # The cursor of the time before that.
        self.asked_at = 0
        self._context, self._stack = context, AsyncExitStack()
        self._user: dict[str, str] | None = None

    async def until(self, condition: Callable[[], object], idle_seconds: float) -> bool:
        """Whether it came to hold. It gives up at once if the agent's process has ended."""
        journal, left = self._context.journal, idle_seconds * self._context.patience
        deadline = time.monotonic() + left * LONGEST_FACTOR
        while not condition() and left > 0 and (began := time.monotonic()) < deadline:
            has_ended = self.process.ending()
            await journal.wait_until(condition, 0 if has_ended else _ROUND_SECONDS)
            if has_ended:
                await journal.refresh()
                break
            if not await self.process.is_busy():
                left -= min(time.monotonic() - began, 2 * _ROUND_SECONDS)
        return bool(condition())

    async def until_silent(self) -> None:
        """Until the avatar has said all that it was going to, such as a greeting."""
        for _ in range(MAX_UTTERANCES):
            await self.until_played()
            next_ones = partial(self.record.utterances, self._context.journal.cursor)
            if not await self.until(next_ones, TO_FOLLOW):
                return

    async def until_played(self) -> None:
        """Until the avatar is idle, or has run out of audio and is sent no more."""
        record, control = self.record, self._context.control
        deadline = time.monotonic() + LONGEST_SPEECH_SECONDS
        while record.is_speaking():
            if time.monotonic() > deadline:
                raise NotJudged(f"the avatar was still speaking after {LONGEST_SPEECH_SECONDS} s")
            latest = record.utterances()[-1]
            left = latest.runs_out_at - (await control.clock())["elapsed"]
            left = min(left, LONGEST_SPEECH_SECONDS)
            await self._context.journal.wait_until(lambda: not record.is_speaking(), left)
            if not await self.until(partial(record.has_moved_on, latest), TO_ANSWER / 2):
                return

    async def join(self, program: AgentProgram, wanted: dict[str, Any]) -> None:
        """Start the agent, and enter its room once it has one."""
        context, record = self._context, self.record
        await context.control.set_rate(1)
        self.process = await self._stack.enter_async_context(program.start(context.control.api_key))

        def is_refused() -> bool:
            return any(each.service == "liveavatar" for each in record.spoiled_calls())

        signs = partial(record.named, "worker.registered", "session.started")
        await self.until(lambda: signs() or is_refused(), TO_START)
        if workers := record.named("worker.registered"):
            self.is_dispatched = True
            await self._enter(wanted | {"agent_name": workers[0].body["agent_name"]})
        elif not (is_refused() or record.named("session.started")):
            raise await self._no_session("the agent neither registered nor started a session")
        await self.until(
            lambda: record.has_a_socket() or is_refused() or self._job_is_over(), TO_START
        )
        if is_refused() and not await self.until(record.has_a_socket, TO_ANSWER / 4):
            return
        if not record.has_a_socket():
            started = record.named("session.started")
            what = "opened no socket to its avatar" if started else "started no session"
            raise await self._no_session(f"the agent {what}")
        self.values["session_id"] = record.named("session.started")[-1].session_id
        if self.is_dispatched:
            await self.until(self._listens, TO_ANSWER)
        else:
            # Pipecat would listen to the avatar, if the user came before Pipecat did.
            await self.until(lambda: record.named("participant.joined"), TO_ANSWER)
            wanted.pop("metadata", None)
            await self._enter(wanted | {"session_id": self.session_id})

    async def say(self, text: str) -> None:
        """Aloud. If the agent hears nothing, the line is typed, as are all later ones."""
        record = self.record

        def is_heard() -> bool:
            return record.has_heard(self.spoke_at) or bool(record.utterances(self.spoke_at))

        # A filter of noise may need a moment to take the voice for one.
        for _ in range(0 if self.types else 1 + record.has_a_listener()):
            if not await self.speak(text):
                return
            if await self.until(is_heard, len(text) / _CHARACTERS_A_SECOND + TO_ANSWER / 2):
                return
        self.types = True
        await self._send("chat", text)

    async def speak(self, text: str) -> bool:
        """Returns as the sound begins, and False if the room has closed."""
        return await self._send("sound", text)

    async def leave(self) -> None:
        if self._user:
            with suppress(ControlError):  # Its room has closed.
                await self._context.control.call("DELETE", "agents", "users", self._user["user_id"])

    async def close_room(self) -> None:
        """As LiveKit does, some time after the last user has left."""
        if self._user and self.is_dispatched:
            await self._context.control.call("DELETE", "agents", "rooms", self._user["room"])

    async def explained(self, failure: NotJudged) -> NotJudged:
        """With what the agent lacked, and the end of its output."""
        self.process.journal_refusals()
        findings = (await self._context.control.findings())["findings"]
        if lacks := [f for f in findings if f["rule"] in _LACKS and f["severity"] == "warning"]:
            failure.notes = [note for note in failure.notes if note[0] != "hint"]
            failure.notes.append(("lacked", show_lines(each["message"] for each in lacks)))
            failure.notes.append(("hint", lacks[-1]["fix"]))
        failure.notes.append(("output", show_lines(mask(self.process.output().splitlines()))))
        return failure

    async def deafness(self) -> StepFailed:
        """An agent that hears with a model of its own could not have understood."""
        kind = NotJudged if self.record.has_a_listener() else Inapplicable
        return await self.explained(kind("the agent did not hear the user's voice"))

    def death(self) -> str:
        """Why the agent will do no more, or nothing."""
        if ending := self.process.ending():
            return f"its command {ending}"
        if ends := self.record.named("job.ended"):
            return f"its job ended ({ends[-1].body['cause']})"
        reason = "session_id" in self.values and self.record.end_reason(self.session_id)
        return f"its session ended ({reason})" if reason else ""

    async def flush_received(self) -> None:
        inbox = self.inbox
        sent = self._context.journal.select(EventEntry, service="liveavatar")
        inbox.note_sent(sent, lambda entry: True)
        for entry in inbox.due[len(inbox.events) :]:
            inbox.put(entry.body)
        inbox.note_times()

    async def close(self) -> None:
        await self._stack.aclose()

    async def _enter(self, wanted: dict[str, Any]) -> None:
        try:
            self._user = await self._context.control.call("POST", "agents", "users", body=wanted)
        except ControlError as error:
            failure = NotJudged("the user could not enter the agent's room", error.message)
            raise await self.explained(failure) from None

    async def _send(self, kind: str, text: str) -> bool:
        context = self._context
        await context.journal.refresh()
        if self._user is None:
            raise NotJudged("the user is in no room", "the agent has no avatar")
        self.asked_at, self.spoke_at = self.spoke_at, context.journal.cursor
        self.seconds_before = sum(each.seconds for each in self.record.utterances())
        try:
            path = ("agents", "users", self._user["user_id"], kind)
            await context.control.call("POST", *path, body={"text": text})
        except ControlError as error:
            if error.status != 404:
                raise
            return False
        return True

    def _job_is_over(self) -> bool:
        return bool(self.record.named("job.ended", "job.dropped"))

    def _listens(self) -> bool:
        states = (field(each.body, "state") for each in self.record.named("agent.state_changed"))
        return self._job_is_over() or any(each != "initializing" for each in states)

    async def _no_session(self, what: str) -> StepFailed:
        calls = refused_calls(self._context)
        if refused := [each for each in calls if each.service == "liveavatar" and each.operation]:
            call = refused[-1]
            title = f"LiveAvatar answered {call.name} with {call.status}"
            notes = [("request", show(call.body)), ("reply", show(call.reply))]
            failure = CheckFailed(title, notes=notes)
            failure.cause_id = "session"
            return failure
        hint = "if its job needs metadata, give --job-metadata" if self.is_dispatched else None
        return await self.explained(NotJudged(what, self.death(), hint=hint))

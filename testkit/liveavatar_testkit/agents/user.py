"""The person in the room with an agent, as a test plays them."""

import os
from base64 import b64encode
from collections import Counter
from pathlib import Path

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_emulator.media.source import PCM_RATE
from liveavatar_testkit.agents.waiting import Waiter

STATES = ("initializing", "idle", "listening", "thinking", "speaking")
MAX_SOUND_SECONDS = 300
TIMEOUT = 30
_CHUNK_BYTES = 10 * 2 * PCM_RATE
# Of a job's end: the causes that are the agent's own doing.
_DEATHS = ("failed", "finished", "agent_left")


def join(control: Control, waiter: Waiter, wanted: Json) -> "User":
    """`wanted` is a `control.user_request`, in which the `session_id` None is the latest."""
    __tracebackhide__ = True
    if wanted.get("session_id", "") is None:
        sessions = control.sessions()["sessions"]
        if not (active := [each["id"] for each in sessions if each["state"] == "active"]):
            raise AssertionError("no session is active, so there is no room to join")
        wanted = wanted | {"session_id": active[-1]}
    session_id = wanted.get("session_id")
    # The avatar is alone. Pipecat would listen to it, if the user came before Pipecat did.
    if session_id and len(control.session(session_id)["participants"]) == 1:
        joins = {"name": "participant.joined", "session_id": session_id}
        waiter.wait("no agent joined the room", joins, 0, TIMEOUT)
    cursor = waiter.cursor()
    joined = control.call("POST", "agents", "users", body=wanted)
    return User(control, joined | {"session_id": session_id}, cursor, waiter)


class User:
    """Each wait returns what no earlier wait of its kind did, within `timeout` real seconds."""

    room: str
    identity: str

    def __init__(self, control: Control, joined: Json, cursor: int, waiter: Waiter) -> None:
        self.room, self.identity = joined["room"], joined["identity"]
        self._control, self._waiter = control, waiter
        # If the room is a session's, and not one that an agent was dispatched to.
        self._session_id: str | None = joined["session_id"]
        self._path = ("agents", "users", joined["user_id"])
        self._joined_at = cursor
        self._cursors: Counter[str] = Counter()

    def type(self, text: str) -> None:
        """Send a chat message, once the agent is there to read it."""
        __tracebackhide__ = True
        self._send("chat", {"text": text})

    def speak(self, text: str) -> None:
        """Say it into the microphone. Without `--speech`, only a stand-in understands."""
        __tracebackhide__ = True
        self._send("sound", {"text": text})

    def play(self, path: str | os.PathLike[str]) -> None:
        """Play a sound file into the microphone. It returns as the sound begins."""
        __tracebackhide__ = True
        from liveavatar_emulator.speech.sound import decode

        try:
            pcm = decode(Path(path).read_bytes(), PCM_RATE, MAX_SOUND_SECONDS)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)} {error}") from None
        for start in range(0, len(pcm), _CHUNK_BYTES):
            self._send("sound", {"pcm": b64encode(pcm[start : start + _CHUNK_BYTES]).decode()})

    def wait_for_state(self, state: str, timeout: float | str = TIMEOUT) -> None:
        """Until the agent comes to this state, later than to the one that was last awaited."""
        __tracebackhide__ = True
        if state not in STATES:
            raise ValueError(f"an agent has no state {state!r}{did_you_mean(state, STATES)}")
        failure = f"the agent did not come to the state {state}"
        self._next("state", failure, timeout, "agent.state_changed", state=state)

    def wait_for_reply(self, timeout: float | str = TIMEOUT) -> str:
        """The agent's next words, once it has said them all. A greeting counts."""
        __tracebackhide__ = True
        failure = "the agent finished no reply"
        return str(self._next("reply", failure, timeout, "agent.transcribed", role="agent")["text"])

    def wait_for_transcription(self, timeout: float | str = TIMEOUT) -> str:
        """What the agent next heard this user say."""
        __tracebackhide__ = True
        failure, name = "the agent transcribed nothing of the user's", "agent.transcribed"
        return str(self._next("heard", failure, timeout, name, speaker=self.identity)["text"])

    def wait_for_speech(self, timeout: float | str = TIMEOUT) -> None:
        """Until the avatar has come to the end of its next utterance. A greeting counts."""
        __tracebackhide__ = True
        pattern: Json = {"name": "agent.speak_ended"}
        pattern |= {"session_id": self._session_id} if self._session_id else {}
        self._await("speech", "the avatar finished no utterance", pattern, timeout)

    def leave(self) -> None:
        """Harmless if the user has left, or the room has closed."""
        try:
            self._control.call("DELETE", *self._path)
        except ControlError as error:
            if error.status != 404:
                raise

    def _send(self, kind: str, body: Json) -> None:
        """It first waits for an agent to listen, since what is sent earlier is lost."""
        __tracebackhide__ = True
        if not self._session_id and not any(
            job["room"] == self.room and job["state"] not in (None, "initializing")
            for job in self._control.agents()["jobs"]
        ):
            listens = self._pattern("agent.state_changed", {"state": "listening"})
            failure = "no agent began to listen"
            self._waiter.wait(failure, listens, self._joined_at, TIMEOUT, self._death)
        self._control.call("POST", *self._path, kind, body=body)

    def _next(self, kind: str, failure: str, timeout: float | str, name: str, **facts: str) -> Json:
        __tracebackhide__ = True
        if self._session_id:
            raise ValueError("only a dispatched agent tells of that: use wait_for_speech")
        return self._await(kind, failure, self._pattern(name, facts), timeout)

    def _await(self, kind: str, failure: str, pattern: Json, timeout: float | str) -> Json:
        __tracebackhide__ = True
        cursor = self._cursors[kind] or self._joined_at
        entry = self._waiter.wait(failure, pattern, cursor, parse_duration(timeout), self._death)
        self._cursors[kind] = entry["seq"]
        return dict(entry["body"])

    def _death(self) -> str | None:
        control = self._control
        if words := self._waiter.closed_sessions.get(self.room):
            return words
        if self._session_id:
            reason = control.session(self._session_id)["end_reason"]
            return f"its session has ended ({reason})" if reason else None
        entries = control.journal(self._joined_at, name="job.ended")["entries"]
        ends = [each["body"] for each in entries if each["body"]["room"] == self.room]
        if not ends or ends[-1]["cause"] not in _DEATHS:
            return None
        is_replaced = any(job["room"] == self.room for job in control.agents()["jobs"])
        return None if is_replaced else f"its job has ended ({ends[-1]['cause']})"

    def _pattern(self, name: str, facts: dict[str, str]) -> Json:
        return {"wire": "state", "name": name, "body": {"room": self.room, **facts}}

"""The person in the room with an agent, as a test plays them."""

import os
from base64 import b64encode
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_emulator.client import Control, ControlError, Json
from liveavatar_emulator.media.source import PCM_RATE

STATES = ("initializing", "idle", "listening", "thinking", "speaking")
MAX_SOUND_SECONDS = 300
TIMEOUT = 30
_CHUNK_BYTES = 10 * 2 * PCM_RATE

Wait = Callable[[str, Json, int, float], Json]


class User:
    """Each wait returns what no earlier wait of its kind did, within `timeout` real seconds."""

    room: str
    identity: str

    def __init__(self, control: Control, joined: Json, cursor: int, wait: Wait) -> None:
        self.room, self.identity = joined["room"], joined["identity"]
        self._control, self._wait = control, wait
        self._path = ("agents", "users", joined["user_id"])
        self._joined_at = cursor
        self._cursors: Counter[str] = Counter()

    def type(self, text: str) -> None:
        """Send a chat message, once the agent is there to read it."""
        __tracebackhide__ = True
        self._send("chat", {"text": text})

    def speak(self, text: str) -> None:
        """Have a voice say it into the microphone. It needs an emulator with `--speech`."""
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
        if not any(
            job["room"] == self.room and job["state"] not in (None, "initializing")
            for job in self._control.agents()["jobs"]
        ):
            listens = self._pattern("agent.state_changed", {"state": "listening"})
            self._wait("no agent began to listen", listens, self._joined_at, TIMEOUT)
        self._control.call("POST", *self._path, kind, body=body)

    def _next(self, kind: str, failure: str, timeout: float | str, name: str, **facts: str) -> Json:
        __tracebackhide__ = True
        cursor = self._cursors[kind] or self._joined_at
        entry = self._wait(failure, self._pattern(name, facts), cursor, parse_duration(timeout))
        self._cursors[kind] = entry["seq"]
        return dict(entry["body"])

    def _pattern(self, name: str, facts: dict[str, str]) -> Json:
        return {"wire": "state", "name": name, "body": {"room": self.room, **facts}}

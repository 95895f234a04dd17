"""What every kind of simulated user does: think, join a room, and have the avatar speak."""

import base64
import math
import random
import struct
import time
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any
from urllib.parse import quote

import gevent
from gevent.event import Event

from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_loadtests.audit import MOVED, Visit
from liveavatar_loadtests.run import CALL_TIMEOUT, Run
from liveavatar_loadtests.swarm.connections import Http, Socket
from liveavatar_loadtests.swarm.http import HttpConnection
from liveavatar_loadtests.swarm.meter import Failed, Meter

NEW_CONNECTION_SHARE = 0.15
"""Of the calls in mid-visit. A browser's next connection may meet another worker."""
MAX_LEAVING_SECONDS = 3
CHUNK_SECONDS = 0.2
CHUNKS_AN_UTTERANCE = 15
_SAMPLE_RATE = 24_000
_SLOWEST_SPEECH = 10  # Characters a second.
_TONE = base64.b64encode(
    b"".join(
        struct.pack("<h", round(8000 * math.sin(math.tau * 220 * n / _SAMPLE_RATE)))
        for n in range(round(_SAMPLE_RATE * CHUNK_SECONDS))
    )
).decode()


class SimulatedConversation:
    def __init__(self, run: Run, meter: Meter, leaving: Event, chance: random.Random) -> None:
        self._chance = chance
        self.visit = Visit(chance.randrange(run.customers), uuid.uuid4().hex)
        self._run, self._meter, self._leaving = run, meter, leaving
        self._turns = range(1, chance.randint(*run.plan.turns) + 1)

    def run(self) -> None:
        """Raises `Failed` if no session could be started."""
        raise NotImplementedError

    def think(self) -> bool:
        """Pause as a user would. Returns whether the user is to go on."""
        pause = self._chance.uniform(*self._run.plan.think)
        if not self._leaving.wait(pause):
            return True
        # Were all to stop in one instant, the run's end would decide the time that a stop takes.
        gevent.sleep(random.uniform(0, min(pause, MAX_LEAVING_SECONDS)))
        return False

    def _stay(self, token: str, talk: Callable[[Socket], None], stop: Callable[[], None]) -> None:
        """The visit to a session that has started. One who cannot join its room stops it."""
        self._meter.tally.counts["visits"] += 1
        with suppress(Failed), closing(self._join(token)) as room:
            with suppress(Failed):
                talk(room)
            if self._chance.random() < self._run.plan.close_tab:
                self._meter.tally.counts["closed_tabs"] += 1
            else:
                stop()
            return
        stop()

    def _perhaps_reconnect(self, connection: Http | HttpConnection) -> None:
        if self._chance.random() < NEW_CONNECTION_SHARE:
            connection.close()

    def _count_refusal(self, has_moved: bool) -> None:
        """Of a call in mid-visit."""
        self._meter.tally.counts["refused"] += 1
        self._meter.tally.counts[f"refused {MOVED}"] += has_moved

    def _join(self, token: str) -> Socket:
        # Never at the address that the server gave: load goes only where it was allowed to.
        url = f"ws{self._run.emulator_url[4:]}/_emulator/rooms/join?access_token={quote(token)}"
        return self._open(url, "room", "room_join", "joined")

    def _connect(self, url: str) -> Socket:
        return self._open(
            url, "socket", "agent_connect", "session.state_updated", state="connected"
        )

    def _open(self, url: str, wire: str, operation: str, greeting: str, **fields: Any) -> Socket:
        with self._meter.timing(operation):
            socket = Socket(url, wire, self._meter)
            try:
                socket.expect(greeting, **fields)
            except Failed:
                socket.close()
                raise
        return socket

    def _command(self, room: Socket, command: str, text: str) -> None:
        """Returns when the avatar starts to speak because of it, and not to say its opening."""
        data = {"event_type": command, "session_id": self.visit.session_id, "text": text}
        event_id = str(uuid.uuid4())
        with self._meter.timing("room_reply"):
            room.send({"topic": COMMAND_TOPIC, "data": data | {"event_id": event_id}})
            if command == "avatar.speak_response":
                room.expect("user.transcription", text=text)
            room.expect("avatar.speak_started", source_event_id=event_id)

    def _listen(self, room: Socket) -> str:
        """What the avatar says, once it has finished."""
        try:
            said: str = room.expect("avatar.transcription", within=4 * CALL_TIMEOUT)["text"]
            room.expect("avatar.speak_ended", within=CALL_TIMEOUT + len(said) / _SLOWEST_SPEECH)
        except Failed as failure:
            self._meter.record("room_reply", 0, failure)
            raise
        return said.strip()

    def _speak(self, socket: Socket) -> None:
        ids, began = {"event_id": str(uuid.uuid4())}, time.monotonic()
        # A socket that breaks fails the next send too, which is where it is counted.
        with suppress(Failed):
            for chunk in range(1, CHUNKS_AN_UTTERANCE + 1):
                socket.send({"type": "agent.speak", "audio": _TONE, **ids})
                gevent.sleep(max(0, began + chunk * CHUNK_SECONDS - time.monotonic()))
        with self._meter.timing("agent_playback"):
            socket.send({"type": "agent.speak_end", **ids})
            socket.expect("agent.speak_ended")


class AgentConversation(SimulatedConversation):
    """A LITE backend, which talks to the service itself and streams audio as it would be heard."""

    def run(self) -> None:
        key = {"X-API-KEY": self._run.control(self.visit.customer).api_key}
        with closing(Http(self._run.emulator_url, "liveavatar", self._meter)) as service:
            request = {"mode": "LITE", "avatar_id": str(uuid.UUID(self._run.id.zfill(32)))}
            token = service.post("create_token", key, request, "agent_token")["data"]
            self.visit.session_id = token["session_id"]
            bearer = {"Authorization": f"Bearer {token['session_token']}"}
            started = service.post("start_session", bearer, name="agent_start")["data"]
            self._meter.tally.counts["agents"] += 1
            with suppress(Failed), closing(self._connect(started["ws_url"])) as socket:
                for _ in self._turns:
                    self._speak(socket)
                    if not self.think():
                        break
            with suppress(Failed):
                service.post("stop_session", bearer, {}, "agent_stop")

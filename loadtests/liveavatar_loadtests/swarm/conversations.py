"""The two kinds of session that a simulated user has: a visitor's and a LITE agent's."""

import base64
import math
import random
import struct
import time
import uuid
from contextlib import closing, suppress
from urllib.parse import quote

import gevent
from gevent.event import Event

from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_loadtests.audit import Visit
from liveavatar_loadtests.run import CALL_TIMEOUT, GREETING, Run
from liveavatar_loadtests.swarm.connections import Http, Socket
from liveavatar_loadtests.swarm.meter import Failed, Meter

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
        return not self._leaving.wait(self._chance.uniform(*self._run.plan.think))


class VisitorConversation(SimulatedConversation):
    """The chatbot plugin, as its contract describes it."""

    def run(self) -> None:
        visit = self.visit
        self._key = {"X-Api-Key": self._run.customer_key(visit.customer)}
        with closing(Http(self._run.proxy_url, "proxy", self._meter)) as self._proxy:
            request = {"conversation_id": visit.conversation_id}
            token = self._proxy.post("create_token", self._key, request)["data"]
            visit.session_id = token["session_id"]
            claimed = self._run.claim(visit.customer, token["session_id"])
            if not (claimed or self._run.proxy_calls_emulator(visit.customer)):
                self._meter.tally.counts["unclaimed"] += 1
                raise Failed("the session is not this emulator's")
            bearer = {"Authorization": f"Bearer {token['session_token']}"}
            started = self._proxy.post("start_session", bearer)["data"]
            if not (claimed and started["session_id"] == visit.session_id):
                claimed = self._run.claim(visit.customer, started["session_id"])
            self._meter.tally.counts["unclaimed"] += not claimed
            visit.session_id = started["session_id"]
            self._meter.tally.counts["visits"] += 1
            with suppress(Failed), closing(self._join(started["livekit_client_token"])) as room:
                with suppress(Failed):
                    self._talk(room, started.get("intro") or GREETING)
                if self._chance.random() < self._run.plan.close_tab:
                    self._meter.tally.counts["closed_tabs"] += 1
                else:
                    self._stop()
                return
            self._stop()

    def _join(self, token: str) -> Socket:
        # Never at the address that the proxy gave: load goes only where it was allowed to.
        url = f"ws{self._run.emulator_url[4:]}/_emulator/rooms/join?access_token={quote(token)}"
        with self._meter.timing("room_join"):
            room = Socket(url, "room", self._meter)
            try:
                room.expect("joined")
            except Failed:
                room.close()
                raise
        return room

    def _talk(self, room: Socket, greeting: str) -> None:
        self._exchange(room, "avatar.speak_text", greeting)
        for turn in self._turns:
            if not self.think():
                return
            # No two lines of a run are alike, so one in the wrong conversation shows.
            question = f"Item {turn}, {self.visit.conversation_id[:8]}?"
            self._exchange(room, "avatar.speak_response", question)

    def _exchange(self, room: Socket, command: str, text: str) -> None:
        data = {"event_type": command, "session_id": self.visit.session_id, "text": text}
        asks = command == "avatar.speak_response"
        with self._meter.timing("room_reply"):
            room.send({"topic": COMMAND_TOPIC, "data": data})
            if asks:
                room.expect("user.transcription", text=text)
            room.expect("avatar.speak_started")
        if asks:
            self._report("user", text)
        try:
            said = room.expect("avatar.transcription", within=4 * CALL_TIMEOUT)["text"]
            room.expect("avatar.speak_ended", within=CALL_TIMEOUT + len(said) / _SLOWEST_SPEECH)
        except Failed as failure:
            with self._meter.timing("room_reply"):
                raise failure
        self._report("avatar", said.strip())

    def _report(self, role: str, text: str) -> None:
        body = {"session_id": self.visit.session_id, "text": text}
        repeats = self._proxy.repeats
        try:
            self._proxy.post(f"{role}_message", self._key, body)
        except Failed:
            self.visit.unanswered.append((role, text))
            self._meter.tally.counts["unanswered"] += 1
        else:
            self.visit.acknowledged.append((role, text))
            self._meter.tally.counts["acknowledged"] += 1
        self.visit.unanswered += [(role, text)] * (self._proxy.repeats - repeats)

    def _stop(self) -> None:
        with suppress(Failed):
            self._proxy.post("stop_session", self._key, {"session_id": self.visit.session_id})
            self.visit.stopped = True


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

    def _connect(self, url: str) -> Socket:
        with self._meter.timing("agent_connect"):
            socket = Socket(url, "socket", self._meter)
            try:
                socket.expect("session.state_updated", state="connected")
            except Failed:
                socket.close()
                raise
        return socket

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

"""Generated sessions: what a client, its user and faults may do in each mode, and doing it."""

import base64
import json
from contextlib import suppress
from typing import NamedTuple

from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus

from liveavatar_emulator.client import ControlError
from tests.emulator.akool.callers import LIVE, TRISTAN, Akool, audio, chunk, command
from tests.emulator.api import FULL, UNKNOWN, Api, request
from tests.emulator.sockets import LITE, PATIENCE, Agent, Visitor, silence

TEXTS = st.sampled_from(["Hi", "Tell me ${more}", "We are open from nine to five, on weekdays."])
SECONDS = st.sampled_from([0.1, 0.25, 0.5, 0.7, 1, 2.35, 4, 30])
LENGTHS = st.sampled_from([0.04, 0.5, 1.5])


class Story(NamedTuple):
    mode: str
    dialect: str
    settings: dict
    early_faults: list
    moves: list


def move(name, *arguments):
    return st.tuples(st.just(name), *arguments)


def fields(**strategies):
    given = {
        k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in strategies.items()
    }
    return st.fixed_dictionaries(given)


def merged(*parts):
    return st.tuples(*parts).map(lambda found: {k: v for each in found for k, v in each.items()})


def faults(events, commands, routes, stages, effects):
    narrowing = st.sampled_from([{}, {"times": 1}, {"nth": 2}, {"probability": 0.5}])
    delay = fields(effect="delay", seconds=SECONDS)
    spoiling = st.sampled_from(["drop", "duplicate", "reorder", "unknown", "malformed"])
    effects = [*effects, {"effect": "end_session"}, {"effect": "end_session", "notice": False}]
    on_route = [{"effect": "reply", "status": 503}, {"effect": "reset"}, {"effect": "lose_reply"}]
    # The session must open, so a route fails only once. Its start is not lost, for the same reason.
    failing = merged(fields(route=st.sampled_from(routes), times=1), st.sampled_from(on_route))
    failing = failing.filter(lambda f: (f["route"], f["effect"]) != ("start_session", "lose_reply"))
    return st.one_of(
        merged(fields(event=st.sampled_from(events)), fields(effect=spoiling) | delay, narrowing),
        merged(fields(command=st.sampled_from(commands)), fields(effect="drop") | delay, narrowing),
        merged(
            fields(stage=st.sampled_from(["now", "speech", *stages])),
            st.sampled_from(effects),
            st.just({}) | fields(after=SECONDS),
        ),
        failing,
    )


IN_ROOM = [
    {"effect": "remove_avatar"},
    {"effect": "remove_avatar", "seconds": 1.5},
    {"effect": "freeze_video", "seconds": 1},
    {"effect": "delete_room"},
    {"effect": "drop_signalling"},
]
ON_SOCKET = [{"effect": "drop_socket"}, {"effect": "close_socket"}]
ROUTES = ["create_token", "start_session", "keep_alive", "stop_session"]
FULL_EVENTS = ["*", "avatar.*", "user.*", "avatar.speak_ended", "session.stopped"]
FULL_FAULTS = faults(FULL_EVENTS, ["*"], ROUTES, ["join", "leave", "cap"], IN_ROOM)
VOICE = [move("say", TEXTS), move("voice", st.just(True)), move("rejoin")]
TALK = [
    *VOICE,
    move("voice", st.just(False)),
    move("keep_alive"),
    move("send", st.sampled_from(["avatar.interrupt", "avatar.speak_text", "agent.speak"])),
    move("send", st.sampled_from(["avatar.speak_text", "avatar.speak_response"]), TEXTS),
]
PUSHES = move("send", st.sampled_from(["user.start_push_to_talk", "user.stop_push_to_talk"]))
LITE_COMMANDS = ["agent.speak_end", "agent.interrupt", "agent.start_listening", "agent.speak"]
AKOOL = {"avatar_id": TRISTAN, "stream_type": "livekit"}
AKOOL_INTERRUPT = move("post", st.just(command("interrupt")))
# By mode: its moves and its faults.
MODES = {
    "full": (TALK, FULL_FAULTS),
    "push_to_talk": ([*TALK, PUSHES, PUSHES.map(tuple)], FULL_FAULTS),
    "connector": (TALK, FULL_FAULTS),
    "elevenlabs": ([*TALK, move("user_message", TEXTS), move("tool"), move("answer")], FULL_FAULTS),
    "proxy": (TALK, faults(FULL_EVENTS, ["*"], ROUTES, ["join", "leave"], IN_ROOM)),
    "lite": (
        [
            move("stream", LENGTHS),
            move("stream", LENGTHS).map(tuple),
            move("send", st.sampled_from(LITE_COMMANDS)),
            move("keep_alive"),
            move("rejoin"),
        ],
        faults(
            ["*", "agent.speak_*"],
            ["*", "agent.speak"],
            ROUTES,
            ["socket", "connected", "leave", "cap"],
            [*ON_SOCKET, {"effect": "starve_video"}],
        ),
    ),
    "akool": (
        [*VOICE, move("post", TEXTS.map(chunk)), AKOOL_INTERRUPT],
        faults(
            ["*", "audio_end", "chat"],
            ["*"],
            ["create_session", "close_session"],
            ["join", "leave"],
            IN_ROOM,
        ),
    ),
    "akool_socket": (
        [move("stream", LENGTHS), AKOOL_INTERRUPT],
        faults(["*"], ["*"], ["close_session"], [], ON_SOCKET),
    ),
}


def stories(mode):
    own, spoilers = MODES[mode]
    waits = [move("wait", SECONDS) for _ in range(3)]
    moves = st.one_of(*own, *waits, move("fault", spoilers), move("clear"))
    ending = st.sampled_from([[], [("stop",)], [("stop",), ("stop",)], [("end",)], [("wait", 400)]])
    return st.builds(
        Story,
        st.just(mode),
        st.sampled_from(["documented", "observed"]),
        st.sampled_from([{}, {"idle_timeout": 4}, {"max_session_duration": 6}]),
        st.lists(spoilers, max_size=2),
        st.builds(list.__add__, st.lists(moves, min_size=4, max_size=14), ending),
    )


def retried(call, *arguments):
    for _ in range(2):
        with suppress(ConnectionError):
            if (answer := call(*arguments)).status < 300:
                return answer.data
    return call(*arguments).data


class Teller:
    """Plays a story. A move that the session's state does not allow is passed over."""

    def __init__(self, story, control, proxy_url):
        self.story, self.control, self.proxy_url = story, control, proxy_url
        self.api, self.wires = Api(control.url, control.api_key), []
        self.akool = Akool(self.api, control, self.wires)
        self.mids = 0

    def tell(self):
        """Returns the scenario that it is saved as."""
        control, story = self.control, self.story
        control.configure(dialect=story.dialect, first_message="Hello there!", **story.settings)
        for fault in story.early_faults:
            if story.mode != "akool_socket":  # Its client waits for a greeting.
                self.fault(fault)
        try:
            self._open()
            for name, *arguments in story.moves:
                with suppress(ControlError, ConnectionError):
                    getattr(self, name)(*arguments)
            return control.call("GET", "sessions", self.session_id, "scenario")["yaml"]
        finally:
            for wire in self.wires:
                wire.socket.close()

    def _open(self):
        mode = self.story.mode
        if mode == "akool_socket":
            self.session_id = self.akool.connect().session_id
            return
        if mode == "akool":
            data = retried(self.api.call, "POST", LIVE + "session/create", AKOOL)
            self.session = data["credentials"] | {"session_id": data["_id"]}
            self.session["livekit_client_token"] = self.session["livekit_token"]
        elif mode == "proxy":
            self.api = Api(self.proxy_url, self.control.api_key)
            self._start({"conversation_id": self.control.api_key})
        else:
            self._start(self._request())
        self.session_id = self.session["session_id"]
        self.rejoin()

    def _start(self, body):
        made = retried(self.api.token, body)
        self.session = made | retried(self.api.start, made["session_token"])

    def _request(self):
        (context,) = self.control.stock(contexts=[{"opening_text": "Hello! Welcome."}])["contexts"]
        full = FULL | {"avatar_persona": {"context_id": context["id"]}}
        secret = {"secret_id": UNKNOWN}
        if self.story.mode == "llm":  # The emulator's own stand-in answers.
            (key,) = self.control.stock(secrets=[{"secret_value": self.api.api_key}])["secrets"]
            llm = {"base_url": f"{self.control.url}/v1", "secret_id": key["id"]}
            (made,) = self.control.stock(llm_configurations=[llm])["llm_configurations"]
            return full | {"llm_configuration_id": made["id"]}
        return {
            "full": full,
            "push_to_talk": full | {"interactivity_type": "PUSH_TO_TALK"},
            "lite": LITE,
            "connector": LITE | {"openai_realtime_config": secret | {"context_id": context["id"]}},
            "elevenlabs": LITE | {"elevenlabs_agent_config": secret | {"agent_id": "agent_1"}},
        }[self.story.mode]

    def _entries(self, after=0, **wanted):
        return self.control.journal(after, session_id=self.session_id, **wanted)["entries"]

    def _is_active(self):
        return self.control.session(self.session_id)["state"] == "active"

    def _is_connected(self):
        """The journal says so before a closed socket does."""
        if not (self.wires and self._is_active()):
            return False
        for entry in reversed(self._entries(wire="state")):
            name = entry["body"].get("effect", entry["name"])
            if name in ("participant.joined", "socket.opened"):
                return True
            if name in ("participant.left", "socket.closed", "delete_room", "drop_signalling"):
                return False
        return False

    def rejoin(self):
        is_lite = self.story.mode == "lite"
        if self._is_connected():
            cursor = self.control.journal()["cursor"]
            self.wires[-1].socket.close()
            gone = "socket.closed" if is_lite else "participant.left"
            assert self._entries(cursor, wait=PATIENCE, name=gone)
        if self._is_active():
            cursor = self.control.journal()["cursor"]
            with suppress(InvalidStatus, ConnectionClosed):  # A fault was quicker.
                self.wires.append((Agent if is_lite else Visitor)(self.control, self.session))
                assert is_lite or self._entries(cursor, wait=PATIENCE, name="participant.joined")

    def post(self, data, topic=""):
        if self._is_connected():
            self.mids += 1
            data = data | {"mid": f"m-{self.mids}"} if "mid" in data else data
            wire = self.wires[-1]
            wire.put(json.dumps(data if wire.wire == "socket" else {"topic": topic, "data": data}))

    def send(self, kind, text=None, **more):
        typed = {"type" if self.story.mode == "lite" else "event_type": kind}
        self.post(typed | ({"text": text} if text else {}) | more, "agent-control")

    def stream(self, seconds):
        if self.story.mode == "lite":
            self.send("agent.speak", audio=silence(seconds))
        else:
            self.post(audio(base64.b64encode(bytes(round(32_000 * seconds))).decode()))

    def user_message(self, text):
        self._to_elevenlabs("user_message", text=text)

    def tool(self):
        self.control.call_tool(self.session_id, "look")

    def answer(self):
        got = [e["body"] for e in self._entries(name="elevenlabs_agent_event") if e["delivered_to"]]
        calls = [each["data"].get("client_tool_call") for each in got]
        for call in list(filter(None, calls))[-1:]:
            self._to_elevenlabs("client_tool_result", tool_call_id=call["tool_call_id"])

    def _to_elevenlabs(self, kind, **data):
        self.send("elevenlabs_agent_command", elevenlabs_event_type=kind, data=data)

    def say(self, text):
        self.control.speak(self.session_id, text)

    def voice(self, speaking):
        self.control.call("POST", "sessions", self.session_id, "voice", body={"speaking": speaking})

    def wait(self, seconds):
        self.control.advance(seconds)
        self.control.in_flight(PATIENCE)

    def fault(self, spec):
        with suppress(ControlError):  # Not every effect goes with every stage.
            self.control.add_fault(**spec)

    def clear(self):
        self.control.clear_faults()

    def end(self):
        self.control.end_session(self.session_id)

    def keep_alive(self):
        if self.story.mode != "proxy":
            self.api.call("POST", "/v1/sessions/keep-alive", bearer=self.session["session_token"])

    def stop(self):
        mode, body = self.story.mode, {"session_id": self.session_id}
        if mode == "akool":
            self.akool.close(self.session_id)
        elif mode == "proxy":
            request(
                self.proxy_url, "POST", "/v1/sessions/stop", body, {"X-API-KEY": self.api.api_key}
            )
        elif mode != "akool_socket":
            self.api.call("POST", "/v1/sessions/stop", bearer=self.session["session_token"])

"""A visitor of a page that gets its session from its server's own routes."""

import math
import random
import time
from contextlib import ExitStack, closing, suppress
from typing import Any

from gevent.event import Event

from liveavatar_contracts.own_routes.browser import Browser
from liveavatar_contracts.own_routes.replies import SHARED, merged, pieces, trouble_with
from liveavatar_contracts.own_routes.routes import Call
from liveavatar_contracts.patterns.references import Missing
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.run import CALL_TIMEOUT, GREETING, Run
from liveavatar_loadtests.swarm.connections import Http, Socket
from liveavatar_loadtests.swarm.conversation import SimulatedConversation
from liveavatar_loadtests.swarm.http import HttpConnection, Response
from liveavatar_loadtests.swarm.meter import Failed, Meter

TURN_SECONDS = 10
"""A visitor begins no turn with less than this left of a session, as in the sandbox's minute."""


class BadReply(Failed):
    """For a user who has yet to get the route to work."""

    def __init__(self, cause: str, hint: str = "", body: Any = None) -> None:
        super().__init__(cause)
        self.hint, self.body = hint, body


class RouteConversation(SimulatedConversation):
    def __init__(
        self,
        run: Run,
        meter: Meter,
        leaving: Event,
        chance: random.Random,
        timeout: float = CALL_TIMEOUT,
    ) -> None:
        super().__init__(run, meter, leaving, chance)
        self.visit.has_conversation = False
        self.session: Json | None = None
        self.latest_call: Call | None = None
        self._routes, self._browser = run.plan.routes, Browser()
        self._server = HttpConnection(run.proxy_url, timeout)
        self._service = Http(run.emulator_url, "liveavatar", meter)
        # Those of LiveAvatar's fields that the visitor has got.
        self._got: Json = {}
        self._ends_at = math.inf

    def run(self) -> None:
        with closing(self):
            self.ask()
            self.start()
            self._stay(self._got["livekit_client_token"], self._talk, self._leave)

    def ask(self) -> None:
        """The server's part in getting a session. Raises `Failed`."""
        for operation, call in self._routes.asking():
            if not self.is_started:
                self._call(operation, call)

    @property
    def is_started(self) -> bool:
        return "livekit_client_token" in self._got

    def start(self) -> None:
        """At LiveAvatar, unless the server has. Raises `Failed`."""
        assert self.session
        left, self.latest_call = self.session["time_left"], None
        if not self.is_started:
            self._got |= self._service.post("start_session", self._bearer, name="direct_start")[
                "data"
            ]
            left = self._got["max_session_duration"]
        self._ends_at = time.monotonic() + (left or math.inf)

    def join(self) -> Socket:
        return self._join(self._got["livekit_client_token"])

    @property
    def can_stop(self) -> bool:
        return bool(self._routes.stop or "session_token" in self._got)

    def stop(self) -> None:
        """Raises `Failed`."""
        if self._routes.stop:
            self._call("stop_session", self._routes.stop)
        else:
            self.latest_call = None
            self._service.post("stop_session", self._bearer, {}, "direct_stop")
        self.visit.stopped = True

    def close(self) -> None:
        self._server.close()
        self._service.close()

    @property
    def _bearer(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self._got['session_token']}"}

    def _leave(self) -> None:
        self._meter.tally.counts["unstoppable"] += not self.can_stop
        if self.can_stop:
            with suppress(Failed):
                self.stop()

    def _talk(self, room: Socket) -> None:
        assert self.session
        is_full = self.session["mode"] == "FULL"
        # With no context the avatar never answers.
        command = "avatar.speak_response" if self.session["context_id"] else "avatar.speak_text"
        with ExitStack() as stack:
            # If the server has started a LITE session, its socket is the server's.
            url = self._got.get("ws_url")
            socket = stack.enter_context(closing(self._connect(url))) if url else None
            for turn in (0, *self._turns):
                if (turn and not self.think()) or time.monotonic() > self._ends_at - TURN_SECONDS:
                    return
                if socket:
                    self._speak(socket)
                elif is_full:
                    self._command(room, command, f"Item {turn}?" if turn else GREETING)
                    self._listen(room)

    def _call(self, operation: str, call: Call) -> None:
        self.latest_call = call
        self._perhaps_reconnect(self._server)
        began, seconds = time.perf_counter(), 0.0
        try:
            request = self._browser.request(call)
            data = (request.text or "").encode()
            reply = self._server.request(request.method, request.path, request.headers, data)
            seconds = time.perf_counter() - began
            is_own = self._read(operation, call, reply)
        except Missing as missing:
            self._meter.record(operation, seconds, failure := BadReply(str(missing), missing.hint))
            raise failure from None
        except Failed as failure:
            self._meter.record(operation, seconds or time.perf_counter() - began, failure)
            raise
        self._meter.record(operation, seconds)
        if not is_own:
            raise Failed(SHARED)

    def _read(self, operation: str, call: Call, reply: Response) -> bool:
        """Whether the session in it, if any, is this visitor's own."""
        lines = [(name.decode(), value.decode("latin-1")) for name, value in reply.headers]
        headers, text = dict(lines), reply.body.decode(errors="replace")
        self._browser.keep_cookies(value for name, value in lines if name == "set-cookie")
        found = self._search("\n".join([*(value for _, value in lines), text]))
        if found["holds_key"]:
            self._meter.tally.count("exposed_key", f"in a reply of {call}, status {reply.status}")
        session = found["session"] if operation != "stop_session" else None
        if reply.status >= 400 and operation in ("start_session", "stop_session"):
            self._count_refusal(self._server.opened > 1)
        is_doubtful = reply.status >= 400 or not (session or self.session)
        if why := is_doubtful and trouble_with(
            operation, self._routes, reply.status, headers, text
        ):
            raise BadReply(why.cause, why.hint, None if found["holds_key"] else _json_or_text(text))
        if session and session["shared"]:
            self._meter.tally.count("shared", f"session {session['id']}, from {call}")
            return False
        if session:
            self.session, self.visit.session_id = session, session["id"]
            self._got |= {
                n: found[n] for n in ("session_token", "livekit_client_token") if n in found
            }
            self._browser.values |= {"session_id": session["id"], **self._got}
        if "capture" in call.fields:
            self._browser.capture(call, reply.status, headers, _json_or_text(text))
        return True

    def _search(self, text: str) -> Json:
        control, visitor = self._run.control(0), self._browser.id
        asked = ({"text": piece, "visitor": visitor} for piece in pieces(text))
        try:
            return merged(control.call("POST", "replies", "claim", body=each) for each in asked)
        except ControlError as error:
            raise Failed(f"the emulator could not read the reply ({error.status})") from None


def _json_or_text(text: str) -> Any:
    try:
        return parse_json(text)
    except JsonError:
        return text.strip()

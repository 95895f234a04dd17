"""A visitor whose page is the chatbot plugin, as its contract describes it."""

import secrets
from contextlib import closing, suppress
from functools import partial
from typing import Any

import gevent

from liveavatar_contracts.conversations import Line
from liveavatar_contracts.own_routes.replies import SHARED
from liveavatar_loadtests.audit import Visit
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.run import CONFIG_IDS, GREETING
from liveavatar_loadtests.swarm.connections import Http, Refused, Socket
from liveavatar_loadtests.swarm.conversation import SimulatedConversation
from liveavatar_loadtests.swarm.meter import Failed
from liveavatar_loadtests.texts import with_more

OVERLAP_SHARE = 0.2
"""Of the turns. The plugin does not wait for one report before it sends the next."""
RETURN_SHARE = 0.4


class PluginConversation(SimulatedConversation):
    def go_on_from(self, first: Visit) -> None:
        lines = [*first.acknowledged, *first.unanswered]
        self.visit = Visit(first.customer, first.conversation_id, earlier=lines)

    def run(self) -> None:
        visit = self.visit
        visit.returns = self._chance.random() < RETURN_SHARE and visit.earlier is None
        self._key = {"X-Api-Key": self._run.customer_key(visit.customer)}
        # It is in each question, so that a line in the wrong conversation shows.
        self._name = secrets.token_hex(4)
        with closing(self._new_connection()) as self._proxy:
            started = self._start()
            self._meter.tally.counts["second_visits"] += visit.earlier is not None
            talk = partial(self._talk, greeting=started.get("intro") or GREETING)
            self._stay(started["livekit_client_token"], talk, self._stop)

    def _new_connection(self) -> Http:
        return Http(self._run.proxy_url, "proxy", self._meter)

    def _start(self) -> Any:
        visit = self.visit
        request = {"conversation_id": visit.conversation_id}
        token = self._proxy.post("create_token", self._key, request)["data"]
        claimed = self._claim(token["session_id"])
        if not (claimed or self._run.proxy_calls_emulator(visit.customer)):
            self._meter.tally.counts["unclaimed"] += 1
            raise Failed("the session is not this emulator's")
        bearer = {"Authorization": f"Bearer {token['session_token']}"}
        self._perhaps_reconnect(self._proxy)
        started = self._post(self._proxy, "start_session", bearer, None)["data"]
        if not (claimed and started["session_id"] == visit.session_id):
            claimed = self._claim(started["session_id"])
        self._meter.tally.counts["unclaimed"] += not claimed
        return started

    def _claim(self, session_id: str) -> bool:
        visit = self.visit
        session = self._run.claim(visit.customer, session_id, self._name + visit.conversation_id)
        if session and session["shared"]:
            self._meter.tally.count("shared", f"session {session_id}")
            raise Failed(SHARED)
        visit.session_id = session_id
        if session:
            self._check_config(session)
        return session is not None

    def _check_config(self, session: Json) -> None:
        for place, name in enumerate(CONFIG_IDS):
            if (got := session.get(name)) != self._run.configs[self.visit.customer][place]:
                is_anothers = any(got == config[place] for config in self._run.configs)
                whose = "another customer's" if is_anothers else f"{got} as its" if got else "no"
                about = f"session {session['id']} has {whose} {name}"
                self._meter.tally.count("wrong_avatar", about)
                return

    def _talk(self, room: Socket, greeting: str) -> None:
        self._command(room, "avatar.speak_text", greeting)
        self._report(("avatar", self._listen(room)))
        for turn in self._turns:
            if not self.think():
                return
            question = f"Item {turn}, {self._name}?"
            asked = "user", with_more(question, self._chance)
            overlaps = self._chance.random() < OVERLAP_SHARE
            self._command(room, "avatar.speak_response", question)
            if not overlaps:
                self._report(asked)
            answer = "avatar", with_more(self._listen(room), self._chance)
            if overlaps:
                self._report_together(asked, answer)
            else:
                self._report(answer)

    def _report(self, line: Line) -> None:
        self._perhaps_reconnect(self._proxy)
        self._note(line, self._send(self._proxy, line))

    def _report_together(self, first: Line, second: Line) -> None:
        self.visit.overlapping.append((first, second))
        self._meter.tally.counts["overlaps"] += 1
        with closing(self._new_connection()) as other:
            for each in (self._proxy, other):
                each.connection.connect()
            sending = gevent.spawn(self._send, other, second)
            self._note(first, self._send(self._proxy, first))
            self._note(second, sending.get())

    def _send(self, proxy: Http, line: Line) -> bool:
        """Whether it was acknowledged."""
        body, repeats = (
            {"session_id": self.visit.session_id, "text": line[1]},
            proxy.connection.repeats,
        )
        try:
            self._post(proxy, f"{line[0]}_message", self._key, body)
        except Failed:
            return False
        finally:
            self.visit.unanswered += [line] * (proxy.connection.repeats - repeats)
            if self._has_moved(proxy):
                self.visit.moved.add(line)
        return True

    def _note(self, line: Line, is_acknowledged: bool) -> None:
        (self.visit.acknowledged if is_acknowledged else self.visit.unanswered).append(line)
        self._meter.tally.counts["acknowledged" if is_acknowledged else "unanswered"] += 1

    def _stop(self) -> None:
        self._perhaps_reconnect(self._proxy)
        with suppress(Failed):
            body = {"session_id": self.visit.session_id}
            self._post(self._proxy, "stop_session", self._key, body)
            self.visit.stopped = True

    def _post(self, proxy: Http, operation: str, headers: dict[str, str], body: Json | None) -> Any:
        try:
            return proxy.post(operation, headers, body)
        except Refused:
            self._count_refusal(self._has_moved(proxy))
            raise

    def _has_moved(self, proxy: Http) -> bool:
        return proxy is not self._proxy or proxy.connection.opened > 1

"""The load that one process makes: a worker's, or all of it when there are no workers."""

import itertools
import random
import time
from contextlib import suppress
from typing import Any

import gevent
from gevent.event import Event
from gevent.pool import Group
from locust.env import Environment

from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.run import Run
from liveavatar_loadtests.swarm.auditor import Auditor
from liveavatar_loadtests.swarm.conversation import AgentConversation, SimulatedConversation
from liveavatar_loadtests.swarm.meter import Failed, Meter
from liveavatar_loadtests.swarm.own_routes.visit import RouteConversation
from liveavatar_loadtests.swarm.plugin import PluginConversation
from liveavatar_loadtests.tally import Tally

FIGURES, REQUEST = "liveavatar_figures", "liveavatar_request"
"""The messages to the master and from it."""
REPORT_INTERVAL = 0.25
PAUSE_AFTER_FAILURE = 1.0


class Generator:
    def __init__(self, environment: Environment, run: Run) -> None:
        self.run = run
        self._runner: Any = environment.runner
        self._meter = Meter(environment)
        self._auditor = Auditor(run, self._meter)
        self._users = Group()
        self._stop_signals: set[Event] = set()
        self._over = Event()
        self._numbers = itertools.count()
        self._reporter = gevent.spawn(self._report_often)
        self._reviewer = gevent.spawn(self._review_often)

    def add_user(self, leaving: Event) -> None:
        """Start a user, who ends the visit in hand once `leaving` is set.

        Locust stops a user by killing its greenlet, perhaps in mid-call, or else holds up the
        whole shape for `--stop-timeout`. So conversations run in greenlets that it does not know.
        """
        if not self._over.is_set():
            self._stop_signals.add(leaving)
            # Each user makes the same choices in every run, so that two runs can be compared.
            chance = random.Random(f"{self._runner.worker_index} {next(self._numbers)}")
            self._users.spawn(self._run_user, leaving, chance).link_exception(self._note_crash)

    def answer(self, request: str) -> None:
        """Carry out one of the master's two last requests: `wind_up`, then `audit`."""
        answer: dict[str, Any] = {"to": request}
        try:
            if request == "wind_up":
                self._stop_users()
                self._users.join()
                self._reviewer.join()
                answer["running"] = self._auditor.await_stops()
            else:
                self._reporter.kill()
                self._auditor.close()
        except ControlError as error:
            answer["problem"] = str(error)
        self._report(answer=answer)

    def close(self) -> None:
        self._stop_users()
        gevent.killall([self._reporter, self._reviewer])

    def _stop_users(self) -> None:
        self._over.set()
        for leaving in self._stop_signals:
            leaving.set()

    def _run_user(self, leaving: Event, chance: random.Random) -> None:
        # Locust starts each second's users in one instant.
        leaving.wait(chance.random())
        while not leaving.is_set():
            conversation, pause = self._next_conversation(leaving, chance), PAUSE_AFTER_FAILURE
            with suppress(Failed):
                conversation.run()
                pause = 0
            self._auditor.add(conversation.visit)
            leaving.wait(pause + chance.uniform(*self.run.plan.think))
        self._stop_signals.discard(leaving)

    def _next_conversation(self, leaving: Event, chance: random.Random) -> SimulatedConversation:
        if chance.random() < self.run.plan.agents:
            return AgentConversation(self.run, self._meter, leaving, chance)
        if self.run.plan.has_own_routes:
            return RouteConversation(self.run, self._meter, leaving, chance)
        conversation = PluginConversation(self.run, self._meter, leaving, chance)
        if self._auditor.returning:
            conversation.go_on_from(self._auditor.returning.popleft())
        return conversation

    def _note_crash(self, user: Any) -> None:
        self._report(problem=f"a simulated user crashed with {type(user.exception).__name__}")

    def _review_often(self) -> None:
        while not self._over.wait(1):
            self._auditor.review()

    def _report_often(self) -> None:
        while True:
            began, cpu = time.monotonic(), time.process_time()
            gevent.sleep(REPORT_INTERVAL)
            self._report(usage=[time.process_time() - cpu, time.monotonic() - began])

    def _report(self, **more: Any) -> None:
        tally, self._meter.tally = self._meter.tally, Tally()
        figures = {"run": self.run.id, "worker": self._runner.client_id, "tally": tally.pack()}
        self._runner.send_message(FIGURES, figures | more)

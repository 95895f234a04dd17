"""The master's part in a run: the timeline, the viewers, the closing audit and the report.

When Locust quits it gives its workers half a second for their last figures, and fires `test_stop`
before it has told them. So the audit has messages of its own, and is done during `test_stopping`.
"""

import json
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import gevent
from gevent.event import Event
from gevent.pool import Group
from locust.runners import STATE_MISSING, MasterRunner

from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.plan import Json, TimedFault
from liveavatar_loadtests.record import Record
from liveavatar_loadtests.resources.process_tree import ProcessTree
from liveavatar_loadtests.run import CALL_TIMEOUT, Run
from liveavatar_loadtests.swarm.accounts import RunAccounts
from liveavatar_loadtests.swarm.auditor import MAX_WAIT_FACTOR
from liveavatar_loadtests.swarm.generator import REPORT_INTERVAL, REQUEST
from liveavatar_loadtests.swarm.own_routes.checks import SingleVisits, Unusable

WIND_UP_TIMEOUT = 10 * CALL_TIMEOUT
"""Seconds for a visit in which every remaining step times out."""
PROBE_DELAY = 0.5
LAST_ARRIVALS = 0.5
"""Seconds for a repeat of the very last message to arrive."""


class Coordinator:
    def __init__(
        self, runner: Any, run: Run, show: Callable[[Json], None], server: ProcessTree | None
    ) -> None:
        """Raises `ControlError` if the emulator cannot be made ready, or `Unusable`."""
        self.run = run
        self._runner, self._show = runner, show
        self._accounts, self._server = RunAccounts(run), server
        noun = "server" if run.plan.has_own_routes else "proxy"
        self._record = Record(run.plan, f"the {noun} at {run.proxy_url}")
        self._single_visits = SingleVisits(run, self._record) if run.plan.has_own_routes else None
        try:
            self._accounts.prepare()
            if self._single_visits:
                self._single_visits.try_routes()
            self._credits_before = self._accounts.credits()
        except (ControlError, Unusable):
            self._accounts.forget()
            raise
        self._usage: defaultdict[str, list[list[float]]] = defaultdict(list)
        self._answers: dict[str, Json] = {}
        self._answered = Event()
        self._running: set[str] = set()
        self._began = time.monotonic()
        self._timeline = Group()
        self._timeline.spawn(self._sample_each_second)
        for fault in run.plan.faults:
            self._timeline.spawn(self._inject, fault)
        self._viewers = self._start_viewers() if run.plan.viewers else None

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def wanted_users(self) -> int | None:
        return self._record.wanted_users(self.seconds)

    def receive(self, figures: Json) -> None:
        if figures["run"] != self.run.id:
            return
        worker = figures["worker"]
        self._record.add(figures["tally"], worker)
        if "usage" in figures:
            self._usage[worker].append(figures["usage"])
        if problem := figures.get("problem") or figures.get("answer", {}).get("problem"):
            self._note(problem)
        if "answer" in figures:
            self._answers[worker] = figures["answer"]
            self._answered.set()

    def finish(self) -> Json:
        seconds, credits = self.seconds, None
        self._timeline.kill()
        self._show({"t": round(seconds, 1), "auditing": True})
        try:
            credits = self._audit()
            if self._single_visits:
                self._show({"t": round(self.seconds, 1), "limits": True})
                self._single_visits.try_limits()
        except ControlError as error:
            self._note(f"the audit could not be finished: {error}")
        self._accounts.forget()
        return self._record.report(seconds, credits)

    def _audit(self) -> float:
        accounts, record = self._accounts, self._record
        viewers_gone = gevent.spawn(self._stop_viewers)
        with suppress(ControlError):  # The users must be stopped all the same.
            accounts.clear_faults()
        for answer in self._ask("wind_up"):
            self._running.update(answer.get("running", ()))
        viewers_gone.join()
        # What a lost worker left behind is not the proxy's doing.
        if not record.problems:
            accounts.count_unknown_sessions(self._running, record.total)
        accounts.let_sessions_time_out()
        self._ask("audit")
        gevent.sleep(LAST_ARRIVALS)
        counts = record.total.counts
        if unjudged := counts["acknowledged"] - sum(
            counts[n] for n in ("stored", "lost", "altered")
        ):
            self._note(f"{unjudged} acknowledged messages were never audited")
        if not record.problems:
            accounts.count_strays(record.total)
        failures, notices, unfired = accounts.verdict()
        for finding in failures:
            self._note(_describe(finding))
        record.warnings += [_describe(each) for each in notices if each["severity"] == "warning"]
        for fault in unfired:
            self._note(f"not judged: nothing triggered the fault at {fault.start:g} s ({fault})")
        return round(accounts.credits() - self._credits_before, 6)

    def _ask(self, request: str) -> list[Json]:
        self._answers = {}
        asked = set(self._record.workers)
        self._runner.send_message(REQUEST, request)
        deadline = time.monotonic() + WIND_UP_TIMEOUT + self.run.plan.settle * MAX_WAIT_FACTOR
        while any(map(self._is_alive, asked - self._answers.keys())):
            if time.monotonic() > deadline:
                break
            self._answered.clear()
            self._answered.wait(1)
        if asked - self._answers.keys():
            self._note("a worker was lost, and with it a part of the audit")
        return list(self._answers.values())

    def _is_alive(self, worker: str) -> bool:
        if not isinstance(self._runner, MasterRunner):
            return True
        # Locust calls a worker missing after three silent seconds, which a busy one survives.
        client = self._runner.clients.get(worker)
        return client is not None and (
            client.state != STATE_MISSING or client.heartbeat > -CALL_TIMEOUT
        )

    def _sample_each_second(self) -> None:
        # A slow emulator must not delay the samples, so another greenlet asks it.
        probe = self._timeline.spawn(self._probe)
        emulator: tuple[float, float] | None = None
        while True:
            gevent.sleep(round(self.seconds) + 1 - self.seconds)
            if probe.ready():
                probe, emulator = self._timeline.spawn(self._probe), probe.value
            else:
                emulator = emulator[0] if emulator else 0.0, 1.0
            usage = {"emulator": emulator} if emulator else {}
            spans, self._usage = self._usage.values(), defaultdict(list)
            if spans:
                cpu = max(sum(used for used, _ in own) / sum(s for _, s in own) for own in spans)
                lag = max(span for own in spans for _, span in own) - REPORT_INTERVAL
                usage["generator"] = cpu, lag
            server = self._server.sample() if self._server else None
            self._show(self._record.sample(self.seconds, self._runner.user_count, usage, server))

    def _probe(self) -> tuple[float, float] | None:
        gevent.sleep(PROBE_DELAY)
        with suppress(ControlError):
            return self._accounts.usage()
        return None

    def _inject(self, fault: TimedFault) -> None:
        gevent.sleep(fault.start)
        try:
            self._accounts.inject(fault)
        except ControlError as error:
            self._note(f"the fault at {fault.start:g} s did not run as planned: {error}")

    def _start_viewers(self) -> tuple[subprocess.Popen[bytes], Any]:
        # The LiveKit SDK needs real threads and asyncio, which gevent has patched away here.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "liveavatar_loadtests.viewers"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert process.stdin
        process.stdin.write(self.run.dumps().encode() + b"\n")
        process.stdin.flush()
        return process, gevent.spawn(self._read_viewers, process.stdout)

    def _read_viewers(self, lines: Any) -> None:
        for line in lines:
            if line.startswith(b'{"tally"'):  # The SDK may print too.
                message = json.loads(line)
                self._record.add(message["tally"])
                self._running.update(message["running"])

    def _stop_viewers(self) -> None:
        if self._viewers is None:
            return
        process, listener = self._viewers
        assert process.stdin
        process.stdin.close()
        listener.join(WIND_UP_TIMEOUT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(CALL_TIMEOUT)
        process.kill()
        if status := process.wait():
            self._note(f"the process of the WebRTC viewers ended with status {status}")

    def _note(self, problem: str) -> None:
        if problem not in self._record.problems:
            self._record.problems.append(problem)


def _describe(finding: Json) -> str:
    return f"{finding['rule']}: {finding['message']} {finding['fix']}"

"""The file that Locust loads, for `liveavatar-testkit load` and for plain `locust` alike."""

import json
import logging
import sys
from pathlib import Path
from typing import Any

import gevent
import psutil
from gevent.event import Event
from gevent.lock import Semaphore
from locust import LoadTestShape, User, constant, events, task
from locust.runners import MasterRunner, WorkerRunner

from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.plan import Json, Plan, read_plan
from liveavatar_loadtests.reports.text import PROGRESS_MARK, render_text
from liveavatar_loadtests.resources.process_tree import ProcessTree
from liveavatar_loadtests.run import Run, refusal_of_target
from liveavatar_loadtests.swarm.coordinator import Coordinator
from liveavatar_loadtests.swarm.generator import FIGURES, REQUEST, Generator
from liveavatar_loadtests.swarm.own_routes.checks import Unusable

__all__ = ["Visitor"]

DEFAULT_SECONDS = 3600
"""When a run with neither a plan nor `--run-time` ends."""
MAX_ERROR_CHARACTERS = 450
"""In a line of an error. The command reads lines of up to 2,000 bytes."""
SPARE_USERS = 2000
"""Locust's web page can raise the load in mid-run, so there are customers for at least so many."""


class LocustProcess:
    """One Locust process: it coordinates, generates, or without workers does both."""

    def __init__(self, environment: Any) -> None:
        self.generator: Generator | None = None
        self.coordinator: Coordinator | None = None
        self._environment, self._runner = environment, environment.runner
        self._options = environment.parsed_options
        self._finishing = Semaphore()
        self._plan: Plan | None = None
        self._timer: Any = None
        self.has_begun = False
        # Without this, an older gevent counts the time that the imports took towards `--run-time`.
        gevent.get_hub().loop.update_now()
        hooks = environment.events
        if not isinstance(self._runner, WorkerRunner):
            self._load_plan()
            self._runner.register_message(FIGURES, self._receive)
            hooks.test_start.add_listener(self._coordinate)
            hooks.test_stopping.add_listener(self._finish)
            # After Ctrl-C, Locust decides its exit status before it stops the test.
            hooks.quitting.add_listener(self._finish)
        if not isinstance(self._runner, MasterRunner):
            self._runner.register_message(REQUEST, self._answer, concurrent=True)
            hooks.test_start.add_listener(self._generate)

    def _load_plan(self) -> None:
        if not self._options.plan:
            return
        try:
            self._plan, _ = read_plan(Path(self._options.plan))
        except InvalidFile as error:
            print(error, file=sys.stderr)
            sys.exit(2)
        self._environment.shape_class = _PlanShape(self, self._plan)
        self._environment.shape_class.runner = self._runner

    def _coordinate(self, **_: Any) -> None:
        options, proxy_url = self._options, self._environment.host or ""
        options.liveavatar_run, self.has_begun = "", True
        self._environment.process_exit_code = 1  # Until a report says otherwise.
        for url in (proxy_url, options.emulator_url):
            if refusal := refusal_of_target(url, options.allow_remote):
                return self._give_up(2, refusal)
        plan = self._plan or Plan(
            {"shape": "soak", "duration": options.run_time or DEFAULT_SECONDS}
        )
        if options.token_route:
            plan = plan.with_token_route(options.token_route)
            for _where, problem in plan.problems():
                return self._give_up(2, f"--token-route: {problem}")
        try:
            server = ProcessTree(options.proxy_pid) if options.proxy_pid else None
        except (psutil.Error, ValueError):
            return self._give_up(2, f"--proxy-pid: there is no process {options.proxy_pid}")
        users = plan.users if self._plan else max(self._runner.target_user_count, SPARE_USERS)
        run = Run.fresh(proxy_url, options.emulator_url, plan, users)
        try:
            self.coordinator = Coordinator(self._runner, run, self._show, server)
        except Unusable as error:
            return self._give_up(3, str(error))
        except ControlError as error:
            return self._give_up(2 if error.status == 400 else 3, str(error))
        # Locust hands unknown options to each worker with its users, even to one that joins late.
        options.liveavatar_run = run.dumps()
        if not self._plan and not (options.run_time and (options.headless or options.autostart)):
            self._timer = gevent.spawn_later(plan.duration, self._end)
        return None

    def _generate(self, **_: Any) -> None:
        if self.generator:
            self.generator.close()
        text = getattr(self._options, "liveavatar_run", "")
        self.generator = Generator(self._environment, Run.loads(text)) if text else None

    def _receive(self, msg: Any, **_: Any) -> None:
        if self.coordinator:
            self.coordinator.receive(msg.data)

    def _answer(self, environment: Any, msg: Any, **_: Any) -> None:
        """Older releases of Locust pass `environment` and `msg` by position."""
        if self.generator:
            self.generator.answer(msg.data)

    def _show(self, progress: Json) -> None:
        if self._options.progress_lines:
            print(PROGRESS_MARK + json.dumps(progress, ensure_ascii=False), flush=True)

    def _finish(self, **_: Any) -> None:
        with self._finishing:
            if self.coordinator is None:
                return
            if self._timer not in (None, gevent.getcurrent()):
                self._timer.kill()
            report = self.coordinator.finish()
            self.coordinator, self.has_begun = None, self._options.headless
            # Left alone, Locust exits 1 for any failed request, whatever the thresholds allow.
            self._environment.process_exit_code = 0 if report["passed"] else 1
            # With --json, standard output is Locust's, and must stay JSON.
            stream = sys.stderr if self._options.json else sys.stdout
            print(render_text(report), file=stream, flush=True)
            if self._options.load_report:
                self._save(report, Path(self._options.load_report))

    def _save(self, report: Json, path: Path) -> None:
        try:
            path.write_text(json.dumps(report, indent=2), "utf-8")
        except OSError as error:
            logging.error("cannot write %s: %s", path, error.strerror)
            self._environment.process_exit_code = 2

    def _give_up(self, status: int, message: str) -> None:
        lines = [printable(line) for line in message.split("\n")]
        logging.error("\n".join(lines))
        for line in lines:
            self._show({"error": line[:MAX_ERROR_CHARACTERS], "status": status})
        self._environment.process_exit_code = status
        gevent.spawn(self._end)

    def _end(self) -> None:
        if self._options.headless:
            self._runner.quit()
        else:
            self._runner.stop()
            self.has_begun = False


class _PlanShape(LoadTestShape):
    abstract = True  # Otherwise Locust would use this shape even without a plan.

    def __init__(self, process: LocustProcess, plan: Plan) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._process, self._plan = process, plan

    def tick(self) -> tuple[int, float] | None:
        if coordinator := self._process.coordinator:
            users = coordinator.wanted_users()
        else:
            users = None if self._process.has_begun else 1
        # At this rate any change is made in one step, so the shape is never held up.
        return None if users is None else (users, self._plan.users)


class Visitor(User):
    """Stands for one simulated user, who has one conversation after another."""

    # A user that waits is stopped at once, whatever `--stop-timeout` is.
    wait_time = constant(DEFAULT_SECONDS)

    def on_start(self) -> None:
        self._leaving = Event()
        if generator := _processes[0].generator:
            generator.add_user(self._leaving)

    @task
    def stay(self) -> None:
        """The conversations run elsewhere: see `Generator.add_user`."""

    def on_stop(self) -> None:
        self._leaving.set()


_processes: list[LocustProcess] = []


def _add_options(parser: Any) -> None:
    def add(name: str, text: str, **more: Any) -> None:
        parser.add_argument(name, help=text, include_in_web_ui=False, **more)

    add("--emulator-url", "The emulator that the proxy uses", default="http://127.0.0.1:8700")
    add("--plan", "A load plan, which then decides the users and the duration", default="")
    add("--token-route", "The server's own route, such as 'POST /api/token'", default="")
    add("--proxy-pid", "Measure this process and its descendants", type=int, default=0)
    add("--allow-remote", "Allow targets that are not loopback", action="store_true")
    add("--load-report", "Write the JSON report of `liveavatar-testkit load` here", default="")
    add("--progress-lines", "Print the progress each second, as JSON", action="store_true")


_hooks: Any = events
_hooks.init_command_line_parser.add_listener(_add_options)
_hooks.init.add_listener(lambda environment, **_: _processes.append(LocustProcess(environment)))

"""Single visits around the load: one to see that the routes work, and one to each limit."""

import random
from contextlib import closing, suppress

from gevent.event import Event

from liveavatar_contracts.own_routes.replies import SHARED
from liveavatar_contracts.patterns.values import show
from liveavatar_contracts.storms import STORM_CALLS, is_a_storm
from liveavatar_emulator.client import ControlError
from liveavatar_loadtests.record import Record
from liveavatar_loadtests.run import CALL_TIMEOUT, Run
from liveavatar_loadtests.swarm.meter import Failed, Meter
from liveavatar_loadtests.swarm.own_routes.visit import BadReply, RouteConversation

FIRST_CALL_TIMEOUT = 4 * CALL_TIMEOUT
"""A dev server compiles a route when it is first called."""

_LIMITS = {"create_token": "rate_limit", "start_session": "concurrency_limit"}


class Unusable(Exception):
    """The routes do not lead to a session, so load would show nothing."""


class SingleVisits:
    """Its methods raise `ControlError`."""

    def __init__(self, run: Run, record: Record) -> None:
        self._run, self._record, self._control = run, record, run.control(0)
        self._server_starts = False

    def try_routes(self) -> None:
        """Raises `Unusable`."""
        meter = Meter()
        with closing(self._visitor(meter, FIRST_CALL_TIMEOUT)) as visitor:
            try:
                visitor.ask()
                self._server_starts = visitor.is_started
                visitor.start()
                visitor.join().close()
                if visitor.can_stop:
                    visitor.stop()
            except Failed as failure:
                raise Unusable(self._explain(visitor, failure)) from None
            finally:
                # It is another account's if the server started it before the run.
                with suppress(ControlError):
                    if visitor.visit.session_id:
                        self._control.end_session(visitor.visit.session_id)
        self._keep_exposures(meter)

    def try_limits(self) -> None:
        """Last of all, since a refusal may open a circuit breaker, or end the server."""
        for operation, error in _LIMITS.items():
            if operation == "create_token" or self._server_starts:
                self._try_limit(operation, error)

    def _try_limit(self, operation: str, error: str) -> None:
        # In the end it lets a storm through, which would otherwise never end.
        spec = {"route": operation, "effect": "error", "error": error, "times": 5 * STORM_CALLS}
        fault, meter = self._control.add_fault(**spec)["id"], Meter()
        limit = f"LiveAvatar's {error.replace('_', ' ')}"
        with closing(self._visitor(meter, CALL_TIMEOUT)) as visitor:
            try:
                visitor.ask()
            except Failed as failure:
                # A supervisor may hide that the server has crashed.
                if not isinstance(failure, BadReply) and str(failure) != SHARED:
                    self._record.warnings.append(f"at {limit}, the route failed: {failure}")
        self._control.clear_faults()
        self._keep_exposures(meter)
        marks = self._control.journal(name="fault.injected")["entries"]
        times = [mark["at"] for mark in marks if mark["fault"] == fault]
        if is_a_storm(times):
            about = (
                f"{len(times)} calls in {times[-1] - times[0]:.1f} s for one visitor, at {limit}"
            )
            self._record.total.count("storms", about)
        elif not times:
            self._record.warnings.append(f"not judged: the server never met {limit}")

    def _visitor(self, meter: Meter, timeout: float) -> RouteConversation:
        return RouteConversation(self._run, meter, Event(), random.Random(0), timeout)

    def _keep_exposures(self, meter: Meter) -> None:
        for example in meter.tally.examples:
            kind, _, about = example.partition(": ")
            if kind == "exposed key":
                self._record.total.count("exposed_key", about)

    def _explain(self, visitor: RouteConversation, failure: Failed) -> str:
        call, bad = visitor.latest_call, failure if isinstance(failure, BadReply) else None
        if bad:
            lines = [f"{call} gave {bad}", *[f"The reply: {show(bad.body)}"] * bool(bad.body)]
        else:
            lines = [f"{call or 'the session'} did not work: {failure}"]
        verdict = self._control.verdict("session_never_stopped", "account_not_called")
        lines += [each["message"] for each in (*verdict["failures"], *verdict["notices"])][:3]
        if bad and bad.hint:
            lines.append(f"{bad.hint[:1].upper()}{bad.hint[1:]}.")
        return "\n".join([*lines, "No load was sent."])

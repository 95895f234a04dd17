"""The emulator's accounts that belong to one run: set up, given faults, judged and deleted."""

import time
from collections.abc import Collection
from contextlib import suppress

import gevent

from liveavatar_emulator.client import Control, ControlError
from liveavatar_loadtests.plan import Json, TimedFault
from liveavatar_loadtests.run import AUDIT_TIMEOUT, CONFIG_IDS, GREETING, Run
from liveavatar_loadtests.tally import Tally

# Findings that the run's own visitors cause, by their numbers, their closed tabs and their lag.
_CAUSED_BY_THE_RUN = (
    "session_never_stopped",
    "overlapping_sessions",
    "no_keep_alive",
    "command_after_end",
    "audio_too_slow",
    "utterance_never_sealed",
    "retry_without_backoff",
    "account_not_called",
)


class RunAccounts:
    """Every method but `forget` raises `ControlError`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._controls = run.controls()
        self._last_usage: tuple[float, float] | None = None
        # Each fault that has begun, with its id in each account.
        self._added: list[tuple[TimedFault, list[str]]] = []

    def prepare(self) -> None:
        run, first = self._run, self._controls[0]
        for control in self._controls:
            control.configure(**run.plan.settings)
        for customer in range(run.customers):
            key = run.customer_key(customer)
            added = run.control(customer).add_customer(api_key=key, intro=GREETING)
            run.configs.append([added[name] for name in CONFIG_IDS])
        if run.plan.has_own_routes:
            claim = {"seconds": run.plan.duration + AUDIT_TIMEOUT, "all_calls": True}
            first.call("POST", "tokens", "claim", body=claim)
        # A fault that the emulator refuses is better found now than an hour into the run.
        for fault in run.plan.faults:
            first.add_fault(**fault.spec | {"optional": True})
            first.clear_faults()
        self.usage()

    def inject(self, fault: TimedFault) -> None:
        """Returns when the fault is over."""
        added = [_add_fault(control, fault.spec) for control in self._controls]
        self._added.append((fault, [ids[0] for ids in added]))
        gevent.sleep(fault.end - fault.start)
        for control, ids in zip(self._controls, added, strict=True):
            for fault_id in ids:
                control.clear_faults(fault_id)

    def clear_faults(self) -> None:
        for control in self._controls:
            control.clear_faults()

    def verdict(self) -> tuple[list[Json], list[Json], list[TimedFault]]:
        """The accounts' failures and other findings, one of each rule; and the unfired faults."""
        verdicts = [control.verdict(*_CAUSED_BY_THE_RUN) for control in self._controls]
        failures, notices = (
            list({each["rule"]: each for verdict in verdicts for each in verdict[kind]}.values())
            for kind in ("failures", "notices")
        )
        owed = [{each["id"] for each in verdict["unfired_faults"]} for verdict in verdicts]
        unfired = [
            fault
            for fault, ids in self._added
            if all(each in own for each, own in zip(ids, owed, strict=True))
        ]
        return failures, notices, unfired

    def usage(self) -> tuple[float, float]:
        """The emulator's share of a core since the last call, and its lag in seconds."""
        reply, now = self._controls[0].call("GET", "usage"), time.monotonic()
        cpu, then = self._last_usage or (reply["cpu_seconds"], now - 1)
        self._last_usage = reply["cpu_seconds"], now
        return (reply["cpu_seconds"] - cpu) / (now - then), reply["lag_seconds"]

    def count_unknown_sessions(self, known: Collection[str], tally: Tally) -> None:
        for control in self._controls:
            for session in control.sessions()["sessions"]:
                if session["state"] == "active" and session["id"] not in known:
                    tally.count("leaked", f"session {session['id']} is no visitor's")

    def let_sessions_time_out(self) -> None:
        """Skip the wait for the sessions of closed tabs, which cost credits until they end."""
        for control in self._controls:
            control.advance(self._run.plan.idle_timeout + 1)

    def count_strays(self, tally: Tally) -> None:
        """The audit has removed every visitor's conversation, so any that is left is a stray."""
        for customer in range(self._run.customers):
            left = self._run.control(customer).conversations(self._run.customer_key(customer))
            for each in left["conversations"]:
                for line in each["messages"]:
                    said = f"{line['role']}: {line['text'][:80]}"
                    tally.count("stray", f"in conversation {each['id'][:80]}, {said}")

    def credits(self) -> float:
        return round(
            float(sum(control.account()["credits_spent"] for control in self._controls)), 6
        )

    def forget(self) -> None:
        with suppress(ControlError):
            for control in self._controls:
                control.delete_account()


def _add_fault(control: Control, spec: Json) -> list[str]:
    added = control.add_fault(**spec)
    return [each["id"] for each in added.get("faults", [added])]

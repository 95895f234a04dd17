"""The rule on retries, which holds for every service."""

from dataclasses import dataclass

from liveavatar_contracts.journal import (
    HttpEntry,
    Moment,
)
from liveavatar_contracts.registry import traffic_services
from liveavatar_contracts.wires import succeeded
from liveavatar_emulator.findings.engine import Findings, Recent, Rule, Watcher, on, waited

HASTY_ATTEMPTS = 5
HASTY_PAUSE = 0.1

RETRY_WITHOUT_BACKOFF = Rule(
    "retry_without_backoff",
    "warning",
    f"The same call fails {HASTY_ATTEMPTS} times in a row, with under {HASTY_PAUSE} s between "
    "attempts on both the real clock and the account's.",
    "Wait longer after each failure, honour `Retry-After`, and give up on a 4xx other than 408 "
    "and 429.",
)


@dataclass(slots=True)
class _Attempts:
    last: Moment
    count: int


class Retries(Watcher):
    title = "Retries"
    services = traffic_services()
    rules = (RETRY_WITHOUT_BACKOFF,)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._failing: Recent[_Attempts] = Recent()

    @on("http")
    def call(self, entry: HttpEntry) -> None:
        status = entry.status
        if succeeded(entry.service, status, entry.reply):
            if self._failing:
                self._failing.pop(_identity(entry), None)
            return
        identity = _identity(entry)
        before = self._failing.get(identity)
        count = before.count + 1 if before and waited(before.last, entry) < HASTY_PAUSE else 1
        self._failing.put(identity, _Attempts(entry.moment, count))
        if count >= HASTY_ATTEMPTS:
            outcome = "got no reply" if status is None else f"failed with {status}"
            if status is not None and status < 400:
                outcome = "was refused in the reply's body"
            message = f"{entry.name} {outcome}, and was sent {count} times with no real pause."
            self.report(RETRY_WITHOUT_BACKOFF.at(entry, message), about=entry.name)


def _identity(entry: HttpEntry) -> int:
    headers = entry.headers
    credentials = headers.get("authorization"), headers.get("x-api-key")
    return hash((entry.method, entry.path, credentials, repr(entry.body)))

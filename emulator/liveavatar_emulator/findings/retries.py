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
    "attempts on both the real clock and the account's. A start with a token that was got after "
    "the last refusal counts as the same call.",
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
        # By service: the sessions whose tokens were got since its latest start failed.
        self._new_tokens: dict[str, Recent[None]] = {}

    @on("http")
    def call(self, entry: HttpEntry) -> None:
        if self._failing and succeeded(entry.service, entry.status, entry.reply):
            self._failing.pop(_identity(entry), None)
            if entry.operation == "start_session":
                self._new_tokens.pop(entry.service, None)
            elif entry.operation == "create_token" and entry.service in self._new_tokens:
                self._new_tokens[entry.service].put(entry.session_id, None)

    @on("trouble")
    def failed(self, entry: HttpEntry) -> None:
        if succeeded(entry.service, entry.status, entry.reply):
            return
        status, identity = entry.status, _identity(entry)
        before = self._failing.get(identity)
        is_start = entry.operation == "start_session"
        # Visitors who are refused side by side had their tokens before.
        if is_start and not before and entry.session_id in self._new_tokens.get(entry.service, ()):
            before = self._failing.get(entry.service)
        count = before.count + 1 if before and waited(before.last, entry) < HASTY_PAUSE else 1
        self._failing.put(identity, _Attempts(entry.moment, count))
        if is_start:
            self._failing.put(entry.service, self._failing[identity])
            self._new_tokens[entry.service] = Recent()
        if count >= HASTY_ATTEMPTS:
            outcome = "got no reply" if status is None else f"failed with {status}"
            if status is not None and status < 400:
                outcome = "was refused in the reply's body"
            message = f"{entry.name} {outcome}, and was sent {count} times with no real pause."
            self.report(RETRY_WITHOUT_BACKOFF.at(entry, message), about=entry.name)


def _identity(entry: HttpEntry) -> int:
    bearer = entry.headers.get("authorization")
    # In a saved journal all tokens are masked alike, and only their sessions tell them apart.
    credentials = bearer, bearer and entry.session_id, entry.headers.get("x-api-key")
    return hash((entry.method, entry.path, credentials, repr(entry.body)))

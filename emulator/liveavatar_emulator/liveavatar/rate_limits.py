"""Rate limits: for each credential and route, in fixed windows of a second of the clock."""

from collections import Counter

from liveavatar_contracts.wires import Route
from liveavatar_emulator.core.accounts import MAX_KEY_LENGTH, Account
from liveavatar_emulator.core.calls import Call
from liveavatar_emulator.liveavatar import errors

CALLS_FOR_A_KEY = 10
CALLS_FOR_A_SESSION_TOKEN = 5
# On a frozen clock a window never closes.
MAX_COUNTERS = 50_000


class RateLimits:
    def __init__(self, account: Account) -> None:
        self._clock = account.clock
        self._window = 0
        self._calls: Counter[tuple[str, str]] = Counter()

    def count(self, route: Route, call: Call) -> None:
        window = int(self._clock.elapsed)
        if window != self._window or len(self._calls) > MAX_COUNTERS:
            self._window = window
            self._calls.clear()
        if "bearer" in route.auth and call.bearer:
            # A token can be 100 kB long; its session stands for it.
            credential, limit = call.session_id or "", CALLS_FOR_A_SESSION_TOKEN
        else:
            credential, limit = call.api_key[:MAX_KEY_LENGTH], CALLS_FOR_A_KEY
        self._calls[credential, route.operation] += 1
        if self._calls[credential, route.operation] > limit:
            raise errors.rate_limit()

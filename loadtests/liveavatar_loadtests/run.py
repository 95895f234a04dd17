"""What every process of one run must know: its targets, its plan and its customers."""

from __future__ import annotations

import json
import math
import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from liveavatar_contracts.text.addresses import is_loopback, read_base_url
from liveavatar_emulator.client import Control, ControlError
from liveavatar_loadtests.plan import Json, Plan

CALL_TIMEOUT = 15.0
"""Seconds for a reply or an event."""
GREETING = "Hello there."
CONFIG_IDS = ("avatar_id", "voice_id", "context_id")
AUDIT_TIMEOUT = 3600
"""Seconds past its duration for which a run claims the calls of a server with its own routes."""

# Half of what the reference proxy allows a customer, and of what an account can have active.
SESSIONS_PER_CUSTOMER = 1_000
TOKENS_A_MINUTE_PER_CUSTOMER = 3_000
CUSTOMERS_PER_ACCOUNT = 10
# With fewer, a proxy that mixes them up would pass.
MIN_CUSTOMERS, MAX_CUSTOMERS = 5, 5_000
_GREETING_SECONDS, _TURN_SECONDS = 0.8, 1.5


@dataclass(frozen=True)
class Run:
    id: str
    proxy_url: str
    emulator_url: str
    customers: int
    plan: Plan
    configs: list[list[str]] = field(default_factory=list)
    """Each customer's ids, as `CONFIG_IDS` names them, once the customers have been added."""

    @classmethod
    def fresh(cls, proxy_url: str, emulator_url: str, plan: Plan, users: int) -> Run:
        """Keys decide the emulator's ids, so with new ones a proxy never sees an id twice."""
        urls = proxy_url.rstrip("/"), emulator_url.rstrip("/")
        return cls(secrets.token_hex(6), *urls, customers_for(plan, users), plan)

    @classmethod
    def loads(cls, text: str) -> Run:
        fields = json.loads(text)
        return cls(**fields | {"plan": Plan(fields["plan"])})

    def dumps(self) -> str:
        return json.dumps(vars(self) | {"plan": self.plan.data})

    def customer_key(self, customer: int) -> str:
        return f"SE_load-{self.id}-{customer}"

    def control(self, customer: int) -> Control:
        """The control client of the account that holds this customer."""
        return Control(self.emulator_url, f"load-{self.id}-{customer // CUSTOMERS_PER_ACCOUNT}")

    def claim(self, customer: int, session_id: str, visitor: str) -> Json | None:
        """Bring a session into its customer's account, where it is timed, billed and audited.

        Returns it if it is there. If a proxy's token requests do not show whose they are, the
        run claims them all from then on, so that faults meet them and no unused session is missed.
        """
        try:
            asked = {"visitor": visitor}
            session = self.control(customer).call(
                "POST", "sessions", session_id, "claim", body=asked
            )
            if session["moved"]:
                self.control(0).claim_tokens(self.plan.duration + CALL_TIMEOUT)
        except ControlError:
            return None
        return session

    def proxy_calls_emulator(self, customer: int) -> bool:
        """Whether the proxy has called this emulator at all.

        If it has not, starting a session that could not be claimed may cost real credits.
        """
        with suppress(ControlError):
            calls = self.control(customer).journal(service="liveavatar", wire="http", limit=1)
            return bool(calls["entries"])
        return False

    def controls(self) -> list[Control]:
        return [self.control(n) for n in range(0, self.customers, CUSTOMERS_PER_ACCOUNT)]


def customers_for(plan: Plan, users: int) -> int:
    """Enough that no limit on one customer or account shapes the result."""
    if plan.has_own_routes:  # Such a server has one key for all, and so one account.
        return 1
    think, turns = sum(plan.think) / 2, sum(plan.turns) / 2
    visits_a_second = users / (_GREETING_SECONDS + think + turns * (think + _TURN_SECONDS))
    live = users + visits_a_second * plan.close_tab * plan.idle_timeout
    needed = max(live / SESSIONS_PER_CUSTOMER, visits_a_second * 60 / TOKENS_A_MINUTE_PER_CUSTOMER)
    return min(max(math.ceil(needed), MIN_CUSTOMERS), MAX_CUSTOMERS)


def refusal_of_target(url: str, allow_remote: bool) -> str | None:
    """Why no load may go to this URL, or None if it may."""
    try:
        host = urlsplit(read_base_url(url)).hostname or ""
    except ValueError:
        return "a target must be a URL such as http://127.0.0.1:3000, with no user or password"
    if is_loopback(host) or allow_remote:
        return None
    return f"{host} is not loopback; if it is yours to put under load, add --allow-remote"

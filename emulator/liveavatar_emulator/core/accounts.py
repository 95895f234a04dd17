"""Accounts: an API key names one, and it holds everything that a test could disturb."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

from liveavatar_emulator.core.audio import ReceivedAudio
from liveavatar_emulator.core.clock import Clock, Timer
from liveavatar_emulator.core.faults import Faults
from liveavatar_emulator.core.ids import Ids
from liveavatar_emulator.core.in_flight import InFlight
from liveavatar_emulator.core.journal import Journal
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.script import Script
from liveavatar_emulator.core.sessions import SessionStore
from liveavatar_emulator.core.settings import Settings

MAX_ACCOUNTS = 2_000
# For all the idle accounts together. The latest in use always keeps its own.
MAX_IDLE_HISTORY_BYTES = 128 * 2**20
USES_BETWEEN_SWEEPS = 1_000
MAX_KEY_LENGTH = 255
KEY_RULE = f"any text of up to {MAX_KEY_LENGTH} characters that does not start with `invalid`"
# Calls that name no account, such as those with a refused key, are journalled here.
ANONYMOUS = "anonymous"

Part = TypeVar("Part")


def is_usable_key(key: str) -> bool:
    return 0 < len(key) <= MAX_KEY_LENGTH and key.isprintable() and not key.startswith("invalid")


class Account:
    def __init__(self, key: str, clock: Clock, owners: dict[str, "Account"]) -> None:
        self.key = key
        self.clock = clock
        self.settings = Settings()
        self.ids = Ids(f"0:{key}")
        self.journal = Journal(clock)
        self.sessions = SessionStore(self)
        self.faults = Faults(self)
        self.script = Script()
        self.audio = ReceivedAudio()
        self.in_flight = InFlight()
        # The stand-ins' sockets that transcribe, and have had no sound yet.
        self.idle_listeners = InFlight()
        # What has happened, and is journalled only once its outcome is known.
        self.awaited_entries = 0
        # The balance; None never runs out.
        self.credits: float | None = None
        self.credits_spent = 0.0
        # Whether a test has used the control API on it, and so depends on what it holds.
        self.controlled = False
        # Whether a test has changed how it behaves, and so expects it to be called.
        self.was_set_up = False
        self.opened_at = clock.wall()
        # Catalogue ids made for backend customers, with their kinds. See `issue_id`.
        self.issued_ids: dict[str, str] = {}
        # Every catalogue id that its backend customers have, issued or given.
        self.customer_ids: set[str] = set()
        self.on_close: list[Callable[[], None]] = []
        self._parts: dict[object, Any] = {}
        self._owners = owners
        self._names: set[str] = set()
        self._salt = ""
        self._lingering: dict[Timer, Callable[[], None]] = {}

    def part(self, kind: Callable[["Account"], Part]) -> Part:
        """State that one service keeps for this account, made on first use."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        part: Part = self._parts[kind]
        return part

    @contextmanager
    def awaiting_entry(self) -> Iterator[None]:
        self.awaited_entries += 1
        try:
            yield
        finally:
            self.awaited_entries -= 1

    def configure(self, changes: Mapping[str, Any]) -> None:
        """Apply settings that are valid against `control.settings`."""
        if changes.get("seed", self.settings.seed) != self.settings.seed:
            self.ids = Ids(f"{changes['seed']}:{self.key}{self._salt}")
        self.settings = replace(self.settings, **changes)
        self.credits = changes.get("credits", self.credits)
        self.script.next_replies = list(changes.get("next_replies", self.script.next_replies))
        self.script.user_lines = list(changes.get("user_lines", self.script.user_lines))

    def salt_ids(self, salt: str) -> None:
        """From here on, make other ids than the same key and seed would."""
        self._salt = f":{salt}"
        self.ids = Ids(f"{self.settings.seed}:{self.key}{self._salt}")

    def charge(self, credits: float) -> None:
        """Take credits from the balance, or give them back."""
        self.credits_spent = round(self.credits_spent + credits, 6)
        if self.credits is not None:
            self.credits = round(self.credits - credits, 6)

    def fresh(self, make: Callable[[], str]) -> str:
        """An id that nobody holds, even after a return to an earlier seed."""
        while (made := make()) in self._owners:
            pass
        return made

    def register(self, name: str) -> None:
        """Make a session id, customer key or the like lead back to this account."""
        self._owners[name] = self
        self._names.add(name)

    def unregister(self, name: str) -> None:
        self._names.discard(name)
        if self._owners.get(name) is self:
            del self._owners[name]

    def issue_id(self, kind: str) -> str:
        """A new avatar, voice or context id that any key may use, in this account.

        A proxy has one upstream key for all its customers. The ids in its request are what
        tells whose clock, faults and journal the session belongs to.
        """
        item_id = self.fresh(self.ids.uuid)
        self.issued_ids[item_id] = kind
        self.register(item_id)
        return item_id

    def linger(self, seconds: float, close: Callable[[], None]) -> None:
        """Call `close` after `seconds`, or when the account closes if that is sooner."""
        timer: Timer = self.clock.call_later(seconds, lambda: self._lingering.pop(timer)())
        self._lingering[timer] = close

    @property
    def history_bytes(self) -> int:
        """An estimate of what `forget_history` would free."""
        return self.journal.weight + self.sessions.weight + self.audio.size

    def forget_history(self) -> None:
        """Drop its journal, audio, and unused and ended sessions. What was set up stays."""
        self.journal.clear()
        self.sessions.forget_inactive()
        self.audio = ReceivedAudio()

    def close(self) -> None:
        self.faults.clear()
        for session in list(self.sessions.active.values()):
            session.end(session.end_reasons()[0])
        while self._lingering:
            timer, close = self._lingering.popitem()
            timer.cancel()
            close()
        for callback in tuple(self.on_close):
            callback()
        for name in list(self._names):
            self.unregister(name)
        # It is part of many cycles, and the collector may be long in coming.
        self.forget_history()


class Accounts:
    """Every account. One with no active session is idle.

    To save memory, the idle accounts that have gone unused the longest lose their history, and at
    the limit of accounts one of them is closed. Accounts that a test controls are chosen last, so
    that a client which makes up a new key for each call cannot push them out.
    """

    def __init__(self, new_clock: Callable[[], Clock]) -> None:
        self.on_open: list[Callable[[Account], object]] = []
        # Told the key of an account that is deleted, rather than closed to make room.
        self.on_delete: list[Callable[[str], object]] = []
        # Names that an account will register when it is opened, with that account's key.
        self.configured_owners: dict[str, str] = {}
        self._new_clock = new_clock
        self._accounts: OrderedDict[str, Account] = OrderedDict()
        self._owners: dict[str, Account] = {}
        self._uses = 0
        # The account that has claimed token requests, and the real time until which it has.
        self._token_claim: tuple[Account, float] | None = None
        self._claims_all_calls = self._claims_exclusively = False

    def __iter__(self) -> Iterator[Account]:
        return iter(list(self._accounts.values()))

    def open(self, key: str) -> Account:
        if account := self._accounts.get(key):
            self._use(account)
            return account
        if len(self._accounts) >= MAX_ACCOUNTS:
            self._close_idle()
        account = self._accounts[key] = Account(key, self._new_clock(), self._owners)
        for callback in self.on_open:
            callback(account)
        return account

    def find(self, key: str) -> Account | None:
        return self._accounts.get(key)

    def owner(self, name: object) -> Account | None:
        """The account that registered `name`."""
        if not isinstance(name, str):
            return None
        if name in self.configured_owners and name not in self._owners:
            self.open(self.configured_owners[name])
        if account := self._owners.get(name):
            self._use(account)
        return account

    def claim_tokens(
        self, account: Account, seconds: float, *, all_calls: bool = False, exclusive: bool = False
    ) -> None:
        """For `seconds` of real time, bring it the token requests that are made with other keys.

        A claim lapses, so that a test run which was killed does not keep everybody's sessions.
        """
        self._token_claim = account, account.clock.wall() + seconds
        self._claims_all_calls, self._claims_exclusively = all_calls, exclusive

    def exclusive_claimant(self) -> Account | None:
        """The account that has claimed every call, with any key or none."""
        return self.token_claimant("") if self._claims_exclusively else None

    def release_tokens(self, account: Account) -> None:
        if self._token_claim and self._token_claim[0] is account:
            self._token_claim = None

    def token_claimant(self, key: str, *, of_any_call: bool = False) -> Account | None:
        """The account that has claimed a token request with this key. A test keeps its own."""
        if self._token_claim is None or (of_any_call and not self._claims_all_calls):
            return None
        claimant, until = self._token_claim
        return None if self.is_controlled(key) or claimant.clock.wall() >= until else claimant

    def is_controlled(self, key: str) -> bool:
        return key in self._accounts and self._accounts[key].controlled

    def close(self, key: str) -> None:
        if account := self._accounts.get(key):
            self.release_tokens(account)
            account.close()
            del self._accounts[key]

    def delete(self, key: str) -> None:
        self.close(key)
        for callback in self.on_delete:
            callback(key)

    def _use(self, account: Account) -> None:
        self._accounts.move_to_end(account.key)
        self._uses += 1
        if self._uses % USES_BETWEEN_SWEEPS == 0:
            self._sweep()

    def _sweep(self) -> None:
        room = MAX_IDLE_HISTORY_BYTES
        idle = [each for each in reversed(self._accounts.values()) if not each.sessions.active]
        for account in sorted(idle, key=lambda each: not each.controlled):
            room -= (size := account.history_bytes)
            if room < 0 and size and account is not idle[0]:
                account.forget_history()

    def _close_idle(self) -> None:
        for controlled in (False, True):
            for account in self._accounts.values():
                if account.controlled == controlled and not account.sessions.active:
                    return self.close(account.key)
        raise Misuse(f"the emulator holds its limit of {MAX_ACCOUNTS} accounts, all in use", 503)

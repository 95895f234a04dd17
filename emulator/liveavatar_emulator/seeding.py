"""What accounts hold when they open, from a document that is valid against `control.config`.

The catalogues are built once, on accounts that serve nobody. Opening a real one then copies a
few dictionaries, and whatever cannot work is found before the emulator starts.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from liveavatar_contracts.durations import DurationError, in_seconds
from liveavatar_emulator.backend.customers import Customers, customer_name
from liveavatar_emulator.core.accounts import MAX_KEY_LENGTH, Account, Accounts, is_usable_key
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.liveavatar.catalogue import Catalogue
from liveavatar_emulator.pacing import new_clock

Json = dict[str, Any]
Path = tuple[str | int, ...]


@dataclass(slots=True)
class _Seed:
    settings: Json
    catalogue: Catalogue
    faults: list[Json]
    customers: list[Json] = field(default_factory=list)


class Seeding:
    """Use it only if `problems`, each a place in the document and a message, is empty."""

    def __init__(self, config: Json) -> None:
        self.problems: list[tuple[Path, str]] = []
        self._configured_owners: dict[str, str] = {}
        self._customer_defaults = config.get("customer_defaults", {})
        if "api_key" in self._customer_defaults:
            self.problems.append((("customer_defaults", "api_key"), "customers cannot share a key"))
        self._default = self._seed("", config, None, ())
        self._named: dict[str, _Seed] = {}
        for key, given in config.get("accounts", {}).items():
            self._check_key(key, ("accounts", key))
            self._named[key] = self._seed(key, given, self._default, ("accounts", key))
            for index, customer in enumerate(given.get("customers", ())):
                self._house(customer, key, ("accounts", key, "customers", index, "api_key"))
        for index, customer in enumerate(config.get("customers", ())):
            key, path, default = customer["api_key"], ("customers", index, "api_key"), self._default
            self._check_key(key, path)
            self._named.setdefault(key, _Seed(default.settings, default.catalogue, default.faults))
            self._house(customer, key, path)

    def apply(self, accounts: Accounts) -> None:
        """Seed every account that opens from now on, a deleted one again when it returns."""
        accounts.configured_owners |= self._configured_owners
        accounts.on_open.append(self._fill)

    def _fill(self, account: Account) -> None:
        seed = self._named.get(account.key, self._default)
        account.configure(seed.settings)
        account.part(Catalogue).copy_from(seed.catalogue)
        customers = account.part(Customers)
        customers.defaults = self._customer_defaults
        for customer in seed.customers:
            customers.add(customer)
        for fault in seed.faults:
            account.faults.add(fault)

    def _seed(self, key: str, given: Json, base: _Seed | None, path: Path) -> _Seed:
        trial = Account(f"config:{key}", new_clock(), {})
        seed = _Seed({}, trial.part(Catalogue), [])
        if base:
            seed.settings, seed.faults = base.settings, list(base.faults)
            seed.catalogue.copy_from(base.catalogue)
        try:
            seed.settings = seed.settings | in_seconds(
                "control.settings", given.get("settings", {})
            )
        except DurationError as error:
            self.problems.append(((*path, "settings", error.field), str(error)))
        with self._at((*path, "catalogue")):
            seed.catalogue.stock(given.get("catalogue", {}))
        for fault in seed.faults:
            trial.faults.add(fault)
        for index, fault in enumerate(given.get("faults", ())):
            with self._at((*path, "faults", index)):
                trial.faults.add(fault)
                seed.faults.append(fault)
        return seed

    def _house(self, customer: Json, key: str, path: Path) -> None:
        if (name := customer_name(customer["api_key"])) in self._configured_owners:
            self.problems.append((path, "another customer has this key"))
        self._configured_owners[name] = key
        self._named[key].customers.append(customer)

    def _check_key(self, key: str, path: Path) -> None:
        if not is_usable_key(key) or key != key.strip():
            rule = f"of 1 to {MAX_KEY_LENGTH} characters that does not start with `invalid`"
            self.problems.append((path, f"an account needs a key {rule}"))

    @contextmanager
    def _at(self, path: Path) -> Iterator[None]:
        try:
            yield
        except Misuse as misuse:
            self.problems.append((path, str(misuse)))

"""What accounts keep over a restart, as JSON that is valid against `control.stored_accounts`.

Only what differs from an account as it opened is kept, so an edit to the config file still
takes effect.
"""

from collections.abc import Container
from dataclasses import fields
from typing import Any

from liveavatar_emulator.akool import catalogue as akool
from liveavatar_emulator.backend.customers import Customers, customer_name
from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.liveavatar.catalogue import Catalogue

Json = dict[str, Any]


class StoredAccounts:
    """Make it after the accounts' seeding, and before any opens."""

    def __init__(
        self, accounts: Accounts, stored: dict[str, Json], run: int, overruled: Container[str] = ()
    ) -> None:
        """`run` must be new, since it keeps this run's ids apart from those of earlier ones.

        The settings that are named in `overruled` are not restored, but stay for a later run.
        """
        self._accounts = accounts
        self._run = run
        self._configured = set(accounts.configured_owners)
        self._stored: dict[str, Json] = {}
        self._open: dict[str, _Opened] = {}
        self._set_aside: dict[str, Json] = {}
        for key, changes in stored.items():
            settings = changes.get("settings", {})
            if aside := {name: value for name, value in settings.items() if name in overruled}:
                self._set_aside[key] = aside
                changes = changes | {"settings": _added(settings, aside)}
            self._keep(key, changes)
        accounts.on_open.append(self._restore)
        accounts.on_delete.append(self._forget)

    def to_json(self) -> dict[str, Json]:
        current = self._stored | {key: opened.changes() for key, opened in self._open.items()}
        for key, aside in self._set_aside.items():
            changes = current.get(key, {})
            current[key] = changes | {"settings": aside | changes.get("settings", {})}
        return {key: changes for key, changes in current.items() if changes}

    def _restore(self, account: Account) -> None:
        key = account.key
        opened = self._open[key] = _Opened(account)
        account.salt_ids(f"run {self._run}")
        account.on_close.append(lambda: self._keep(key, self._open.pop(key).changes()))
        changes = self._stored.get(key, {})
        # A customer whom the config file has since given to another account stays there.
        own = [
            each
            for each in changes.get("customers", ())
            if self._accounts.configured_owners.get(customer_name(each["api_key"])) == key
        ]
        opened.redo(changes | {"customers": own})

    def _keep(self, key: str, changes: Json) -> None:
        self._stored.pop(key, None)
        if changes:
            self._stored[key] = changes
            for name in _names(changes):
                self._accounts.configured_owners.setdefault(name, key)

    def _forget(self, key: str) -> None:
        self._set_aside.pop(key, None)
        for name in set(_names(self._stored.pop(key, {}))) - self._configured:
            self._accounts.configured_owners.pop(name, None)


def _names(changes: Json) -> list[str]:
    """Those that lead to the account."""
    customers = (customer_name(each["api_key"]) for each in changes.get("customers", ()))
    return [*customers, *changes.get("issued_ids", ()), *_embed_ids(changes)]


def _embed_ids(changes: Json) -> list[str]:
    return [embed["id"] for embed in changes.get("items", {}).get("embed", ())]


class _Opened:
    """An account, and what it held when it opened."""

    def __init__(self, account: Account) -> None:
        self._account = account
        self._settings = account.settings
        self._catalogue = Catalogue(account)
        self._catalogue.copy_from(account.part(Catalogue))
        self._customers = dict(account.part(Customers).by_key)
        self._issued_ids = set(account.issued_ids)
        self._akool = akool.Catalogue(account)

    def changes(self) -> Json:
        account, before = self._account, self._akool
        settings = ((f.name, getattr(account.settings, f.name)) for f in fields(self._settings))
        customers, now = account.part(Customers).by_key.items(), account.part(akool.Catalogue)
        changes = {
            "settings": {k: v for k, v in settings if v != getattr(self._settings, k)},
            **account.part(Catalogue).changes_since(self._catalogue),
            "customers": [v.describe() for k, v in customers if v is not self._customers.get(k)],
            "issued_ids": _added(account.issued_ids, self._issued_ids),
            "akool_avatars": {
                key: {"name": avatar.name, "url": avatar.url}
                for key, avatar in _added(now.avatars, before.avatars).items()
            },
            "akool_voices": _added(now.voices, before.voices),
            "akool_knowledge": _added(now.knowledge, before.knowledge),
        }
        return {name: part for name, part in changes.items() if part}

    def redo(self, changes: Json) -> None:
        account, theirs = self._account, self._account.part(akool.Catalogue)
        account.configure(changes.get("settings", {}))
        account.part(Catalogue).redo(changes)
        for embed_id in _embed_ids(changes):
            account.register(embed_id)
        for customer in changes["customers"]:
            account.part(Customers).add(customer)
        for item_id, kind in changes.get("issued_ids", {}).items():
            account.issued_ids[item_id] = kind
            account.register(item_id)
        for avatar_id, avatar in changes.get("akool_avatars", {}).items():
            theirs.avatars[avatar_id] = akool.Avatar(avatar_id, avatar["name"], avatar["url"])
        theirs.voices |= changes.get("akool_voices", {})
        theirs.knowledge |= changes.get("akool_knowledge", {})


def _added(now: Json, before: Container[str]) -> Json:
    return {key: value for key, value in now.items() if key not in before}

"""The steps, by name."""

import asyncio
import importlib
import pkgutil
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from liveavatar_scenarios import steps
from liveavatar_scenarios.context import Context

Fields = dict[str, Any]
Perform = Callable[[Context, Fields], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Verb:
    actor: str
    perform: Perform
    short: str | None
    durations: tuple[str, ...]
    opens: bool
    proxy: Callable[[Fields], bool]
    alone: Callable[[Fields], bool]

    def fields(self, value: Any) -> Fields:
        """The step's value in its long form."""
        if isinstance(value, dict):
            return value
        return {} if value is None or self.short is None else {self.short: value}

    def needs_proxy(self, value: Any) -> bool:
        return self.proxy(self.fields(value))

    def runs_alone(self, value: Any) -> bool:
        return self.alone(self.fields(value))


_VERBS: dict[str, Verb] = {}


def step(
    name: str,
    *,
    short: str | None = None,
    durations: tuple[str, ...] = (),
    opens: bool = False,
    proxy: Callable[[Fields], bool] = lambda _: False,
    alone: Callable[[Fields], bool] = lambda _: False,
) -> Callable[[Perform], Perform]:
    """Register `actor.verb`.

    `short` is the field that a bare value stands for, and `durations` are fields that the loader
    checks. A step that `opens` a client defines its `as`, or else the actor's name, for later
    steps. `proxy` says whether the step needs one. A step that looks at what all scenarios share
    has its scenario run `alone`.
    """

    def register(perform: Perform) -> Perform:
        actor = name.partition(".")[0]
        _VERBS[name] = Verb(actor, perform, short, durations, opens, proxy, alone)
        return perform

    return register


@cache
def verbs() -> Mapping[str, Verb]:
    for module in pkgutil.iter_modules(steps.__path__, f"{steps.__name__}."):
        importlib.import_module(module.name)
    return _VERBS


async def at_once(calls: Iterable[Awaitable[None]]) -> None:
    """Raises the first one's failure only when all have ended, so that none outlives its step."""
    for outcome in await asyncio.gather(*calls, return_exceptions=True):
        if outcome:
            raise outcome


def without(fields: Fields, *names: str) -> Fields:
    return {name: value for name, value in fields.items() if name not in names}


def request_fields(fields: Fields) -> Fields:
    """What an opening step puts into its request."""
    return without(fields, "as", "extra", "malformed") | dict(fields.get("extra", {}))

"""A released import path. The code is in `findings.liveavatar`."""

from collections.abc import Iterable, Iterator

from liveavatar_contracts.journal import Json, read_entry
from liveavatar_emulator.findings import liveavatar
from liveavatar_emulator.findings.liveavatar import WATCHERS

__all__ = ["WATCHERS", "infer_states"]


def infer_states(entries: Iterable[Json]) -> Iterator[Json]:
    return (entry.to_json() for entry in liveavatar.infer_states(map(read_entry, entries)))

"""Searches a journal by a client's pattern. No I/O.

The emulator runs no regular expression of a client's: one can take hours, and each language has
its own. It names the texts that it needs tested, and the client asks again with the results.
"""

import hashlib
from collections import deque
from collections.abc import Iterable
from itertools import islice

from liveavatar_contracts import validate
from liveavatar_contracts.journal import Json
from liveavatar_contracts.journal.names import known
from liveavatar_contracts.patterns.impossible import impossible_entry
from liveavatar_contracts.patterns.matching import MATCHERS, matches, mismatches
from liveavatar_contracts.patterns.values import show_path, walk
from liveavatar_contracts.text.suggestions import closest, suggest
from liveavatar_emulator.core.refusal import Misuse

MAX_PATTERN_VALUES = 1000
MAX_COMPARED_FOR_HINT = 200
# A body may hold a JSON Schema, as the tools of an LLM call do. These are fields, not matchers.
_SCHEMA_FIELDS = ("$comment", "$defs", "$id", "$ref", "$schema")
_NAMES = ("name", "operation", "service", "wire")


class EntrySearch:
    """One `control.search_request`. Raises `Misuse` for a pattern that is malformed."""

    def __init__(self, request: Json) -> None:
        self._pattern: Json = request.get("pattern", {})
        _refuse_malformed(self._pattern)
        self._tested: dict[str, bool] = request.get("tested", {})
        self._skipped = set(request.get("skip", ()))
        self._is_lenient = request.get("lenient", False)
        self._wants_one = request.get("first", False)
        name = self._pattern.get("name")
        # An entry without these fields cannot match, so it need not be read.
        self.filters = {"name": name} if isinstance(name, str) else {}
        self._latest: deque[Json] = deque(maxlen=MAX_COMPARED_FOR_HINT)
        self._found: list[Json] = []
        self._untested: dict[str, Json] = {}
        self._hint: str | None = None

    @property
    def has_result(self) -> bool:
        return bool(self._found or self._untested)

    @property
    def is_complete(self) -> bool:
        return self._wants_one and bool(self._found) and not self._untested

    def read(self, entry: Json) -> None:
        self._latest.append(entry)
        if entry["seq"] not in self._skipped and matches(self._pattern, entry, self._search):
            self._found.append(entry)

    def result(self, names: Iterable[str]) -> Json:
        """`names` are those of all the journal's entries."""
        if self._wants_one and not self.has_result:
            self._hint = self._nearest_entry() or self._nearest_name(names)
        # A text that is not tested yet was taken not to match, so nothing else is certain.
        if self._untested:
            return {"untested": list(self._untested.values())}
        return {"entries": self._found, "hint": self._hint}

    def refuse_impossible(self) -> None:
        """Raises `Misuse` for a pattern that makes a check which cannot fail."""
        if self._found and not self._wants_one:
            return
        for path, _ in walk(self._pattern):
            key = str(path[-1]) if path else ""
            is_unknown = key.startswith("$") and key not in (*MATCHERS, *_SCHEMA_FIELDS)
            # If an entry has matched, it has a field of that name.
            if is_unknown and (not self.has_result or "$not" in path):
                hint = suggest(key, MATCHERS)
                raise Misuse(f"{show_path(path)}: there is no such matcher; {hint}")
        fields = dict(self._pattern)
        # A client may send a message of any name.
        if self.filters and (self._wants_one or self._latest):
            del fields["name"]
        problems = list(impossible_entry(fields, self._search))
        if self._untested:
            return
        for each in problems:
            self._hint = f"{each.path[0]}: {each}"
            is_misspelt = len(each.path) == 1 and (each.is_key or each.path[0] in _NAMES)
            if is_misspelt or not self._is_lenient:
                raise Misuse(self._hint)

    def _nearest_entry(self) -> str | None:
        compared = [(mismatches(self._pattern, e, self._search), e["seq"]) for e in self._latest]
        if not compared:
            return None
        differences, seq = min(reversed(compared), key=lambda each: len(each[0]))
        why = "; ".join(map(str, differences)) or "an earlier wait took it"
        return f"Entry {seq} is nearest: {why}"

    def _nearest_name(self, names: Iterable[str]) -> str | None:
        name = self.filters.get("name", "")
        guess = closest(name, names if name in known("name") else {*names, *known("name")})
        return guess and f"The nearest name is {guess}"

    def _search(self, regex: str, text: str) -> bool:
        key = hashlib.sha256(repr((regex, text)).encode()).hexdigest()[:16]
        if key not in self._tested:
            self._untested[key] = {"id": key, "regex": regex, "text": text}
        return self._tested.get(key, False)


def _refuse_malformed(pattern: Json) -> None:
    parts = list(islice(walk(pattern), MAX_PATTERN_VALUES + 1))
    if len(parts) > MAX_PATTERN_VALUES:
        raise Misuse(f"a pattern may hold at most {MAX_PATTERN_VALUES} values")
    for path, operand in parts:
        if path and path[-1] in MATCHERS:
            for each in validate("scenario.pattern", {path[-1]: operand}):
                if each.keyword != "additionalProperties":
                    place = show_path((*path[:-1], *each.path))
                    raise Misuse(f"{place}: expected {each.expected}, got {each.got}")

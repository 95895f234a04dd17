"""Text in chunks that share a `mid`: cut to fit a message, and put together again."""

import json
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Literal

# For one session. Past the first limit, the oldest unfinished text is given up.
MAX_OPEN_TEXTS = 16
MAX_FINISHED_TEXTS = 64
# For one text.
MAX_CHUNKS = 1_000
MAX_CHARACTERS = 50_000

Outcome = Literal["waiting", "whole", "repeated", "too_long"]


def split(text: str, size: int) -> Iterator[str]:
    """Pieces of at most `size` bytes as JSON strings. No character is cut in two."""
    start = used = 0
    for at, character in enumerate(text):
        cost = len(json.dumps(character, ensure_ascii=False).encode()) - 2
        if used + cost > size:
            yield text[start:at]
            start, used = at, 0
        used += cost
    yield text[start:]


@dataclass(slots=True)
class Unfinished:
    pieces: dict[int, str] = field(default_factory=dict)
    characters: int = 0
    # The `idx` that came with `fin`.
    last: int | None = None

    @property
    def missing(self) -> list[int]:
        """Those that are known to be: more may follow the last that came."""
        end = max(self.pieces) if self.last is None else self.last
        return [idx for idx in range(end) if idx not in self.pieces]


class Assembler:
    """Takes chunks in any order. Of two with one `idx`, the first counts."""

    def __init__(self) -> None:
        self.open: OrderedDict[Hashable, Unfinished] = OrderedDict()
        self._finished: OrderedDict[Hashable, Outcome] = OrderedDict()

    def add(self, key: Hashable, idx: int, fin: bool, piece: str) -> tuple[Outcome, str]:
        """What became of the chunk, and the text if it is now whole.

        A finished `mid` may start again from 0: clients copy theirs from the vendor's examples.
        """
        if key in self._finished and key not in self.open and idx:
            return "too_long" if self._finished[key] == "too_long" else "repeated", ""
        text = self.open.setdefault(key, Unfinished())
        if idx in text.pieces:
            return "repeated", ""
        text.pieces[idx] = piece
        text.characters += len(piece)
        if fin and (text.last is None or idx < text.last):
            text.last = idx
        if idx >= MAX_CHUNKS or text.characters > MAX_CHARACTERS:
            return self._finish(key, "too_long"), ""
        if text.last is not None and len(text.pieces) > text.last and not text.missing:
            return self._finish(key, "whole"), "".join(text.pieces[n] for n in range(text.last + 1))
        if len(self.open) > MAX_OPEN_TEXTS:
            self.open.popitem(last=False)
        return "waiting", ""

    def has_finished(self, key: Hashable) -> bool:
        return key in self._finished

    def _finish(self, key: Hashable, outcome: Outcome) -> Outcome:
        del self.open[key]
        self._finished[key] = outcome
        if len(self._finished) > MAX_FINISHED_TEXTS:
            self._finished.popitem(last=False)
        return outcome

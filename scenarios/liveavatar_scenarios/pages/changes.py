"""Whether a page has reacted, told from snapshots of it. No I/O.

The first sample is taken while the page's timers are held, so what has changed in it is a reaction.
The others follow as the timers move. There a clock or a carousel changes too, and is known by this:
it changes only in its digits, or it never stops changing.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

# A place that changes this often, and still does in the last third of the samples, never stops.
RESTLESS_CHANGES = 3


@dataclass(frozen=True, slots=True)
class Snapshot:
    # By each visible element's place, such as `0/1/4`: its own text, and how its children look.
    texts: Mapping[str, str]
    shapes: Mapping[str, str]
    # False if the page has more elements than are read.
    is_whole: bool = True

    @property
    def lines(self) -> list[str]:
        """Its text, in the order of the document."""
        in_order = sorted(self.texts, key=lambda place: [*map(int, re.findall(r"\d+", place))])
        return [self.texts[place] for place in in_order if self.texts[place]]


def without_digits(text: str) -> str:
    return re.sub(r"\d+", "0", text)


def changed_places(before: Snapshot, after: Snapshot, *, digits: bool = False) -> set[str]:
    """An element that comes or goes is a change of its parent."""
    read = str if digits else without_digits
    return {
        place
        for place in before.texts.keys() & after.texts.keys()
        if before.shapes[place] != after.shapes[place]
        or read(before.texts[place]) != read(after.texts[place])
    }


def reactions(looks: Sequence[Snapshot], samples: Sequence[Snapshot]) -> set[str]:
    """The places that have reacted. `looks` were taken just before, with the timers held."""
    before = looks[-1]
    restless = {p for pair in pairwise(looks) for p in changed_places(*pair, digits=True)}
    found = changed_places(before, samples[0]) - restless
    changes = defaultdict[str, list[int]](list)
    ticking = set[str]()
    for index, pair in enumerate(pairwise(samples)):
        ticking |= changed_places(*pair, digits=True)
        for place in changed_places(*pair):
            changes[place].append(index)
    if len(samples) > 1:  # A number that has changed once, such as a clock that was reset.
        found |= changed_places(before, samples[0], digits=True) - restless - ticking
    late = (len(samples) - 1) * 2 / 3
    restless |= {p for p, at in changes.items() if len(at) >= RESTLESS_CHANGES and at[-1] >= late}
    return found | {p for p in changes if not any(_is_within(p, other) for other in restless)}


def new_lines(
    places: Collection[str], samples: Sequence[Snapshot], seen: Collection[str]
) -> list[str]:
    """The text at or below these places that is not among the lines `seen` before."""
    known = {"", *map(without_digits, seen)}
    found = (
        text
        for sample in samples
        for place, text in sample.texts.items()
        if without_digits(text) not in known and any(_is_within(place, p) for p in places)
    )
    return list(dict.fromkeys(found))


def _is_within(place: str, other: str) -> bool:
    return f"{place}/".startswith(f"{other}/")

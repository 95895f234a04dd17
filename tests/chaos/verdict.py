"""What the services saw, held against the guarantees in proxy/README.md."""

import asyncio
from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

# Real seconds from the backend's answer to its record in the database, on a busy machine.
RECORDING_SECONDS = 1.0


class Spell(NamedTuple):
    trouble: str
    began: float
    ended: float


class Witness:
    """Follows the emulator's journals, since `load` deletes its accounts."""

    def __init__(self):
        self.started, self.ended = set(), {}
        self.under_way = asyncio.Event()
        # By Idempotency-Key: the posts that the backend took.
        self.posts = defaultdict(list)

    def observe(self, entry):
        if entry.name == "session.started":
            self.started.add(entry.session_id)
            self.under_way.set()
        elif entry.name == "session.ended":
            self.ended[entry.session_id] = entry.body["end_reason"]
        elif getattr(entry, "operation", None) == "add_message" and entry.status in (201, None):
            self.posts[entry.headers["idempotency-key"]].append(entry)

    def unstopped(self):
        """Left alone a session times out, or ends with its account."""
        by_proxy = ("USER_CLOSED", "USER_DISCONNECTED")
        return sorted(each for each in self.started if self.ended.get(each) not in by_proxy)

    def causes_of_repeats(self, spells, instances):
        repeats = (pair for posts in self.posts.values() for pair in pairwise(posts))
        return Counter(_cause(*pair, spells, instances) for pair in repeats)


def _cause(first, second, spells, instances):
    if first.status is None:
        return "no answer"
    # One instance waits for its database. Another may take its lease over.
    suspects = ("kill", "terminate", "freeze") if instances == 1 else None
    for spell in spells:
        was_in_flight = (
            spell.began - RECORDING_SECONDS <= first.at <= spell.ended + RECORDING_SECONDS
        )
        if (
            was_in_flight
            and second.at >= spell.began
            and spell.trouble in (suspects or [spell.trouble])
        ):
            return spell.trouble
    return None

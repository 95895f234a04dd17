"""A short chaos run on each database. `make chaos` is the long one."""

from types import SimpleNamespace

import pytest

from tests.chaos.run import DATABASES, run_seed
from tests.chaos.verdict import Spell, Witness


@pytest.mark.parametrize("database", DATABASES)
async def test_nothing_is_lost_and_every_session_is_stopped(database):
    outcome = await run_seed(database, 1, troubles=2)
    assert not outcome.problems, str(outcome)


@pytest.mark.parametrize(
    ("status", "spell", "instances", "cause"),
    [
        (None, Spell("kill", 50, 51), 1, "no answer"),
        (201, Spell("kill", 10.5, 12), 1, "kill"),
        (201, Spell("kill", 12, 13), 1, None),
        (201, Spell("database_down", 9, 15), 1, None),
        (201, Spell("database_down", 9, 15), 2, "database_down"),
    ],
)
def test_a_repeat_needs_a_cause(status, spell, instances, cause):
    witness = Witness()
    witness.posts["a"] = [SimpleNamespace(at=10, status=status), SimpleNamespace(at=16, status=201)]
    assert witness.causes_of_repeats([spell], instances) == {cause: 1}


def test_a_session_that_timed_out_was_not_stopped():
    witness = Witness()
    witness.started, witness.ended = {"a", "b", "c"}, {"a": "USER_CLOSED", "b": "IDLE_TIMEOUT"}
    assert witness.unstopped() == ["b", "c"]

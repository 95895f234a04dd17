import pytest

from liveavatar_scenarios.explore.machine import make_up_stories
from liveavatar_scenarios.explore.model import FAULTS, Action, Model
from liveavatar_scenarios.explore.shrinking import simpler, size
from liveavatar_scenarios.loader import load


@pytest.fixture(scope="module")
def stories():
    return make_up_stories(60, 20, 0, hardening=True)


def test_the_seed_decides_the_stories(stories):
    assert len(set(stories)) == 60
    assert make_up_stories(60, 20, 0, hardening=True) == stories
    assert make_up_stories(60, 20, 1, hardening=True) != stories


def test_the_stories_use_every_move_and_the_contract_only_plain_ones(stories):
    actions = [action for story in stories for action in story]
    plain = {"start", "user", "avatar", "stop"}
    others = {"overlap", "return", "intrude", "jump", "fault", "mend"}
    assert {action.kind for action in actions} == plain | others
    assert {action.detail for action in actions if action.kind == "fault"} == set(FAULTS)
    contract = make_up_stories(20, 20, 0, hardening=False)
    assert {action.kind for story in contract for action in story} == plain


def test_every_simpler_story_is_a_valid_scenario(stories, tmp_path):
    longest = max(stories, key=len)
    candidates = simpler(longest)
    assert max(map(size, candidates)) < size(longest)
    documents = [Model(story).scenario("A: b", 1, hardening=True) for story in candidates]
    (tmp_path / "all.yaml").write_text("---\n".join(documents), "utf-8")
    assert len(load([tmp_path])) == len(candidates) > len(longest)


def test_the_model_owes_nothing_for_a_stranger_or_after_the_end():
    model = Model(
        [
            Action("start", 0),
            Action("jump", None, 280),
            Action("start", 1, "other"),
            Action("user", 0, "kept"),
            Action("intrude", 0),
            Action("jump", None, 70),
            Action("user", 0, "too late"),
            Action("avatar", 1, "still live"),
            Action("user", 2, "never came"),
        ]
    )
    held = [(v.conversation_id, v.live, v.messages) for v in model.visitors.values()]
    assert held == [("c-1", False, [{"user": "kept"}]), ("c-1", True, [{"avatar": "still live"}])]

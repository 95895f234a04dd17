"""An error finding fails a scenario, at the step that caused it."""

import pytest

from liveavatar_scenarios.events import Door, ScenarioFinished
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.runner import RunOptions, run

QUESTION = """\
name: A question
steps:
  - session.open: {avatar_persona: {}}
  - session.speak_response: Hello?
  - clock.advance: 1s
"""


@pytest.fixture
def play(tmp_path, emulator_url):
    async def play(text):
        (tmp_path / "a.yaml").write_text(text)
        events = []
        options = RunOptions(emulator_url, door=Door.WEBSOCKET)
        await run(load([tmp_path]), options, [events.append])
        (result,) = [event for event in events if isinstance(event, ScenarioFinished)]
        return [(each.title, each.place.line) for each in result.diagnostics]

    return play


async def test_an_unexpected_error_points_at_its_step(play):
    assert await play(QUESTION) == [("unexpected finding `question_without_context`", 4)]


async def test_an_expected_error_and_a_warning_pass(play):
    assert await play(QUESTION + "  - expect.finding: question_without_context\n") == []


@pytest.mark.parametrize(
    ("step", "title"),
    [
        ("expect.no_finding: wrong_topics", "the emulator refused this"),
        ("expect.finding: wrong_topic", "expected finding was not raised"),
        ("expect.no_finding: {severity: info}", "unexpected finding `session_never_stopped`"),
    ],
)
async def test_an_expectation_can_fail(play, step, title):
    assert await play(f"{QUESTION}  - {step}\n") == [(title, 6)]

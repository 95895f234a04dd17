"""Any session that is saved as a scenario passes, and the scenario can still fail.

`SAVED_EXAMPLES=500` tries that many sessions of each mode.
"""

import asyncio
import os
import re
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from dataclasses import replace

import pytest
from hypothesis import given, note, settings

from liveavatar_emulator.client import Control
from liveavatar_scenarios.events import Door, Outcome, ScenarioFinished
from liveavatar_scenarios.loader import load
from liveavatar_scenarios.runner import run
from liveavatar_testkit.launch.scenarios import RunPlan
from liveavatar_testkit.launch.services import ServePlan, running_services
from liveavatar_testkit.options import ProxyChoice
from tests.emulator.control.stories import MODES, Story, Teller, stories

EXAMPLES = int(os.environ.get("SAVED_EXAMPLES", "30"))


class Studio:
    """An emulator and the reference proxy, in which sessions are saved and then played."""

    def __init__(self, services, loop, folder):
        self._services, self._loop, self._path = services, loop, folder / "saved.yaml"

    def save(self, story):
        control = Control(self._services.emulator.url, f"SE_{uuid.uuid4().hex}")
        control.set_rate(0)
        try:
            return Teller(story, control, self._services.proxy_url).tell()
        finally:
            control.delete_account()

    def play(self, text, dialect, door=Door.WEBSOCKET):
        """Why it did not pass, or nothing."""
        self._path.write_text(text, "utf-8")
        plan, events = RunPlan(ProxyChoice(), dialects=(dialect,)), []
        options = plan.options(self._services.emulator.url, self._services.proxy.url)
        options = replace(options, door=door, salt=uuid.uuid4().hex, diagnose=False)
        playing = run(load([self._path]), options, [events.append])
        asyncio.run_coroutine_threadsafe(playing, self._loop).result()
        [result] = [each for each in events if isinstance(each, ScenarioFinished)]
        told = "\n".join(each.render() for each in result.diagnostics)
        return "" if result.outcome is Outcome.PASSED else told or str(result.outcome)


@pytest.fixture(scope="module")
def studio(tmp_path_factory):
    loop, stack = asyncio.new_event_loop(), AsyncExitStack()
    starting = stack.enter_async_context(running_services(ServePlan(proxy_port=0), warn=print))
    with ThreadPoolExecutor(1) as thread:
        thread.submit(loop.run_forever)
        try:
            services = asyncio.run_coroutine_threadsafe(starting, loop).result()
            yield Studio(services, loop, tmp_path_factory.mktemp("saved"))
        finally:
            asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
    loop.close()


@pytest.mark.parametrize("mode", MODES)
def test_any_saved_session_passes(studio, mode):
    @settings(max_examples=EXAMPLES)
    @given(stories(mode))
    def check(story):
        note(text := studio.save(story))
        assert not studio.play(text, story.dialect)

    check()


SPEAKING_OVER = [("wait", 0.5), ("voice", True), ("wait", 4), ("say", "Hi"), ("wait", 0.25)]


@pytest.mark.parametrize("mode", ["full", "elevenlabs", "proxy", "akool"])
def test_a_user_who_speaks_over_the_avatar_or_to_the_end_is_saved_so(studio, mode):
    moves = [("say", "Tell me more"), *SPEAKING_OVER, ("voice", True), ("wait", 1), ("stop",)]
    text = studio.save(Story(mode, "observed", {}, [], moves))
    steps = re.findall(r"(?m)^  - user\.(\w+)", text)
    assert steps == ["say", "start_speaking", "say", "start_speaking"]
    assert not studio.play(text, "observed", door=None)


ALL_REORDERED = {"event": "*", "effect": "reorder"}
STOP_UNANSWERED = {"route": "stop_session", "effect": "lose_reply", "times": 1}
STOP_FAILS = {"route": "stop_session", "effect": "reply", "status": 503, "times": 1}


@pytest.mark.parametrize(
    "story",
    [
        Story("lite", "observed", {}, [ALL_REORDERED], [*[("stream", 0.04)] * 4, ("stop",)]),
        Story("proxy", "observed", {}, [STOP_FAILS], [("wait", 400), ("stop",), ("stop",)]),
        Story("proxy", "observed", {}, [STOP_UNANSWERED], [("stop",), ("stop",)]),
        Story("elevenlabs", "observed", {}, [], [("tool",), ("rejoin",), ("answer",)]),
    ],
    ids=lambda story: story.mode,
)
def test_a_rare_session_that_the_search_once_found_passes(studio, story):
    assert not studio.play(studio.save(story), story.dialect)


def test_a_late_reply_of_an_llm_that_the_user_cuts_into_is_saved(studio):
    slow = {"route": "*", "service": "llm", "effect": "delay", "seconds": 5, "times": 1}
    moves = [("say", "Tell me"), ("wait", 4), ("keep_alive",), ("wait", 1), ("voice", True)]
    text = studio.save(Story("llm", "documented", {}, [slow], moves))
    assert 'avatar.transcription, text: "You said: Tell me"' in text
    assert not studio.play(text, "documented")


def test_a_secret_that_was_said_is_masked_alike_in_the_reply_and_in_what_is_expected(studio):
    text = studio.save(Story("full", "documented", {}, [], [("say", "See /a?token=hush-hush")]))
    assert "hush" not in text
    assert not studio.play(text, "documented")


def test_a_saved_scenario_fails_without_any_one_of_its_deeds(studio):
    late = {"event": "avatar.speak_started", "effect": "delay", "seconds": 9, "jitter": 1, "nth": 2}
    moves = [*SPEAKING_OVER, ("send", "avatar.speak_text", "Bye"), ("wait", 30), ("stop",)]
    text = studio.save(Story("full", "documented", {}, [late], moves))
    assert not studio.play(text, "documented")
    deeds = re.findall(r"(?m)^  - (?:user\.|fault\.|session\.(?:speak|stop)).*\n", text)
    assert len(deeds) == 5
    for changed in [*(text.replace(deed, "") for deed in deeds), text.replace("Hi", "Ho", 1)]:
        assert studio.play(changed, "documented"), changed

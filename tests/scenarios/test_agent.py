"""The `agent` steps under faults: they wait for nothing that will not come."""

import pytest
import yaml

from liveavatar_scenarios.clients import tones

OPEN, STOP = {"agent.open": None}, {"agent.stop": None}


async def failures(play, *step_lists):
    scenarios = [{"name": f"Case {n}", "steps": steps} for n, steps in enumerate(step_lists)]
    results = await play(yaml.dump_all(scenarios), dialects=("documented", "observed"))
    assert len(results) == 2 * len(step_lists)
    return "\n\n".join(d.render() for result in results for d in result.diagnostics)


@pytest.mark.parametrize(
    ("effect", "code"),
    [({"effect": "close_socket", "code": 1011}, 1011), ({"effect": "drop_socket"}, 1006)],
    ids=["closed", "dropped"],
)
async def test_the_socket_may_end_at_any_stage(play, effect, code):
    def steps(stage):
        return [
            {"fault.add": {"stage": stage, "times": 1, **effect}},
            OPEN,
            *([{"agent.speak": "3s"}] if stage == "speech" else []),
            {"expect.socket": {"open": False, "close_code": code}},
            {"agent.reconnect": None},
            {"expect.event": {"type": "session.state_updated", "state": "connected"}},
            {"agent.speak": "1s"},
            {"expect.event": {"type": "agent.speak_ended"}},
            STOP,
        ]

    assert await failures(play, *map(steps, ["socket", "connected", "speech"])) == ""


async def test_events_and_commands_may_be_spoiled(play):
    def steps(fault, *expectations):
        return [OPEN, {"fault.add": fault}, {"agent.speak": "1s"}, *expectations, STOP]

    later = {"clock.advance": "2s"}
    ended, never = (
        {name: {"type": "agent.speak_ended"}} for name in ("expect.event", "expect.no_event")
    )
    cases = [
        steps({"event": "agent.speak_ended", "effect": "drop"}, later, never),
        steps({"event": "agent.speak_ended", "effect": "malformed"}, later, never),
        steps({"event": "agent.speak_ended", "effect": "duplicate"}, ended, ended, never),
        steps({"event": "agent.*", "effect": "delay", "seconds": 5}, later, never, ended),
        steps({"command": "agent.speak_end", "effect": "drop"}, later, never),
        steps({"command": "agent.*", "effect": "delay", "seconds": 5}, later, never, ended),
    ]
    assert await failures(play, *cases) == ""


@pytest.mark.parametrize("pitch", [0, 55, 440, 8000])
@pytest.mark.parametrize("seconds", [0.2, 2.5])
def test_a_tone_has_its_pitch_and_length(seconds, pitch):
    pcm = tones.tone(seconds, pitch)
    assert (len(pcm), tones.pitch_of(pcm)) == (seconds * 48_000, pitch)

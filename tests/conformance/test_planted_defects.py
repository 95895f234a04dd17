"""Each defect is caught by the scenario meant for it, and for the reason meant."""

import asyncio
from functools import cache

from liveavatar_emulator.options import ServerOptions
from liveavatar_scenarios.events import Door, Outcome, ScenarioFinished
from liveavatar_scenarios.loader import bundled, load
from liveavatar_scenarios.runner import RunOptions, run
from tests.conformance.planted_proxy import API_KEY, DEFAULT_AVATAR, planted_proxy

SECRET = ServerOptions().service_secret

# The defect, words from the scenario's name, and words from its failure.
DEFECTS = [
    (
        "token before the key is checked",
        "An unknown key is refused",
        "a token that is for no customer",
    ),
    ("one avatar for all", "come from the backend's config", f'got "{DEFAULT_AVATAR}"'),
    ("no key needed", "Reports and stop need", "expected 4xx, got 204"),
    ("any key will do", "An unknown key cannot report", "expected 4xx, got 204"),
    ("start needs no token", "Start needs the session token", "expected 4xx, got 200"),
    ("config cached for all", "gets their own avatar", "the session is not as expected"),
    ("context is left out", "come from the backend's config", "the call is not as expected"),
    ("a voice is required", "no voice, context or intro", "expected 2xx, got 500"),
    ("no envelope", "The token reply has", "breaks the schema of POST /v1/sessions/token"),
    ("null id is refused", "may be null", "expected 2xx, got 400"),
    ("start needs a body", "an empty body", "expected 2xx, got 400"),
    ("Heygen's field names", "the place of Heygen's", "livekit_url"),
    ("fixed intro", "greets with the intro", 'got "Hi."'),
    ("latest intro", "session's own customer", 'got "How is your car?"'),
    ("wrong room token", "lead to the avatar's room", "the room could not be joined"),
    ("drops user text", "says aloud", "the conversation is not as expected"),
    ("keeps the first sentence", "stored once, whole", "We bake at dawn"),
    ("roles are swapped", "once, in order", 'posted: {"user": "Hello and welcome'),
    ("posts twice", "once, in order", "the conversation is not as expected"),
    ("no upstream stop", "Stop ends the session upstream", "expected call was not made"),
    ("never completes", "Stop completes the", "the backend has no such conversation"),
    ("wrong service secret", "Stop completes the", "Invalid service secret"),
    ("stop ends all", "only the session that it names", 'expected "active", got "ended"'),
    ("preflight needs a key", "the browser's preflight", "expected 2xx, got 401"),
    ("CORS leaves out Authorization", "the browser's preflight", "must name authorization"),
    ("preflight only for POST", "GET is allowed", "expected 2xx, got 405"),
    ("no CORS on errors", "may read every reply", "reply: 401"),
    ("errors are HTML", "A bad session token", "the proxy's error is not JSON"),
    ("errors are 200", "names no session", "expected 4xx, got 200"),
    ("bad JSON is a 500", "A body that is not JSON", "expected 4xx, got 500"),
    ("no owner for user_message", "cannot write to another's", "This is not my session."),
    ("no owner for avatar_message", "cannot write to another's", "Nor is this."),
    ("no owner for stop", "cannot stop another's", 'expected "active", got "ended"'),
    ("conversations are keyed by id alone", "the same conversation id", "For the second shop."),
    ("body overrides the avatar", "cannot override", "the session is not as expected"),
    ("secret in a header", "No reply holds", "AVATAR_SERVICE_SECRET reached the browser"),
    ("errors quote the upstream call", "No error holds", "LIVEAVATAR_API_KEY reached the browser"),
    ("agent token is passed on", "The agent's token", "expected anything but"),
    ("customer key goes upstream", "is not sent to LiveAvatar", "an unwanted call was made"),
    ("id is not escaped", "stays one segment", "the backend has no such conversation"),
    ("text is read as Latin-1", "Accents, emoji", "OÃ¹ est"),
    ("drops short text", "one character", 'expected {"user": "5"}, got nothing'),
    ("drops repeats", "The same answer twice", 'expected {"user": "yes"}, got nothing'),
    ("halves too eagerly", "is not halved", 'got "Hello."'),
    ("doubled text is kept", "sends doubled", "Nine to five.Nine to five."),
    ("posts out of turn", "Order holds", 'posted: {"avatar": "Second."}'),
    ("each stop completes", "A second stop", "expected 1, got 2"),
    ("stops race", "Two stops at once", "expected 1, got 2"),
    ("drops late reports", "just after stop", 'expected {"avatar": "Come again soon."}'),
    ("never polls", "tab was closed", 'expected "completed", got "active"'),
    ("notices only idling", "its time limit", 'expected "completed", got "active"'),
    ("an outage is a 400", "A token is a 5xx while LiveAvatar is down", "got 400"),
    ("passes a 401 on", "proxy's own key", "expected 5xx, got 401"),
    (
        "nonsense is passed on",
        "A start is a 5xx when",
        "the proxy's reply breaks the schema",
    ),
    ("Retry-After is kept back", "Retry-After reaches", "retry-after"),
    ("Retry-After is ignored", "Retry-After is honoured", "an unwanted call was made"),
    ("stops only what it knows to run", "start reply was lost", "expected call was not made"),
    ("cuts text at 255", "5,000 characters", "the conversation is not as expected"),
    ("collapses white space", "Lists, blank lines", "the conversation is not as expected"),
    ("writes back an old copy", "Reports that overlap", "the conversation is not as expected"),
    ("ignores a second session", "in a second session", "Here I am again."),
    ("completes with the wrong session", "names its session", 'got "c-1"'),
    ("times are in milliseconds", "times in seconds", "the call is not as expected"),
    ("transcript keeps 20 lines", "52 lines", "final transcript"),
    ("transcript is sorted by role", "once, in order", "final transcript"),
    ("id is lower-cased", "as it came", "the backend has no such conversation"),
    ("intro is HTML-escaped", "An intro with markup", "&amp;"),
    ("sessions are capped at a minute", "outlasts four minutes", 'expected "active", got "ended"'),
    ("quality is in the wrong place", "knows every field", "video_quality"),
    ("no timeout", "A token is a timely 5xx while the backend", "did not answer"),
    ("no timeout on start", "A start is a timely", "did not answer"),
    ("a report waits for ever", "A report gets a timely answer", "did not answer"),
    ("a failed stop is a success", "did not take", "none was made after them"),
    ("backend outage is a 401", "while the backend is down", "expected 5xx, got 401"),
    ("default avatar in an outage", "while the backend is down", "expected 5xx, got 200"),
    ("no retry for messages", "No message is lost", "During the outage."),
    ("no retry for status", "ends during a backend outage", "c-1/status -> 503"),
]
CLAIMING = ("token before the key is checked", "one avatar for all", "config cached for all")


@cache
def suite():
    return load([bundled() / "contract", bundled() / "hardening"])


async def play(emulator_url, scenarios, *defects, **options):
    events = []
    async with planted_proxy(emulator_url, SECRET, *defects) as url:
        options |= {"door": Door.WEBSOCKET, "service_secret": SECRET, "proxy_api_key": API_KEY}
        await run(scenarios, RunOptions(emulator_url, url, **options), [events.append])
    return [event for event in events if isinstance(event, ScenarioFinished)]


def printed(results):
    return "\n\n".join(each.render() for result in results for each in result.diagnostics)


async def test_with_no_defect_it_passes_both_profiles(emulator_url):
    results = await play(emulator_url, suite())
    assert printed(results) == ""
    assert len(results) == len(suite())


async def catch_all(emulator_url):
    """Many failures wait out a bound of real time, so all wait together."""
    slots = asyncio.Semaphore(16)

    async def catch(seed, defect, name):
        [scenario] = [each for each in suite() if name in each.name]
        async with slots:
            [result] = await play(
                emulator_url, [scenario], defect, seed=seed, patience=0.4, diagnose=False
            )
        return defect, result

    runs = [catch(seed, defect, name) for seed, (defect, name, _) in enumerate(DEFECTS, 100)]
    # Only one account of an emulator can claim token requests at a time.
    claims = [name in CLAIMING for name, _, _ in DEFECTS]
    alone = [await each for each, claim in zip(runs, claims, strict=True) if claim]
    together = [each for each, claim in zip(runs, claims, strict=True) if not claim]
    # The last wait longest, so they start first.
    return dict([*alone, *await asyncio.gather(*reversed(together))])


async def test_each_defect_is_caught(emulator_url):
    results = await catch_all(emulator_url)
    missed = {
        defect: printed([results[defect]]) or "it passed"
        for defect, _, words in DEFECTS
        if results[defect].outcome is not Outcome.FAILED or words not in printed([results[defect]])
    }
    assert not missed, "\n\n".join(f"{defect}: {text}" for defect, text in missed.items())
    assert len(results) == len(DEFECTS) >= 25
    for result in results.values():
        text = printed([result])
        assert "= request: " in text or "= proxy calls: " in text
        assert API_KEY not in repr(result)
        assert SECRET not in repr(result)

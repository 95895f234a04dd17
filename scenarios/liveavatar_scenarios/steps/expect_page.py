"""The expectations on a page: what it shows and plays, and what it leaves behind."""

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.patterns.references import as_text
from liveavatar_contracts.storms import STORM_CALLS
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import TRANSIT_TIMEOUT
from liveavatar_scenarios.failures import (
    CheckFailed,
    Inapplicable,
    Note,
    NotJudged,
    show,
    show_lines,
)
from liveavatar_scenarios.pages import changes
from liveavatar_scenarios.pages.client import QUIET, PageClient
from liveavatar_scenarios.pages.traffic import with_plain_urls
from liveavatar_scenarios.pages.visitor import quoted
from liveavatar_scenarios.steps.registry import Fields, step

# A page that does not react at once gets this many strides of its timers, of so many seconds.
SAMPLES, SAMPLE_SECONDS = 18, 5
# Real seconds for a page to hear of something, and for a call that is already on its way.
REACTION, ON_ITS_WAY = 3.0, 1.5
# Seconds of its timers in which a page may put off a stop.
LATEST_STOP = 20
_TIME_LIMITS = ("IDLE_TIMEOUT", "MAX_DURATION_REACHED")


@step("expect.page", short="text")
async def shows(context: Context, fields: Fields) -> None:
    page, problems = context.client(fields, PageClient), list[str]()

    async def holds() -> bool:
        text = " ".join((await page.tab.snapshot()).lines)
        problems.clear()
        for name in fields.keys() - {"as"}:
            wanted = as_text(fields[name])
            if name.endswith("control"):
                is_there = await page.tab.find(wanted, partly=True) is not None
            else:
                is_there = " ".join(wanted.split()) in text or await page.tab.has_text(wanted)
            if is_there is name.startswith("no_"):
                problems.append(f"{quoted(wanted)} is {'there' if is_there else 'not there'}")
        return not problems

    await page.rest()
    if not await page.until(holds):
        label = ", and ".join(sorted(problems))
        raise CheckFailed("the page is not as expected", label, notes=[await _text(page)])


@step("expect.picture")
async def picture(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)

    async def is_shown() -> bool:
        return any(await page.media("picture"))

    if not await page.until(is_shown, TRANSIT_TIMEOUT if page.running else QUIET):
        raise CheckFailed("the page shows no avatar")


@step("expect.sound")
async def sound(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)

    async def voices() -> list[Fields]:
        return [each for frame in await page.media("voices") for each in frame]

    async def is_audible() -> bool:
        plays = any(not (each["muted"] or each["paused"]) for each in await voices())
        return plays or any(await page.media("web_audio"))

    if not await page.until(is_audible, REACTION):
        states = [f"<{v['tag']}> is {'muted' if v['muted'] else 'paused'}" for v in await voices()]
        attached = await page.media("attached")
        if not states and any(each["silence"] for each in attached):
            if not any(each["voice"] for each in attached):
                raise NotJudged(
                    "the page plays only the agent's audio track, which is silent here",
                    hint="reports differ on whether it has sound: play the track of `heygen`",
                )
            states = ["the silent track of `liveavatar-agent-...` took the place of `heygen`'s"]
        label = ", and ".join(dict.fromkeys(states)) or "no element has its audio track"
        raise CheckFailed("nothing plays the avatar's voice", label)


@step("expect.change", durations=("wait",))
async def change(context: Context, fields: Fields) -> None:
    page, samples = context.client(fields, PageClient), list[changes.Snapshot]()
    if not page.looks:
        raise NotJudged("there is nothing to compare with", hint="add `page.look` before the cause")

    def has_reacted() -> bool:
        places = changes.reactions(page.looks, samples)
        if fields.get("new_text"):
            return bool(changes.new_lines(places, samples, page.seen))
        # A page that gets itself a new call may look just as it did.
        joins = context.journal.select(StateEntry, page.looked_at, name="participant.joined")
        return bool(places or joins)

    async def reacts_at_once() -> bool:
        samples[:] = [await page.tab.snapshot()]
        return has_reacted()

    if not await page.until(reacts_at_once, parse_duration(fields.get("wait", REACTION))):
        for _ in range(SAMPLES):
            await page.skip(SAMPLE_SECONDS)
            samples.append(await page.tab.snapshot())
        await page.rest()
        samples.append(await page.tab.snapshot())
    await page.hold_timers(False)
    if has_reacted():
        return
    if not all(each.is_whole for each in samples):
        raise NotJudged("the page has too many elements to be compared")
    has_asked = context.journal.select(HttpEntry, page.looked_at, service="liveavatar")
    if page.tab.traffic.listens_to_own_server and _server_starts(context) and not has_asked:
        label = (
            "the page did not change, but it listens to its server, whose timers cannot be moved"
        )
        raise Inapplicable("the app's server may tell the page of the end, later", label)
    what = "showed no new text" if fields.get("new_text") else "did not change"
    label = f"neither at once, nor in the next {SAMPLES * SAMPLE_SECONDS} s of its timers"
    raise CheckFailed(f"the page {what}", label, notes=[await _text(page)])


@step("expect.running", short="at_most")
async def running(context: Context, fields: Fields) -> None:
    page, most = context.client(fields, PageClient), int(fields["at_most"])

    async def is_settled() -> bool:
        made = context.journal.select(StateEntry, name="session.created")
        return len(made) <= max(most, len(page.sessions))

    async def is_few() -> bool:
        return len(page.running) <= most

    if most:  # A token that is still unused may be about to start one more.
        await page.until(is_settled, ON_ITS_WAY)
    if not await page.until(is_few, REACTION):
        before = context.journal.cursor
        await page.skip(LATEST_STOP)
        await page.until(is_few, ON_ITS_WAY)
        ends = context.journal.select(StateEntry, before, name="session.ended")
        if any(each.body["end_reason"] in _TIME_LIMITS for each in ends):
            raise NotJudged("a session reached its time limit before the page had had its time")
    if (count := len(page.running)) <= most:
        return
    if page.is_closed and page.keeps_in_touch and _server_starts(context):
        label = "the page keeps in touch with its server, whose timers cannot be moved"
        raise Inapplicable("the app's server may stop the session by itself, later", label)
    if page.doubtful_stop:
        raise page.doubtful_stop
    refused = context.journal.select(HttpEntry, operation="stop_session")
    notes = [("stops", show_lines(f"{e.status}: {show(e.reply)}" for e in refused))] * bool(refused)
    title = "the session was still running" if count == 1 else f"{count} sessions were running"
    raise CheckFailed(f"{title} {LATEST_STOP} s later", notes=notes)


@step("expect.kept_alive")
async def kept_alive(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    ends = context.journal.select(StateEntry, name="session.ended")
    if not any(each.body["end_reason"] == "IDLE_TIMEOUT" for each in ends):
        ended_at = {each.session_id: each.t for each in ends}
        now: float = (await context.control.clock())["elapsed"]
        for start in page.sessions:
            if ended_at.get(start.session_id, now) - start.t > start.body["idle_timeout"]:
                return
        label = f"the session ended first, with {ends[-1].body['end_reason']}" if ends else ""
        raise Inapplicable("no session lasted long enough to need a keep-alive", label)
    for each in (await context.control.findings())["findings"]:
        if (each["rule"], each["severity"]) == ("no_keep_alive", "warning"):
            raise CheckFailed("the service ended the session", each["message"])
    label = "the page sent none, but its server may, on a timer that cannot be moved"
    raise Inapplicable("keep-alives are for the app's server to send", label)


@step("expect.no_key")
async def no_key(context: Context, fields: Fields) -> None:
    page, claims = context.client(fields, PageClient), context.web.claims
    for reply in list(page.tab.traffic.replies):
        if "liveavatar" in await claims.credentials_in(await page.tab.text_of(reply)):
            label = f"it is in {with_plain_urls(reply.url)}"
            raise CheckFailed("the browser was sent the key that the app calls with", label)
    if claims.uncertain:
        hint = "give the app a key of 8 characters or more"
        raise NotJudged("the app's key is too short to be told from other text", hint=hint)


@step("expect.no_storm")
async def no_storm(context: Context, fields: Fields) -> None:
    page, journal = context.client(fields, PageClient), context.journal
    began, calls = page.looked_at, page.tab.traffic.calls

    def refusals() -> int:
        return sum(bool(each.fault) for each in journal.select(HttpEntry, began))

    async def is_a_storm() -> bool:
        return refusals() >= STORM_CALLS

    await page.hold_timers(True)
    await page.rest()
    # Few pages try again at all, and only those get the time to go on.
    if refusals() > 1 and await page.until(is_a_storm, ON_ITS_WAY):
        hasty = "retry_without_backoff" in {
            each["rule"] for each in (await context.control.findings())["findings"]
        }
        if hasty or page.tab.traffic.calls - calls >= STORM_CALLS // 2:
            failure = CheckFailed(f"the app tried {refusals()} times", "it never paused")
            failure.cause_id = "backoff"
            raise failure


def _server_starts(context: Context) -> bool:
    starts = context.journal.select(HttpEntry, service="liveavatar", operation="start_session")
    return not all(each.is_from_a_page for each in starts)


async def _text(page: PageClient) -> Note:
    return "page says", " | ".join((await page.tab.snapshot()).lines)[:400] or "none"

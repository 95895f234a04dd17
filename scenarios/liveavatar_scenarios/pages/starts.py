"""Why a page's call did not start, and whether the app is certainly to blame for that."""

from contextlib import suppress

from liveavatar_contracts.journal import HttpEntry, StateEntry
from liveavatar_contracts.text.addresses import is_loopback
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.evidence import quote_entry, refused_calls
from liveavatar_scenarios.failures import NotJudged, StepFailed, Unreachable, show_lines
from liveavatar_scenarios.pages.client import PageClient
from liveavatar_scenarios.pages.requirements import NO_CONTROL, NO_PICTURE, NO_SESSION


def miswired() -> Unreachable:
    failure = Unreachable(
        "the app got a session that is not this emulator's",
        "so its server may be calling the real service, where sessions cost credits",
        hint="let --app-cmd start the server, which redirects Node, Python and PHP's curl.\n"
        "Any other must take LiveAvatar's address from $LIVEAVATAR_TESTKIT_URL",
    )
    failure.cause_id = "miswired"
    return failure


async def is_miswired(context: Context, page: PageClient) -> bool:
    """Whether the page has been handed a token or a room from elsewhere."""
    traffic, claims = page.tab.traffic, context.web.claims
    claims.wiring.is_right |= bool(context.journal.select(StateEntry, name="session.created"))
    if claims.wiring.is_right:
        return False
    for reply in traffic.new_answers():
        body: object = await page.tab.text_of(reply)
        with suppress(JsonError):
            body = parse_json(str(body))
        if await claims.holds_a_foreign_token(body):
            return True
    return not all(map(is_loopback, traffic.room_hosts))


async def why_not(context: Context, page: PageClient) -> StepFailed:
    found = (await context.control.findings())["findings"]
    notes = [("finding", f"{each['rule']}: {each['message']}") for each in found[:3]]
    if refused := refused_calls(context):
        notes = [("refused", show_lines(dict.fromkeys(map(quote_entry, refused))))]
    failure = await _no_picture(page) if page.running else await _no_session(context, page)
    failure.notes += notes
    if obstacle := _obstacle(context, page, {each["rule"] for each in found}):
        return NotJudged(failure.title, obstacle, notes=failure.notes)
    return failure


async def _no_picture(page: PageClient) -> StepFailed:
    hidden = any(await page.media("playing"))
    label = "its video plays, but out of sight" if hidden else "no element plays its video"
    failure = StepFailed("a session started, but the page shows no avatar", label)
    failure.cause_id = NO_PICTURE
    return failure


async def _no_session(context: Context, page: PageClient) -> StepFailed:
    calls = context.journal.select(HttpEntry)
    if page.sessions:
        failure = StepFailed("the session ended before the page showed the avatar")
        failure.cause_id = NO_PICTURE
        return failure
    label = "the app called, but started none" if calls else "nothing called LiveAvatar"
    notes = [] if refused_calls(context) else [await page.list_controls()]
    if page.browsing.app.start is None and not calls:
        label += ", so that control may be the wrong one"
        notes.append(("run next", f"{page.browsing.command} --start NAME"))
        failure = NotJudged("no session started", label, notes=notes)
        failure.cause_id = NO_CONTROL
        return failure
    has_complained = page.tab.errors or page.tab.traffic.problems
    if not (calls or has_complained) and any(await page.tab.ask("probe", "emptyFields")):
        label += ", and the page has empty fields"
        hint = "if a call needs them, fill them with set-up steps in liveavatar.yaml"
        failure = NotJudged("no session started", label, notes=notes, hint=hint)
        failure.cause_id = NO_CONTROL
        return failure
    failure = StepFailed("no session started", label, notes=notes)
    failure.cause_id = NO_SESSION
    return failure


def _obstacle(context: Context, page: PageClient, rules: set[str]) -> str | None:
    """What the run lacks, and the app would have had in production."""
    journal = context.journal
    if any(call.violations for call in refused_calls(context)):
        return None
    if len(page.tab.page.context.pages) > 1:
        return "the page opened another window, which is not followed: give that one's URL"
    # If the service refused nothing, the limit is the app's own, and the suite's visits met it.
    was_refused = any((call.status or 0) >= 400 for call in journal.select(HttpEntry))
    if (url := page.tab.traffic.rate_limited) and not (was_refused or page.sessions):
        return f"{url} has a rate limit of the app's own: raise it while the suite runs"
    hosts = sorted(page.tab.traffic.unreachable | page.browsing.refused_hosts())
    if hosts:
        remedies = "--map serves a CDN's file, and --with-proxy runs a chatbot plugin's proxy"
        return (
            f"{', '.join(hosts[:5])} could not be reached, and the app may need that.\n{remedies}"
        )
    if "call_not_emulated" in rules:
        return "the app needs a call that the emulator does not have"
    for call in journal.select(HttpEntry, operation="create_token"):
        if isinstance(call.body, dict) and (
            call.body.get("agora_config") or call.body.get("livekit_config")
        ):
            return "the avatar was sent to a room of the app's own"
    return None

"""`page.*`: a visitor in a real browser."""

from urllib.parse import urljoin, urlsplit

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.patterns.references import as_text
from liveavatar_emulator.client import ControlError
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import Inapplicable, NotJudged, StepFailed
from liveavatar_scenarios.pages import visitor
from liveavatar_scenarios.pages.client import STRIDE, PageClient
from liveavatar_scenarios.steps.registry import Fields, step, verbs

# Seconds of the account's clock, for one speech of the avatar.
LONGEST_SPEECH = 120
_NOT_HEARD = 409


@step("page.open", short="url", opens=True, alone=lambda _: True)
async def open_page(context: Context, fields: Fields) -> None:
    if (browsing := context.browsing) is None:
        hint = "play it with `liveavatar-testkit run FILE --app-url URL`"
        raise NotJudged("this run has no app and no browser", hint=hint)
    from liveavatar_scenarios.pages.tab import Tab

    url = urljoin(browsing.app.url, as_text(fields.get("url", "")))
    if urlsplit(url).scheme not in ("http", "https"):
        raise StepFailed("only an http or https page can be opened", at=("url",))
    tab = await Tab.open(browsing, context.patience, microphone=fields.get("microphone", True))
    page = context.add(fields.get("as", "page"), PageClient(context, browsing, tab))
    await tab.load(url)
    await page.rest()
    for each in browsing.app.setup if fields.get("setup", True) else ():
        verb = verbs()[each.name]
        try:
            await verb.perform(context, verb.fields(each.value))
        except StepFailed as failure:
            failure.at = ()
            failure.notes.insert(0, ("set-up", f"{each.name}, at {each.place}"))
            raise


@step("page.click", short="control")
async def click(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    await visitor.click(page, as_text(fields["control"]))
    await page.rest()


@step("page.type")
async def type_text(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    control = await visitor.reach(page, as_text(fields["into"]), field=True)
    async with page.tab.working():
        await control.enter(as_text(fields["text"]))
        if fields.get("enter"):
            await page.tab.page.keyboard.press("Enter")
    await page.rest()


@step("page.start")
async def start(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    await visitor.start_call(context, page, twice=fields.get("double_click", False))


@step("page.stop")
async def stop(context: Context, fields: Fields) -> None:
    page = _in_a_call(context, fields)
    is_an_embed = "embed_id" in page.running[-1].body
    if page.browsing.app.stop == () or (is_an_embed and page.browsing.app.stop is None):
        raise Inapplicable("the app has no stop control of its own")
    await visitor.end_call(page)


@step("page.say", short="text")
async def say(context: Context, fields: Fields) -> None:
    page = _in_a_call(context, fields)
    session_id = str(page.running[-1].session_id)
    await _hear_out(context, page, session_id)
    try:
        await context.control.speak(session_id, as_text(fields["text"]))
    except ControlError as error:
        if error.status != _NOT_HEARD:
            raise
    else:
        await _hear_out(context, page, session_id)


@step("page.wait", short="for", durations=("for",))
async def wait(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    await page.skip(parse_duration(fields["for"]))
    await page.rest()


@step("page.look", short="caption")
async def look(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    await page.hold_timers(True)
    await page.rest()
    first = await page.tab.snapshot()
    await page.photograph(as_text(fields.get("caption", "Before")))
    page.looks, page.looked_at = [first, await page.tab.snapshot()], context.journal.cursor
    page.seen.update(line for each in page.looks for line in each.lines)
    if not fields.get("hold"):
        await page.hold_timers(False)


@step("page.reload")
async def reload(context: Context, fields: Fields) -> None:
    page = context.client(fields, PageClient)
    await page.tab.ask("probe", "loseOrdinaryCalls")
    await page.tab.load(None)
    await page.rest()


@step("page.close")
async def close(context: Context, fields: Fields) -> None:
    await context.client(fields, PageClient).leave()


def _in_a_call(context: Context, fields: Fields) -> PageClient:
    if not (page := context.client(fields, PageClient)).running:
        raise NotJudged("no session is running", "this step needs one")
    return page


async def _hear_out(context: Context, page: PageClient, session_id: str) -> None:
    """Move time on for as long as the avatar speaks."""
    for _ in range(int(LONGEST_SPEECH / STRIDE * 4)):
        await context.journal.refresh()
        await context.journal.await_models()
        await page.rest()
        if (await context.control.session(session_id)).get("pose") != "speaking":
            return
        await page.skip(STRIDE / 4)

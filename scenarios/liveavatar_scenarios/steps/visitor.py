"""`visitor.*`, and the expectations on a server that has a token route of its own."""

from collections.abc import Sequence

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.own_routes.replies import SHARED
from liveavatar_contracts.storms import is_a_storm
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.faults import TRIGGER_WAIT
from liveavatar_scenarios.context.web import Reply
from liveavatar_scenarios.failures import (
    CheckFailed,
    Excused,
    Inapplicable,
    NotJudged,
    StepFailed,
    Unreachable,
)
from liveavatar_scenarios.own_routes.client import VisitorClient
from liveavatar_scenarios.pages.requirements import NO_SESSION
from liveavatar_scenarios.steps.http import status_list
from liveavatar_scenarios.steps.registry import Fields, at_once, step

# Real seconds. A dev server compiles a route when it is first called.
REPLY_WAIT = 60.0
_NAME_THE_ROUTE = (
    "if the server has a stop route, name it under `routes` in a plan, and give --plan"
)


@step("visitor.ask", opens=True, durations=("wait",), alone=lambda _: True)
async def ask(context: Context, fields: Fields) -> None:
    if (server := context.server) is None:
        raise Unreachable("this step needs a server, and the run has none", "give --token-route")
    first, *others = (VisitorClient(context, server) for _ in range(fields.get("copies", 1)))
    context.add(fields.get("as", "visitor"), first).companions = others
    wait = parse_duration(fields.get("wait", REPLY_WAIT)) * context.patience
    await at_once(each.ask(wait) for each in (first, *others))


@step("visitor.join")
async def join(context: Context, fields: Fields) -> None:
    visitor = context.client(fields, VisitorClient)
    try:
        if not visitor.is_started:
            await visitor.start()
        await visitor.join()
    except StepFailed as failure:
        if not isinstance(failure, Unreachable):
            failure.cause_id = NO_SESSION
        raise


@step("visitor.stop")
async def stop(context: Context, fields: Fields) -> None:
    visitor = context.client(fields, VisitorClient)
    if visitor.has_stop_route:
        await visitor.stop_through_server(REPLY_WAIT * context.patience)
        reply = visitor.reply
        if isinstance(reply, Reply) and reply.has_status(status_list(fields.get("pass_on", []))):
            raise Excused
    elif "pass_on" in fields:
        raise Inapplicable("no stop route of the server is named", hint=_NAME_THE_ROUTE)
    elif "session_token" in visitor.values:
        await visitor.stop(None)
    else:
        title = "the visitor has no way to stop the session"
        raise Inapplicable(title, "the reply holds only the room's token", hint=_NAME_THE_ROUTE)
    if not await context.journal.wait_until(visitor.ending, TRIGGER_WAIT * context.patience):
        said = f"gave {visitor.trouble.cause}" if visitor.trouble else "succeeded"
        title = f"{visitor.latest_call} {said}, and the session ran on"
        raise CheckFailed(title, notes=visitor.notes())


@step("expect.token")
async def token(context: Context, fields: Fields) -> None:
    first = context.client(fields, VisitorClient)
    for visitor in (first, *first.companions):
        if (trouble := visitor.trouble) is None:
            continue
        if trouble.cause == SHARED:
            raise CheckFailed(SHARED, notes=visitor.notes()).blaming("own-session")
        title, hint = f"{visitor.latest_call} gave {trouble.cause}", trouble.hint
        # Only the basic scenario is blamed: a server may limit how often it is called.
        raise StepFailed(title, notes=visitor.notes(), hint=hint).blaming(NO_SESSION)


@step("expect.refusal")
async def refusal(context: Context, fields: Fields) -> None:
    visitor = context.client(fields, VisitorClient)
    reply, call = visitor.reply, visitor.latest_call
    statuses = status_list(fields.get("status", "5xx"))
    if not isinstance(reply, Reply):
        raise CheckFailed(f"{call} gave no reply", reply.label if reply else "")
    if not reply.has_status(statuses):
        if not visitor.trouble:  # It may keep a few in stock.
            raise Inapplicable("the server had a session for the visitor in spite of the fault")
        label = f"expected {' or '.join(statuses)}"
        raise CheckFailed(f"{call} gave status {reply.status}", label, notes=reply.notes())
    if fields.get("retry_after") and "retry-after" not in reply.headers:
        raise CheckFailed(f"the reply of {call} has no Retry-After", notes=reply.notes())


@step("expect.few_retries")
async def few_retries(context: Context, fields: Fields) -> None:
    times = [mark.at or 0 for mark in _spoilt_calls(context)]
    if is_a_storm(times):
        title = f"the server tried {len(times)} times for one visitor"
        raise CheckFailed(title, f"within {times[-1] - times[0]:.1f} s").blaming("backoff")


@step("expect.no_stray_session")
async def no_stray_session(context: Context, fields: Fields) -> None:
    if context.faults:
        _spoilt_calls(context)
    visitors = [each for each in context.clients if isinstance(each, VisitorClient)]
    if any(each.trouble and "session_token" in each.values for each in visitors):
        raise Inapplicable("the page has the session's token, so a stop is up to the page")
    held = {one.values.get("session_id") for each in visitors for one in (each, *each.companions)}

    def sessions(event: str) -> set[str | None]:
        return {each.session_id for each in context.journal.select(StateEntry, name=event)}

    def are_all_stopped() -> bool:
        return not sessions("session.started") - sessions("session.ended") - held

    if not await context.journal.wait_until(are_all_stopped, TRIGGER_WAIT * context.patience):
        raise CheckFailed("a session is running that no visitor was told of")


def _spoilt_calls(context: Context) -> Sequence[StateEntry]:
    if marks := context.journal.select(StateEntry, name="fault.injected"):
        return marks
    if any(fault.spec.get("route") == "start_session" for fault in context.faults):
        raise Inapplicable("the server leaves the start to the page")
    raise NotJudged("no fault has spoilt a call of the server", "so this check could not fail")

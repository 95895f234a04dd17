"""`expect.no_stray_token` and `expect.no_leak`: what a proxy must not do, wherever it shows."""

from liveavatar_contracts.journal import HttpEntry
from liveavatar_contracts.patterns.values import walk
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.evidence import quote_entry
from liveavatar_scenarios.failures import CheckFailed, NotJudged, StepFailed, show_lines
from liveavatar_scenarios.steps.customers import customers
from liveavatar_scenarios.steps.registry import Fields, step


@step("expect.no_stray_token", proxy=lambda _: True, alone=lambda _: True)
async def no_stray_token(context: Context, fields: Fields) -> None:
    _require_a_reply(context)
    calls = context.journal.select(HttpEntry, service="liveavatar", operation="create_token")
    if strays := [call for call in calls if not _is_for_a_customer(context, call)]:
        raise StepFailed(
            "the proxy asked LiveAvatar for a token that is for no customer",
            notes=[("upstream", show_lines(map(quote_entry, strays)))],
            hint="ask the backend for the config first, and go no further if it refuses the key",
        )


def _is_for_a_customer(context: Context, call: HttpEntry) -> bool:
    """It names a customer's id, or its session went to a customer or to the scenario itself."""
    known = customers(context).values()
    ids = {each[f"{kind}_id"] for each in known for kind in ("avatar", "voice", "context")}
    if any(isinstance(value, str) and value in ids for _, value in walk(call.body)):
        return True
    keys = {each["api_key"] for each in known}
    return call.fault is not None or any(
        call.session_id and call.session_id in reply.text
        for reply in context.web.replies
        if reply.target != "proxy" or reply.sent_headers.get("x-api-key") in keys
    )


@step("expect.no_leak", proxy=lambda _: True)
async def no_leak(context: Context, fields: Fields) -> None:
    _require_a_reply(context)
    for reply in context.web.proxy_replies:
        for part, text in (("headers", "\n".join(reply.headers.values())), ("body", reply.text)):
            for name, secret in context.web.secrets.items():
                if secret in text:
                    label = f"in the {part} of a reply"
                    raise CheckFailed(f"{name} reached the browser", label, notes=reply.notes())
    if context.web.claims.uncertain:
        raise NotJudged(
            "a credential of the proxy is too short to be told from other text",
            "a reply holds the same characters",
            hint="give the proxy a key and a secret of 8 characters or more",
        )


def _require_a_reply(context: Context) -> None:
    if not context.web.proxy_replies:
        raise NotJudged("no step has called the proxy yet", "so this check could not fail")

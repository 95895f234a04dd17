"""`http.*`: any call to the service, the backend or the proxy, with checks and captures."""

import asyncio
from functools import partial
from typing import Any

from liveavatar_contracts.cors import cors_problem
from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.http_steps import captures, request_headers, request_path
from liveavatar_contracts.patterns.matching import Mismatch
from liveavatar_contracts.patterns.references import Missing, as_text
from liveavatar_contracts.wires import routes
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.web import NO_BODY, NoReply, Reply
from liveavatar_scenarios.failures import Excused, StepFailed, unresolved
from liveavatar_scenarios.patterns.matching import differs, mismatches
from liveavatar_scenarios.steps.registry import Fields, step


async def _call(method: str, context: Context, fields: Fields) -> None:
    expected = fields.get("expect", {})
    statuses = status_list(expected.get("status", "2xx"))
    # A request that is meant to be refused need not say that it is malformed.
    context.malformed |= all(status.startswith("4") for status in statuses)
    send = partial(
        context.web.call,
        "http",
        fields.get("to", "liveavatar"),
        method,
        request_path(context.step.value["path"], fields, context.variables),
        request_headers(fields),
        fields.get("json", NO_BODY),
        text=as_text(fields["text"]) if "text" in fields else None,
        malformed=context.malformed,
        wait=parse_duration(fields["wait"]) * context.patience if "wait" in fields else None,
        may_be_cut=expected.get("no_reply", False),
    )
    copies = (send() for _ in range(fields.get("copies", 1)))
    for reply in await asyncio.gather(*copies, return_exceptions=True):
        if isinstance(reply, NoReply) and expected.get("no_reply"):
            continue
        if isinstance(reply, BaseException):
            raise reply
        if expected.get("no_reply"):
            at = ("expect", "no_reply")
            raise StepFailed("a reply came", f"got {reply.status}", at=at, notes=reply.notes())
        if reply.has_status(status_list(fields.get("pass_on", []))):
            raise Excused
        _check(context, fields, statuses, reply)


def status_list(value: Any) -> list[str]:
    return [str(status) for status in (value if isinstance(value, list) else [value])]


def _check(context: Context, fields: Fields, statuses: list[str], reply: Reply) -> None:
    expected = fields.get("expect", {})
    if found := _differences(expected, statuses, reply):
        failure = differs("the reply is not as expected", found, ("expect",), reply.notes())
        if reply.has_status(statuses):
            raise failure
        raise reply.refused(failure, on_the_way="status" not in expected)
    if expected.get("cors") and (
        problem := cors_problem(reply.method, reply.sent_headers, reply.status, reply.headers)
    ):
        title = "a browser would not let the page have this reply"
        raise StepFailed(title, problem, at=("expect", "cors"), notes=reply.notes())
    try:
        context.variables |= captures(fields, reply.status, reply.headers, reply.body)
    except Missing as missing:
        raise unresolved(missing, reply.notes()) from None


def _differences(expected: Fields, statuses: list[str], reply: Reply) -> list[Mismatch]:
    if not reply.has_status(statuses):
        return [Mismatch(("status",), " or ".join(statuses), str(reply.status))]
    named = expected.get("headers", {})
    headers = {name: reply.headers[name.lower()] for name in named if name.lower() in reply.headers}
    got: dict[str, Any] = {"headers": headers, "body": reply.body, "text": reply.text}
    return mismatches({part: expected[part] for part in got if part in expected}, got)


def _is_for_the_proxy(fields: Fields) -> bool:
    return fields.get("to") == "proxy"


def _is_for_a_route_of_its_own(fields: Fields) -> bool:
    """Nothing shows whose the server's calls are then, so the scenario claims them all."""
    path = str(fields.get("path")).partition("?")[0]
    return _is_for_the_proxy(fields) and all(route.path != path for route in routes("proxy"))


for _method in ("get", "post", "put", "patch", "delete", "options"):
    step(
        f"http.{_method}",
        durations=("wait",),
        proxy=_is_for_the_proxy,
        alone=_is_for_a_route_of_its_own,
    )(partial(_call, _method.upper()))

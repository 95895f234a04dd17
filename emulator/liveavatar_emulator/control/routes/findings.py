"""An account's findings, and what a test runner shows of it."""

from typing import Any

from aiohttp import web

from liveavatar_contracts.journal.text import SHOWN_ENTRIES, describe_finding, describe_journal
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.pages import diagram_page
from liveavatar_emulator.control.waiting import LAST_CALLS_SECONDS, clients_finished
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.findings import rulebook
from liveavatar_emulator.findings.refusals import record_refused_host, record_unredirected_process
from liveavatar_emulator.findings.verdict import decide

route = ControlRoutes()


@route("GET", "/findings")
async def read_findings(call: ControlCall) -> Any:
    query = call.query("control.findings_query")
    final, rule = query.get("final", "false").lower() in ("true", "1"), query.get("rule")
    if rule is not None and (problem := rulebook.unknown_rule([rule])):
        raise Misuse(problem)
    found = rulebook.read_findings(call.account, call.accounts, final=final)
    return {"findings": [finding.to_json() for finding in found if rule in (None, finding.rule)]}


@route("GET", "/verdict")
async def read_verdict(call: ControlCall) -> Any:
    query, account = call.query("control.verdict_query"), call.account
    allowed = [*filter(None, query.get("allow", "").split(","))]
    if problem := rulebook.unknown_rule(allowed):
        raise Misuse(problem)
    ended, cut_off = query.get("ended"), query.get("cut_off")
    usual_wait = LAST_CALLS_SECONDS if ended and cut_off is None else 0
    await clients_finished(account, query.get("wait", usual_wait))
    found = rulebook.read_findings(
        account, call.accounts, final=True, cut_off=cut_off, client_ended=ended == "client"
    )
    if "teardown_after" in query:
        found = rulebook.excuse_teardown(found, query["teardown_after"])
    verdict = decide(
        found,
        rulebook.unfired_faults(account),
        allow=allowed,
        fail_on=query.get("fail_on", "error"),
        unfired_only_warns=query.get("unfired") == "warning",
    )
    failures = [each.to_json() for each in verdict.failures]
    notices = [each.to_json() for each in verdict.notices]
    latest = account.journal.read(max(0, account.journal.cursor - SHOWN_ENTRIES))
    return {
        "outcome": verdict.outcome,
        "failures": failures,
        "notices": notices,
        "unfired_faults": [each._asdict() for each in verdict.unfired],
        "errors": list(map(describe_finding, failures)),
        "warnings": list(map(describe_finding, notices)),
        "unfired": [f"{each.message}. {each.hint}" for each in verdict.unfired],
        "journal": describe_journal(list(latest)),
        "cursor": account.journal.cursor,
    }


@route("POST", "/refused-hosts")
async def note_refused_host(call: ControlCall) -> Any:
    """Redirection runs in another process than the emulator may."""
    record_refused_host(call.account, **await call.body("control.refused_host"))
    return {}


@route("POST", "/unredirected-processes")
async def note_unredirected_process(call: ControlCall) -> Any:
    record_unredirected_process(call.account, **await call.body("control.unredirected_process"))
    return {}


@route("GET", "/diagram")
async def get_diagram(call: ControlCall) -> Any:
    found = rulebook.read_findings(call.account, call.accounts, final=True)
    page = diagram_page(list(call.account.journal.read()), [each.to_marks() for each in found])
    return web.Response(text=page, content_type="text/html")

"""An account's findings."""

from dataclasses import asdict
from typing import Any

from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.findings.rulebook import findings_of, unknown_rule

route = ControlRoutes()


@route("GET", "/findings")
async def read_findings(call: ControlCall) -> Any:
    query = call.query("control.findings_query")
    final, rule = query.get("final", "false").lower() in ("true", "1"), query.get("rule")
    if rule is not None and (problem := unknown_rule([rule])):
        raise Misuse(problem)
    account = call.account
    account.clock.run_due()
    found = findings_of(account).read(final=final, ignore=account.settings.ignore_rules)
    return {"findings": [asdict(finding) for finding in found if rule in (None, finding.rule)]}

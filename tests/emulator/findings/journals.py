"""Journal entries written by hand, for `judge`."""

from liveavatar_contracts.wires import find_route
from liveavatar_emulator.findings.rulebook import judge


def entry(wire, name, body=None, **fields):
    return {
        "t": 0,
        "wire": wire,
        "service": "liveavatar",
        "direction": None if wire == "state" else "in",
        "name": name,
        "session_id": "s1",
        "body": body,
        "violations": [],
    } | fields


def state(name, body=None, **fields):
    return entry("state", name, body or {}, **fields)


def call(name, body=None, service="liveavatar", **fields):
    method, path = name.split(" ")
    route = find_route(service, method, path.partition("?")[0])
    http = {
        "service": service,
        "operation": route.operation if route else None,
        "method": method,
        "path": path,
        "headers": {},
        "status": 200 if route else 404,
        "reply": {"code": 1000, "data": {"any": "thing"}},
    }
    return entry("http", name.partition("?")[0], body, **http | fields)


def numbered(entries):
    return [each | {"seq": seq} for seq, each in enumerate(entries, 1)]


def findings(entries, rule=None, **options):
    return [each for each in judge(numbered(entries), **options) if rule in (None, each.rule)]


def messages(entries, rule=None, **options):
    return [each.message for each in findings(entries, rule, **options)]


def counts(entries, rule):
    """How often each finding of the rule happened, with the session that it names."""
    return [(each.session_id, each.count) for each in findings(entries, rule)]


def of_session(session_id, entries):
    return [each | {"session_id": session_id} for each in entries]


def table(cases):
    """Arguments for `parametrize`, from cases by name."""
    return {"argvalues": list(cases.values()), "ids": list(cases)}

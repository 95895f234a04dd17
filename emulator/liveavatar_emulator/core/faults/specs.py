"""What a fault may say beyond its schema, and the presets."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from typing import Any

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.registry import definitions, emulated_services, table
from liveavatar_contracts.text.suggestions import closest
from liveavatar_contracts.wires import Route, message_names, routes
from liveavatar_emulator.core.refusal import Misuse

Spec = dict[str, Any]

TARGETS = ("route", "event", "command", "stage", "preset")
MAX_SECONDS = 86_400

_SCOPE = {"effect", "service", "session_id", "times", "nth", "probability", "optional"}
_LASTING = {"seconds", "jitter"}
_FIELDS = {
    "reply": {"status", "body", "headers"},
    "error": {"error"},
    "end_session": {"reason", "notice"},
    "close_socket": {"code"},
    "withhold_track": {"track", *_LASTING},
    "lose_packets": {"share", *_LASTING},
    "take_slots": {"count", *_LASTING},
    **dict.fromkeys(("delay", "delay_connected", "remove_avatar", "freeze_video"), _LASTING),
    "hold_slot": _LASTING,
}
_ONLY_AT = {"delay_connected": "socket", "take_slots": "now", "drop_job": "job"}
_JOB_STAGES, _JOB_EFFECTS = ("job", "agent_speech"), ("drop_job", "drop_worker")
# RFC 6455 reserves these for reporting: they cannot stand in a close frame.
_UNSENDABLE_CODES = (1004, 1005, 1006, 1015)

# A service's own, such as its measured latencies, are in its schemas under `x-presets`.
_PRESETS: dict[str, list[Spec]] = {
    "chaos": [
        {"route": "*", "effect": "delay", "seconds": 0.3, "jitter": 0.2, "probability": 0.1},
        {"route": "*", "effect": "reply", "status": 503, "probability": 0.05},
        {"route": "*", "effect": "reset", "probability": 0.02},
        {"route": "*", "effect": "lose_reply", "probability": 0.02},
        {"event": "*", "effect": "delay", "seconds": 1, "jitter": 0.5, "probability": 0.05},
        {"event": "*", "effect": "duplicate", "probability": 0.05},
        {"event": "*", "effect": "drop", "probability": 0.02},
        {"event": "*", "effect": "unknown", "probability": 0.02},
        {"stage": "join", "after": 5, "effect": "freeze_video", "seconds": 3, "probability": 0.1},
        {"stage": "connected", "after": 10, "effect": "drop_socket", "probability": 0.1},
        {"stage": "start", "after": 20, "effect": "end_session", "probability": 0.1},
    ],
}


def expand(spec: Spec) -> list[Spec]:
    """The faults that `spec`, valid against `control.fault`, stands for. Raises `Misuse`.

    A fault that could never apply is refused: a test would pass without it, and prove nothing.
    """
    targets = [name for name in TARGETS if name in spec]
    if len(targets) != 1:
        raise Misuse(f"a fault needs exactly one of {', '.join(TARGETS)}")
    target = targets[0]
    if "service" in spec:
        is_livekit = spec.get("stage") in _JOB_STAGES or spec.get("effect") in _JOB_EFFECTS
        _check_name("service", spec["service"], ["livekit"] if is_livekit else emulated_services())
    services = [spec["service"]] if "service" in spec else emulated_services()
    if target == "preset":
        return _preset(spec, services)
    timing = {"after"} if target == "stage" else set()
    allowed = {target, *timing, *_SCOPE, *_FIELDS.get(spec["effect"], ())}
    _check_fields(spec, allowed, f"the effect {spec['effect']} on a {target}")
    if target == "stage":
        _check_stage(spec, services)
    elif target == "route":
        _check_route(spec, services)
    else:
        known = [name for service in services for name in message_names(service, target)]
        if not any(fnmatchcase(name, spec[target]) for name in known):
            raise _unknown(target, spec[target], known)
    if "times" in spec and "nth" in spec:
        raise Misuse("a fault takes times or nth, not both")
    return [
        spec | {name: _seconds(name, spec[name]) for name in spec.keys() & {"after", *_LASTING}}
    ]


def fits_route(pattern: str, route: Route) -> bool:
    """A handshake must be named in full, so that `*` spoils only the calls of the HTTP API."""
    names = route.operation, route.name
    return pattern in names if route.is_handshake else any(fnmatchcase(n, pattern) for n in names)


def _check_route(spec: Spec, services: Iterable[str]) -> None:
    known = [route for service in services for route in routes(service)]
    if not (owners := [route.service for route in known if fits_route(spec["route"], route)]):
        raise _unknown("route", spec["route"], [n for r in known for n in (r.operation, r.name)])
    if "error" in spec:
        _check_name("error", spec["error"], _listed("error_name", dict.fromkeys(owners)))


def _preset(spec: Spec, services: Iterable[str]) -> list[Spec]:
    _check_fields(spec, {"preset", "service", "session_id", "optional"}, "a preset")
    tables = [_PRESETS, *(table(service, "x-presets") for service in services)]
    if not (faults := [each for presets in tables for each in presets.get(spec["preset"], ())]):
        raise Misuse(f"preset: {spec['preset']} has nothing for {', '.join(services)}")
    scope = {name: value for name, value in spec.items() if name != "preset"}
    return [each | scope for each in faults]


def _check_fields(spec: Spec, allowed: set[str], subject: str) -> None:
    if extra := sorted(spec.keys() - allowed):
        raise Misuse(f"{extra[0]}: does not go with {subject}")


def _check_stage(spec: Spec, services: Iterable[str]) -> None:
    effect, stage = spec["effect"], spec["stage"]
    if _ONLY_AT.get(effect, stage) != stage:
        raise Misuse(f"stage: {effect} works only at the stage {_ONLY_AT[effect]}")
    if stage in _JOB_STAGES and effect not in (*_JOB_EFFECTS, "delete_room"):
        raise Misuse(f"stage: {effect} is for a session, and {stage} is a stage of an agent's job")
    if effect == "drop_worker" and stage not in (*_JOB_STAGES, "now"):
        raise Misuse("stage: drop_worker works only at the stages now, job and agent_speech")
    if (
        "session_id" in spec
        and stage != "agent_speech"
        and (stage == "job" or effect in _JOB_EFFECTS)
    ):
        raise Misuse(f"session_id: at the stage {stage}, {effect} concerns no session")
    if stage == "end" and effect != "hold_slot":
        raise Misuse("stage: only hold_slot works at the stage end")
    if stage == "cap" and (effect != "end_session" or "after" in spec):
        raise Misuse("stage: only end_session works at the stage cap, and with no after")
    if "after" in spec and effect in (*_ONLY_AT, "hold_slot"):
        raise Misuse(f"after: does not go with the effect {effect}")
    if spec.get("code") in _UNSENDABLE_CODES:
        raise Misuse(f"code: {spec['code']} cannot be sent; drop_socket gives clients 1006")
    if "reason" in spec:
        _check_name("reason", spec["reason"], _listed("end_reason", services))


def _listed(shape: str, services: Iterable[str]) -> list[str]:
    return [name for s in services for name in definitions(s).get(shape, {}).get("enum", ())]


def _check_name(field: str, given: str, known: Sequence[str]) -> None:
    if given not in known:
        raise _unknown(field, given, known)


def _unknown(field: str, given: str, known: Sequence[str]) -> Misuse:
    start = given.rstrip("*")
    guess = next((name for name in known if start and name.startswith(start)), None)
    guess = guess or closest(given, known)
    hint = f"; did you mean {guess}?" if guess else ""
    return Misuse(f"{field}: nothing is named {given!r}{hint}")


def _seconds(field: str, value: str | float) -> float:
    try:
        seconds = parse_duration(value)
    except ValueError as error:
        raise Misuse(f"{field}: {error}") from None
    if seconds > MAX_SECONDS:
        raise Misuse(f"{field}: expected at most {MAX_SECONDS} seconds, got {value}")
    return seconds

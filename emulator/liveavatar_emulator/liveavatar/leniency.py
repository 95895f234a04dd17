"""What our schemas do not know, but the service may accept. Only a strict account refuses it."""

import copy
import re
from typing import Any

from liveavatar_contracts import Violation
from liveavatar_contracts.growing_lists import UnknownValue, growing_lists, unknown_values
from liveavatar_contracts.wires import Route, check_request
from liveavatar_emulator.core.settings import Settings
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.dialects import MODES

_NUMBER = re.compile(r"-?[0-9]{1,15}(\.[0-9]{1,15})?")
_BOOLEANS = {"true": True, "false": False, "1": True, "0": False}


def read_request(
    route: Route, body: Any, violations: list[Violation], settings: Settings
) -> tuple[Any, list[UnknownValue]]:
    """The body to act on, and the values in it that nobody has listed. Raises `Refusal`."""
    if violations:
        mended = None if settings.strict else _coerced(body, violations)
        if mended is None or check_request(route, mended):
            raise errors.invalid_request(violations, _tag(route, body))
        body = mended
    unknown = [
        each
        for each in (unknown_values(route.request, body) if route.request else ())
        if each.value not in settings.known_values.get(each.list_name, ())
    ]
    for path, list_name, value in unknown:
        if list_name != "language" and is_refused(list_name, value, settings):
            choices = errors.one_of(growing_lists("liveavatar")[list_name]["x-known"])
            violation = Violation(("body", *path), choices, value, "x-known")
            raise errors.invalid_request([violation], _tag(route, body))
    return body, unknown


def is_refused(list_name: str, value: str, settings: Settings) -> bool:
    shape = growing_lists("liveavatar")[list_name]
    if value in shape["x-known"] or value in settings.known_values.get(list_name, ()):
        return False
    return settings.strict or value in shape.get("x-refused", ())


def _tag(route: Route, body: Any) -> str | None:
    mode = body.get("mode") if route.operation == "create_token" and type(body) is dict else None
    return MODES.get(mode) if isinstance(mode, str) else None


def _coerced(body: Any, violations: list[Violation]) -> Any:
    """Pydantic reads numbers and booleans from text. None if something else is wrong."""
    mended = copy.deepcopy(body)
    for violation in violations:
        if violation.keyword != "type" or violation.path[0] != "body" or len(violation.path) < 2:
            return None
        holder = mended
        for step in violation.path[1:-1]:
            holder = holder[step]
        text = str(holder[violation.path[-1]]).strip().lower()
        if violation.expected.startswith("true") and text in _BOOLEANS:
            holder[violation.path[-1]] = _BOOLEANS[text]
        elif "number" in violation.expected and _NUMBER.fullmatch(text):
            holder[violation.path[-1]] = float(text) if "." in text else int(text)
        else:
            return None
    return mended

"""Reads a call's body, and checks it against its route's schema."""

from collections.abc import Awaitable
from typing import Any

from aiohttp import BodyPartReader, web
from aiohttp.http import HttpProcessingError

from liveavatar_contracts import Violation
from liveavatar_contracts.growing_lists import is_valid_and_known
from liveavatar_contracts.text.json_text import JsonError, footprint, parse_json
from liveavatar_contracts.wires import check_request
from liveavatar_emulator.core.calls import Call, Service

MAX_BODY_BYTES = 2**20
# For a multipart form, and JSON that takes files. The files are not journalled.
MAX_FORM_BYTES = 25 * 2**20
MAX_FORM_FIELDS = 50
MAX_FIELD_BYTES = 2**14
_FORM = "multipart/form-data"


async def read_body(request: web.Request, call: Call, service: Service) -> None:
    """Fills in the call's `body` and `size`, and adds to its `violations`. Raises `Refusal`."""
    most = MAX_FORM_BYTES if call.route and call.route.takes_files else MAX_BODY_BYTES
    try:
        if call.route and call.route.request_media_type == _FORM:
            call.body = await _read_form(request, call, service)
            call.size = len(str(call.body))
        elif not _read_json(await _read(request, most), call):
            return
    except web.HTTPRequestEntityTooLarge:
        raise service.refusal(413, f"The body is over {most} bytes") from None
    except (web.RequestPayloadError, ConnectionError):
        raise service.refusal(400, "The body could not be read") from None
    if call.route and call.route.request:
        call.is_usual = is_valid_and_known(call.route.request, call.body)
        if not call.is_usual:
            call.violations += within("body", check_request(call.route, call.body))


def within(place: str, violations: list[Violation]) -> list[Violation]:
    return [Violation((place, *v.path), v.expected, v.got, v.keyword) for v in violations]


def _read(request: web.Request, most: int) -> Awaitable[bytes]:
    return request.read() if most == MAX_BODY_BYTES else _read_large(request, most)


async def _read_large(request: web.Request, most: int) -> bytes:
    data = await request.clone(client_max_size=most).read()
    # Only text may make it large: parsed, a list of so many bytes would take far more.
    if (size := footprint(data)) > 2 * most:
        raise web.HTTPRequestEntityTooLarge(most, size)
    return data


def _without_files(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _without_files(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_files, value))
    is_a_file = isinstance(value, str) and len(value) > MAX_FIELD_BYTES and " " not in value
    return f"({len(value)} characters)" if is_a_file else value


def _read_json(data: bytes, call: Call) -> bool:
    call.size = footprint(data)
    try:
        call.body = parse_json(data) if data.strip() else None
    except JsonError as error:
        call.body = data[:200].decode(errors="replace")
        if call.route and call.route.request:
            call.violations.append(Violation(("body",), "JSON", str(error), "json"))
        return False
    if len(data) > MAX_BODY_BYTES:
        call.body = _without_files(call.body)
        call.size = footprint(str(call.body))
    return True


async def _read_form(request: web.Request, call: Call, service: Service) -> dict[str, Any]:
    if request.content_type != _FORM:
        raise service.refusal(400, f"The body must be {_FORM}")
    form: dict[str, Any] = {}
    try:
        parts, total = await request.multipart(), 0
        for _ in range(MAX_FORM_FIELDS + 1):
            if not isinstance(part := await parts.next(), BodyPartReader):
                return form
            content = bytearray()
            while chunk := await part.read_chunk():
                content += chunk
                if (total := total + len(chunk)) > MAX_FORM_BYTES:
                    raise service.refusal(413, f"The form is over {MAX_FORM_BYTES} bytes")
            text = content[:MAX_FIELD_BYTES].decode(errors="replace")
            value = f"({len(content)} bytes)" if part.filename else text
            call.file = bytes(content) if part.name == "file" else call.file
            form[(part.name or "").encode(errors="replace").decode()] = value
    # aiohttp has an error of another kind for each way in which a form can be broken.
    except (ValueError, AssertionError, RuntimeError, HttpProcessingError):
        raise service.refusal(400, f"The body is not valid {_FORM}") from None
    raise service.refusal(413, f"The form has over {MAX_FORM_FIELDS} fields")

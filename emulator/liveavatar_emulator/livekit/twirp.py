"""LiveKit's services as Twirp: protobuf or JSON in and out, and errors always in JSON."""

from typing import Any

from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_emulator.livekit import tokens
from liveavatar_emulator.livekit.agents.service import Agents
from liveavatar_emulator.livekit.grants import LiveKitError
from liveavatar_emulator.livekit.room_service import SERVICES, Caller

_PROTOBUF, _JSON = "application/protobuf", "application/json"
_CODES = {
    400: "invalid_argument",
    401: "unauthenticated",
    404: "not_found",
    412: "failed_precondition",
    501: "unimplemented",
    503: "unavailable",
}


async def serve(agents: Agents, request: web.Request, token: str) -> web.Response:
    service, _, name = request.match_info["call"].partition("/")
    if service not in SERVICES:
        return _error(404, "bad_route", f"expected a call to {' or '.join(SERVICES)}")
    rooms, methods = agents.rooms, SERVICES[service]
    if (method := methods.get(name)) is None or request.method != "POST":
        return _error(404, "bad_route", f"expected POST to {service}'s {', '.join(methods)}")
    if request.content_type not in (_PROTOBUF, _JSON):
        return _error(404, "bad_route", f"Content-Type: expected {_PROTOBUF} or {_JSON}")
    as_json = request.content_type == _JSON
    try:
        call = _parse(method.request(), await request.read(), as_json)
    except web.HTTPRequestEntityTooLarge:
        return _error(400, "malformed", f"the body is over {request.client_max_size} bytes")
    except (web.RequestPayloadError, ConnectionError):
        return _error(400, "malformed", "the body could not be read")
    except (DecodeError, JsonError, json_format.ParseError) as error:
        return _error(400, "malformed", f"the body is not a {method.request.__name__}: {error}")
    try:
        room = call.room if method.grant == "roomAdmin" else None
        key = tokens.check_service_grant(token, rooms.api_key, rooms.api_secret, method.grant, room)
        reply = method.handle(Caller(rooms, agents, key), call)
    except LiveKitError as refusal:
        return _error(refusal.status, _CODES[refusal.status], refusal.message)
    if as_json:
        return web.json_response(
            json_format.MessageToDict(
                reply, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
            )
        )
    return web.Response(body=reply.SerializeToString(), content_type=_PROTOBUF)


def _parse(call: Message, body: bytes, as_json: bool) -> Any:
    if not as_json:
        call.ParseFromString(body)
        return call
    fields = parse_json(body)
    if not isinstance(fields, dict):
        raise json_format.ParseError("expected an object")
    try:
        return json_format.ParseDict(fields, call, ignore_unknown_fields=True)
    except Exception as error:  # It raises whatever a value of the wrong type happens to cause.
        raise json_format.ParseError(ascii(str(error))[:200]) from error


def _error(status: int, code: str, message: str) -> web.Response:
    return web.json_response({"code": code, "msg": message}, status=status)

"""The routes of the plugin contract. Each parses, calls one operation and serialises."""

import asyncio
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from liveavatar_contracts import validate
from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.http.middleware import outermost
from liveavatar_proxy.metrics import CONTENT_TYPE
from liveavatar_proxy.operations import Operations
from liveavatar_proxy.settings import fits_a_header
from liveavatar_proxy.transcript import Role
from liveavatar_proxy.upstream.liveavatar import SUCCESS

MAX_BODY_BYTES = 256 * 1024
MAX_ID_CHARACTERS = 256
MAX_KEY_CHARACTERS = 512
BODY_TIMEOUT = 10.0

_REPLACED = {
    "/v1/streaming.create_token": "POST /v1/sessions/token",
    "/v1/streaming.new": "POST /v1/sessions/token and POST /v1/sessions/start",
    "/v1/streaming.start": "POST /v1/sessions/start",
    "/v1/streaming.stop": "POST /v1/sessions/stop",
    "/v1/streaming.task": (
        "avatar.speak_text or avatar.speak_response on the LiveKit topic agent-control"
    ),
    "/v1/ws/streaming.chat": "the LiveKit topic agent-response",
}

_OPERATIONS = web.AppKey("operations", Operations)


def application(operations: Operations) -> web.Application:
    app = web.Application(
        middlewares=[outermost(operations.settings.cors_origins, operations.metrics)],
        client_max_size=MAX_BODY_BYTES,
    )
    app[_OPERATIONS] = operations
    app.router.add_post("/v1/sessions/token", _create_token)
    app.router.add_post("/v1/sessions/start", _start)
    app.router.add_post("/v1/sessions/stop", _stop)
    app.router.add_post("/v1/streaming.user_message", _user_message)
    app.router.add_post("/v1/streaming.avatar_message", _avatar_message)
    app.router.add_get("/health", _health)
    app.router.add_get("/metrics", _metrics)
    for path in _REPLACED:
        app.router.add_route("*", path, _gone)
    return app


async def _create_token(request: web.Request) -> web.Response:
    key = _customer_key(request)
    body = await _body(request, "proxy.token_request")
    conversation_id = _identifier(body, "conversation_id")
    if conversation_id in (".", ".."):
        # However it is escaped, some server on the way would read it as a step in the path.
        raise _invalid("conversation_id: expected an id, got only dots")
    data = await request.app[_OPERATIONS].create_token(key, conversation_id or None)
    return _envelope(data, "Session token created successfully")


async def _start(request: web.Request) -> web.Response:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    token = token.strip()
    if scheme.lower() != "bearer" or not token or not fits_a_header(token):
        raise RequestError(
            401, "missing_session_token", "Send Authorization: Bearer <session_token>."
        )
    return _envelope(await request.app[_OPERATIONS].start(token), "Session created successfully")


async def _stop(request: web.Request) -> web.Response:
    key = _customer_key(request)
    body = await _body(request, "proxy.stop_request")
    await request.app[_OPERATIONS].stop(key, _identifier(body, "session_id"))
    return _envelope({"ok": True}, "Successfully stopped session")


async def _user_message(request: web.Request) -> web.Response:
    return await _report(request, "user")


async def _avatar_message(request: web.Request) -> web.Response:
    return await _report(request, "avatar")


async def _report(request: web.Request, role: Role) -> web.Response:
    key = _customer_key(request)
    body = await _body(request, "proxy.message_request")
    await request.app[_OPERATIONS].report(key, _identifier(body, "session_id"), role, body["text"])
    return web.Response(body=b'{"ok":true}', content_type="application/json")


async def _health(request: web.Request) -> web.Response:
    return web.json_response(await request.app[_OPERATIONS].health())


async def _metrics(request: web.Request) -> web.Response:
    body = await request.app[_OPERATIONS].scrape()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})


async def _gone(request: web.Request) -> web.Response:
    message = f"{request.path} was a Heygen route. Use {_REPLACED[request.path]}."
    raise RequestError(410, "route_replaced", message)


def _envelope(data: dict[str, Any], message: str) -> web.Response:
    return web.json_response({"code": SUCCESS, "data": data, "message": message})


def _customer_key(request: web.Request) -> str:
    key = request.headers.get("X-Api-Key", "").strip()
    if not key:
        raise RequestError(
            401, "missing_api_key", "Send the customer's key in the X-Api-Key header."
        )
    if len(key) > MAX_KEY_CHARACTERS or not fits_a_header(key):
        message = f"X-Api-Key must be at most {MAX_KEY_CHARACTERS} printable ASCII characters."
        raise RequestError(401, "invalid_api_key", message)
    return key


async def _body(request: web.Request, shape: str) -> dict[str, Any]:
    try:
        async with asyncio.timeout(None if request.content.is_eof() else BODY_TIMEOUT):
            data = await request.read()
        body: dict[str, Any] = parse_json(data) if data else {}
    except web.HTTPRequestEntityTooLarge:
        raise RequestError(
            413, "body_too_large", f"The body is over {MAX_BODY_BYTES} bytes."
        ) from None
    except TimeoutError:
        raise RequestError(408, "body_timeout", f"The body took over {BODY_TIMEOUT:g} s.") from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError):
        raise _invalid("The body is cut short, or not encoded as its headers say") from None
    except JsonError as error:
        raise _invalid(f"The body is not JSON: {error}") from None
    if violations := validate(shape, body):
        raise _invalid("; ".join(map(str, violations)))
    return body


def _identifier(body: dict[str, Any], name: str) -> str:
    value: str = body.get(name) or ""
    if len(value) > MAX_ID_CHARACTERS:
        raise _invalid(f"{name}: expected at most {MAX_ID_CHARACTERS} characters, got {len(value)}")
    if any(character < " " for character in value):
        raise _invalid(f"{name}: expected an id, got a control character")
    return value


def _invalid(problem: str) -> RequestError:
    return RequestError(400, "invalid_request", problem)

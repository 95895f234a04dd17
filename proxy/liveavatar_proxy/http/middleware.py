"""What every request gets: an id, CORS, errors as JSON, and a line in the log."""

import logging
import math
import random
import re
import time

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from liveavatar_proxy import logs
from liveavatar_proxy.errors import RequestError
from liveavatar_proxy.logs import log
from liveavatar_proxy.metrics import Metrics
from liveavatar_proxy.settings import fits_a_header
from liveavatar_proxy.storage.connection import StorageError

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, OPTIONS",
    "Access-Control-Allow-Headers": "Content-Type, X-Api-Key, Authorization",
    "Access-Control-Max-Age": "7200",
}
_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_ROUTINE = ("/v1/streaming.", "/health", "/metrics")


def outermost(origins: frozenset[str], metrics: Metrics) -> Middleware:
    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        began = time.perf_counter()
        request_id = request.headers.get("X-Request-Id", "")
        if not _REQUEST_ID.fullmatch(request_id):
            request_id = f"{random.getrandbits(64):016x}"
        logs.request_id.set(request_id)
        response, refusal = await _answer(request, handler)
        response.headers.update(_cors(origins, request.headers.get("Origin", "")))
        response.headers["X-Request-Id"] = request_id
        response.headers["Cache-Control"] = "no-store"
        # The route, not the path: an unknown path is the caller's text, and may hold a key.
        resource = request.match_info.route.resource
        route, seconds = resource.canonical if resource else None, time.perf_counter() - began
        metrics.requests.labels(route or "other", response.status).observe(seconds)
        log(
            _level(request, response.status),
            "request",
            method=request.method,
            route=route,
            status=response.status,
            ms=round(seconds * 1000, 1),
            error=refusal and (refusal.message if refusal.status >= 500 else refusal.error),
        )
        return response

    return middleware


async def _answer(
    request: web.Request, handler: Handler
) -> tuple[web.StreamResponse, RequestError | None]:
    if request.method == "OPTIONS":
        return web.Response(status=204, headers=_PREFLIGHT), None
    headers = {}
    try:
        return await handler(request), None
    except RequestError as raised:
        refusal = raised
    except web.HTTPMethodNotAllowed as error:
        headers["Allow"] = ", ".join(sorted(error.allowed_methods))
        refusal = RequestError(405, "method_not_allowed", f"This route takes {headers['Allow']}.")
    except web.HTTPNotFound:
        refusal = RequestError(404, "route_not_found", "The proxy has no such route.")
    except StorageError as error:
        log(logging.ERROR, "storage_failed", error=str(error))
        refusal = RequestError(
            503, "storage_failed", "The proxy cannot use its database. Try again."
        )
    except Exception:  # noqa: BLE001 - even a bug must answer in JSON, with CORS
        log(logging.ERROR, "bug", traceback=True)
        refusal = RequestError(500, "internal_error", "The proxy failed. Its log has the cause.")
    if refusal.retry_after is not None:
        headers["Retry-After"] = str(math.ceil(refusal.retry_after))
        headers["Access-Control-Expose-Headers"] = "Retry-After"
    # The plugin shows `message`, and never reads `error`.
    body = {"error": refusal.error, "message": refusal.message}
    return web.json_response(body, status=refusal.status, headers=headers), refusal


def _cors(origins: frozenset[str], origin: str) -> dict[str, str]:
    if origin.lower() in origins and fits_a_header(origin):
        return {"Access-Control-Allow-Origin": origin, "Vary": "Origin"}
    if "*" in origins:
        return {"Access-Control-Allow-Origin": "*"}
    return {"Vary": "Origin"}


def _level(request: web.Request, status: int) -> int:
    if status >= 500:
        return logging.WARNING
    routine = request.method == "OPTIONS" or request.path.startswith(_ROUTINE)
    return logging.DEBUG if routine and status < 400 else logging.INFO

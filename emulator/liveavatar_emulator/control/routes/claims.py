"""Bringing an account the sessions that code under test makes with a key of its own."""

from typing import Any

from liveavatar_contracts.journal import (
    HttpEntry,
)
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.claiming import claiming_headers
from liveavatar_emulator.core import ownership
from liveavatar_emulator.core.refusal import Misuse

DEFAULT_CLAIM_SECONDS = 60
# A shorter credential could stand in any text by chance.
MIN_SECRET_LENGTH = 8
_CREDENTIALS = {"liveavatar": "x-api-key", "backend": "x-avatar-service-secret"}

route = ControlRoutes()


@route("POST", "/sessions/{session_id}/claim")
async def claim_session(call: ControlCall) -> Any:
    session_id = call.request.match_info["session_id"]
    session, moved = ownership.claim_session(call.accounts, session_id, call.account)
    return session.describe() | {"moved": moved}


@route("POST", "/calls/claim")
async def claim_calls(call: ControlCall) -> Any:
    if call.request.headers.get("X-Account"):  # A handle must not give its key away.
        raise Misuse("name the account by its key, in X-API-KEY")
    return {"headers": claiming_headers(call.account.key)}


@route("POST", "/tokens/claim")
async def claim_tokens(call: ControlCall) -> Any:
    asked = await call.body("control.claim_request")
    scope = {name: asked.get(name, False) for name in ("all_calls", "exclusive")}
    call.accounts.claim_tokens(call.account, asked.get("seconds", DEFAULT_CLAIM_SECONDS), **scope)
    return {}


@route("DELETE", "/tokens/claim")
async def release_tokens(call: ControlCall) -> Any:
    call.accounts.release_tokens(call.account)
    return {}


@route("POST", "/secrets/find")
async def find_secrets(call: ControlCall) -> Any:
    """The journal masks the credentials that a proxy sent, so only the emulator can look."""
    text = (await call.body("control.secrets_request"))["text"]
    sent = {
        (entry.service, secret)
        for entry in call.account.journal.unmasked()
        if isinstance(entry, HttpEntry) and entry.service in _CREDENTIALS
        if (secret := entry.headers.get(_CREDENTIALS[entry.service], "").strip())
    }
    found = [
        {"service": service, "secret": secret}
        for service, secret in sorted(sent)
        if secret in text and len(secret) >= MIN_SECRET_LENGTH
    ]
    too_short = any(secret in text and len(secret) < MIN_SECRET_LENGTH for _, secret in sent)
    return {"found": found, "uncertain": too_short}

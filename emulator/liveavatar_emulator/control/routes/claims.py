"""Bringing an account the sessions that code under test makes with a key of its own."""

from collections.abc import Iterable
from typing import Any

from liveavatar_contracts.journal import Entry, HttpEntry
from liveavatar_emulator.control.api import ControlCall, ControlRoutes
from liveavatar_emulator.control.claiming import claiming_headers
from liveavatar_emulator.core import ownership
from liveavatar_emulator.core.sessions import Session, State
from liveavatar_emulator.liveavatar.handed_out import HandedOut

DEFAULT_CLAIM_SECONDS = 60
# A shorter credential could stand in any text by chance.
MIN_SECRET_LENGTH = 8
# The journal entries in which the key is looked for that an error may quote. Under load, a search
# of them all would cost more than the visit.
LATEST_CALLS = 1000
_CREDENTIALS = {"liveavatar": "x-api-key", "backend": "x-avatar-service-secret"}

route = ControlRoutes()


@route("POST", "/sessions/{session_id}/claim")
async def claim_session(call: ControlCall) -> Any:
    session_id = call.request.match_info["session_id"]
    visitor = (await call.body("control.session_claim")).get("visitor")
    session, moved = ownership.claim_session(call.accounts, session_id, call.account)
    shared = {"shared": _is_anothers(session, visitor)} if visitor else {}
    return session.describe() | {"moved": moved} | shared


@route("POST", "/replies/claim")
async def claim_reply(call: ControlCall) -> Any:
    asked, account = await call.body("control.reply_claim"), call.account
    session, tokens = account.part(HandedOut).find(asked["text"], call.accounts)
    if session is None:
        keys = {secret for _, secret in _credentials(account.journal.unmasked(LATEST_CALLS))}
        return {"session": None, "holds_key": _holds_any(asked["text"], keys)}
    if session.state is State.CREATED:
        ownership.claim_session(call.accounts, session.id, account)
    return tokens | {
        "session": session.describe() | {"shared": _is_anothers(session, asked["visitor"])},
        "holds_key": _holds_any(asked["text"], [session.api_key]),
    }


def _is_anothers(session: Session, visitor: str) -> bool:
    session.visitor = session.visitor or visitor
    return session.visitor != visitor


def _holds_any(text: str, secrets: Iterable[str]) -> bool:
    return any(len(secret) >= MIN_SECRET_LENGTH and secret in text for secret in secrets)


def _credentials(entries: Iterable[Entry]) -> set[tuple[str, str]]:
    return {
        (entry.service, secret)
        for entry in entries
        if isinstance(entry, HttpEntry) and entry.service in _CREDENTIALS
        if (secret := entry.headers.get(_CREDENTIALS[entry.service], "").strip())
    }


@route("POST", "/calls/claim")
async def claim_calls(call: ControlCall) -> Any:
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
    sent = _credentials(call.account.journal.unmasked())
    found = [
        {"service": service, "secret": secret}
        for service, secret in sorted(sent)
        if secret in text and len(secret) >= MIN_SECRET_LENGTH
    ]
    too_short = any(secret in text and len(secret) < MIN_SECRET_LENGTH for _, secret in sent)
    return {"found": found, "uncertain": too_short}

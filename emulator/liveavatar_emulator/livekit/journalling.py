"""Journals the calls to LiveKit itself, which do not pass the gateway."""

from contextlib import suppress
from typing import Any

from liveavatar_contracts.journal import StateEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.tokens import read_claims
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.ownership import Identity, account_of
from liveavatar_emulator.core.refusal import Misuse


def record_call(accounts: Accounts, token: str, entry_name: str, **body: Any) -> None:
    """In the account of the token's session, or of its key. A forged token only misfiles it."""
    claims = read_claims(token)
    holder = accounts.owner(field(field(claims, "video"), "room"))
    key = field(claims, "iss")
    identity = Identity(session_holder=holder, suspect=accounts.find(str(key)))
    with suppress(Misuse):  # Every account is in use, and rooms must work all the same.
        entry = StateEntry(service="livekit", name=entry_name, body=body)
        account_of(identity, accounts).journal.record(entry)

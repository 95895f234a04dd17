"""Whose call it is. A service only reads a call into an `Identity`, and `RANKS` decides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from liveavatar_emulator.core.accounts import ANONYMOUS, Account, Accounts
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.sessions import Session


@dataclass(slots=True, kw_only=True)
class Identity:
    """What a call says of its sender."""

    # A usable key, in the place where the route takes one.
    key: str = ""
    # The account of a customer, an embed or a token that the call names.
    owner: Account | None = None
    # The account of a session to which the call has a right.
    session_holder: Account | None = None
    # The account of a credential that is in the wrong place.
    suspect: Account | None = None
    # The account that the call's headers, or its connection, name. The gateway fills it in.
    claimant: Account | None = None
    # The session that the call concerns, for the journal.
    session_id: str | None = None
    asks_for_token: bool = False
    # Whether it would start that session, with a token that is still good.
    starts_session: bool = False
    is_for_a_model: bool = False

    def home(self, accounts: Accounts) -> Account | None:
        """The account that its credentials lead to, whoever has claimed it."""
        return self.owner or (accounts.open(self.key) if self.key else self.suspect)


class Rank(NamedTuple):
    # For the manual.
    when: str
    account: str
    find: Callable[[Identity, Accounts], Account | None]


def _of_session(identity: Identity, accounts: Accounts) -> Account | None:
    return None if identity.starts_session and identity.claimant else identity.session_holder


def _of_token_claim(identity: Identity, accounts: Accounts) -> Account | None:
    return accounts.token_claimant(identity.key) if identity.asks_for_token else None


def _of_claim_on_all(identity: Identity, accounts: Accounts) -> Account | None:
    return accounts.token_claimant(identity.key, of_any_call=True) if identity.key else None


def _of_conversation(identity: Identity, accounts: Accounts) -> Account | None:
    """An app has another key for each vendor, yet its conversation belongs in one journal."""
    if not (identity.is_for_a_model and identity.key) or accounts.is_controlled(identity.key):
        return None
    busy = [account for account in accounts if account.sessions.active]
    return busy[0] if len(busy) == 1 and not busy[0].controlled else None


RANKS = (
    Rank(
        "It has a session's token, or names a session that its key made. A claimed start is the "
        "exception",
        "The session's",
        _of_session,
    ),
    Rank(
        "It carries claiming headers, comes from a fixture's `worker()`, or an account has an "
        "exclusive claim",
        "The claiming one. A session that it starts moves there",
        lambda identity, accounts: identity.claimant,
    ),
    Rank(
        "It asks for a token while an account claims token requests, and no test controls its key",
        "The claiming one",
        _of_token_claim,
    ),
    Rank(
        "It has a customer's key or an Akool token, names an embed, or asks for a token with an id "
        "that was made for a customer",
        "The one that holds that",
        lambda identity, accounts: identity.owner,
    ),
    Rank(
        "An account claims all calls, and no test controls its key",
        "The claiming one",
        _of_claim_on_all,
    ),
    Rank(
        "It is for a stand-in, one account alone has an active session, and no test controls "
        "either that account or the call's key",
        "That one",
        _of_conversation,
    ),
    Rank(
        "It has a usable key, or a known credential in the wrong header",
        "That of the key or credential",
        Identity.home,
    ),
    Rank("Otherwise", f"`{ANONYMOUS}`", lambda identity, accounts: accounts.open(ANONYMOUS)),
)


def account_of(identity: Identity, accounts: Accounts) -> Account:
    """That of the first rank that fits. Raises `Misuse` if no more accounts can be opened."""
    for rank in RANKS:
        if account := rank.find(identity, accounts):
            return account
    raise AssertionError("the last rank fits every call")


def claim_session(accounts: Accounts, session_id: str, claimant: Account) -> tuple[Session, bool]:
    """Bring a session that has not started into an account, and say whether it had to move.

    Raises `Misuse`.
    """
    holder = accounts.owner(session_id.lower())
    if not (holder and (session := holder.sessions.get(session_id))):
        raise Misuse(f"no account has a session {session_id!r}", 404)
    if holder is not claimant:
        session.move_to(claimant)
    return session, holder is not claimant

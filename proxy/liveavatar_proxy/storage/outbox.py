"""What the backend is owed, in order.

Each conversation is a lane. An instance takes a lease on a lane and delivers its oldest pending
entry, then the next, so a conversation that fails holds up only itself. Delivered entries stay,
since they are also the session's transcript.
"""

import secrets
from collections.abc import Iterable
from typing import Literal, NamedTuple

from liveavatar_proxy.storage.connection import Transaction
from liveavatar_proxy.transcript import Message, Role

LEASE_SECONDS = 4.0

Kind = Role | Literal["completion"]


class Lease(NamedTuple):
    lane: str
    holder: str


class Delivery(NamedTuple):
    lease: Lease
    id: int
    session: str
    session_id: str
    conversation_id: str
    sealed_key: bytes
    is_completion: bool
    messages: list[Message]
    """The one message, or for a completion all that came before it in the session."""
    attempts: int
    age: float


def append(db: Transaction, session: str, lane: str, kind: Kind, text: str | None = None) -> None:
    db.run(
        "INSERT INTO outbox (session, lane, kind, text, received_at) VALUES (?, ?, ?, ?, ?)",
        *(session, lane, kind, None if text is None else text.encode(), db.now),
    )
    db.run("INSERT INTO lanes (lane, due_at) VALUES (?, ?) ON CONFLICT DO NOTHING", lane, db.now)


def claim(db: Transaction, limit: int, *, take_over: bool = True) -> list[Delivery]:
    """Lease the lanes that have waited longest, and return the first delivery of each.

    With `take_over`, also those whose lease has run out.
    """
    free = "" if take_over else " AND holder IS NULL"
    due = db.run(
        f"SELECT lane FROM lanes WHERE due_at <= ?{free} ORDER BY due_at LIMIT ?", db.now, limit
    )
    leases = [Lease(lane, secrets.token_hex(8)) for (lane,) in due]
    for lane, holder in leases:
        db.run(
            "UPDATE lanes SET holder = ?, due_at = ? WHERE lane = ?",
            *(holder, db.now + LEASE_SECONDS, lane),
        )
    return [delivery for lease in leases if (delivery := _first(db, lease))]


def renew(db: Transaction, leases: Iterable[Lease]) -> None:
    for lease in leases:
        db.run(
            "UPDATE lanes SET due_at = ? WHERE lane = ? AND holder = ?",
            *(db.now + LEASE_SECONDS, *lease),
        )


def release(db: Transaction, lease: Lease, delay: float = 0) -> None:
    db.run(
        "UPDATE lanes SET holder = NULL, due_at = ? WHERE lane = ? AND holder = ?",
        *(db.now + delay, *lease),
    )


def delivered(db: Transaction, delivery: Delivery, *, go_on: bool) -> Delivery | None:
    """Record a success. With `go_on`, keep the lease and return the lane's next delivery."""
    db.run("UPDATE outbox SET state = 'delivered' WHERE id = ?", delivery.id)
    if not db.run("SELECT 1 FROM lanes WHERE lane = ? AND holder = ?", *delivery.lease):
        return None
    following = _first(db, delivery.lease)
    if following and not go_on:
        release(db, delivery.lease)
        return None
    return following


def failed(db: Transaction, delivery: Delivery, error: str, retry_in: float | None) -> None:
    """Record a failure. With no `retry_in` the entry is given up, and the lane moves on."""
    db.run(
        "UPDATE outbox SET state = ?, attempts = attempts + 1, last_error = ?"
        " WHERE id = ? AND state = 'pending'",
        *("failed" if retry_in is None else "pending", error, delivery.id),
    )
    release(db, delivery.lease, retry_in or 0)


def backlog(db: Transaction) -> dict[str, int]:
    return {
        state: db.run(f"SELECT count(*) FROM outbox WHERE state = '{state}'")[0][0]
        for state in ("pending", "failed")
    }


def oldest_pending(db: Transaction) -> float:
    """Seconds that the oldest pending entry has waited."""
    [(received_at,)] = db.run("SELECT min(received_at) FROM outbox WHERE state = 'pending'")
    return 0.0 if received_at is None else float(db.now - received_at)


def _first(db: Transaction, lease: Lease) -> Delivery | None:
    rows = db.run(
        "SELECT o.id, o.session, s.session_id, s.conversation_id, s.sealed_key,"
        " o.kind, o.text, o.received_at, o.attempts"
        " FROM outbox o JOIN sessions s ON s.id = o.session"
        " WHERE o.lane = ? AND o.state = 'pending' ORDER BY o.id LIMIT 1",
        lease.lane,
    )
    if not rows:
        db.run("DELETE FROM lanes WHERE lane = ?", lease.lane)
        return None
    entry, session, session_id, conversation_id, sealed_key, kind, text, at, attempts = rows[0]
    said = [(kind, text, at)]
    if kind == "completion":
        said = db.run(
            "SELECT kind, text, received_at FROM outbox"
            " WHERE session = ? AND id < ? AND kind <> 'completion' ORDER BY id",
            *(session, entry),
        )
    return Delivery(
        lease=lease,
        id=entry,
        session=session,
        session_id=session_id,
        conversation_id=conversation_id,
        sealed_key=sealed_key,
        is_completion=kind == "completion",
        messages=[Message(role, text.decode(), at) for role, text, at in said],
        attempts=attempts,
        age=db.now - at,
    )

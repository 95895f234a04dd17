"""The life of a session. Every change of its state is in this file.

    created ──▶ starting ──▶ active ──▶ ended

`starting` is written before LiveAvatar is asked, so a session whose start reply was lost is still
found and stopped. It is `created` again if every start was refused. Any state can go to `ended`,
which queues the conversation's completion.
"""

from typing import Literal, NamedTuple

from liveavatar_proxy.storage import outbox
from liveavatar_proxy.storage.connection import Transaction
from liveavatar_proxy.transcript import MAX_TRANSCRIPT_BYTES, Role, weigh

TOKEN_LIFETIME = 3 * 3600.0
LATE_REPORT_WINDOW = 600.0
RETENTION = 7 * 24 * 3600.0
PURGE_BATCH = 200


class Session(NamedTuple):
    id: str
    session_id: str
    customer: str
    lane: str | None
    intro: bytes | None
    state: Literal["created", "starting", "active", "ended"]
    stop_reason: str | None
    active_at: float
    ended_at: float | None
    weight: int
    """Of its reports so far."""


class NewSession(NamedTuple):
    id: str
    session_id: str
    customer: str
    sealed_key: bytes
    token: str
    conversation_id: str | None
    lane: str | None
    intro: bytes | None


_SELECT = f"SELECT {', '.join(Session._fields)} FROM sessions WHERE "
_COUNT = "SELECT count(*) FROM sessions WHERE "
_LIVE = "state IN ('starting', 'active')"  # Word for word as in the index, or SQLite ignores that.


def may_create(db: Transaction, customer: str, each_minute: int) -> bool:
    [(recent,)] = db.run(_COUNT + "customer = ? AND created_at > ?", customer, db.now - 60)
    return bool(recent < each_minute)


def live(db: Transaction) -> int:
    return int(db.run(_COUNT + _LIVE)[0][0])


def create(db: Transaction, new: NewSession, each_minute: int) -> bool:
    """False if the customer has had `each_minute` tokens in the last minute."""
    if not may_create(db, new.customer, each_minute):
        return False
    if old := _current(db, "session_id", new.session_id):
        # A seeded emulator repeats its ids. The old session is gone, and a stop that it is still
        # owed would now hit the new one.
        _end(db, old)
        db.run(
            "UPDATE sessions SET superseded = 1, stop_reason = NULL, check_at = NULL WHERE id = ?",
            old.id,
        )
    db.run(
        f"INSERT INTO sessions ({', '.join(new._fields)}, state, created_at, active_at, check_at)"
        f" VALUES ({'?, ' * len(new)}'created', ?, ?, ?)",
        *(*new, db.now, db.now, db.now + TOKEN_LIFETIME),
    )
    return True


def begin_start(
    db: Transaction, token: str, patience: float, most_live: int
) -> Session | Literal["too_many"] | None:
    """Return the session as it was. Unless it is active in `patience` seconds, it is stopped."""
    session = _current(db, "token", token)
    if session and session.state == "created":
        [(others,)] = db.run(f"{_COUNT}customer = ? AND {_LIVE}", session.customer)
        if others >= most_live:
            return "too_many"
        # Only the first try sets the time, or retries could put the stop off for ever.
        db.run(
            "UPDATE sessions SET state = 'starting', check_at = ? WHERE id = ?",
            *(db.now + patience, session.id),
        )
    if session and session.state in ("created", "starting"):
        db.run("UPDATE sessions SET starts = starts + 1 WHERE id = ?", session.id)
    return session


def fail_start(db: Transaction, row: str, *, refused: bool) -> None:
    """Unless LiveAvatar plainly `refused`, the session may be running."""
    if refused:
        db.run("UPDATE sessions SET starts = starts - 1 WHERE id = ?", row)
        db.run(
            "UPDATE sessions SET state = 'created', check_at = created_at + ?"
            " WHERE id = ? AND state = 'starting' AND starts = 0",
            *(TOKEN_LIFETIME, row),
        )
    elif _get(db, row).state == "ended":  # Its stop may have arrived before the start did.
        _owe_stop(db, row, "USER_DISCONNECTED", 0)


def finish_start(db: Transaction, row: str, first_check_in: float) -> Session:
    """Return the session as it now is: active, or ended if a stop overtook the start."""
    db.run(
        "UPDATE sessions SET state = 'active', active_at = ?, check_at = ?"
        " WHERE id = ? AND state <> 'ended'",
        *(db.now, db.now + first_check_in, row),
    )
    if _get(db, row).state == "ended":
        _owe_stop(db, row, "USER_CLOSED", first_check_in)
    return _get(db, row)


def report(
    db: Transaction, customer: str, session_id: str, role: Role, text: str
) -> Literal["accepted", "unknown", "too_late", "too_much"]:
    session = _current(db, "session_id", session_id)
    if session is None or session.customer != customer:
        return "unknown"
    if session.ended_at is not None and db.now - session.ended_at > LATE_REPORT_WINDOW:
        return "too_late"
    weight = session.weight + (weigh(text, late=session.state == "ended") if session.lane else 0)
    if weight > MAX_TRANSCRIPT_BYTES:
        return "too_much"
    db.run("UPDATE sessions SET active_at = ?, weight = ? WHERE id = ?", db.now, weight, session.id)
    if session.lane and text:
        outbox.append(db, session.id, session.lane, role, text)
        if session.state == "ended":
            # The plugin's reports can trail its stop. The final transcript must hold them too.
            outbox.append(db, session.id, session.lane, "completion")
    return "accepted"


def stop(db: Transaction, customer: str, session_id: str, retry_in: float) -> Session | None:
    """End a session at its owner's wish, and return it as it now is."""
    session = _current(db, "session_id", session_id)
    if session is None or session.customer != customer:
        return None
    if session.state != "ended":
        _end(db, session, asked=True)
        _owe_stop(db, session.id, "USER_CLOSED", retry_in)
    return _get(db, session.id)


def ended_upstream(db: Transaction, row: str) -> None:
    """LiveAvatar says that the session is over, so nothing more is asked of it."""
    _end(db, _get(db, row))
    db.run("UPDATE sessions SET stop_reason = NULL, check_at = NULL WHERE id = ?", row)


def claim_due(db: Transaction, limit: int, lease: float, abandon_after: float) -> list[Session]:
    """End the due sessions that are abandoned, and return those to ask LiveAvatar about."""
    claimed = []
    # A stop does not wait its turn among the polls.
    due = _SELECT + "check_at <= ? ORDER BY state IN ('created', 'active'), check_at LIMIT ?"
    for values in db.run(due, db.now, limit):
        session = Session(*values)
        silent = session.state == "active" and db.now - session.active_at > abandon_after
        hopeless = session.ended_at is not None and db.now - session.ended_at > TOKEN_LIFETIME
        if session.state == "created" or hopeless:
            ended_upstream(db, session.id)
            continue
        if session.state == "starting" or silent:
            _end(db, session)
            _owe_stop(db, session.id, "USER_DISCONNECTED", lease)
        else:
            check_again(db, session.id, lease)
        claimed.append(_get(db, session.id))
    return claimed


def check_again(db: Transaction, row: str, delay: float) -> None:
    db.run(
        "UPDATE sessions SET check_at = ? WHERE id = ? AND check_at IS NOT NULL",
        *(db.now + delay, row),
    )


def purge(db: Transaction) -> int:
    """Remove some long-ended sessions that have nothing pending, and say how many."""
    old = db.run(
        "SELECT id FROM sessions s WHERE ended_at < ? AND check_at IS NULL AND NOT EXISTS"
        " (SELECT 1 FROM outbox o WHERE o.session = s.id AND o.state = 'pending') LIMIT ?",
        *(db.now - RETENTION, PURGE_BATCH),
    )
    for (row,) in old:
        db.run("DELETE FROM sessions WHERE id = ?", row)
    return len(old)


def _end(db: Transaction, session: Session, *, asked: bool = False) -> None:
    if session.state == "ended":
        return
    db.run("UPDATE sessions SET state = 'ended', ended_at = ? WHERE id = ?", db.now, session.id)
    # A token that came to nothing must not complete a conversation that a later session carries.
    if session.lane and (asked or session.state == "active" or _has_reports(db, session.id)):
        outbox.append(db, session.id, session.lane, "completion")


def _has_reports(db: Transaction, row: str) -> bool:
    return bool(db.run("SELECT 1 FROM outbox WHERE session = ? LIMIT 1", row))


def _owe_stop(db: Transaction, row: str, reason: str, retry_in: float) -> None:
    db.run(
        "UPDATE sessions SET stop_reason = ?, check_at = ? WHERE id = ? AND superseded = 0",
        *(reason, db.now + retry_in, row),
    )


def _get(db: Transaction, row: str) -> Session:
    return Session(*db.run(_SELECT + "id = ?", row)[0])


def _current(db: Transaction, column: Literal["session_id", "token"], value: str) -> Session | None:
    rows = db.run(f"{_SELECT}{column} = ? AND superseded = 0", value)
    return Session(*rows[0]) if rows else None

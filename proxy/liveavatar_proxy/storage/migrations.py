"""The database's format, as the steps that build it.

Deployed databases have run these steps: add a new one, never change an old one. Times are Unix
seconds. People's text is UTF-8 in a bytes column, since PostgreSQL's TEXT cannot hold U+0000.
"""

from liveavatar_proxy.storage.connection import StorageError, Transaction

MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        "CREATE TABLE keyring (id {serial}, wrapped_key {bytes} NOT NULL)",
        """CREATE TABLE sessions (
            id TEXT PRIMARY KEY,                  -- ours: LiveAvatar's id may come again
            session_id TEXT NOT NULL,             -- LiveAvatar's
            superseded INTEGER NOT NULL DEFAULT 0,
            customer TEXT NOT NULL,               -- digest of the customer key
            sealed_key {bytes} NOT NULL,
            token TEXT NOT NULL,                  -- digest of the session token
            conversation_id TEXT,
            lane TEXT,                            -- digest of the key and the conversation id
            intro {bytes},
            state TEXT NOT NULL,                  -- created, starting, active or ended
            stop_reason TEXT,                     -- set while LiveAvatar is owed a stop call
            created_at DOUBLE PRECISION NOT NULL,
            active_at DOUBLE PRECISION NOT NULL,  -- the last sign of the visitor
            ended_at DOUBLE PRECISION,
            check_at DOUBLE PRECISION             -- when the watcher looks next
        )""",
        "CREATE UNIQUE INDEX sessions_by_id ON sessions (session_id) WHERE superseded = 0",
        "CREATE INDEX sessions_by_token ON sessions (token)",
        "CREATE INDEX sessions_by_customer ON sessions (customer, created_at)",
        "CREATE INDEX sessions_by_check ON sessions (check_at) WHERE check_at IS NOT NULL",
        "CREATE INDEX sessions_by_end ON sessions (ended_at) WHERE ended_at IS NOT NULL",
        """CREATE TABLE outbox (
            id {serial},                          -- the order of delivery
            session TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
            lane TEXT NOT NULL,
            kind TEXT NOT NULL,                   -- user, avatar or completion
            text {bytes},
            received_at DOUBLE PRECISION NOT NULL,
            state TEXT NOT NULL DEFAULT 'pending',  -- pending, delivered or failed
            attempts INTEGER NOT NULL DEFAULT 0,  -- those that failed
            last_error TEXT
        )""",
        "CREATE INDEX outbox_by_session ON outbox (session, id)",
        "CREATE INDEX outbox_pending ON outbox (lane, id) WHERE state = 'pending'",
        "CREATE INDEX outbox_failed ON outbox (id) WHERE state = 'failed'",
        """CREATE TABLE lanes (
            lane TEXT PRIMARY KEY,                -- a conversation with something pending
            due_at DOUBLE PRECISION NOT NULL,     -- the next attempt, or the end of the lease
            holder TEXT                           -- the lease of the instance delivering it
        )""",
        "CREATE INDEX lanes_by_due ON lanes (due_at)",
    ),
    ("CREATE INDEX sessions_live ON sessions (customer) WHERE state IN ('starting', 'active')",),
    ("ALTER TABLE sessions ADD COLUMN weight INTEGER NOT NULL DEFAULT 0",),
    (
        # The start calls that LiveAvatar is not known to have refused.
        "ALTER TABLE sessions ADD COLUMN starts INTEGER NOT NULL DEFAULT 0",
        "UPDATE sessions SET starts = 1 WHERE state = 'starting'",
        "CREATE TABLE heartbeat (beats BIGINT NOT NULL)",
        "INSERT INTO heartbeat VALUES (0)",
    ),
)


def migrate(db: Transaction) -> None:
    """Bring the database up to date, wholly or not at all."""
    db.run(
        "CREATE TABLE IF NOT EXISTS migrations"
        " (version INTEGER PRIMARY KEY, applied_at DOUBLE PRECISION NOT NULL)"
    )
    [(current,)] = db.run("SELECT coalesce(max(version), 0) FROM migrations")
    if current > len(MIGRATIONS):
        raise StorageError(
            f"the database has format {current}, and this release knows only up to"
            f" {len(MIGRATIONS)}: upgrade liveavatar-testkit"
        )
    for version, statements in enumerate(MIGRATIONS[current:], start=current + 1):
        for statement in statements:
            db.run(statement.format_map(db.column_types))
        db.run("INSERT INTO migrations VALUES (?, ?)", version, db.now)

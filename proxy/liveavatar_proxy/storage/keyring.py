"""The database's data key, wrapped under the service secret."""

from contextlib import suppress

from liveavatar_proxy.storage.connection import StorageError, Transaction
from liveavatar_proxy.storage.sealing import BrokenSeal, Seal, new_data_key, unwrap, wrap


def unlock(db: Transaction, secret: str, previous_secret: str) -> Seal:
    rows = db.run("SELECT id, wrapped_key FROM keyring ORDER BY id DESC")
    for _, wrapped in rows:
        with suppress(BrokenSeal):
            return Seal(unwrap(wrapped, secret))
    for row, wrapped in rows if previous_secret else ():
        with suppress(BrokenSeal):
            data_key = unwrap(wrapped, previous_secret)
            db.run("UPDATE keyring SET wrapped_key = ? WHERE id = ?", wrap(data_key, secret), row)
            return Seal(data_key)
    if db.run("SELECT 1 FROM sessions WHERE state <> 'ended' UNION SELECT 1 FROM lanes"):
        raise StorageError(
            "the database holds unfinished conversations sealed under another"
            " AVATAR_SERVICE_SECRET: put that one in PREVIOUS_AVATAR_SERVICE_SECRET,"
            " or give DATABASE_URL a new database"
        )
    # Older keys stay: this secret may be a typing mistake, and another instance still running.
    data_key = new_data_key()
    db.run("INSERT INTO keyring (wrapped_key) VALUES (?)", wrap(data_key, secret))
    return Seal(data_key)

"""Whether the database can be written to, which no read would show."""

from liveavatar_proxy.storage.connection import Transaction


def beat(db: Transaction) -> None:
    db.run("UPDATE heartbeat SET beats = beats + 1")

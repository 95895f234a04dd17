"""One JSON object a line, on standard error."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from liveavatar_proxy.storage.connection import StorageError

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_logger = logging.getLogger("liveavatar_proxy")


def log(level: int, event: str, *, traceback: bool = False, **fields: object) -> None:
    """Fields must hold no key, token or message text."""
    _logger.log(level, event, extra={"fields": fields}, exc_info=traceback)


@contextmanager
def surviving() -> Iterator[None]:
    """Log a failure and go on: a background loop that died would leave work undone for ever."""
    try:
        yield
    except StorageError as error:
        log(logging.ERROR, "storage_failed", error=str(error))
    except Exception:  # noqa: BLE001
        log(logging.ERROR, "bug", traceback=True)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], force=True)
    _logger.setLevel(level.upper())


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if current := request_id.get():
            line["request_id"] = current
        if record.exc_info and record.name == _logger.name:
            line["traceback"] = self.formatException(record.exc_info)
        elif record.exc_info:
            # aiohttp's errors quote the header that it could not parse, which may be a key.
            line["error"] = type(record.exc_info[1]).__name__
        return json.dumps(line, default=str)

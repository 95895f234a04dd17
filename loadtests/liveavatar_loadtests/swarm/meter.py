"""Times operations, for our report and for Locust's own statistics, and limits every wait."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import gevent

from liveavatar_contracts import Violation
from liveavatar_loadtests.run import CALL_TIMEOUT
from liveavatar_loadtests.tally import Tally

if TYPE_CHECKING:  # Importing Locust patches the whole process.
    from locust.env import Environment


class Failed(Exception):
    """An operation did not work. The text holds no id, so that like errors add up."""


@contextmanager
def within_timeout(*kinds: type[Exception], seconds: float = CALL_TIMEOUT) -> Iterator[None]:
    """Raises `Failed` when time is up, for a socket's errors, and for errors of these kinds."""
    try:
        with gevent.Timeout(seconds, Failed(f"no answer in {seconds:g} s")):
            yield
    except OSError as error:
        raise Failed(error.strerror or type(error).__name__) from None
    except kinds as error:
        # The error's own text may quote the address, with its token.
        raise Failed(type(error).__name__) from None


class Meter:
    def __init__(self, environment: "Environment | None" = None) -> None:
        """Without an environment, Locust is told nothing."""
        self.tally = Tally()
        self._request = environment.events.request if environment else None

    @contextmanager
    def timing(self, operation: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        except Failed as failure:
            self.record(operation, time.perf_counter() - began, failure)
            raise
        self.record(operation, time.perf_counter() - began)

    def reject(self, violations: Sequence[Violation]) -> str:
        """Count a message that breaks its schema, and say how it does."""
        self.tally.counts["invalid"] += 1
        return f"{violations[0].field}: expected {violations[0].expected}"

    def record(self, operation: str, seconds: float, failure: Failed | None = None) -> None:
        self.tally.record(operation, seconds * 1000, str(failure) if failure else None)
        if self._request:
            self._request.fire(  # type: ignore[no-untyped-call]
                request_type="",
                name=operation,
                response_time=seconds * 1000,
                response_length=0,
                exception=failure,
            )

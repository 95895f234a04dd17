"""What `/metrics` tells Prometheus. No label holds anything that a caller chose."""

from collections.abc import Mapping

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_PREFIX = "liveavatar_proxy_"
_SECONDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.requests = self._timings("request", "Requests answered.", "route", "status")
        self.calls = self._timings("call", "Calls to the services.", "service", "outcome")
        self.deliveries = Counter(
            _PREFIX + "deliveries",
            "Attempts to deliver to the backend.",
            ["outcome"],
            registry=self._registry,
        )
        for outcome in ("delivered", "failed", "given_up"):
            self.deliveries.labels(outcome)  # An alert on an increase needs the zero before it.
        self._outbox = self._gauge("outbox_entries", "Entries not delivered.", "state")
        self._oldest = self._gauge("outbox_oldest_seconds", "Age of the oldest pending entry.")
        self._sessions = self._gauge("live_sessions", "Sessions that are starting or active.")
        self._database_up = self._gauge("database_up", "1 if this scrape could use the database.")

    def note_database(self, backlog: Mapping[str, int], oldest: float, live_sessions: int) -> None:
        for state, count in backlog.items():
            self._outbox.labels(state).set(count)
        self._oldest.set(oldest)
        self._sessions.set(live_sessions)
        self._database_up.set(1)

    def note_database_down(self) -> None:
        self._database_up.set(0)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def _timings(self, name: str, meaning: str, *labels: str) -> Histogram:
        name = f"{_PREFIX}{name}_duration_seconds"
        return Histogram(name, meaning, labels, buckets=_SECONDS, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(_PREFIX + name, meaning, labels, registry=self._registry)

"""Lines for a stream that may be slow, unread or closed. Whoever writes never waits."""

import io
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TextIO

from liveavatar_contracts.text.terminal import printable

if TYPE_CHECKING:
    from liveavatar_testkit.processes.group import ProcessGroup

LINES_A_SECOND = 50
BURST_LINES = 200
MAX_WAITING_LINES = 1000
# Real seconds between two counts of skipped lines.
REPORT_INTERVAL = 1.0
# Real seconds that the reader gets for the last lines.
CLOSE_TIMEOUT = 0.5


class Output:
    """For one writing thread. `noun` names what was skipped."""

    def __init__(self, stream: TextIO | None, noun: str = "lines") -> None:
        # Beneath the buffer: a thread stuck inside it would hold its lock as Python exits.
        buffer = getattr(stream, "buffer", None)
        self._raw: Any = getattr(buffer, "raw", buffer)
        self._encoding = stream.encoding if stream else "utf-8"
        self._noun = noun
        self._waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._allowance, self._counted_at = float(BURST_LINES), time.monotonic()
        self._skipped = self._reported = 0
        self._thread = threading.Thread(target=self._drain, name=f"print {noun}", daemon=True)
        self._thread.start()

    def admits(self) -> bool:
        """Whether one more line may be written now. If not, it is counted as skipped."""
        now = time.monotonic()
        earned = (now - self._counted_at) * LINES_A_SECOND
        self._allowance, self._counted_at = min(BURST_LINES, self._allowance + earned), now
        if self._allowance < 1 or self._raw is None or self._waiting.qsize() >= MAX_WAITING_LINES:
            self._skipped += 1
            return False
        self._allowance -= 1
        return True

    def write(self, line: str) -> None:
        self._waiting.put(line)

    def warn(self, message: str) -> None:
        self.write(f"warning: {printable(message)}")

    def close(self) -> None:
        self._waiting.put(None)
        self._thread.join(CLOSE_TIMEOUT)

    def _drain(self) -> None:
        line: str | None = ""
        due = time.monotonic() + REPORT_INTERVAL
        while line is not None:
            with suppress(queue.Empty):
                if line := self._waiting.get(timeout=max(0, due - time.monotonic())):
                    self._send(line)
            if line is None or time.monotonic() >= due:
                due = time.monotonic() + REPORT_INTERVAL
                if count := self._skipped - self._reported:
                    self._reported += count
                    self._send(f"... skipped {self._noun}: {count:,}")

    def _send(self, line: str) -> None:
        data = f"{line}\n".replace("\n", os.linesep).encode(self._encoding, "backslashreplace")
        try:
            while data and self._raw is not None:
                if (written := self._raw.write(data)) is None:  # Node's pipes do not block.
                    time.sleep(0.05)
                data = data[written:]
        except (OSError, ValueError):
            self._raw = None


@contextmanager
def showing_proxy_log(process: "ProcessGroup") -> Iterator[None]:
    with closing(Output(sys.stderr, "lines of the proxy's log")) as output:

        def show(line: str) -> None:
            if output.admits():
                output.write(f"proxy | {printable(line)}")

        process.on_line = show
        try:
            yield
        finally:
            process.on_line = None


def shows_colour(stream: TextIO | None) -> bool:
    if not (isinstance(stream, io.TextIOBase) and stream.isatty()) or os.environ.get("NO_COLOR"):
        return False
    if sys.platform == "win32":  # The old console prints the codes instead.
        return "WT_SESSION" in os.environ or "TERM_PROGRAM" in os.environ
    return os.environ.get("TERM") != "dumb"

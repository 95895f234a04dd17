"""Python loads this at its start. In the emulator and in Locust, it notes whose code has the CPU.

Each sample is a line of a file in the folder `SAMPLES`, so that a process may be killed.
"""

import atexit
import os
import signal
import sys
from types import FrameType

_SECONDS = 0.004
# A helper such as `json` is in none of these, so its time goes to whoever called it.
_OWNERS = {
    "checks": (
        "liveavatar_contracts.validation",
        "liveavatar_contracts.wires",
        "liveavatar_emulator.core.journal",
        "liveavatar_emulator.findings",
    ),
    "ours": ("liveavatar_",),
    "webrtc": ("aiortc", "aioice", "OpenSSL", "pylibsrtp", "pyee"),
    "http": ("aiohttp", "geventhttpclient", "websocket"),
    "loop": ("asyncio", "gevent", "locust"),
}


def _owner(frame: FrameType | None) -> str:
    while frame:
        module = frame.f_globals.get("__name__") or ""
        for owner, prefixes in _OWNERS.items():
            if module.startswith(prefixes):
                return owner
        frame = frame.f_back
    return "ours"


def _sample(name: str) -> None:
    if sys.platform == "win32":
        raise OSError("Windows has no timer of CPU time")
    file = os.open(f"{os.environ['SAMPLES']}/{name}", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    signal.signal(signal.SIGPROF, lambda _, frame: os.write(file, f"{_owner(frame)}\n".encode()))
    signal.setitimer(signal.ITIMER_PROF, _SECONDS, _SECONDS)
    atexit.register(signal.setitimer, signal.ITIMER_PROF, 0)


if "serve" in sys.orig_argv:
    _sample("emulator")
elif any("locustfile" in word for word in sys.orig_argv):
    _sample("generator")

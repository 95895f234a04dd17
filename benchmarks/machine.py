"""What the figures were measured on."""

import platform
import re
from datetime import date
from importlib.metadata import version
from pathlib import Path

import psutil


def describe_machine() -> str:
    """Call it before the work begins: the load average should be that of other programs."""
    memory = psutil.virtual_memory().total / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("aiohttp", "aiortc"))
    return (
        f"Measured on {date.today()}: {psutil.cpu_count()} cores ({_processor()}), "
        f"{memory:.0f} GiB, {platform.system()}, Python {platform.python_version()}, {libraries}. "
        f"Load average beforehand: {psutil.getloadavg()[0]:.1f}."
    )


class Steal:
    """How much of the processor time that a virtual machine asks for goes to others on its host."""

    def __init__(self) -> None:
        self._before = psutil.cpu_times()

    @property
    def share(self) -> float:
        now = psutil.cpu_times()
        stolen, user, system = (
            getattr(now, name, 0.0) - getattr(self._before, name, 0.0)
            for name in ("steal", "user", "system")
        )
        return stolen / (stolen + user + system) if stolen else 0.0


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return found[1] if found else platform.machine()

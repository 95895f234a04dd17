"""How hard the emulator itself is working, so that a load test can tell when it is the limit."""

import asyncio
import time
from typing import Any

from liveavatar_emulator.control.api import ControlCall, ControlRoutes

PROBE_SECONDS = 0.005

route = ControlRoutes()


@route("GET", "/usage")
async def get_usage(call: ControlCall) -> Any:
    began = time.monotonic()
    await asyncio.sleep(PROBE_SECONDS)
    lag = max(0, time.monotonic() - began - PROBE_SECONDS)
    return {"cpu_seconds": time.process_time(), "lag_seconds": lag}

"""Whether the installed aiortc is one that `peer` can work with."""

import re
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# Before this, aiortc cannot bundle a data channel with media. Keep it level with pyproject.toml.
OLDEST_AIORTC = (1, 17)


@cache
def aiortc_problem() -> str | None:
    """Why WebRTC cannot work, if another package's pin has installed an older aiortc.

    The version is read from the source, because importing aiortc would slow every start.
    """
    with suppress(OSError):
        spec = find_spec("aiortc")
        source = Path(spec.origin).read_text("utf-8") if spec and spec.origin else ""
        found = re.search(r'__version__ = "(\d+)\.(\d+)', source)
        if found and (int(found[1]), int(found[2])) < OLDEST_AIORTC:
            return (
                f"WebRTC cannot work with aiortc {found[1]}.{found[2]}: it needs "
                f"{'.'.join(map(str, OLDEST_AIORTC))}. If another package holds it back, install "
                "liveavatar-testkit in an environment of its own, as with pipx."
            )
    return None

"""The emulator raises our limit on open files. The user's command keeps the one that it had."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

if sys.platform != "win32":
    import resource

    _USERS = resource.getrlimit(resource.RLIMIT_NOFILE)


@contextmanager
def users_limit() -> Iterator[None]:
    """For as long as it takes to start a process. Import this before an emulator starts."""
    if sys.platform == "win32":
        yield
    else:
        ours = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, _USERS)
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, ours)

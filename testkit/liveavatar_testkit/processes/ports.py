"""Chooses the port that a process will be told to listen on."""

import errno
import os
import socket
from itertools import count, islice

# Until the process listens, the system may give a port of its own range to any other socket. Those
# ranges begin at 32768 or later. Browsers refuse 10080 and many below it.
PORTS = range(10_100, 20_000)
# The next port of one process is then far from those of the processes started beside it.
_numbers = count(step=997)
_ADDRESSES = [
    *((socket.AF_INET, address) for address in ("127.0.0.1", "")),
    *((socket.AF_INET6, address) for address in ("::1", "")),
]


def free_port() -> int:
    for number in islice(_numbers, len(PORTS)):
        if not _is_taken(port := PORTS[(os.getpid() + number) % len(PORTS)]):
            return port
    raise OSError(errno.EADDRINUSE, f"no port from {PORTS[0]} to {PORTS[-1]} is free")


def _is_taken(port: int) -> bool:
    for family, address in _ADDRESSES:
        try:
            with socket.socket(family) as probe:
                probe.bind((address, port))
        except OSError as error:
            # Any other error says only that the machine lacks the address.
            if error.errno in (errno.EADDRINUSE, errno.EACCES):
                return True
    return False

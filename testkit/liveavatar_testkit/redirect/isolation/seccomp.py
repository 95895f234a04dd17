"""The kernel's questions about an isolated process's calls, as seccomp_unotify(2) has them."""

import ctypes
import errno
import fcntl
import os
import re
import select
import socket
import struct
import sys
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path

assert sys.platform == "linux"

from liveavatar_testkit.redirect.isolation.enter import MACHINES

_RECEIVE, _SEND, _ID_VALID = 0xC0502100, 0xC0182101, 0x40082102
_NOTIFICATION, _RESPONSE = struct.Struct("=QIIiIQ6Q"), struct.Struct("=QqiI")
_CONTINUE, _PIDFD_OPEN, _PIDFD_GETFD = 1, 434, 438
_LONGEST_ADDRESS = 28
_libc = ctypes.CDLL(None, use_errno=True)


@dataclass(frozen=True)
class Notification:
    """A thread waits in `connect` or `listen` until this is answered. Reading raises `OSError`."""

    listener: int
    id: int
    thread: int
    call: int
    arguments: tuple[int, ...]

    @property
    def is_connect(self) -> bool:
        return self.call == MACHINES[os.uname().machine][2]

    def destination(self) -> tuple[str, int] | None:
        """None unless it is an address and a port."""
        _, place, length = self.arguments[:3]
        raw = self._read(place, min(length & 0xFFFFFFFF, _LONGEST_ADDRESS))
        family, port = int.from_bytes(raw[:2], sys.byteorder), int.from_bytes(raw[2:4], "big")
        if family == socket.AF_INET and len(raw) >= 8:
            return str(IPv4Address(raw[4:8])), port
        if family == socket.AF_INET6 and len(raw) >= 24:
            address = IPv6Address(raw[8:24])
            return str(address.ipv4_mapped or address), port
        return None

    def environment(self) -> bytes:
        """Empty if the process hides it."""
        with suppress(OSError):
            return Path(f"/proc/{self.thread}/environ").read_bytes()
        return b""

    def socket(self) -> socket.socket:
        """The caller's own: what we do to it, it has done."""
        status = Path(f"/proc/{self.thread}/status").read_bytes()
        process = _checked(
            _libc.syscall(_PIDFD_OPEN, int(re.findall(rb"\nTgid:\s*(\d+)", status)[0]), 0)
        )
        try:
            # Had the caller died, another process could have its id by now.
            fcntl.ioctl(self.listener, _ID_VALID, struct.pack("=Q", self.id))
            file = _checked(
                _libc.syscall(_PIDFD_GETFD, process, ctypes.c_int(self.arguments[0]), 0)
            )
        finally:
            os.close(process)
        try:
            return socket.socket(fileno=file)
        except OSError:
            os.close(file)
            raise

    def allow(self) -> None:
        self._respond(0, _CONTINUE)

    def answer(self, error: int) -> None:
        """The call is not made, and returns this."""
        self._respond(-error, 0)

    def _respond(self, error: int, flags: int) -> None:
        with suppress(FileNotFoundError):  # The caller has died, or a signal has woken it.
            fcntl.ioctl(self.listener, _SEND, _RESPONSE.pack(self.id, 0, error, flags))

    def _read(self, place: int, length: int) -> bytes:
        copy = ctypes.create_string_buffer(length)
        here, there = (struct.pack("PN", at, length) for at in (ctypes.addressof(copy), place))
        one, none = ctypes.c_ulong(1), ctypes.c_ulong(0)
        if _checked(_libc.process_vm_readv(self.thread, here, one, there, one, none)) < length:
            raise OSError(errno.EFAULT, os.strerror(errno.EFAULT))
        return copy.raw


def receive(listener: int) -> Notification | None:
    """None if nobody is waiting. Raises `EOFError` once no process has the filter."""
    poll = select.poll()
    poll.register(listener, select.POLLIN)
    events = sum(event for _, event in poll.poll(0))
    if events & select.POLLIN:  # Or the next line would block.
        with suppress(FileNotFoundError, InterruptedError):
            fcntl.ioctl(listener, _RECEIVE, raw := bytearray(_NOTIFICATION.size))
            number, thread, _, call, _, _, *arguments = _NOTIFICATION.unpack(raw)
            return Notification(listener, number, thread, call, tuple(arguments))
    elif events & select.POLLHUP:
        raise EOFError
    return None


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(number := ctypes.get_errno(), os.strerror(number))
    return result

"""Run as `python -IS enter.py FOLDER COMMAND...`: isolates itself, and becomes the command.

It imports little, and nothing of ours, since each isolated command waits for it.
"""

import ctypes
import errno
import os
import signal
import socket
import struct
import sys

assert sys.platform == "linux"

SOCKET, MOUNTS = "supervisor", "mounts"
NO_NAMESPACES, NO_FILTER, FILTER_TAKEN, OTHER_MACHINE = 70, 71, 72, 73
# By machine: its AUDIT_ARCH, and its numbers for seccomp, connect, listen, sendto and sendmsg.
MACHINES = {
    "x86_64": (0xC000003E, 317, 42, 50, 44, 46),
    "aarch64": (0xC00000B7, 277, 203, 201, 206, 211),
}
_IO_URING_SETUP, _X32_CALLS, _MSG_FASTOPEN = 425, 0x40000000, 0x20000000
_CLONE_NEWNS, _CLONE_NEWUSER = 0x20000, 0x10000000
_MS_BIND, _MS_REC, _MS_SLAVE = 0x1000, 0x4000, 0x80000
_PR_SET_NO_NEW_PRIVS, _SET_MODE_FILTER = 38, 1
_SPEC_ALLOW, _NEW_LISTENER, _WAIT_KILLABLE_RECV = 4, 8, 32
_LOAD, _IF_EQUAL, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x45, 0x06
_ALLOW, _ASK, _FAIL = 0x7FFF0000, 0x7FC00000, 0x50000

_Instruction = tuple[int, int, int, int]


def _call(name: str, *arguments: object) -> int:
    words = (ctypes.c_long(each) if isinstance(each, int) else each for each in arguments)
    if (result := int(getattr(ctypes.CDLL(None, use_errno=True), name)(*words))) < 0:
        raise OSError(number := ctypes.get_errno(), f"{name}: {os.strerror(number)}")
    return result


def _unshare() -> bool:
    """Whether it made a user namespace. Root needs none, and so can still change user."""
    try:
        _call("unshare", _CLONE_NEWNS)
    except PermissionError:
        user, group = os.geteuid(), os.getegid()
    else:
        return False
    _call("unshare", _CLONE_NEWUSER | _CLONE_NEWNS)
    maps = {"setgroups": "deny", "uid_map": f"{user} {user} 1", "gid_map": f"{group} {group} 1"}
    for name, text in maps.items():
        os.write(file := os.open(f"/proc/self/{name}", os.O_WRONLY), text.encode())
        os.close(file)
    return True


def _mount(folder: str) -> None:
    # Or our mounts would show outside too.
    _call("mount", None, b"/", None, _MS_REC | _MS_SLAVE, None)
    with open(f"{folder}/{MOUNTS}", "rb") as file:  # noqa: PTH123
        paths = file.read().split(b"\0")
    for source, target in zip(paths[::2], paths[1::2], strict=True):
        _call("mount", source, target, None, _MS_BIND, None)


def _program(machine: str) -> list[_Instruction]:
    arch, _, connect, listen, sendto, sendmsg = MACHINES[machine]
    missing = (_RETURN, 0, 0, _FAIL | errno.ENOSYS)

    def when(call: int, *then: _Instruction) -> list[_Instruction]:
        return [(_IF_EQUAL, 0, len(then), call), *then]

    def without_fast_open(call: int, argument: int) -> list[_Instruction]:
        """TCP Fast Open connects with no `connect`. A client that is refused it does without."""
        refusal = (_RETURN, 0, 0, _FAIL | errno.EOPNOTSUPP)
        test = [(_LOAD, 0, 0, 16 + 8 * argument), (_IF_ANY_BIT, 0, 1, _MSG_FASTOPEN)]
        return when(call, *test, refusal, (_RETURN, 0, 0, _ALLOW))

    return [
        # A 32-bit program numbers its calls otherwise, and is not run rather than missed.
        *[(_LOAD, 0, 0, 4), (_IF_EQUAL, 1, 0, arch), missing],
        *[(_LOAD, 0, 0, 0), (_IF_ANY_BIT, 0, 1, _X32_CALLS), missing],
        *when(connect, (_RETURN, 0, 0, _ASK)),
        *when(listen, (_RETURN, 0, 0, _ASK)),
        # It too connects unseen. Docker forbids it as well, so runtimes have another way.
        *when(_IO_URING_SETUP, missing),
        *without_fast_open(sendto, 3),
        *without_fast_open(sendmsg, 2),
        (_RETURN, 0, 0, _ALLOW),
    ]


def _filter(machine: str, has_own_users: bool) -> int:
    """The file on which the kernel asks."""
    program = _program(machine)
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    described = struct.pack("HP", len(program), ctypes.addressof(code))
    if has_own_users:  # No other user is known there, and this has sudo say why it fails.
        _call("prctl", _PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
    install, flags = (
        ("syscall", MACHINES[machine][1], _SET_MODE_FILTER),
        _NEW_LISTENER | _SPEC_ALLOW,
    )
    try:
        return _call(*install, flags | _WAIT_KILLABLE_RECV, described)
    except OSError as error:
        if error.errno != errno.EINVAL:  # Linux before 5.19.
            raise
        return _call(*install, flags, described)


def _isolate(folder: str) -> None:
    machine, status = os.uname().machine, OTHER_MACHINE
    try:
        if machine not in MACHINES or sys.maxsize < 2**32:
            raise OSError(0, f"it is not built for {machine}")
        status = NO_NAMESPACES
        has_own_users = _unshare()
        _mount(folder)
        status = NO_FILTER
        with socket.socket(socket.AF_UNIX) as supervisor:
            # A socket's path must be short, and the folder's may not be.
            supervisor.connect(f"/proc/self/fd/{os.open(folder, os.O_PATH)}/{SOCKET}")
            socket.send_fds(supervisor, [b"."], [_filter(machine, has_own_users)])
    except OSError as error:
        print(f"cannot isolate: {error.strerror}", file=sys.stderr)
        sys.exit(FILTER_TAKEN if error.errno == errno.EBUSY else status)


def _main(folder: str, *command: str) -> None:
    # As the command would have found them, had Python not set them.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _isolate(folder)
    if command[0] == "--try":
        try:
            with socket.socket() as trial:
                trial.connect((command[1], 443))
        except OSError as error:
            print(f"cannot isolate: a trial connection failed: {error.strerror}", file=sys.stderr)
            sys.exit(NO_FILTER)
        return
    try:
        os.execvp(command[0], command)
    except OSError as error:
        print(f"error: cannot run {command[0]}: {error.strerror}", file=sys.stderr)
        sys.exit(127 if error.errno == errno.ENOENT else 126)


if __name__ == "__main__":
    _main(*sys.argv[1:])

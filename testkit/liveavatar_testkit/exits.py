"""The ways in which a command ends."""

from enum import IntEnum


class ExitStatus(IntEnum):
    PASSED = 0
    FAILED = 1
    BAD_USAGE = 2
    UNREACHABLE = 3
    NOT_JUDGED = 4


class CommandError(Exception):
    """Ends the command with one line, followed by `details` if there are any."""

    def __init__(self, status: int, message: str, details: str = "") -> None:
        super().__init__(message)
        self.status = status
        self.details = details


class BadUsage(CommandError):
    def __init__(self, message: str, details: str = "") -> None:
        super().__init__(ExitStatus.BAD_USAGE, message, details)


class NotSaved(BadUsage):
    """The last save of the state failed, so even a stop signal is no clean end."""


class Interrupted(BaseException):
    """Ctrl-C or a request to terminate. Not an `Exception`, so that nothing swallows it."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.status = 128 + signal_number  # As shells report it.

"""The two ways of saying no."""

from typing import Any


class Refusal(Exception):
    """An emulated service turns a call down, with the reply that the real one would give."""

    def __init__(self, status: int, body: Any, headers: dict[str, str] | None = None) -> None:
        super().__init__(status, body)
        self.status = status
        self.body = body
        self.headers = headers or {}


class Misuse(Exception):
    """The emulator itself was asked for what it cannot do; the message says why."""

    def __init__(self, message: str, status: int = 400, *, code: str | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.code = code

"""Work that takes real time, such as a call to an LLM. No clock can be advanced past it."""

from collections.abc import Callable

Cancel = Callable[[], object]


class InFlight:
    def __init__(self) -> None:
        # Told each time that the last piece of work ends.
        self.on_idle: list[Callable[[], None]] = []
        self._pieces: set[object] = set()

    def __len__(self) -> int:
        return len(self._pieces)

    def add(self, piece: object) -> None:
        self._pieces.add(piece)

    def discard(self, piece: object) -> None:
        """Call it after acting on the result, which may have begun more work."""
        self._pieces.discard(piece)
        if not self._pieces:
            for callback in tuple(self.on_idle):
                callback()

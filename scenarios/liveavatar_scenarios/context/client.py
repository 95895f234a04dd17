"""What the context needs of any simulated client."""

from typing import Any, ClassVar

from liveavatar_scenarios.context.inbox import Inbox
from liveavatar_scenarios.failures import Note, StepFailed

# Real seconds for something that is known to be on its way. Only a failure waits this long.
TRANSIT_TIMEOUT = 20.0


class Client:
    """One party to one session. `values` are what `${its_name.field}` can refer to."""

    noun: ClassVar[str] = "session"
    opener: ClassVar[str] = "`session.open` or `plugin.open`"
    # The service and wire whose schemas its events follow.
    service: ClassVar[str] = "liveavatar"
    wire: ClassVar[str] = "room"

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.inbox = Inbox()

    @property
    def session_id(self) -> str:
        return str(self.value("session_id"))

    def value(self, name: str) -> Any:
        if name not in self.values:
            hint = f"an earlier step has to get it; {self.opener} gets all that is needed"
            raise StepFailed(f"this {self.noun} has no {name} yet", hint=hint)
        return self.values[name]

    async def flush_sent(self) -> None:
        """Wait until the journal shows all that was sent."""

    async def flush_received(self) -> None:
        """Wait until the inbox holds all that the journal says was delivered."""

    async def react(self) -> bool:
        """Act on new events, and say whether that may have caused more.

        Clients act here rather than as events come, so that the order of a run never varies.
        """
        return False

    def evidence(self) -> list[Note]:
        """What a failure should quote of this client."""
        return []

    async def conclude(self) -> None:
        """The scenario has come to its end, and has not been interrupted."""

    async def close(self) -> None:
        """Let go of connections, whatever state they are in."""

"""A remote participant, by WebRTC or by JSON: its websocket, and how it joins and leaves."""

import asyncio
import contextlib

from liveavatar_emulator.livekit.grants import Grants
from liveavatar_emulator.livekit.room import Participant, Reason, Room
from liveavatar_emulator.websocket import Websocket

# Real seconds for a dismissed client to take what is queued.
FAREWELL_TIMEOUT = 15.0


class Client(Participant):
    def __init__(self, room: Room, grants: Grants, websocket: Websocket) -> None:
        super().__init__(room, grants)
        self.websocket = websocket
        self._lost = asyncio.Event()
        self._dismissal: asyncio.Future[Reason] = asyncio.get_running_loop().create_future()

    def enter(self) -> None:
        """Greet the client and add it to the room."""
        raise NotImplementedError

    async def on_frame(self, frame: str | bytes) -> None:
        raise NotImplementedError

    def on_socket_lost(self) -> None:
        self.leave("SIGNAL_CLOSE")

    async def say_farewell(self, reason: Reason) -> None:
        """Return once the websocket may be closed. Cancelled if the client hangs up meanwhile."""
        await self.websocket.flushed.wait()

    async def release(self) -> None:
        """Free whatever else the client holds."""

    async def attend(self, websocket: Websocket) -> None:
        """Run one of this client's websockets until it closes."""
        try:
            await websocket.run(self.on_frame)
        finally:
            if websocket is self.websocket:
                self.on_socket_lost()
                self._lost.set()

    async def live(self) -> None:
        """Run until the client is out of the room and nothing of it is left."""
        reason = await asyncio.shield(self._dismissal)
        self._lost.clear()
        farewell = asyncio.create_task(self.say_farewell(reason))
        hung_up = asyncio.create_task(self._lost.wait())
        try:
            await asyncio.wait(
                [farewell, hung_up], timeout=FAREWELL_TIMEOUT, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            self.websocket.close(reason=reason)
            farewell.cancel()
            hung_up.cancel()
            await asyncio.wait([farewell, hung_up])
            await self.release()
        with contextlib.suppress(asyncio.CancelledError):
            farewell.result()

    def dismiss(self, reason: Reason) -> None:
        if not self._dismissal.done():
            self._dismissal.set_result(reason)

    def drop(self) -> None:
        self.websocket.drop()

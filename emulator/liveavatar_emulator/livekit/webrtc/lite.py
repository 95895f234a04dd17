"""Stands in for the aioice connection beneath aiortc.

Left alone, aiortc asks a public STUN server, omits loopback from its candidates, opens a port for
each connection and sends checks to any address a client names.
"""

from collections.abc import Sequence

from aioice import Candidate, ConnectionClosed

from liveavatar_emulator.livekit.webrtc.ice import IceConnection

_HOST_PRIORITY = 2130706431


class LiteConnection:
    """As much of `aioice.Connection` as aiortc uses."""

    def __init__(self, ice: IceConnection, addresses: Sequence[str], port: int) -> None:
        self._ice = ice
        self.connect = ice.connect
        self.ice_controlling = False
        self.local_candidates = [
            Candidate(str(rank + 1), 1, "udp", _HOST_PRIORITY - (rank << 8), address, port, "host")
            for rank, address in enumerate(addresses)
        ]
        self.remote_candidates: list[Candidate] = []

    @property
    def local_username(self) -> str:
        return self._ice.username

    @property
    def local_password(self) -> str:
        return self._ice.password

    async def gather_candidates(self) -> None:
        """The candidates are known from the start."""

    async def add_remote_candidate(self, candidate: Candidate | None) -> None:
        """ICE-lite learns a client's address from its checks."""

    async def get_event(self) -> ConnectionClosed:
        await self._ice.closed.wait()
        return ConnectionClosed()

    async def close(self) -> None:
        self._ice.close()

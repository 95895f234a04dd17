"""Control clients that share a few open connections, for the call that every visit makes."""

from functools import cache

from liveavatar_emulator.client import Control
from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.swarm.http import Connection
from liveavatar_loadtests.swarm.meter import Failed

MAX_IDLE_CONNECTIONS = 4


class PooledControl(Control):
    """Only for calls that do no harm if they are made twice."""

    def _exchange(self, method: str, path: str, data: bytes | None, timeout: float) -> Json:
        idle = _idle_connections(self.url)
        connection = idle.pop() if idle else Connection(self.url)
        try:
            status, content = connection.exchange(method, path, self._headers, data or b"")
        except Failed:  # The emulator may have closed it just then.
            return super()._exchange(method, path, data, timeout)
        if len(idle) < MAX_IDLE_CONNECTIONS:
            idle.append(connection)
        else:
            connection.close()
        return self._read(status, content)


@cache
def _idle_connections(url: str) -> list[Connection]:
    return []

"""Token requests of a proxy that name no scenario's avatar, and so reach no scenario's journal.

They land in the account of the key that the proxy sent, which every scenario of a run shares.
"""

from liveavatar_emulator.client import AsyncControl
from liveavatar_scenarios.journal import Entry

# The emulator journals a call with a refused key, or none, in this account.
_ANONYMOUS = "anonymous"


class Strays:
    def __init__(self, emulator_url: str, proxy_api_key: str | None) -> None:
        self._url = emulator_url
        self._cursors = dict.fromkeys(filter(None, [proxy_api_key, _ANONYMOUS]), 0)

    async def take(self) -> list[Entry]:
        """Those made since the last look."""
        found: list[Entry] = []
        for key, cursor in self._cursors.items():
            async with AsyncControl(self._url, key) as control:
                page = await control.journal(after=cursor, name="POST /v1/sessions/token")
            self._cursors[key] = page["cursor"]
            found += page["entries"]
        return found

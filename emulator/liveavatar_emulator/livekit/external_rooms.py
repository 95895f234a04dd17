"""An avatar in a room that the caller provides: one of ours, or one on another LiveKit server."""

import asyncio
import importlib
import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self
from urllib.parse import quote, urlsplit

from liveavatar_emulator.core.sessions import Session
from liveavatar_emulator.livekit.grants import Grants, LiveKitError
from liveavatar_emulator.livekit.room import LocalParticipant, Reason, Room
from liveavatar_emulator.livekit.tracks import Kind
from liveavatar_emulator.media.source import MediaSource

_SCHEMES = {"ws": "ws", "http": "ws", "wss": "wss", "https": "wss"}

logger = logging.getLogger(__name__)


class ExternalRoom(Protocol):
    identity: str

    @property
    def room(self) -> Room | None:
        """None if it is on another server."""

    def leave(self) -> None: ...

    def withhold(self, kind: Kind, withheld: bool) -> None: ...


@dataclass(frozen=True, slots=True)
class Server:
    """A LiveKit server's address. It is dialled as rebuilt from these parts, never as written,
    so that no other parser can find another host in it."""

    scheme: str
    host: str
    port: int
    path: str

    @classmethod
    def at(cls, url: str) -> Self:
        try:
            parts = urlsplit(url.strip())
            scheme = _SCHEMES[parts.scheme]
            port = parts.port or (443 if scheme == "wss" else 80)
            if parts.hostname:
                return cls(scheme, parts.hostname, port, quote(parts.path.rstrip("/"), "/%"))
        except (ValueError, KeyError):
            pass
        raise LiveKitError(400, "expected a LiveKit server's URL, such as ws://127.0.0.1:7880")

    def is_at(self, url: str) -> bool:
        try:
            other = self.at(url)
        except LiveKitError:
            return False
        aliases = {self.host, other.host} <= {"localhost", "127.0.0.1", "::1"}
        return self.port == other.port and (self.host == other.host or aliases)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path}"


class SameServerRoom(LocalParticipant):
    def __init__(
        self,
        room: Room,
        grants: Grants,
        media_source: MediaSource,
        on_failure: Callable[[str], None],
        session: Session | None,
    ) -> None:
        super().__init__(room, grants, media_source)
        self.session = session
        self._on_failure = on_failure
        room.add(self)

    def dismiss(self, reason: Reason) -> None:
        if reason != "CLIENT_INITIATED":
            self._on_failure(f"disconnected from the room: {reason}")


class OtherServerRoom:
    room = None

    def __init__(
        self,
        server: Server,
        token: str,
        grants: Grants,
        media_source: MediaSource,
        on_failure: Callable[[str], None],
        under_way: set["OtherServerRoom"],
    ) -> None:
        self.identity = grants.identity
        self.media_source = media_source
        self.shown: set[Kind] = {"audio", "video"} if grants.can_publish else set()
        self.left = False
        self.changed = asyncio.Event()
        self._can_publish = grants.can_publish
        self._on_failure = on_failure
        self.task = asyncio.create_task(self._run(str(server), token))
        under_way.add(self)
        self.task.add_done_callback(lambda _: under_way.discard(self))

    def leave(self) -> None:
        self.left = True
        self.changed.set()

    def withhold(self, kind: Kind, withheld: bool) -> None:
        if withheld:
            self.shown.discard(kind)
        elif self._can_publish:
            self.shown.add(kind)
        self.changed.set()

    def fail(self, cause: str) -> None:
        if not self.left:
            self.leave()
            self._on_failure(cause)

    async def _run(self, url: str, token: str) -> None:
        try:
            # LiveKit's SDK is slow to load, and would hold up every other request meanwhile.
            client = await asyncio.to_thread(importlib.import_module, f"{__package__}.sdk_client")
            await client.attend(self, url, token)
        except Exception:
            logger.exception("emulator bug: joining the room at %s failed", url)
            self.fail(f"the visit to {url} failed")

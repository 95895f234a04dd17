"""Puts a started session's avatar into a room, and carries its messages."""

from typing import Any

from liveavatar_emulator.core.channel import Channel
from liveavatar_emulator.liveavatar.full import FullAvatar
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.livekit.rooms import RoomListener, Rooms
from liveavatar_emulator.media.performance import Performance, Pose

COMMAND_TOPIC = "agent-control"
EVENT_TOPIC = "agent-response"


class Stage(RoomListener):
    def __init__(self, session: LiveAvatarSession, rooms: Rooms) -> None:
        self._session = session
        self._rooms = rooms
        self._name = session.account.ids.uuid(version=1)
        video = session.request.get("video_settings") or {}
        self._performance = Performance(video.get("quality", "high"), video.get("encoding", "H264"))
        room = rooms.create(self._name, listener=self, now=session.account.clock.now)
        session.on_end.append(room.close)
        room.seat("heygen", performance=self._performance)
        agent = room.seat(f"liveavatar-agent-{session.id}", kind="agent")
        session.participants += room.identities
        self._channel = Channel(
            session,
            "room",
            lambda text: agent.publish_data(EVENT_TOPIC, text.encode()),
            EVENT_TOPIC,
        )
        self._avatar = session.avatar = FullAvatar(session, self._channel.send, self._show)

    def credentials(self, socket_url: str) -> dict[str, Any]:
        """The `data` of the reply to a start."""
        session = self._session
        token = self._rooms.token(self._name, "client", now=session.account.clock.now())
        return {
            "session_id": session.id,
            "livekit_url": socket_url,
            "livekit_client_token": token,
            "livekit_agent_token": None,
            "max_session_duration": session.max_duration,
            "ws_url": None,
        }

    def on_joined(self, identity: str) -> None:
        if self._session.active:
            self._session.participants.append(identity)
            self._session.note("participant.joined", identity=identity)
            self._avatar.greet()

    def on_left(self, identity: str) -> None:
        if identity in self._session.participants:
            self._session.participants.remove(identity)
            self._session.note("participant.left", identity=identity)

    def on_data(self, identity: str, topic: str, payload: bytes) -> None:
        command = self._channel.receive(payload, identity, topic)
        if command and topic == COMMAND_TOPIC:
            self._avatar.obey(command)

    def _show(self, pose: Pose) -> None:
        self._performance.pose = pose

"""Puts a started session's avatar into its room and, in LITE mode, behind its socket."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from liveavatar_contracts.liveavatar import (
    CLIENT_IDENTITY,
    COMMAND_TOPIC,
    EVENT_TOPIC,
    SILENT_TRACK,
)
from liveavatar_contracts.wires import routes
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply, switch_protocols
from liveavatar_emulator.core.channel import Channel, Frame, Payload
from liveavatar_emulator.core.ownership import Identity
from liveavatar_emulator.hosting.room import RoomHost
from liveavatar_emulator.hosting.socket import SocketHost, session_socket
from liveavatar_emulator.liveavatar import errors
from liveavatar_emulator.liveavatar.avatars.elevenlabs import ElevenLabsAvatar
from liveavatar_emulator.liveavatar.avatars.full import FullAvatar
from liveavatar_emulator.liveavatar.avatars.lite import LiteAvatar, unpack_audio
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from liveavatar_emulator.liveavatar.unconfirmed import refuses
from liveavatar_emulator.liveavatar.voice_agents import ELEVENLABS, UNKNOWN
from liveavatar_emulator.livekit.grants import LiveKitError
from liveavatar_emulator.livekit.json_client import JsonClient
from liveavatar_emulator.livekit.rooms import LocalParticipant, Rooms
from liveavatar_emulator.livekit.tracks import perform
from liveavatar_emulator.media.source import MediaSource, Pose
from liveavatar_emulator.options import ServerOptions

if TYPE_CHECKING:
    from liveavatar_emulator.liveavatar.transcription_streams import TranscriptionStreams

AVATAR = "heygen"
SOCKET_PATH = next(route.path for route in routes("liveavatar") if route.is_handshake)

_AGENT = "agent"
_SILENCE = MediaSource()
_VENDORS_SOCKET = "wss://webrtc-signaling.heygen.io"
_GRANTS = {"can_publish_data": "canPublishData", "can_subscribe": "canSubscribe"}  # seen


class _LiteSocket(NamedTuple):
    session: LiveAvatarSession
    host: SocketHost[LiteAvatar]


class Hosts:
    def __init__(self, rooms: Rooms, options: ServerOptions) -> None:
        self._rooms = rooms
        self._options = options
        # By room name, which is the socket's only credential.
        self._sockets: dict[str, _LiteSocket] = {}

    def check_livekit_config(self, request: Payload, account: Account) -> None:
        if request.get("mode", "FULL") == "FULL" or not (config := request.get("livekit_config")):
            return
        try:
            grants = self._rooms.unverified_grants(config["livekit_client_token"])
        except LiveKitError as refusal:
            raise errors.bad_livekit_config(f"{refusal.message}.") from None  # The text is ours.
        if not grants.can_publish and refuses(account, "can_publish"):
            raise errors.livekit_grant_missing("canPublish")
        for field, name in _GRANTS.items():
            if not getattr(grants, field):
                raise errors.livekit_grant_missing(name)

    def open(self, session: LiveAvatarSession, call: Call) -> dict[str, Any]:
        """Host a session that has just started, and return the `data` of the reply."""
        host = _Room(session, self._rooms, self._options)
        try:
            host.bring_avatar(call.base_url)
        except LiveKitError as refusal:
            session.refund()
            session.fail_to_join(refusal.message)
            raise errors.error(400, f"Bad LiveKit configuration. {refusal.message}") from None
        if not session.converses:
            self._sockets[host.name] = _LiteSocket(
                session, _socket_host(session, host.media_source)
            )
            session.on_end.append(lambda: self._sockets.pop(host.name))
        origin = _VENDORS_SOCKET if call.vendor_urls else call.socket_url
        socket_url = origin + SOCKET_PATH.format(room=host.name)
        data = {
            "session_id": session.id,
            "livekit_url": call.socket_url,
            "livekit_client_token": host.token(CLIENT_IDENTITY),
            "livekit_agent_token": host.token(_AGENT) if session.mode == "LITE" else None,
            "max_session_duration": session.max_duration,
            "ws_url": None if session.converses else socket_url,
        }
        session.reach("start")
        return data

    def identify(self, call: Call) -> Identity:
        """Whose handshake it is."""
        if not (found := self._sockets.get(call.params["room"])):
            return Identity()
        return Identity(session_holder=found.session.account, session_id=found.session.id)

    def open_socket(self, call: Call, account: Account) -> Reply:
        if not (found := self._sockets.get(call.params["room"])):
            raise errors.error(404, "Session not found")
        return switch_protocols(partial(found.host.serve, call))


def _socket_host(session: LiveAvatarSession, media_source: MediaSource) -> SocketHost[LiteAvatar]:
    host = session_socket(
        session, lambda send: LiteAvatar(session, send, media_source), unpack_audio
    )
    session.avatar = host.handler
    session.disruptions["starve_video"] = lambda fault: host.handler.starve()
    if timeout := session.account.settings.socket_idle_timeout:
        timer = session.later(timeout, host.close)

        def postpone() -> None:
            nonlocal timer
            timer.cancel()
            timer = session.later(timeout, host.close)

        session.on_activity = postpone
    return host


class _Room(RoomHost):
    """In FULL mode, and with a connector, the conversation goes through the room."""

    def __init__(self, session: LiveAvatarSession, rooms: Rooms, options: ServerOptions) -> None:
        video = session.request.get("video_settings") or {}
        media_source = MediaSource(
            video.get("quality", "high"),
            video.get("encoding", "H264"),
            voice="synthetic" if session.converses and not options.speech else "pcm",
        )
        super().__init__(session, rooms, media_source)
        self.session = session
        self._agent: LocalParticipant | None = None
        self._streams: TranscriptionStreams | None = None
        self._channel = Channel(
            session, "room", deliver=self._publish, obey=self._obey, topic=EVENT_TOPIC
        )
        self._avatar: FullAvatar | None = None
        if session.converses:
            self.room.listens = True
            kind = ElevenLabsAvatar if session.agent_type in (ELEVENLABS, UNKNOWN) else FullAvatar
            self._avatar = session.avatar = kind(session, self._send, self._show)
            if session.llm_configuration_id or options.llm_url:
                from liveavatar_emulator.liveavatar.custom_llm import CustomLlm

                self._avatar.llm = CustomLlm(session, options)
        turns = options.speech and self.add_speech(options.speech, session.language, self._avatar)
        if turns and self._avatar:
            self._avatar.finish_hearing = turns.finish

    def bring_avatar(self, own_url: str) -> None:
        session = self.session
        config = session.mode == "LITE" and session.terms.get("livekit_config")
        if config:
            url, token = config["livekit_url"], config["livekit_client_token"]
            self.join_external(url, token, own_url, session.fail_to_join)
        else:
            # A guess. Without some such mark, the vendor's starter takes the avatar for its user.
            self.add_avatar(AVATAR, None if session.converses else _AGENT)
        if session.mode == "FULL":
            agent = self._agent = self.room.add_local(
                f"liveavatar-agent-{session.id}", kind="agent"
            )
            if session.dialect.agent_publishes:
                # Reports differ on whether it has sound. A page that played only it was silent.
                track = perform(self.room.new_sid(SILENT_TRACK), "audio", agent.sid, _SILENCE)
                agent.set_tracks((track,))

    def on_joined(self, identity: str) -> None:
        reads_streams = not isinstance(self.room.find(identity), JsonClient)
        if reads_streams and self._agent and self.session.dialect.agent_publishes:
            from liveavatar_emulator.liveavatar.transcription_streams import TranscriptionStreams

            self._streams = self._streams or TranscriptionStreams(self._agent)
        super().on_joined(identity)
        if self._avatar:
            self._avatar.greet()

    def on_left(self, identity: str) -> None:
        super().on_left(identity)
        if self.session.embed_id and identity == CLIENT_IDENTITY:
            # Its page has no token to stop it with.
            self.session.later(0, lambda: self.session.end("USER_DISCONNECTED"))

    def on_data(self, identity: str, topic: str, payload: bytes) -> None:
        if self._avatar:
            dropped = None if topic == COMMAND_TOPIC else "wrong_topic"
            self._channel.receive(payload, identity, topic, dropped)
        elif topic == COMMAND_TOPIC:
            # Data on other topics of a LITE room is between the caller's own participants.
            self._channel.receive(payload, identity, topic, "lite_mode")

    def on_voice(self, identity: str, speaking: bool) -> None:
        if not self._avatar or self.room.new_recorder:
            return
        if speaking:
            self._avatar.user_starts()
        else:
            self._avatar.user_stops()

    def _obey(self, command: Payload) -> None:
        if self._avatar:
            self._avatar.obey(command)

    def _send(self, event: Payload) -> None:
        self._channel.send(event)
        if self._streams:
            self._streams.follow(event)

    def _publish(self, frame: Frame) -> list[str]:
        return self.publish(EVENT_TOPIC, frame, self._agent)

    def _show(self, pose: Pose) -> None:
        self.media_source.pose = pose

"""Puts a session's avatar into a room, and gives the credentials that lead there."""

from functools import partial
from typing import Any

from liveavatar_emulator.akool.avatars.conversation import Conversation
from liveavatar_emulator.akool.errors import BusinessError
from liveavatar_emulator.akool.session import AkoolSession
from liveavatar_emulator.core.calls import Call
from liveavatar_emulator.core.channel import Channel
from liveavatar_emulator.hosting.room import RoomHost
from liveavatar_emulator.livekit import tokens
from liveavatar_emulator.livekit.grants import LiveKitError
from liveavatar_emulator.livekit.rooms import Rooms
from liveavatar_emulator.media.source import MediaSource, Pose
from liveavatar_emulator.options import ServerOptions

# The form of the real identities is not on record.
AVATAR = "akool-avatar"
CLIENT = "client"
AGORA_TOKEN_SECONDS = 300


class Host(RoomHost):
    """Agora's and TRTC's sessions have a room too: their token opens its JSON websocket."""

    def __init__(self, session: AkoolSession, rooms: Rooms, options: ServerOptions) -> None:
        super().__init__(
            session, rooms, MediaSource(voice="pcm" if options.speech else "synthetic")
        )
        self.session = session
        self.room.listens = True
        self._channel: Channel = Channel(
            session,
            "room",
            deliver=partial(self.publish, ""),
            obey=lambda command: self._avatar.obey(command),
            refuse=lambda command, cause: self._avatar.refuse(command, cause),
        )
        self._avatar = session.avatar = Conversation(session, self._channel.send, self._show)
        if options.speech:
            self.add_speech(options.speech, str(session.params.get("lang", "en"))[:2], self._avatar)
        if options.llm_url:
            from liveavatar_emulator.llm.calls import SessionLlm
            from liveavatar_emulator.llm.endpoint import usual_endpoint

            endpoint = usual_endpoint(options.llm_url, options.llm_model, options.dial_hosts)
            self._avatar.llm = SessionLlm(session, endpoint)

    def open(self, call: Call) -> None:
        session = self.session
        theirs = session.request.get("credentials", {})
        if session.stream_type == "livekit" and theirs.get("livekit_url"):
            session.credentials = {name: theirs[name] for name in ("livekit_url", "livekit_token")}
            self._join_callers_room(theirs["livekit_url"], theirs["livekit_token"], call.base_url)
        else:
            self.add_avatar(AVATAR)
            session.credentials = self._credentials(call.socket_url)
        session.reach("start")

    def on_data(self, identity: str, topic: str, payload: bytes) -> None:
        dropped = self._avatar.obstacle(len(payload)) if self.presence else "avatar_absent"
        self._channel.receive(payload, identity, topic, dropped, sent_bytes=len(payload))

    def on_voice(self, identity: str, speaking: bool) -> None:
        if self.room.new_recorder:
            return
        if speaking:
            self._avatar.user_starts()
        else:
            self._avatar.user_stops()

    def on_visit_data(self, identity: str, topic: str, payload: bytes) -> None:
        # Akool's clients use no topic. Data that has one is between the caller's participants.
        if not topic:
            self.on_data(identity, topic, payload)

    def _join_callers_room(self, url: str, token: str, own_url: str) -> None:
        try:
            self.join_external(url, token, own_url, self.session.fail_to_join)
        except LiveKitError as refusal:
            self.session.fail_to_join(refusal.message)
            self.session.charge(-self.session.credits_consumed)
            raise BusinessError("bad_parameter", f"credentials: {refusal.message}") from None

    def _credentials(self, url: str) -> dict[str, Any]:
        ids = self.session.account.ids
        if self.session.stream_type == "livekit":
            return {
                "livekit_url": url,
                "livekit_token": self.token(CLIENT),
                "livekit_room_name": self.name,
                "livekit_server_identity": AVATAR,
                "livekit_client_identity": CLIENT,
            }
        if self.session.stream_type == "agora":
            uid = int("1" + ids.digits(5))
            return {
                "agora_uid": uid,
                "agora_app_id": ids.hex(32),
                "agora_channel": self.name,
                # The room gives a token LiveKit's leeway, which Agora is not known to.
                "agora_token": self.token(str(uid), AGORA_TOKEN_SECONDS - tokens.LEEWAY),
            }
        trtc = {
            "app_id": int("14" + ids.digits(8)),
            "room_id": self.name,
            "user_id": CLIENT,
            "user_sig": self.token(CLIENT),
        }
        # Akool's OpenAPI file has the first prefix, and its demo reads the second.
        return {prefix + name: trtc[name] for prefix in ("trtc_sdk_", "trtc_") for name in trtc}

    def _show(self, pose: Pose) -> None:
        self.media_source.pose = pose

"""The avatar behind the Python SDK's socket: it speaks the audio that it is sent."""

from collections.abc import Callable
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.akool.envelope import message, mid_of
from liveavatar_emulator.akool.errors import BAD_PARAMETER
from liveavatar_emulator.akool.session import AkoolSession
from liveavatar_emulator.core.audio import decode_audio
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.core.refusal import Misuse


def unpack_audio(command: Payload) -> tuple[Payload, Payload | None]:
    """Decode `pld.audio`: to bytes, or to None if it is not base64."""
    if not isinstance(audio := field(command.get("pld"), "audio"), str):
        return command, None
    pcm, summary = decode_audio(audio)
    obeyed, shown = (command | {"pld": command["pld"] | {"audio": each}} for each in (pcm, summary))
    return obeyed, shown


class LipSync:
    def __init__(self, session: AkoolSession, send: Callable[[Payload], None]) -> None:
        self._session = session
        self._send = send
        self._silent_at = 0.0

    @property
    def pose(self) -> str:
        playing = round(self._silent_at - self._session.account.clock.elapsed, 6) > 0
        return "speaking" if playing else "idle"

    def socket_opened(self) -> None:
        """Nothing is sent before `connected`."""

    def connected(self) -> None:
        self._emit("system", status="websocket_connected")

    def obey(self, command: Payload) -> None:
        pld = command["pld"]
        if not self._session.active:
            return
        if command["type"] == "ping":
            self._send(message("pong", mid_of(command) or self._session.new_mid(), {}))
        elif command["type"] == "chat":
            self._play(pld["audio"])
        else:
            self._emit("ack", original_mid=mid_of(command), status="success")
            if command["type"] == "command" and pld["cmd"] == "set-params":
                self._set_params(pld)
            else:
                self._silent_at = 0

    def refuse(self, command: Any, cause: str) -> None:
        self._emit("error", error_code=BAD_PARAMETER, error_message=cause)

    def hear(self, text: str) -> None:
        raise Misuse("a session on the Python SDK's socket hears no user: it only takes audio", 409)

    def wind_down(self, notice: bool) -> None:
        """No last words are on record: the socket just closes."""

    def _set_params(self, pld: Payload) -> None:
        self._session.set_params(pld["data"])
        if agora := pld.get("metadata", {}).get("agora_data"):
            self._emit("system", status="agora_connected", channel_id=agora["channel_id"])

    def _play(self, pcm: bytes | None) -> None:
        if pcm is None:
            self.refuse(None, "pld.audio: expected base64")
            return
        session, idle = self._session, self.pose == "idle"
        start = session.account.clock.elapsed if idle else self._silent_at
        self._silent_at = start + session.record_audio(pcm)
        if idle and pcm:
            session.reach("speech")

    def _emit(self, kind: str, **pld: Any) -> None:
        self._send(message(kind, self._session.new_mid(), pld))

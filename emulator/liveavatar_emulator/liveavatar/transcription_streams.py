"""Repeats a FULL session's transcriptions as LiveKit's text streams.

One trial saw such a stream. That they are as LiveKit's agents send them is a guess.
"""

from liveavatar_contracts.liveavatar import CLIENT_IDENTITY
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.livekit.room import Participant
from liveavatar_emulator.livekit.text_streams import TextStream


class TranscriptionStreams:
    def __init__(self, agent: Participant) -> None:
        self._agent = agent
        self._reply: TextStream | None = None
        self._users_segment = ""

    def follow(self, event: Payload) -> None:
        agent = self._agent
        match event["event_type"]:
            case "avatar.transcription.chunk":
                if not self._reply:
                    segment = agent.room.new_sid("SG")
                    self._reply = TextStream(agent, agent.identity, segment, is_final=False)
                self._reply.write(event["text"])
            case "avatar.speak_ended" if self._reply:
                self._reply.close(is_final=True)
                self._reply = None
            case "user.speak_started":
                self._users_segment = agent.room.new_sid("SG")
            case "user.transcription.chunk":
                self._send_users(event["text"], is_final=False)
            case "user.transcription" if self._users_segment:  # Typed text has none.
                self._send_users(event["text"], is_final=True)
                self._users_segment = ""

    def _send_users(self, text: str, *, is_final: bool) -> None:
        stream = TextStream(self._agent, CLIENT_IDENTITY, self._users_segment, is_final=is_final)
        stream.write(text)
        stream.close()

"""What a journal says of an agent. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.journal import CommandEntry, Entry, HttpEntry
from liveavatar_contracts.storms import is_a_storm
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.wires import succeeded

_BYTES_A_SECOND = 48_000
_LISTENING = ("open_stt", "open_listen")
_SPEAKING = ("speech", "tts")


@dataclass(slots=True)
class Utterance:
    began: Entry
    ended: Entry | None = None
    seconds: float = 0
    # On the account's clock: when the audio that has come so far runs out.
    runs_out_at: float = 0
    is_sealed: bool = False
    # `agent.interrupt`, or the `agent.speak` that took its place.
    cut_by: str | None = None


class Record:
    """`entries` is a journal that may grow."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries

    def named(self, *names: str, after: int = 0) -> list[Entry]:
        return [each for each in self._entries if each.seq > after and each.name in names]

    def calls(self, *operations: str) -> list[HttpEntry]:
        calls = (each for each in self._entries if isinstance(each, HttpEntry))
        return [each for each in calls if not operations or each.operation in operations]

    def utterances(self, after: int = 0) -> list[Utterance]:
        """The avatar's, of those that began after that entry."""
        found: list[Utterance] = []
        # A packet is journalled before the utterance that it begins.
        packets: list[Entry] = []
        for entry in (each for each in self._entries if each.service == "liveavatar"):
            playing = found[-1] if found and not found[-1].ended else None
            if entry.name == "agent.speak_started":
                found.append(playing := Utterance(entry, runs_out_at=entry.t))
            elif entry.name in ("agent.speak_ended", "session.ended") and playing:
                playing.ended = entry
            elif isinstance(entry, CommandEntry) and not entry.dropped:
                if entry.name in ("agent.speak", "agent.speak_end"):
                    packets.append(entry)
                elif entry.name == "agent.interrupt" and playing:
                    playing.cut_by, packets = entry.name, []
            elif entry.name == "agent.speak_interrupted" and playing:
                playing.cut_by = playing.cut_by or "agent.speak"
            while playing and packets and not playing.is_sealed:
                _add(playing, packets.pop(0))
            if not playing:
                packets = [each for each in packets if _seconds(each)]
        return [each for each in found if each.began.seq > after]

    def is_speaking(self) -> bool:
        return any(each.ended is None for each in self.utterances())

    def has_moved_on(self, latest: Utterance) -> bool:
        return self.utterances()[-1] != latest

    def has_a_socket(self) -> bool:
        return any(each.service == "liveavatar" for each in self.named("socket.opened"))

    def has_a_listener(self) -> bool:
        opened = self.named("socket.opened")
        return any(field(each.body, "operation") in _LISTENING for each in opened)

    def has_heard(self, after: int) -> bool:
        """Whether a stand-in, or the agent itself, has made words of the user's sound."""
        lines = self.named("agent.transcribed", after=after)
        return (
            bool(self.named("user.said", after=after))
            or any(field(each.body, "role") == "user" for each in lines)
            or any(each.seq > after for each in self.calls("create_transcription"))
        )

    def words(self, after: int) -> str:
        """Those that the agent has given to a stand-in's voice."""
        texts = (
            field(each.body, name)
            for each in self._entries
            if each.seq > after and _is_for_a_voice(each)
            for name in ("transcript", "text", "input")
        )
        return " ".join(" ".join(each for each in texts if isinstance(each, str)).split())

    def unstopped(self) -> list[str]:
        """The sessions that have started, and for which no stop has come."""
        stopped = {each.session_id for each in self.calls("stop_session") if each.status == 200}
        started = (each.session_id for each in self.named("session.started"))
        return [each for each in started if each and each not in stopped]

    def end_reason(self, session_id: str) -> str | None:
        ends = (each for each in self.named("session.ended") if each.session_id == session_id)
        return next((str(each.body["end_reason"]) for each in ends), None)

    def spoiled_calls(self) -> list[HttpEntry]:
        """Those that a fault has made fail."""
        calls = (each for each in self.calls() if each.fault)
        return [each for each in calls if not succeeded(each.service, each.status, each.reply)]

    def is_a_storm(self) -> bool:
        return is_a_storm([each.at or 0 for each in self.spoiled_calls()])


def _seconds(packet: Entry) -> float:
    size = field(field(packet.body, "audio"), "bytes")
    return size / _BYTES_A_SECOND if isinstance(size, int) else 0


def _add(utterance: Utterance, packet: Entry) -> None:
    if seconds := _seconds(packet):
        utterance.seconds += seconds
        utterance.runs_out_at = max(utterance.runs_out_at, packet.t) + seconds
    utterance.is_sealed = packet.name == "agent.speak_end"


def _is_for_a_voice(entry: Entry) -> bool:
    if entry.service not in stand_ins() or entry.violations or entry.fault:
        return False
    if isinstance(entry, HttpEntry):
        return entry.status == 200 and any(word in (entry.operation or "") for word in _SPEAKING)
    return isinstance(entry, CommandEntry) and entry.name != "response.create"

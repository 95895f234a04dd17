"""Mistakes in LITE audio. `agent.speak` names no format, so the service plays whatever comes."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    Moment,
    StateEntry,
)
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.validation import show
from liveavatar_emulator.findings.engine import (
    Finding,
    Findings,
    Recent,
    Rule,
    Watcher,
    on,
    real_seconds,
)
from liveavatar_emulator.findings.unconfirmed import UnconfirmedRule
from liveavatar_emulator.liveavatar.unconfirmed import GUESS

BYTES_A_SECOND = 48_000
# Pipecat's transport sends 40 ms at a time.
TINY_PACKET_BYTES = 1_920
TINY_PACKETS_IN_A_FLOOD = 25
# A gap of 1.3 s inside an utterance is reported to do no harm.
HARMLESS_LAG = 1.5
_PCM = "raw 16-bit little-endian mono PCM at 24 kHz"

AUDIO_NOT_BASE64 = Rule(
    "audio_not_base64",
    "error",
    "`audio` is not base64. The web SDK's `repeatAudio` does not encode it for you.",
    "Encode the bytes as standard base64, with no `data:` prefix.",
)
AUDIO_NOT_PCM = Rule(
    "audio_not_pcm",
    "error",
    "Audio begins with a WAV, MP3, Ogg, FLAC or WebM header, or a `start` message declares "
    "another rate or more channels. The latter is only a warning: the guide allows one format, "
    "but the vendor's starter declares its own.",
    f"Send {_PCM}, with no header.",
)
AUDIO_ODD_LENGTH = UnconfirmedRule(
    "audio_odd_length",
    "error",
    "A packet holds an odd number of bytes, so it ends in the middle of a sample.",
    "Cut packets at even offsets, and carry a spare byte over to the next.",
    rests_on=GUESS,
)
AUDIO_TINY_PACKETS = Rule(
    "audio_tiny_packets",
    "warning",
    f"{TINY_PACKETS_IN_A_FLOOD} packets in a row each hold under 40 ms of audio.",
    "Gather about a second of audio into each packet; the first may be shorter.",
)
AUDIO_TOO_SLOW = Rule(
    "audio_too_slow",
    "warning",
    f"An utterance's audio falls over {HARMLESS_LAG} s behind real time, whatever the account's "
    "clock does.",
    "Send audio at least as fast as it plays, and `agent.speak_end` before any long pause.",
)
UTTERANCE_NEVER_SEALED = Rule(
    "utterance_never_sealed",
    "warning",
    "Audio is followed by neither `agent.speak_end` nor `agent.interrupt`, so the avatar never "
    "goes back to idle.",
    "Send `agent.speak_end` after the last packet of each utterance.",
)

# Patterns for the first bytes, in hex. Each is too long to be plausible as samples.
_HEADERS = {
    "a WAV": re.compile("52494646.{8}57415645"),
    "an Ogg": re.compile("4f67675300"),
    "a FLAC": re.compile("664c6143"),
    "a WebM": re.compile("1a45dfa3"),
    "an MP3": re.compile("4944330[234]00"),
}
# A first MP3 frame with no tag before it. It is short, so only an utterance's start is tried.
_MP3_FRAME = re.compile("ff(fb|f3|e3)[1-9a-e][0-9ab]..00")
_CLIENTS_REASONS = ("USER_CLOSED", "USER_DISCONNECTED", "UNKNOWN")


@dataclass(slots=True)
class _Utterance:
    first: Moment
    size: int = 0
    tiny_packets: int = 0
    # The service closed the socket under it, so its pace and its end prove nothing.
    cut_off: bool = False

    @property
    def seconds(self) -> float:
        return self.size / BYTES_A_SECOND

    def is_overdue(self, now: Entry) -> bool:
        return real_seconds(self.first, now) > self.seconds + HARMLESS_LAG


class Audio(Watcher):
    title = "LITE audio"
    services = ("liveavatar",)
    rules = (
        AUDIO_NOT_BASE64,
        AUDIO_NOT_PCM,
        AUDIO_ODD_LENGTH,
        AUDIO_TINY_PACKETS,
        AUDIO_TOO_SLOW,
        UTTERANCE_NEVER_SEALED,
    )

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._open: Recent[_Utterance] = Recent()

    @on("socket", "start")
    def declared(self, entry: CommandEntry) -> None:
        for name, wanted in (("sample_rate", 24_000), ("channels", 1)):
            if (value := field(entry.body, name)) not in (None, wanted):
                message = f"`start` declares {name} {show(value)}, but the guide asks for {_PCM}."
                self.report(replace(AUDIO_NOT_PCM.at(entry, message), severity="warning"))

    @on("socket", "agent.speak", "agent.speak_end")
    def packet(self, entry: CommandEntry) -> None:
        audio, session_id = field(entry.body, "audio"), entry.session_id
        size, head = field(audio, "bytes"), str(field(audio, "head"))
        if field(audio, "base64") is False:
            message = f"The `audio` of {entry.name} is not base64, so nothing is played."
            self.report(AUDIO_NOT_BASE64.at(entry, message), about=session_id)
        elif isinstance(size, int) and 0 < size < 2**32:
            self._judge_format(entry, size, head)
            if not entry.dropped:
                self._judge_pace(entry, size)

    @on("socket", "agent.speak_end", "agent.interrupt")
    def sealed(self, entry: CommandEntry) -> None:
        self._open.pop(entry.session_id, None)

    @on("state", "socket.closed")
    def closed(self, entry: StateEntry) -> None:
        if utterance := self._open.get(entry.session_id):
            by_service = field(entry.body, "by") != "client"
            utterance.cut_off |= by_service and not utterance.is_overdue(entry)

    @on("state", "session.ended")
    def ended(self, entry: StateEntry) -> None:
        utterance = self._open.pop(entry.session_id, None)
        by_client = field(entry.body, "end_reason") in _CLIENTS_REASONS
        if utterance and not utterance.cut_off and (by_client or utterance.is_overdue(entry)):
            self.report(_unsealed(utterance), about=entry.session_id)

    def conclude(self) -> Iterator[Finding]:
        return (_unsealed(each) for each in self._open.values() if not each.cut_off)

    def _judge_format(self, entry: Entry, size: int, head: str) -> None:
        session_id = entry.session_id
        kind = next((kind for kind, header in _HEADERS.items() if header.match(head)), None)
        if not kind and session_id not in self._open and _MP3_FRAME.match(head):
            kind = "an MP3"
        if kind:
            message = f"The audio begins with {kind} header, which the service plays as sound."
            self.report(AUDIO_NOT_PCM.at(entry, message), about=(session_id, kind))
        elif size % 2:
            message = f"A packet of {size} bytes ends in the middle of a 16-bit sample."
            self.report(AUDIO_ODD_LENGTH.at(entry, message), about=session_id)

    def _judge_pace(self, entry: Entry, size: int) -> None:
        session_id = entry.session_id
        if not (utterance := self._open.get(session_id)):
            self._open.put(session_id, utterance := _Utterance(entry.moment))
        utterance.tiny_packets = utterance.tiny_packets + 1 if size < TINY_PACKET_BYTES else 0
        if utterance.tiny_packets == TINY_PACKETS_IN_A_FLOOD:
            length = f"{1000 * size / BYTES_A_SECOND:.3g} ms"
            message = f"{TINY_PACKETS_IN_A_FLOOD} tiny packets came in a row, the last of {length}."
            self.report(AUDIO_TINY_PACKETS.at(entry, message), about=session_id)
        if utterance.is_overdue(entry) and not utterance.cut_off:
            message = f"The avatar ran out of audio {utterance.seconds:.1f} s into an utterance."
            self.report(AUDIO_TOO_SLOW.at(entry, message), about=session_id)
        utterance.size += size


def _unsealed(utterance: _Utterance) -> Finding:
    message = f"An utterance of {utterance.seconds:.1f} s got no agent.speak_end."
    return UTTERANCE_NEVER_SEALED.at(utterance.first, message)

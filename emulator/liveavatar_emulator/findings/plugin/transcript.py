"""The lines that a plugin was told in one room, against those that it reported."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from liveavatar_contracts.journal import Entry, HttpEntry, Moment
from liveavatar_contracts.validation import show
from liveavatar_emulator.findings.engine import Finding, Rule, arrival, real_time
from liveavatar_emulator.findings.plugin import rules

MAX_LINES = 100
_KEPT_CHARACTERS = 120


class Text(NamedTuple):
    """Enough of a text to know it again. White space does not count."""

    head: str
    length: int
    digest: int

    @classmethod
    def of(cls, text: str) -> Self:
        bare = "".join(text.split())
        return cls(" ".join(text.split())[:_KEPT_CHARACTERS], len(bare), hash(bare))

    def is_doubled_in(self, text: str) -> bool:
        bare = "".join(text.split())
        half = bare[: self.length]
        return bare == half * 2 and hash(half) == self.digest

    def begins_with(self, other: "Text") -> bool:
        return 0 < other.length <= self.length and self.head.startswith(other.head)


@dataclass(slots=True, eq=False)
class Line:
    role: str
    text: Text
    # The event on which it is to be reported. None while the avatar is still saying it.
    due: Moment | None
    is_cut_short: bool = False
    # Whether the real service lets a speech end that a command comes into is not known.
    is_talked_over: bool = False
    is_reported: bool = False
    is_accepted: bool = False

    @property
    def is_owed(self) -> bool:
        return not (self.due is None or self.is_reported or self.is_cut_short)


class Transcript:
    def __init__(self) -> None:
        # False once a fault has lost, repeated or reordered events: any reports may then be right.
        self.is_sound = True
        self._lines: deque[Line] = deque(maxlen=MAX_LINES)
        self._speech: Line | None = None
        # The user's words that were reported as they were typed, before the service repeated them.
        self._ahead: deque[Text] = deque(maxlen=MAX_LINES)
        self._commanded_at = 0

    @property
    def owes_a_report(self) -> bool:
        return self.is_sound and any(line.is_owed for line in self._lines)

    def hear(self, event: Entry, text: object) -> None:
        said, speech = Text.of(text if isinstance(text, str) else ""), self._speech
        match event.name:
            case "user.transcription" if said.length:
                self._lines.append(line := Line("user", said, event.moment))
                if said in self._ahead:
                    self._ahead.remove(said)
                    line.is_reported = line.is_accepted = True
            case "avatar.speak_started":
                self._speech = Line("avatar", said, None)
                self.is_sound &= speech is None
            case "avatar.transcription" if speech and not speech.text.length:
                speech.text = said
                self._lines.append(speech)
            case "avatar.transcription":
                # A client that joins in the middle of a speech is not told of its start.
                self.is_sound &= not self._lines and speech is None
            case "avatar.speak_ended" if speech:
                speech.due, self._speech = event.moment, None
            case "user.speak_started" if speech:
                speech.is_cut_short = True
            case "session.stopped" if self._lines:
                # An end cuts a speech at most two events before this one.
                last = self._lines[-1]
                last.is_cut_short |= last.due is None or last.due.seq >= event.seq - 2

    def note_command(self, command: Entry) -> None:
        self._commanded_at = command.seq
        if self._speech:
            self._speech.is_cut_short |= command.name == "avatar.interrupt"
            self._speech.is_talked_over = True

    def lose_speech(self) -> None:
        """The plugin has left the room, and will not hear the end."""
        self._speech = None

    def awaits(self, role: str, text: str) -> bool:
        said = Text.of(text)
        return any(line.text == said and not line.is_reported for line in self._of(role))

    def excuse(self, role: str) -> None:
        """A report that cannot be read was probably meant for the oldest line."""
        if line := next((line for line in self._of(role) if line.is_owed), None):
            line.is_reported = True

    def take(self, call: HttpEntry, role: str, text: str) -> Finding | None:
        """Note a report, and return what is wrong with it."""
        line, rule, problem = self._match(call, role, text)
        if line:
            line.is_reported = True
            line.is_accepted |= 200 <= (call.status or 0) < 300
        elif role == "user" and not rule:
            self._ahead.append(Text.of(text))
        if not (rule and self.is_sound):
            return None
        return rules.breach(rule, call, f"{role}-message", problem)

    def missing(self, *, is_over: bool) -> Iterator[Finding]:
        """The lines that were never reported. `is_over`: the plugin has ended its visit.

        The last events may be on their way when a visit or a test ends. So a line is surely
        missing only if the plugin is seen to have gone on after it.
        """
        lines = list(self._lines) if self.is_sound else []
        for index, line in enumerate(lines):
            if not (line.is_owed and line.due):
                continue
            later = [each for each in lines[index + 1 :] if each.due and each.due > line.due]
            is_passed_over = any(each.is_reported for each in later)
            is_followed = any(each.role == line.role for each in later)
            if not (is_passed_over or is_followed or is_over):
                continue
            went_on = is_passed_over or (
                is_over and (is_followed or self._commanded_at > line.due.seq)
            )
            yield _missing(line, line.due, is_sure=went_on and not line.is_talked_over)

    def _match(self, call: HttpEntry, role: str, text: str) -> tuple[Line | None, Rule | None, str]:
        """The line that a report is for, and the rule that it breaks, with the words for that."""
        said, lines, whose = Text.of(text), self._of(role), f"The {role}'s"
        quoted = show(said.head)
        early = f"{whose} text {quoted} was reported before avatar.speak_ended."
        same = [line for line in lines if line.text == said]
        # A plugin may send a report again that the proxy did not take.
        if open_ones := [line for line in same if not line.is_accepted]:
            line = min(open_ones, key=lambda each: (_is_early(call, each), each.is_reported))
            return line, rules.REPORT_EARLY if _is_early(call, line) else None, early
        if same:
            return None, rules.REPORT_REPEATED, f"{whose} text {quoted} was reported again."
        unreported = [line for line in lines if not line.is_reported]
        if doubled := [line for line in (*unreported, *lines) if line.text.is_doubled_in(text)]:
            problem = f"{whose} text {show(doubled[0].text.head)} was doubled in its report."
            return doubled[0], rules.WRONG_TEXT, problem
        if cut := [
            each for each in unreported if each.is_cut_short and each.text.begins_with(said)
        ]:
            return cut[0], None, ""
        if owed := [line for line in unreported if line.is_owed and not _is_early(call, line)]:
            line = next((each for each in owed if each.text.begins_with(said)), owed[-1])
            return line, rules.WRONG_TEXT, _difference(whose, line.text, said)
        if role == "avatar" and said.length and (self._speech or unreported):
            is_speaking = self._speech or _is_early(call, unreported[-1])
            return None, rules.REPORT_EARLY if is_speaking else None, early
        return None, None, ""

    def _of(self, role: str) -> list[Line]:
        return [line for line in self._lines if line.role == role]


def _is_early(call: HttpEntry, line: Line) -> bool:
    if line.role == "user" or line.is_cut_short:
        return False
    return line.due is None or arrival(call) < real_time(line.due)


def _difference(whose: str, said: Text, reported: Text) -> str:
    sizes = f" ({reported.length} characters for {said.length}, white space aside)"
    problem = f"{whose} text {show(said.head)} was reported as {show(reported.head)}"
    return f"{problem}{sizes if show(said.head) == show(reported.head) else ''}."


def _missing(line: Line, due: Moment, *, is_sure: bool) -> Finding:
    problem = f"The {line.role}'s text {show(line.text.head)} was never reported."
    if is_sure:
        found = rules.breach(rules.REPORT_MISSING, due, f"{line.role}-message", problem)
        return replace(found, since=real_time(due))
    doubt = "A command came in the middle of it" if line.is_talked_over else "It came near the end"
    message = f"{problem} {doubt}, so this may not break the clause `{line.role}-message`."
    found = rules.REPORT_MISSING.at(due, message)
    return replace(found, severity="warning", since=real_time(due))

"""What became of the avatar's speech when the user spoke over it. No I/O."""

from typing import Literal

from liveavatar_scenarios.agents.record import Record, Utterance

# An agent that streams at the pace of speech gives way by sending no more. It may be so far ahead.
MOST_SECONDS_AHEAD = 2
# Nobody says more in a second, so an answer with more characters than this was cut short.
_FASTEST_CHARACTERS = 30


class CutIn:
    """`asked_at` and `cut_at` are the journal's cursors as the user began each of the two lines."""

    def __init__(self, record: Record, asked_at: int, cut_at: int) -> None:
        self._record, self._asked_at, self._cut_at = record, asked_at, cut_at

    def overlapped(self) -> list[Utterance]:
        """The utterances of the answer that the user cut into. Each sentence may be one."""
        heard = self._record.named("user.said", after=self._cut_at)
        last = heard[0].seq if heard else self._cut_at
        begun = (each for each in self._record.utterances() if each.began.seq <= last)
        return [each for each in begun if not each.ended or each.ended.seq > self._cut_at]

    def is_decided(self) -> bool:
        is_over = all(each.ended for each in self.overlapped())
        return self._was_interrupted() or (is_over and self._record.has_heard(self._cut_at))

    def outcome(self, now: float) -> Literal["gave way", "replaced", "talked on", "ran out"]:
        """`now` is on the account's clock."""
        overlapped, record = self.overlapped(), self._record
        if self._was_interrupted():
            return "gave way"
        if any(each.cut_by for each in overlapped):
            return "replaced"
        heard = record.named("user.said", after=self._cut_at)
        in_time = heard[0].t + MOST_SECONDS_AHEAD if heard else now
        if len(overlapped) > 1 or any(each.runs_out_at > in_time for each in overlapped):
            return "talked on"
        answer = (e for e in record.utterances(self._asked_at) if e.began.seq <= self._cut_at)
        most = _FASTEST_CHARACTERS * sum(each.seconds for each in answer)
        return "gave way" if len(record.words(self._asked_at)) > most else "ran out"

    def _was_interrupted(self) -> bool:
        return bool(self._record.named("agent.interrupt", after=self._cut_at))

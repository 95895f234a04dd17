"""Why a scenario stops, and how values are worded in the message."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

from liveavatar_contracts.patterns.references import Missing
from liveavatar_contracts.patterns.values import Path as Path
from liveavatar_contracts.patterns.values import show as show

MAX_SHOWN_LINES = 8

Note = tuple[str, str]


class Symptom(NamedTuple):
    """What went wrong, in terms that are the same in every scenario that it goes wrong in."""

    kind: str
    detail: str = ""


class StepFailed(Exception):
    """A step did not get what it expected. `at` leads from the step's value to the culprit."""

    # All that is wrong, if all of it can be told as symptoms.
    symptoms: tuple[Symptom, ...] = ()
    # The operation that only had to work, for the scenario to get on to its own check.
    operation: str | None = None
    # The id of its cause, where that is not its title.
    cause_id: str | None = None

    def __init__(
        self,
        title: str,
        label: str = "",
        *,
        at: Path = (),
        notes: Sequence[Note] = (),
        hint: str | None = None,
    ) -> None:
        super().__init__(title)
        self.title = title
        self.label = label
        self.at = at
        self.notes = [*notes, ("hint", hint)] if hint else list(notes)

    def showing(self, *symptoms: Symptom, operation: str | None = None) -> Self:
        self.symptoms, self.operation = symptoms, operation
        return self

    def blaming(self, cause_id: str) -> Self:
        self.cause_id = cause_id
        return self


class UnexpectedFinding(StepFailed):
    def __init__(self, finding: Mapping[str, Any], hint: str | None = None) -> None:
        notes = [("finding", finding["message"]), ("fix", finding["fix"])]
        super().__init__(f"unexpected finding `{finding['rule']}`", notes=notes, hint=hint)
        self.finding = finding


class CheckFailed(StepFailed):
    """A page did not do what a step expects, as against a step that could not be carried out."""


class NotJudged(StepFailed):
    """What a check depends on did not happen, so it could have passed only for that reason."""


class Inapplicable(NotJudged):
    """No run could judge this of the app, so it does not keep a run from passing."""


class Unreachable(StepFailed):
    """Nothing answers at a target's address, so the step says nothing about its behaviour."""


class Miswired(Unreachable):
    """The proxy gets its sessions from elsewhere, where starting them may cost real credits."""

    cause_id = "miswired"

    def __init__(self) -> None:
        super().__init__(
            "the proxy handed out a session that is not this emulator's",
            "so it may be using the real service, and is called no more",
            hint="run the proxy with LIVEAVATAR_BASE_URL and PETYA_BASE_URL set to the emulator",
        )


class Excused(Exception):
    """The reply is one that `pass_on` allows, and leaves the later steps nothing to check."""


def unresolved(missing: Missing, notes: Sequence[Note] = ()) -> StepFailed:
    return StepFailed(str(missing), at=missing.at, notes=notes, hint=missing.hint)


def show_lines(lines: Iterable[str]) -> str:
    """The latest few lines, for a note."""
    shown = list(lines)
    if (hidden := len(shown) - MAX_SHOWN_LINES) > 0:
        shown[:hidden] = [f"({hidden} earlier)"]
    return "\n".join(shown) or "nothing"


def show_seconds(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".") + " s"

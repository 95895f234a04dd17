"""The Hypothesis state machine that makes up stories.

The model predicts everything, so a rule needs no reply from the proxy. That lets stories be played
side by side, and as the very scenario files that a user would run.
"""

from typing import Any

from hypothesis import HealthCheck, Phase, Verbosity, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from liveavatar_scenarios.explore.model import CUSTOMERS, FAULTS, Action, Model, Story

MAX_VISITORS = 5
# No sum of these is exactly a session's length, where it would be unclear whether it has ended.
JUMPS = (70, 400)
LONG_TEXT = " ".join(f"Point {number} is about our terms." for number in range(1, 81))
MARKUP = '**Sizes**\n\n1. S & M <b>only</b>\n2. It\'s 100% "wool", $5'
AWKWARD_TEXTS = (LONG_TEXT, MARKUP, "yes", "5", "Hello. Hello.", "Ça va? 👋")

_CUSTOMER = st.sampled_from((None, *CUSTOMERS[1:]))
_TEXT = st.none() | st.sampled_from(AWKWARD_TEXTS)
_CHOICE = st.sampled_from(range(MAX_VISITORS))

_someone_live = precondition(lambda self: self.live)
_hardening = precondition(lambda self: self.hardening)


class Visits(RuleBasedStateMachine):
    def __init__(self, *, hardening: bool) -> None:
        super().__init__()
        self.hardening = hardening
        self.model = Model()

    @property
    def live(self) -> list[int | None]:
        return [number for number, visitor in self.model.visitors.items() if visitor.live]

    def _by_someone_live(self, choice: int, kind: Any, detail: str | None = None) -> None:
        self.model.apply(Action(kind, self.live[choice % len(self.live)], detail))

    @initialize()
    def first_visitor(self) -> None:
        self.model.apply(Action("start", 0))

    @precondition(lambda self: len(self.model.visitors) < MAX_VISITORS)
    @rule(customer=_CUSTOMER)
    def start(self, customer: str | None) -> None:
        self.model.apply(Action("start", len(self.model.visitors), customer))

    @_someone_live
    @rule(choice=_CHOICE, role=st.sampled_from(("user", "avatar")), text=_TEXT)
    def report(self, choice: int, role: str, text: str | None) -> None:
        self._by_someone_live(choice, role, text if self.hardening or text == LONG_TEXT else None)

    @_hardening
    @_someone_live
    @rule(choice=_CHOICE)
    def report_several_at_once(self, choice: int) -> None:
        self._by_someone_live(choice, "overlap")

    @_hardening
    @rule(choice=_CHOICE)
    def come_back_and_ask(self, choice: int) -> None:
        for kind in ("stop", "return", "user"):
            self.model.apply(Action(kind, choice % len(self.model.visitors)))

    @_someone_live
    @rule(choice=_CHOICE)
    def ask_and_answer(self, choice: int) -> None:
        self._by_someone_live(choice, "user")
        self._by_someone_live(choice, "avatar")

    @rule(choice=_CHOICE)
    def stop(self, choice: int) -> None:
        number = choice % len(self.model.visitors)
        if self.hardening or number in self.live:
            self.model.apply(Action("stop", number))

    @_hardening
    @_someone_live
    @rule(choice=_CHOICE, route=st.sampled_from((None, "report")))
    def intrude(self, choice: int, route: str | None) -> None:
        self._by_someone_live(choice, "intrude", route)

    @_hardening
    @_someone_live
    @rule(seconds=st.sampled_from(JUMPS))
    def jump(self, seconds: int) -> None:
        self.model.apply(Action("jump", None, seconds))

    @_hardening
    @_someone_live
    @rule(fault=st.sampled_from(list(FAULTS)))
    def break_backend(self, fault: str) -> None:
        self.model.apply(Action("fault", None, fault))

    @precondition(lambda self: self.model.faulty)
    @rule()
    def mend_backend(self) -> None:
        self.model.apply(Action("mend"))


def make_up_stories(count: int, length: int, random_seed: int, *, hardening: bool) -> list[Story]:
    """At most `count` different stories of at most `length` rules each, decided by the seed."""
    models: list[Model] = []

    @seed(random_seed)
    class Recorded(Visits):
        def __init__(self) -> None:
            super().__init__(hardening=hardening)
            models.append(self.model)

    bounds = settings(
        max_examples=count * 2,  # Some come out alike.
        stateful_step_count=length + 1,
        phases=[Phase.generate],
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    run_state_machine_as_test(Recorded, settings=bounds)
    return list(dict.fromkeys(model.story for model in models if model.story))[:count]

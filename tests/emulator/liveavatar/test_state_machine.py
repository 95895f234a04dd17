"""Whatever happens to a FULL session, in whatever order, its events make sense."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from liveavatar_contracts.wires import check_message, messages
from liveavatar_emulator.core.accounts import Accounts
from liveavatar_emulator.core.clock import Clock
from liveavatar_emulator.liveavatar.avatars.full import FullAvatar
from liveavatar_emulator.liveavatar.dialects import DIALECTS
from liveavatar_emulator.liveavatar.session import LiveAvatarSession
from tests.emulator.api import FULL, UNKNOWN

COMMANDS = [
    message.type
    for message in messages("liveavatar")
    if (message.wire, message.direction) == ("room", "command")
    and message.type.startswith(("avatar.", "user."))
]
texts = st.sampled_from(["", " ", "Hi", "A much longer sentence, which takes some time to say."])


class FullSession(RuleBasedStateMachine):
    @initialize(
        dialect=st.sampled_from(sorted(DIALECTS)),
        context=st.sampled_from([None, UNKNOWN]),
        interactivity=st.sampled_from(["CONVERSATIONAL", "PUSH_TO_TALK"]),
        credits=st.sampled_from([None, 2, 5]),
    )
    def start(self, dialect, context, interactivity, credits):
        self.account = Accounts(lambda: Clock(1000, lambda: 0)).open("key")
        self.account.configure({"dialect": dialect, "credits": credits})
        request = {"avatar_persona": {"context_id": context}, "interactivity_type": interactivity}
        self.session = LiveAvatarSession(self.account, FULL | request, "key")
        self.session.start()
        self.events = []
        self.avatar = FullAvatar(self.session, self.events.append, lambda pose: None)
        self.session.avatar = self.avatar

    @rule(event_type=st.sampled_from(COMMANDS), text=texts)
    def command(self, event_type, text):
        self.avatar.obey({"event_type": event_type, "text": text})

    @rule(text=texts)
    def speak_text(self, text):
        self.avatar.obey({"event_type": "avatar.speak_text", "text": text})

    @rule()
    def user_starts(self):
        self.avatar.user_starts()

    @rule(text=texts)
    def user_stops(self, text):
        self.avatar.user_stops(text)

    @rule(seconds=st.sampled_from([0, 0.1, 0.5, 2, 5, 59, 299]))
    def advance(self, seconds):
        self.account.clock.advance(seconds)

    @rule(really=st.integers(0, 4))
    def stop(self, really):
        if not really:
            self.session.end("USER_CLOSED")

    def types(self):
        return [event["event_type"] for event in self.events]

    @invariant()
    def every_started_speech_ends_once(self):
        for who in ("avatar", "user"):
            pair = [f"{who}.speak_started", f"{who}.speak_ended"]
            marks = [kind for kind in self.types() if kind in pair]
            assert marks == (pair * len(marks))[: len(marks)]
            assert self.session.active or len(marks) % 2 == 0

    @invariant()
    def nothing_follows_session_stopped(self):
        stops = [n for n, kind in enumerate(self.types()) if kind == "session.stopped"]
        assert stops == ([] if self.session.active else [len(self.events) - 1])

    @invariant()
    def no_timer_outlives_its_session(self):
        assert (self.account.clock.next_timer is not None) == self.session.active

    @invariant()
    def credits_never_go_below_zero(self):
        assert (self.account.credits or 0) >= 0

    def teardown(self):
        if hasattr(self, "events"):
            self.account.clock.advance(1200)
            assert not self.session.active
            self.every_started_speech_ends_once()
            self.no_timer_outlives_its_session()
            assert not any(check_message("liveavatar", "room", "event", e) for e in self.events)


TestFullSession = FullSession.TestCase
TestFullSession.settings = settings(max_examples=100, stateful_step_count=30)

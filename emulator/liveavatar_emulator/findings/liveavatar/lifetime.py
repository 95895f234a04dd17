"""Mistakes in a session's life: starting it, keeping it alive, and stopping it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    HttpEntry,
    Moment,
    StateEntry,
)
from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.findings.engine import (
    GRACE_SECONDS,
    Finding,
    Findings,
    Recent,
    Rule,
    Watcher,
    is_jump,
    on,
    only_delays,
    real_time,
    waited,
)
from liveavatar_emulator.findings.unconfirmed import UnconfirmedRule
from liveavatar_emulator.liveavatar import billing
from liveavatar_emulator.liveavatar.unconfirmed import way_round

DOUBLE_START_SECONDS = 1
# Real seconds that a client may take from its start to its room or socket.
JOIN_SECONDS = 20
_TOO_BIG = 1009
_KEEP_ALIVES = ("POST /v1/sessions/keep-alive", "session.keep_alive")

SESSION_NEVER_STOPPED = Rule(
    "session_never_stopped",
    "warning",
    "A session runs on, or times out, with no client in it. The finding gives the credits that "
    "this burns. A sandbox session may run out its minute. If the client is still there when a "
    "test ends, this is only `info`.",
    "Call `POST /v1/sessions/stop` on every way out. Leaving the room or closing the socket does "
    "not end a session.",
)
OVERLAPPING_SESSIONS = Rule(
    "overlapping_sessions",
    "warning",
    f"A second session of the same avatar starts within {DOUBLE_START_SECONDS} s of one that "
    "nobody has joined yet, as when React's strict mode runs an effect twice.",
    "Start once for each user, and stop a session that you discard, even while it connects.",
)
REPEATED_START = Rule(
    "repeated_start",
    "warning",
    "A session that has already started is started again.",
    "A session token starts one session. Keep the first reply, or ask for a new token. "
    + way_round("second_start"),
    explains_refusal=True,
)
NO_KEEP_ALIVE = Rule(
    "no_keep_alive",
    "warning",
    "A session reaches the idle timeout although its client has not left. After a jump of the "
    "clock this is only `info`, and is left out if the client has shown a timer of its own. A jump "
    "is no excuse for a page that started the session, if its timers were moved too.",
    "Call `POST /v1/sessions/keep-alive`, or send `session.keep_alive` on the LITE socket, about "
    "once a minute. Websocket pings do not count.",
)
COMMAND_AFTER_END = Rule(
    "command_after_end",
    "warning",
    "A command or a keep-alive is sent to a session that has ended.",
    "Stop sending on `session.stopped`, on a closed socket and on a room's disconnect.",
    explains_refusal=True,
)
SECOND_SOCKET = Rule(
    "second_socket",
    "warning",
    "A second socket is opened to `ws_url` while the first is open, and replaces it.",
    "Open `ws_url` in one place only: the browser or the backend.",
)
PACKET_TOO_LARGE = UnconfirmedRule(
    "packet_too_large",
    "error",
    "A message on the LITE socket is over 1 MB.",
    "Send audio in packets of about one second.",
)
QUESTION_WITHOUT_CONTEXT = Rule(
    "question_without_context",
    "error",
    "`avatar.speak_response` is sent to a FULL session with no context and no custom LLM, where "
    "the avatar never answers.",
    "Put `avatar_persona.context_id` in the token request, or use `avatar.speak_text`. "
    + way_round("no_context"),
)


@dataclass(slots=True)
class _Life:
    start: Moment
    # When the client last did something that holds off the idle timeout, or tried to.
    heard: Moment
    avatar_id: object
    restricted: bool
    max_duration: float
    idle_timeout: float
    credits_a_minute: float
    # Whether its client's timers follow a jump of the clock. Those of a server never do.
    follows_jumps: bool = False
    start_answered: bool = False
    joined: bool = False
    clients: int = 0
    # When its last client left.
    left: Moment | None = None
    kept_alive: Moment | None = None
    has_own_timer: bool = False
    # A fault kept the client from learning of the start, or from stopping.
    excused: bool = False
    # A fault did more than delay something, so the client may not know the session's state.
    faulted: bool = False
    end_reason: str | None = None


class Lifetime(Watcher):
    title = "Sessions"
    services = ("liveavatar",)
    rules = (
        SESSION_NEVER_STOPPED,
        OVERLAPPING_SESSIONS,
        REPEATED_START,
        NO_KEEP_ALIVE,
        COMMAND_AFTER_END,
        SECOND_SOCKET,
        PACKET_TOO_LARGE,
        QUESTION_WITHOUT_CONTEXT,
    )

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._ordered: Recent[tuple[object, bool]] = Recent()
        self._lives: Recent[_Life] = Recent()
        self._latest: _Life | None = None
        # The latest session of which the emulator has said that it answers. A capture has none.
        self._answering: str | None = None

    @on("state", "session.created")
    def created(self, entry: StateEntry) -> None:
        if field(entry.body, "has_context"):
            self._answering = entry.session_id

    @on("http", "POST /v1/sessions/token")
    def ordered(self, entry: HttpEntry) -> None:
        body = entry.body
        if entry.session_id and not entry.violations and isinstance(body, dict):
            mind = body.get("voice_agent") or field(body.get("avatar_persona"), "context_id")
            mind = mind or body.get("llm_configuration_id") or entry.session_id == self._answering
            restricted = not mind and body.get("mode") == "FULL"
            self._ordered.put(entry.session_id, (body.get("avatar_id"), restricted))

    @on("state", "session.started")
    def started(self, entry: StateEntry) -> None:
        if field(entry.body, "embed_id"):
            return  # An embed's client is the emulator's own page.
        avatar_id, restricted = self._ordered.pop(entry.session_id, (None, False))
        duration, idle_timeout, price = (
            _number(field(entry.body, name))
            for name in ("max_duration", "idle_timeout", "credits_a_minute")
        )
        now = entry.moment
        life = _Life(now, now, avatar_id, restricted, duration, idle_timeout, price)
        life.follows_jumps = field(entry.body, "page_timers") is True
        self._lives.put(entry.session_id, life)
        other, self._latest = self._latest, life
        if not other or other.joined or other.end_reason or other.excused:
            return
        if other.avatar_id == avatar_id and waited(other.start, now) < DOUBLE_START_SECONDS:
            first, second = other.start.session_id, entry.session_id
            message = f"Session {second} started right after {first}, which is still running."
            self.report(OVERLAPPING_SESSIONS.at(entry, message), about="any")

    @on("http", "POST /v1/sessions/start")
    def start_called(self, entry: HttpEntry) -> None:
        if not (life := self._lives.get(entry.session_id)):
            return
        if life.start_answered:
            message = f"Session {entry.session_id} was started again."
            self.report(REPEATED_START.at(entry, message))
        elif _succeeded(entry):
            life.start_answered = True
            life.follows_jumps &= entry.is_from_a_page
        elif entry.fault is not None:
            life.excused = True

    @on("http", "POST /v1/sessions/stop")
    def stop_called(self, entry: HttpEntry) -> None:
        if entry.fault is not None and (life := self._lives.get(entry.session_id)):
            life.excused = True

    @on("http", "POST /v1/sessions/keep-alive")
    @on("socket")
    @on("room")
    def heard(self, entry: CommandEntry | HttpEntry) -> None:
        life = self._lives.get(entry.session_id)
        if not life or entry.violations or (entry.wire == "room" and not _is_command(entry)):
            return
        life.heard = entry.moment
        if entry.name in _KEEP_ALIVES:
            before = life.kept_alive or life.start
            # On a frozen clock, one keep-alive may be a step of a test, and shows no timer.
            if life.kept_alive or entry.t > before.t:
                life.has_own_timer |= not is_jump(before, entry)
            life.kept_alive = entry.moment
        if life.end_reason and not life.faulted:
            message = f"{entry.name} was sent after the session had ended ({life.end_reason})."
            self.report(COMMAND_AFTER_END.at(entry, message), about=entry.session_id)

    @on("room", "avatar.speak_response")
    def asked(self, entry: CommandEntry) -> None:
        life = self._lives.get(entry.session_id)
        if life and life.restricted and _is_command(entry):
            message = "The session has no context, so the avatar never answers speak_response."
            self.report(QUESTION_WITHOUT_CONTEXT.at(entry, message), about=entry.session_id)

    @on("state", "participant.joined", "socket.opened")
    def joined(self, entry: StateEntry) -> None:
        if life := self._lives.get(entry.session_id):
            life.joined = True
            life.clients += 1

    @on("state", "participant.left", "socket.closed")
    def left(self, entry: StateEntry) -> None:
        if life := self._lives.get(entry.session_id):
            life.clients, life.left = life.clients - 1, entry.moment
            refused = field(entry.body, "by") == "service" and not life.faulted
            if refused and field(entry.body, "code") == _TOO_BIG:
                message = "A packet was over the limit, so the service closed the socket."
                self.report(PACKET_TOO_LARGE.at(entry, message), about=entry.session_id)

    @on("state", "socket.replaced")
    def replaced(self, entry: StateEntry) -> None:
        message = f"A second socket to session {entry.session_id} replaced the first."
        self.report(SECOND_SOCKET.at(entry, message))

    @on("state", "fault.injected")
    def faulted(self, entry: StateEntry) -> None:
        if life := self._lives.get(entry.session_id):
            life.faulted |= not only_delays(entry)

    @on("state", "session.ended")
    def ended(self, entry: StateEntry) -> None:
        if not (life := self._lives.get(entry.session_id)):
            return
        life.end_reason = str(field(entry.body, "end_reason"))[:40]
        # A test or a fault can end a session for any reason: the clock shows whether it was due.
        quiet, lasted = entry.t - life.heard.t, entry.t - life.start.t
        idled = life.end_reason == "IDLE_TIMEOUT" and quiet > life.idle_timeout - 0.1
        expired = life.end_reason == "MAX_DURATION_REACHED" and lasted > life.max_duration - 0.1
        session_id, present = entry.session_id, life.clients > 0
        is_around = present or not life.joined
        jumped = is_jump(life.heard, entry) and not life.follows_jumps
        if idled and is_around and jumped and life.has_own_timer:
            life.excused = life.faulted = True
        if idled and is_around and not life.excused:
            message = f"Session {session_id} went {life.idle_timeout:g} s with no keep-alive."
            ahead = " The clock ran ahead of real time, which a client's timer cannot see."
            found = NO_KEEP_ALIVE.at(entry, message + ahead if jumped else message)
            self.report(replace(found, severity="info") if jumped else found)
        if (idled or (expired and life.credits_a_minute)) and not (present or life.excused):
            cost = _credits(_number(field(entry.body, "credits_consumed")))
            message = f"Session {session_id} was never stopped. It timed out, having used {cost}."
            self.report(SESSION_NEVER_STOPPED.at(entry, message))

    def conclude(self) -> Iterator[Finding]:
        running = (life for life in self._lives.values() if not (life.end_reason or life.excused))
        return map(_still_running, running)


def _still_running(life: _Life) -> Finding:
    until_idle = life.heard.t - life.start.t + life.idle_timeout
    seconds = min(life.max_duration or until_idle, until_idle)
    cost = _credits(billing.cost(seconds, life.credits_a_minute))
    session = f"Session {life.start.session_id}"
    outlook = f"would hold its slot for {seconds:.0f} s in all, and use {cost}."
    if life.clients > 0:
        message = f"{session} still has its client. If it were never stopped, it {outlook}"
        return replace(SESSION_NEVER_STOPPED.at(life.start, message), severity="info")
    if not life.left:
        found = SESSION_NEVER_STOPPED.at(life.start, f"{session} was never stopped. It {outlook}")
        return replace(found, since=real_time(life.heard) + JOIN_SECONDS)
    message = f"{session} was never stopped, though its client has left. It {outlook}"
    since, due = real_time(life.left), life.left.t + GRACE_SECONDS
    return replace(SESSION_NEVER_STOPPED.at(life.start, message), since=since, due=due)


def _is_command(entry: Entry) -> bool:
    return isinstance(entry, CommandEntry) and entry.topic == COMMAND_TOPIC


def _succeeded(entry: HttpEntry) -> bool:
    """Whether the client was told so: a fault may put any body under a good status."""
    return 200 <= (entry.status or 0) < 300 and bool(field(entry.reply, "data"))


def _number(value: Any) -> float:
    return value if isinstance(value, int | float) and 0 <= value < 2**53 else 0


def _credits(amount: float) -> str:
    return "1 credit" if amount == 1 else f"{amount:g} credits" if amount else "no credits"

"""The mistakes that clients of Akool make."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

from liveavatar_contracts.journal import (
    CommandEntry,
    Entry,
    HttpEntry,
    Moment,
    StateEntry,
)
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.unknown_fields import nearest_field, unknown_fields
from liveavatar_contracts.validation import show
from liveavatar_contracts.wires import find_message, routes, succeeded
from liveavatar_emulator.akool.avatars.chunks import (
    MAX_CHARACTERS,
    MAX_CHUNKS,
    Assembler,
    Unfinished,
)
from liveavatar_emulator.akool.transports import LIMITS, Allowance, Limits
from liveavatar_emulator.findings.engine import (
    GRACE_SECONDS,
    Finding,
    Findings,
    Recent,
    Rule,
    Watcher,
    on,
    real_time,
    waited,
)
from liveavatar_emulator.findings.unconfirmed import UnconfirmedRule

_SESSION = "POST /api/open/v4/liveAvatar/session/"
_SHOWN_CHUNKS = 10

SESSION_NEVER_CLOSED = Rule(
    "session_never_closed",
    "warning",
    "A session runs on, or expires, with no client in it, so none of its duration is refunded. If "
    "the client is still there when a test ends, this is only `info`.",
    "Call `session/close` on every way out. Leaving the room does not end a session.",
)
CLOSE_BY_SESSION_ID = Rule(
    "close_by_session_id",
    "warning",
    "A session is closed with `session_id`, as some of the vendor's samples do. Its OpenAPI file "
    "knows only `id`, so the real session may run on.",
    'Send `{"id": ...}`.',
)
BAD_PARAMETER = Rule(
    "bad_parameter",
    "error",
    "A request breaks its schema. The refusal has HTTP status 200, and is easily missed.",
    "Correct the field, and check that each reply's `code` is 1000.",
    explains_refusal=True,
)
MISSING_VERSION = UnconfirmedRule(
    "missing_version",
    "error",
    "A message lacks `v: 2`, and is dropped.",
    "Put `v: 2`, as a number, in every message.",
)
MISSING_MID = Rule(
    "missing_mid",
    "warning",
    "A message has no `mid`. A command is obeyed all the same; a chunk of text is not.",
    "Give each message a `mid` of its own. The chunks of one text share theirs.",
)
INVALID_MESSAGE = UnconfirmedRule(
    "invalid_message",
    "error",
    "A message is not JSON, has no known type, or breaks its schema.",
    "Send one JSON object in each message, with the envelope and `pld` of a real one.",
)
UNDOCUMENTED_FIELD = Rule(
    "undocumented_field",
    "warning",
    "A request or message has a field that Akool's tables do not list there.",
    "Use the real field, which the finding names when one is near, or remove it.",
)
MESSAGE_TOO_LARGE = UnconfirmedRule(
    "message_too_large",
    "error",
    "A message is over its transport's limit, and is dropped.",
    "Send text in chunks, and measure each whole message in bytes of UTF-8.",
)
MESSAGES_TOO_FAST = Rule(
    "messages_too_fast",
    "warning",
    "Messages outrun their transport's rate on both the real clock and the account's.",
    "After each message, wait for its size divided by the bytes allowed in a second.",
)
MISSING_CHUNK = UnconfirmedRule(
    "missing_chunk",
    "error",
    "A text lacks a chunk, or never has `fin: true`, and so is never answered.",
    "Count `idx` from 0 with no gaps, keep one `mid`, and set `fin` on the last chunk.",
)
REPEATED_CHUNK = Rule(
    "repeated_chunk",
    "warning",
    "A chunk has the `mid` and `idx` of an earlier one.",
    "Send each chunk once, and give each text a new `mid`.",
)
TEXT_IN_FAST_DIALOGUE = UnconfirmedRule(
    "text_in_fast_dialogue",
    "error",
    "Text is sent to a session whose `scene_mode` is `fast_dialogue`, which takes only voice.",
    "Publish a microphone, or create the session without that `scene_mode`.",
)
MESSAGE_BEFORE_AVATAR = Rule(
    "message_before_avatar",
    "warning",
    "A message is sent while the avatar is not in the room, and is lost. One user lost a "
    "`set-params` so.",
    "Wait for the avatar to join, and send a command again if no acknowledgement comes.",
)


@dataclass(slots=True)
class _Life:
    start: Moment
    credits: object
    clients: int = 0
    left: Moment | None = None
    # A fault kept the client from learning of the session, or from closing it.
    excused: bool = False


class Sessions(Watcher):
    title = "Akool: calls and sessions"
    services = ("akool",)
    rules = (SESSION_NEVER_CLOSED, CLOSE_BY_SESSION_ID, BAD_PARAMETER)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._lives: Recent[_Life] = Recent()

    @on("http")
    def called(self, entry: HttpEntry) -> None:
        if entry.violations:
            message = f"{entry.name} breaks its schema: {entry.violations[0]}."
            self.report(BAD_PARAMETER.at(entry, message))
        route = next((each for each in routes("akool") if each.name == entry.name), None)
        for finding in _undocumented(entry, route.request if route else None):
            self.report(finding)

    @on("http", _SESSION + "create", _SESSION + "close")
    def created_or_closed(self, entry: HttpEntry) -> None:
        body, life = entry.body, self._lives.get(entry.session_id)
        if life and entry.fault is not None and not succeeded("akool", entry.status, entry.reply):
            life.excused = True
        if entry.name.endswith("close") and field(body, "session_id") and "id" not in body:
            message = "session/close was sent `session_id` and no `id`."
            self.report(CLOSE_BY_SESSION_ID.at(entry, message))

    @on("state", "session.started")
    def started(self, entry: StateEntry) -> None:
        if _limits(entry):
            life = _Life(entry.moment, field(entry.body, "credits"))
            self._lives.put(entry.session_id, life)

    @on("state", "participant.joined", "participant.left")
    def came_or_went(self, entry: StateEntry) -> None:
        if life := self._lives.get(entry.session_id):
            life.clients += 1 if entry.name == "participant.joined" else -1
            life.left = None if life.clients > 0 else entry.moment

    @on("state", "session.ended")
    def ended(self, entry: StateEntry) -> None:
        life, body = self._lives.pop(entry.session_id, None), entry.body
        if not life or life.clients > 0 or life.excused:
            return
        # A test or a fault can end it for any reason: only a refund of nothing shows it ran out.
        if (field(body, "end_reason"), field(body, "credits_consumed")) == (
            "EXPIRED",
            life.credits,
        ):
            self.report(_never_closed(entry, life))

    def conclude(self) -> Iterator[Finding]:
        return (_still_running(life) for life in self._lives.values() if not life.excused)


@dataclass(slots=True)
class _Traffic:
    limits: Limits
    allowance: Allowance
    last: Moment
    texts: Assembler
    # Where each unfinished text began.
    began: dict[Hashable, Moment]


class Messages(Watcher):
    title = "Akool: messages"
    services = ("akool",)
    rules = (
        MISSING_VERSION,
        MISSING_MID,
        INVALID_MESSAGE,
        UNDOCUMENTED_FIELD,
        MESSAGE_TOO_LARGE,
        MESSAGES_TOO_FAST,
        MISSING_CHUNK,
        REPEATED_CHUNK,
        TEXT_IN_FAST_DIALOGUE,
        MESSAGE_BEFORE_AVATAR,
    )

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._traffic: Recent[_Traffic] = Recent()

    @on("state", "session.started")
    def started(self, entry: StateEntry) -> None:
        if limits := _limits(entry):
            traffic = _Traffic(limits, Allowance(limits), entry.moment, Assembler(), {})
            self._traffic.put(entry.session_id, traffic)

    @on("state", "session.ended")
    def ended(self, entry: StateEntry) -> None:
        traffic = self._traffic.pop(entry.session_id, None)
        # Any other end may come in the middle of a text, through no fault of the client.
        if traffic and field(entry.body, "end_reason") == "CLOSED":
            for finding in _unfinished(traffic):
                self.report(finding)

    @on("state", "chat.ignored")
    def ignored(self, entry: StateEntry) -> None:
        message = "The session takes only voice, so the text was ignored."
        self.report(TEXT_IN_FAST_DIALOGUE.at(entry, message), about=entry.session_id)

    @on("room")
    @on("socket")
    def sent(self, entry: CommandEntry) -> None:
        body, name = entry.body, entry.name[:80]
        if entry.topic and field(body, "pld") is None:
            return  # The app's own data.
        if entry.dropped == "avatar_absent":
            message = f"{name} was sent while the avatar was not in the room, and was lost."
            self.report(MESSAGE_BEFORE_AVATAR.at(entry, message))
        faults = [each for each in entry.violations if not each.startswith("v:")]
        if field(field(field(body, "pld"), "audio"), "base64") is False:
            faults.append("pld.audio: expected base64")
        if faults:
            self.report(INVALID_MESSAGE.at(entry, f"{name} is not valid: {faults[0]}."))
        if isinstance(body, dict) and body.get("v") != 2:
            got = f"`v` is {show(body['v'])}" if "v" in body else "it has no `v`"
            self.report(MISSING_VERSION.at(entry, f"{name} was dropped: {got}."))
        if isinstance(body, dict) and "mid" not in body:
            self.report(MISSING_MID.at(entry, f"{name} has no `mid`."))
        if known := find_message("akool", entry.wire, "command", body):
            for finding in _undocumented(entry, known.schema):
                self.report(finding)

    @on("room")
    def carried(self, entry: CommandEntry) -> None:
        traffic, size = self._traffic.get(entry.session_id), entry.bytes
        if not (traffic and isinstance(size, int)):
            return
        limits, pause = traffic.limits, waited(traffic.last, entry)
        if size > limits.message_bytes:
            message = f"A message of {size} bytes is over {limits.name}'s {limits.message_bytes}."
            self.report(MESSAGE_TOO_LARGE.at(entry, message), about=entry.session_id)
            return
        traffic.last = entry.moment
        if not traffic.allowance.take(size, pause) or entry.dropped == "too_fast":
            message = f"Messages came faster than {limits.name} takes them: {limits.rate}."
            self.report(MESSAGES_TOO_FAST.at(entry, message), about=entry.session_id)

    @on("room", "chat")
    def chunk(self, entry: CommandEntry) -> None:
        body, traffic = entry.body, self._traffic.get(entry.session_id)
        if not traffic or entry.violations or field(body, "type") != "chat":
            return
        texts, mid, idx = traffic.texts, body["mid"], int(body["idx"])
        oldest = next(iter(texts.open.items()), None)
        reused = idx == 0 and mid not in texts.open and texts.has_finished(mid)
        outcome, _ = texts.add(mid, idx, body["fin"], body["pld"]["text"])
        if outcome == "repeated" or reused:
            message = f"Chunk {idx} of {show(mid)} was sent again."
            self.report(REPEATED_CHUNK.at(entry, message))
        elif outcome == "too_long":
            limit = f"{MAX_CHUNKS} chunks or {MAX_CHARACTERS} characters"
            message = f"The text {show(mid)} is over the emulator's limit of {limit}."
            # The limit is ours, so the fix does not cite the vendor's documentation.
            found = MESSAGE_TOO_LARGE.at(entry, message)
            self.report(replace(found, fix="Send it as several texts."))
        if oldest and outcome == "waiting" and oldest[0] not in texts.open:
            self.report(_missing(traffic.began[oldest[0]], *oldest))
        traffic.began = {key: traffic.began.get(key) or entry.moment for key in texts.open}

    def conclude(self) -> Iterator[Finding]:
        for traffic in self._traffic.values():
            yield from _unfinished(traffic)


def _limits(started: Entry) -> Limits | None:
    return LIMITS.get(str(field(started.body, "stream_type")))


def _never_closed(entry: Entry | Moment, life: _Life) -> Finding:
    message = (
        f"Session {entry.session_id} was never closed, so it costs all {life.credits} credits."
    )
    return SESSION_NEVER_CLOSED.at(entry, message)


def _still_running(life: _Life) -> Finding:
    found = _never_closed(life.start, life)
    if life.clients > 0:
        message = (
            f"Session {found.session_id} still has its client. If it were never closed, it would "
            f"cost all {life.credits} credits."
        )
        return replace(found, message=message, severity="info")
    if not life.left:
        return found
    return replace(found, since=real_time(life.left), due=life.left.t + GRACE_SECONDS)


def _unfinished(traffic: _Traffic) -> Iterator[Finding]:
    return (_missing(traffic.began[mid], mid, text) for mid, text in traffic.texts.open.items())


def _missing(entry: Moment, mid: Hashable, text: Unfinished) -> Finding:
    gaps = ", ".join(map(str, text.missing[:_SHOWN_CHUNKS]))
    lack = f"lacks chunk {gaps}" if gaps else "has no chunk with `fin: true`"
    return MISSING_CHUNK.at(entry, f"The text {show(mid)} {lack}, so it was never answered.")


def _undocumented(entry: Entry, schema_name: str | None) -> Iterator[Finding]:
    if not schema_name:
        return
    paths = unknown_fields(schema_name, entry.body)
    meant = {path: nearest_field(schema_name, path) for path in paths}
    if field(field(entry.body, "pld"), "params") is not None:
        meant["pld", "params"] = ("pld", "data")
    for path, near in meant.items():
        hint = f" Did you mean `{'.'.join(near)}`?" if near else ""
        message = f"{entry.name} has no field `{'.'.join(path)}`.{hint}"
        yield UNDOCUMENTED_FIELD.at(entry, message)


WATCHERS = (Sessions, Messages)

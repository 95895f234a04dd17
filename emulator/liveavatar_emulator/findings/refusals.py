"""The rules on calls that did not work, whatever the cause, so that none passes in silence."""

import json
import re
from collections.abc import Collection
from dataclasses import replace
from http import HTTPStatus
from typing import Any

from liveavatar_contracts.hosts import stand_ins
from liveavatar_contracts.journal import CommandEntry, Entry, HttpEntry, StateEntry
from liveavatar_contracts.registry import traffic_services
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.wires import routes, succeeded
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.findings.engine import (
    Findings,
    Recent,
    Rule,
    Watcher,
    arrival,
    on,
    only_delays,
    real_time,
)
from liveavatar_emulator.liveavatar.unconfirmed import CHECKS, way_round

CALL_REFUSED = Rule(
    "call_refused",
    "warning",
    "A call or a connection is refused, no fault is behind that, and no other rule explains it. "
    "It is a warning because a test may provoke it on purpose.",
    "Correct the call as the reply says, or the account's settings if they are the cause.",
)
CALL_NOT_EMULATED = Rule(
    "call_not_emulated",
    "warning",
    "The emulator cannot do what the real service would: a stand-in lacks the route, or one of "
    "our limits is reached. A call that only warms up a connection does not count.",
    "The app did not run as it would in production. Lead that host to a server of your own, such "
    "as aimock, with `--route HOST=URL`.",
)
HOST_REFUSED = Rule(
    "host_refused",
    "warning",
    "Redirection refuses a connection, or the client rejects the run's certificate. For a host "
    "that is known to take only telemetry, this is `info`.",
    "Lead the host to a server of yours with `--route HOST=URL`, or serve its files with `--map`. "
    "`--route HOST` lets the real host be called.",
)
PROCESS_NOT_REDIRECTED = Rule(
    "process_not_redirected",
    "warning",
    "A command starts a program that redirection does not cover, or that has lost its hook. "
    "Its calls may reach the real service, and spend credits.",
    "On Linux, give `--isolate`. Elsewhere, point that program at the emulator, and keep your "
    "real key from it. `--fake-key` replaces one that it takes from its environment.",
)

# What browsers ask of any server, and what model clients call only to open a connection. Without
# `eot` and `bargein`, LiveKit's agents detect turns and interruptions with models of their own.
# Its noise filters ask for settings, and report their use.
_INCIDENTAL = re.compile(
    r"HEAD .*|POST /report|GET /settings(/regions)?"
    r"|GET (/\w+)?(/v1|/v1beta|/inference)/(models|eot|bargein)?"
    r"|GET (/v1)?/(models|favicon\.ico|robots\.txt|apple-touch-icon.*|\.well-known/.*)?"
)
# Next.js and others have the first, and ONNX Runtime the second.
_TELEMETRY = re.compile(r"telemetry\..*|.*\.events\.data\.microsoft\.com")
_HOST_CAUSES = {
    "offline": ("refused {}, being offline. The host itself was never asked", None),
    "not_https": (
        "refused {}, since only https and wss on port 443 are redirected",
        "Use https or wss, with no port.",
    ),
    "no_proxy": (
        "refused {}, which is a proxy's host, and this run has no proxy",
        "Give `--with-proxy` or `--proxy-cmd`.",
    ),
    "distrusted": (
        "offered this run's certificate for {}, and a client did not accept it",
        "Have that client trust the file that SSL_CERT_FILE names.",
    ),
    "unreached": (
        "could not reach your server for {}",
        "Start that server, or correct its URL in `--route`.",
    ),
    "too_many": (
        "refused a connection, since {} were open",
        "Raise the hard limit on open files, which `ulimit -Hn` shows.",
    ),
}
_PROCESS_CAUSES = {
    "not_covered": "which redirection does not cover",
    "lost_hook": "without the settings that redirect it",
    "called_directly": "which called a host directly, and not through HTTPS_PROXY",
    "container": "and a container is not redirected",
}
_CONTAINER_FIX = (
    "If a container calls LiveAvatar, run that part outside it, or point it at the emulator."
)
_ROOM_IS_OVER = ("ROOM_DELETED", "ROOM_CLOSED", "PARTICIPANT_REMOVED", "SERVER_SHUTDOWN")
_SLOT_EFFECTS = ("take_slots", "hold_slot")
_STARTS = ("start_session", "start_embed", "create_session")
_MAX_QUOTED = 200


def record_refused_host(account: Account, host: str, cause: str) -> None:
    body = {"host": host, "cause": cause}
    account.journal.record(StateEntry(service="emulator", name="host.refused", body=body))


def record_unredirected_process(account: Account, name: str, cause: str) -> None:
    body = {"name": name, "cause": cause}
    account.journal.record(StateEntry(service="emulator", name="process.unredirected", body=body))


def describe_unredirected(name: str, cause: str) -> str:
    why = _PROCESS_CAUSES.get(cause, _PROCESS_CAUSES["not_covered"])
    return f"The command started `{name}`, {why}. Its calls may reach the real service."


def is_incidental(entry: HttpEntry) -> bool:
    # A call that only warms up a connection may have no key.
    return entry.operation in (None, "list_models") and bool(_INCIDENTAL.fullmatch(entry.name))


def was_refused(entry: Entry) -> bool:
    """Whether the entry is a call of a client that failed with no fault on it."""
    if not isinstance(entry, HttpEntry):
        return entry.wire == "state" and entry.name in ("call.refused", "socket.refused")
    # In a capture, a call with no reply may be one that the page gave up.
    has_outcome = entry.status is not None or entry.took is not None
    return (
        not succeeded(entry.service, entry.status, entry.reply)
        and has_outcome
        and entry.fault is None
        and entry.service != "llm"
        and not is_incidental(entry)
    )


class Refusals(Watcher):
    """It comes after the other watchers, to know what they have said of an entry."""

    title = "Calls that did not work"
    services = (*traffic_services(), "livekit", "emulator")
    rules = (CALL_REFUSED, CALL_NOT_EMULATED, HOST_REFUSED, PROCESS_NOT_REDIRECTED)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._findings = findings
        # The sessions whose client a fault may have misled.
        self._faulted: Recent[None] = Recent()
        self._slots_are_taken = False
        self._latest_fault_at = -1.0
        # The unconfirmed check for which the call that is being answered is refused.
        self._check: str | None = None

    @on("state", "check.failed")
    def checked(self, entry: StateEntry) -> None:
        self._check = _text(entry, "check")

    @on("state", "fault.injected")
    def faulted(self, entry: StateEntry) -> None:
        self._latest_fault_at = real_time(entry)
        self._slots_are_taken |= field(entry.body, "effect") in _SLOT_EFFECTS
        if entry.session_id and not only_delays(entry):
            self._faulted.put(entry.session_id, None)

    @on("trouble")
    def call(self, entry: HttpEntry) -> None:
        check, self._check = self._check, None
        if not was_refused(entry) or self._findings.is_explained or self._is_excused(entry):
            return
        name, said = entry.name[:200], _words(entry.reply)
        if entry.service in stand_ins() and entry.operation is None:
            offered = ", ".join(route.name for route in routes(entry.service))
            message = f"liveavatar-testkit has no answer to {name}. Its stand-in has {offered}."
            self.report(CALL_NOT_EMULATED.at(entry, message))
            return
        if entry.service in stand_ins() and entry.status == HTTPStatus.NOT_IMPLEMENTED:
            self.report(CALL_NOT_EMULATED.at(entry, f"liveavatar-testkit refused {name}{said}."))
            return
        if entry.status is None:
            message = f"The proxy gave no reply to {name}."
        elif entry.service == "proxy":
            message = f"The proxy answered {name} with {entry.status}{said}."
        else:
            message = f"{name} was refused with {entry.status}{said}."
        is_proxys = entry.service == "proxy" and (entry.status or 500) >= 500
        fix = "See the proxy's log, and its own calls in the journal." if is_proxys else None
        if check and check in CHECKS:
            fix = f"Correct the call as the reply says. {way_round(check)}"
        self.report(CALL_REFUSED.at(entry, message, fix), about=(entry.service, name, said))

    @on("socket")
    def message(self, entry: CommandEntry) -> None:
        if entry.service in stand_ins() and entry.violations:
            cause = entry.violations[0][:_MAX_QUOTED]
            message = f"The stand-in for {entry.service} refused a message: {cause}."
            self.report(CALL_REFUSED.at(entry, message))

    @on("state", "call.refused", "socket.refused", "avatar.shut_out")
    def connection(self, entry: StateEntry) -> None:
        if entry.session_id in self._faulted:
            return
        cause, what = _text(entry, "cause"), _text(entry, "name")
        if field(entry.body, "is_emulated") is False:  # In a journal that an older release saved.
            message = f"liveavatar-testkit has no answer to {what}: {cause}."
            self.report(CALL_NOT_EMULATED.at(entry, message))
        elif entry.name == "avatar.shut_out":
            if not cause.endswith(_ROOM_IS_OVER):
                self.report(CALL_REFUSED.at(entry, f"The avatar is not in your room: {cause}."))
        elif not (entry.name == "socket.refused" and self._slots_are_taken):
            self.report(CALL_REFUSED.at(entry, f"{what or 'A socket'} was refused: {cause}."))

    @on("state", "limit.reached", "speech.failed")
    def overtaxed(self, entry: StateEntry) -> None:
        if field(entry.body, "chunks"):
            return  # Akool's rule `message_too_large` tells of this one.
        what = "A speech model failed" if entry.name == "speech.failed" else "A limit was reached"
        message = f"{what} in the emulator, so some work was dropped{_words(entry.body)}."
        fix = "Send less at a time. The manual lists the emulator's limits."
        self.report(CALL_NOT_EMULATED.at(entry, message, fix))

    @on("state", "host.refused")
    def host(self, entry: StateEntry) -> None:
        host = _text(entry, "host")
        what, fix = _HOST_CAUSES.get(_text(entry, "cause"), _HOST_CAUSES["offline"])
        found = HOST_REFUSED.at(entry, f"liveavatar-testkit {what.format(host)}.", fix)
        self.report(replace(found, severity="info") if _TELEMETRY.fullmatch(host) else found)

    @on("state", "process.unredirected")
    def process(self, entry: StateEntry) -> None:
        cause = _text(entry, "cause")
        message = describe_unredirected(_text(entry, "name"), cause)
        fix = _CONTAINER_FIX if cause == "container" else None
        self.report(PROCESS_NOT_REDIRECTED.at(entry, message, fix))

    def _is_excused(self, entry: HttpEntry) -> bool:
        if entry.session_id in self._faulted:
            return True
        if entry.operation in _STARTS and self._slots_are_taken:
            return True
        # A proxy passes on a failure that one of its own calls met meanwhile.
        return entry.service == "proxy" and self._latest_fault_at >= arrival(entry)


def _words(reply: Any) -> str:
    """What a refusal says, as the end of a sentence."""
    shown = mask(reply)
    holders: Collection[Any] = (shown, field(shown, "error"), field(shown, "detail"))
    named = (field(each, name) for each in holders for name in ("message", "msg", "err_msg"))
    said = next((each for each in named if isinstance(each, str)), None)
    if said is None:
        said = shown if isinstance(shown, str) else json.dumps(shown, ensure_ascii=False)
    # LiveAvatar often has the cause only in its list of problems.
    problems = field(shown, "data")
    cause = field(problems[0], "message") if isinstance(problems, list) and problems else None
    if isinstance(cause, str) and cause not in said:
        said = f"{said}: {cause}"
    return f": {said[:_MAX_QUOTED].rstrip('. ')}" if shown else ""


def _text(entry: Entry, name: str) -> str:
    return str(field(entry.body, name) or "")[:_MAX_QUOTED].rstrip(".")

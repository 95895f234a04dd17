"""What LiveKit drops in silence: jobs, a `roomConfig`, and webhooks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from liveavatar_contracts.journal import Entry, HttpEntry, StateEntry
from liveavatar_contracts.text.json_text import field
from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.suggestions import did_you_mean
from liveavatar_emulator.findings.engine import (
    Finding,
    Findings,
    Recent,
    Rule,
    Watcher,
    on,
    real_time,
)

JOB_WITHOUT_WORKER = Rule(
    "job_without_worker",
    "warning",
    "No worker takes a room's job: none has registered yet, all are full, refuse or stay silent, "
    "or all have a name and nobody dispatches them. The user waits in an empty room.",
    "Start the worker before the room is made. LiveKit never offers a job again.",
)
AGENT_NAME_UNKNOWN = Rule(
    "agent_name_unknown",
    "error",
    "A dispatch names an agent that none of the registered workers is.",
    "Use the worker's `agent_name`, and its `deployment` if it has one.",
)
ROOM_CONFIG_IGNORED = Rule(
    "room_config_ignored",
    "warning",
    "A token's `roomConfig` asks for an agent, but its room already exists, so none is dispatched.",
    "Give each visit a room with a new name, or call `CreateDispatch`.",
)
JOB_LEFT_SESSION_RUNNING = Rule(
    "job_left_session_running",
    "warning",
    "An agent's job ends, and the avatar's session that it started is never stopped.",
    "Stop the session when the job shuts down. The LiveAvatar plugin does, unless it is killed.",
)
JOB_FAILED = Rule(
    "job_failed",
    "warning",
    "A worker reports that its agent's job has failed. Or the agent ends its job before it is "
    "ready, which is all that shows of an exception in its entry point.",
    "See the worker's own log.",
)
WEBHOOK_FAILED = Rule(
    "webhook_failed",
    "warning",
    "A LiveKit webhook is not delivered, or is refused.",
    "Answer 200. The signature is made with the key and secret of the token that made the room.",
)

# By the cause of a dropped job: what happened, and the fix.
_DROPS = {
    "full": (
        "every worker had reported that it is full",
        "Under `start`, a worker is full when the machine is busy. Use `dev`, or a `load_fnc`.",
    ),
    "refused": ("every worker refused it, or was lost", "See the worker's own log."),
    "timeout": ("its worker did not answer in time", "Accept or reject each job request at once."),
}
_UNREADY = {"assigned": "the agent had joined", "joined": "the agent was ready"}
_DISPATCH_IT = "A worker with an `agent_name` needs a token's `roomConfig`, or `CreateDispatch`."


class Dispatching(Watcher):
    title = "LiveKit agents"
    services = ("livekit",)
    rules = (
        JOB_WITHOUT_WORKER,
        JOB_FAILED,
        AGENT_NAME_UNKNOWN,
        ROOM_CONFIG_IGNORED,
        WEBHOOK_FAILED,
    )

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        # By room. The automatic dispatch comes first, and a named one may still follow it.
        self._undispatched: Recent[Finding] = Recent()
        # The agent names of workers that a fault has cut off, and the ids with which they returned.
        self._cut_off: Recent[None] = Recent()
        self._returned: Recent[None] = Recent()

    @on("state", "job.dropped")
    def dropped(self, entry: StateEntry) -> None:
        room, name, cause = (_text(entry, each) for each in ("room", "agent_name", "cause"))
        self._undispatched.pop(room, None)
        if name in self._cut_off or cause == "fault":
            return
        opening = f"The job for the room {room!r} was dropped"
        workers = field(entry.body, "workers")
        names = [_label(worker) for worker in workers] if isinstance(workers, list) else []
        listed = ", ".join(map(repr, names[:5]))
        if cause in _DROPS:
            what, fix = _DROPS[cause]
            self.report(JOB_WITHOUT_WORKER.at(entry, f"{opening}: {what}.", fix), about=cause)
        elif not names:
            message = f"{opening}: no worker was registered for the agent {name!r}."
            self.report(JOB_WITHOUT_WORKER.at(entry, message), about=(name,))
        elif name:
            wanted = _label(entry.body)
            message = (
                f"{opening}: no worker is named {wanted!r}{did_you_mean(wanted, names) or '.'}"
            )
            self.report(AGENT_NAME_UNKNOWN.at(entry, f"{message} There is {listed}."), about=wanted)
        else:
            message = f"No agent was dispatched to the room {room!r}, though {listed} was waiting."
            self._undispatched.put(room, JOB_WITHOUT_WORKER.at(entry, message, _DISPATCH_IT))

    @on("state", "job.ended")
    def ended(self, entry: StateEntry) -> None:
        cause, unready = _text(entry, "cause"), _UNREADY.get(_text(entry, "progress"))
        if cause == "failed":
            what = f"failed: {mask(_text(entry, 'error')) or 'it gave no cause'}"
        elif cause in ("finished", "agent_left") and unready:
            what = f"ended before {unready}, so it has probably crashed"
        else:
            return
        message = f"The agent's job in the room {_text(entry, 'room')!r} {what}."
        self.report(JOB_FAILED.at(entry, message), about=what)

    @on("state", "job.offered")
    def offered(self, entry: StateEntry) -> None:
        self._undispatched.pop(_text(entry, "room"), None)

    @on("state", "job.missed")
    def missed(self, entry: StateEntry) -> None:
        self.offered(entry)
        if _text(entry, "worker_id") not in self._returned:
            message = f"The worker registered after the room {_text(entry, 'room')!r} was made."
            self.report(JOB_WITHOUT_WORKER.at(entry, message), about=(_text(entry, "agent_name"),))

    @on("state", "worker.left")
    def left(self, entry: StateEntry) -> None:
        if _text(entry, "cause") == "cut_off":
            self._cut_off.put(_text(entry, "agent_name"), None)

    @on("state", "worker.registered")
    def registered(self, entry: StateEntry) -> None:
        if (name := _text(entry, "agent_name")) in self._cut_off:
            del self._cut_off[name]
            self._returned.put(_text(entry, "worker_id"), None)

    @on("state", "room.closed")
    def closed(self, entry: StateEntry) -> None:
        if finding := self._undispatched.pop(_text(entry, "room"), None):
            self.report(finding, about="undispatched")

    @on("state", "room.config_ignored")
    def ignored(self, entry: StateEntry) -> None:
        room, who = _text(entry, "room"), _text(entry, "identity")
        message = f"The room {room!r} already existed, so the roomConfig of {who!r} did nothing."
        self.report(ROOM_CONFIG_IGNORED.at(entry, message), about=room)

    @on("state", "webhook.sent")
    def sent(self, entry: StateEntry) -> None:
        if cause := _text(entry, "cause"):
            message = f"The webhook {_text(entry, 'event')} failed: {cause}."
            self.report(WEBHOOK_FAILED.at(entry, message), about=cause)

    def conclude(self) -> Iterator[Finding]:
        return iter(self._undispatched.values())


class AvatarJobs(Watcher):
    title = "LiveKit agents with an avatar"
    services = ("livekit", "liveavatar")
    rules = (JOB_LEFT_SESSION_RUNNING,)

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self._over: Recent[bool] = Recent()
        self._left: Recent[Finding] = Recent()

    @on("state", "job.ended")
    def job_ended(self, entry: StateEntry) -> None:
        if entry.session_id and entry.session_id not in self._over:
            job, cause = _text(entry, "job_id"), _text(entry, "cause")
            message = f"Job {job} ended ({cause}), and did not stop session {entry.session_id}."
            found = JOB_LEFT_SESSION_RUNNING.at(entry, message)
            self._left.put(entry.session_id, replace(found, since=real_time(entry)))

    @on("http", "POST /v1/sessions/stop")
    def stopped(self, entry: HttpEntry) -> None:
        self._over.put(entry.session_id, True)
        self._left.pop(entry.session_id, None)

    @on("state", "session.ended")
    def session_ended(self, entry: StateEntry) -> None:
        reason = field(entry.body, "end_reason")
        # That a session ends with its avatar's room is a guess, and a stop may still come.
        if reason != "DISPATCH_FAILED":
            self._over.put(entry.session_id, True)
        if reason in ("IDLE_TIMEOUT", "MAX_DURATION_REACHED") and entry.session_id in self._left:
            self.report(self._left.pop(entry.session_id))

    def conclude(self) -> Iterator[Finding]:
        return iter(self._left.values())


def _text(entry: Entry, name: str) -> str:
    return str(field(entry.body, name) or "")[:100]


def _label(worker: Any) -> str:
    name, deployment = (
        str(field(worker, each) or "")[:80] for each in ("agent_name", "deployment")
    )
    return f"{name} in {deployment}" if deployment else name


WATCHERS = (Dispatching, AvatarJobs)

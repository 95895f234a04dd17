"""The agents of one server. A LiveKit API key names the account that journals and disrupts them."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from liveavatar_emulator.core.accounts import Account, Accounts
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.faults import Fault
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.livekit.agents.dispatcher import Dispatcher
from liveavatar_emulator.livekit.agents.jobs import STATE, Job, Later, Worker
from liveavatar_emulator.livekit.agents.room_jobs import RoomJobs
from liveavatar_emulator.livekit.agents.room_log import SERVICE, RoomLog, record
from liveavatar_emulator.livekit.grants import RoomAgentDispatch
from liveavatar_emulator.livekit.room import Reason, Room, RoomObserver
from liveavatar_emulator.livekit.rooms import Rooms


class RoomAgents(NamedTuple):
    jobs: RoomJobs
    log: RoomLog


class Agents:
    def __init__(
        self, rooms: Rooms, accounts: Accounts, now: Callable[[], float], later: Later
    ) -> None:
        self.rooms = rooms
        self.dispatcher = Dispatcher(self, rooms.secret_of, now, later)
        self.by_room: dict[Room, RoomAgents] = {}
        self._accounts = accounts
        self._targets: dict[Worker | Job, Activity] = {}
        self._silenced: set[str] = set()
        accounts.on_delete.append(self._forget_key)

    def open(self, room: Room) -> None:
        """A caller has made this room."""
        jobs = self.of_room(room).jobs
        for request in room.config.agents or [RoomAgentDispatch()]:
            jobs.add(room.api_key, request)

    def of_room(self, room: Room) -> RoomAgents:
        if room not in self.by_room:
            jobs = RoomJobs(room, self.dispatcher)
            log = RoomLog(room, jobs, self.account_of, partial(self._reach_speech, jobs))
            self.by_room[room] = RoomAgents(jobs, log)
            room.observers += [jobs, log, _Forgetting(partial(self.by_room.pop, room))]
            for participant in room.participants:
                jobs.on_changed(participant)
        return self.by_room[room]

    def describe(self, api_key: str) -> dict[str, Any]:
        workers = [
            worker.describe() | {"available": worker.available}
            for worker in self.dispatcher.workers_of(api_key)
        ]
        jobs = [
            job.describe() | {"state": agent.grants.attributes.get(STATE) if agent else None}
            for room, agents in self.by_room.items()
            for job in agents.jobs.jobs
            if job.dispatch.api_key == api_key
            for agent in [room.find(job.identity)]
        ]
        return {"workers": workers, "jobs": jobs}

    def account_of(self, api_key: str) -> Account | None:
        with suppress(Misuse):  # Every account is in use, and rooms must work all the same.
            return None if api_key in self._silenced else self._accounts.open(api_key)
        return None

    def note_worker(self, name: str, worker: Worker, **facts: Any) -> None:
        account = self.account_of(worker.api_key)
        record(account, name, worker.describe() | facts)
        if name == "worker.left":
            self._end_target(worker)
        elif account:
            cut_off = partial(self.dispatcher.cut_off, worker)
            self._targets[worker] = _fault_target(account, drop_worker=cut_off)
            self._targets[worker].take_immediate_faults()
            self._note_missed(worker)

    def note_job(self, name: str, job: Job, **facts: Any) -> None:
        log = self.by_room[job.dispatch.room].log
        log.note(job.dispatch.api_key, name, job.identity, job.describe() | facts)
        if job.is_over:
            self._end_target(job)

    def before_offer(self, job: Job) -> None:
        self._reach("job", job)

    def _reach_speech(self, jobs: RoomJobs, identity: str) -> None:
        if job := jobs.job_of(identity):
            self._reach("agent_speech", job)

    def _reach(self, stage: str, job: Job) -> None:
        account, room = self.account_of(job.dispatch.api_key), job.dispatch.room
        if not (account and account.faults.held):
            return
        if job not in self._targets:
            self._targets[job] = _fault_target(
                account,
                drop_job=partial(self.dispatcher.drop, job, "fault"),
                drop_worker=partial(self._cut_off_worker_of, job),
                delete_room=room.delete,
            )
        self._targets[job].id = self.by_room[room].log.session_id(account, job.identity)
        account.faults.reach(stage, self._targets[job])

    def _cut_off_worker_of(self, job: Job) -> None:
        if job.worker:
            self.dispatcher.cut_off(job.worker)

    def _end_target(self, owner: Worker | Job) -> None:
        if target := self._targets.pop(owner, None):
            target.finish()

    def _note_missed(self, worker: Worker) -> None:
        """LiveKit does not offer a job to a worker that registers after it arose."""
        for room, (jobs, log) in self.by_room.items():
            if worker.type != "room" or any(p.grants.is_agent for p in room.participants):
                continue
            for dispatch in jobs.dispatches.values():
                is_own = dispatch.api_key == worker.api_key and worker.is_named_by(dispatch.request)
                if dispatch.unserved and is_own:
                    dispatch.unserved = False
                    log.note(worker.api_key, "job.missed", "", worker.describe())

    def _forget_key(self, api_key: str) -> None:
        """A deleted account leaves no room for the next test to join, and is not opened again."""
        if api_key == self.rooms.api_key:
            return
        self._silenced.add(api_key)
        for room in [room for room in self.by_room if room.api_key == api_key]:
            room.close()
        for worker in self.dispatcher.workers_of(api_key):
            self.dispatcher.cut_off(worker)
        self._silenced.discard(api_key)


def _fault_target(account: Account, **effects: Callable[[], object]) -> Activity:
    def disrupt(fault: Fault) -> None:
        effects[fault.effect]()

    target = Activity(account, SERVICE)
    target.disruptions = dict.fromkeys(effects, disrupt)
    return target


class _Forgetting(RoomObserver):
    def __init__(self, forget: Callable[[], object]) -> None:
        self._forget = forget

    def on_closing(self, reason: Reason) -> None:
        self._forget()

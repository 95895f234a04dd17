"""Which worker gets a job, and how a job ends. No I/O.

A job is offered to one worker at a time. A refusal or a lost socket passes it to the next; a
timeout drops it. LiveKit draws a worker at random, by load. Here the one with the fewest jobs is
asked first, and of those the oldest, so that a run can be repeated.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any, Protocol

from liveavatar_emulator import jwt
from liveavatar_emulator.livekit.agents.jobs import Acceptance, Job, Later, Status, Worker
from liveavatar_emulator.livekit.grants import LiveKitError

MAX_WORKERS = 200
# Real seconds, as in LiveKit: for an answer to an offer, and for a terminated agent to leave.
ANSWER_TIMEOUT, TERMINATE_TIMEOUT = 10.0, 3.0
TOKEN_SECONDS = 3600


class DispatchObserver(Protocol):
    def note_worker(self, name: str, worker: Worker, **facts: Any) -> None: ...

    def note_job(self, name: str, job: Job, **facts: Any) -> None: ...

    def before_offer(self, job: Job) -> None:
        """It may drop the job, or cut off its worker."""


class Dispatcher:
    def __init__(
        self,
        observer: DispatchObserver,
        secret_of: Callable[[str], str],
        now: Callable[[], float],
        later: Later,
    ) -> None:
        self.workers: list[Worker] = []
        self.now = now
        self.later = later
        self._observer = observer
        self._secret_of = secret_of
        self._numbers = count(1)

    def workers_of(self, api_key: str) -> list[Worker]:
        return [worker for worker in self.workers if worker.api_key == api_key]

    def check_space(self) -> None:
        if len(self.workers) >= MAX_WORKERS:
            raise LiveKitError(503, f"the server is full: it has {MAX_WORKERS} workers")

    def new_worker_id(self) -> str:
        return f"AW_{next(self._numbers):012x}"

    def add(self, worker: Worker) -> None:
        self.workers.append(worker)
        self._observer.note_worker("worker.registered", worker)

    def remove(self, worker: Worker, cause: str) -> None:
        """Its agents stay in their rooms."""
        if worker in self.workers:
            self.workers.remove(worker)
            self._observer.note_worker("worker.left", worker, cause=cause)
            for job in [job for job in worker.jobs.values() if job.status == "pending"]:
                self.offer(job)

    def cut_off(self, worker: Worker) -> None:
        worker.connection.drop()
        self.remove(worker, "cut_off")

    def offer(self, job: Job) -> None:
        self._release(job)
        job.worker = None
        dispatch = job.dispatch
        named = [w for w in self.workers_of(dispatch.api_key) if w.is_named_by(dispatch.request)]
        fitting = [worker for worker in named if worker.type == job.type]
        free = [worker for worker in fitting if worker.available and worker not in job.asked]
        if not free:
            if job.asked or fitting:
                self.drop(job, "refused" if job.asked else "full")
            else:
                self._find_nobody(job, is_expected=bool(named) or job.type != "room")
            return
        worker = job.worker = min(free, key=lambda each: len(each.jobs))
        worker.jobs[job.id] = job
        job.asked.add(worker)
        self._observer.before_offer(job)
        if job.id in worker.jobs:
            job.deadline = self.later(ANSWER_TIMEOUT, partial(self.drop, job, "timeout"))
            self._observer.note_job("job.offered", job)
            worker.connection.offer(job)

    def refuse(self, worker: Worker, job_id: str, *, terminate: bool) -> None:
        if (job := worker.jobs.get(job_id)) and job.status == "pending":
            self._observer.note_job("job.refused", job)
            if terminate:
                self.end(job, "success", "refused")
            else:
                self.offer(job)

    def accept(self, worker: Worker, job_id: str, acceptance: Acceptance) -> None:
        if not (job := worker.jobs.get(job_id)) or job.status != "pending":
            return
        if job.deadline:
            job.deadline.cancel()
        job.status, job.identity = "running", acceptance.identity or f"agent-{job.id}"
        job.dispatch.jobs.append(job)
        self._observer.note_job("job.assigned", job)
        worker.connection.assign(job, self._token(job, worker, acceptance))

    def report(self, worker: Worker, job_id: str, status: Status, error: str) -> None:
        job = worker.jobs.get(job_id)
        if job and job.status == "running" and status in ("success", "failed"):
            job.error = error
            self.end(job, status, "finished" if status == "success" else "failed")

    def terminate(self, job: Job, status: Status, cause: str) -> None:
        if job.status == "running" and job.worker:
            job.worker.connection.terminate(job)
        self.end(job, status, cause)

    def end(self, job: Job, status: Status, cause: str) -> None:
        if not job.is_over:
            self._finish(job, status)
            error = {"error": job.error} if job.error else {}
            self._observer.note_job("job.ended", job, cause=cause, progress=job.progress, **error)

    def drop(self, job: Job, cause: str, **facts: Any) -> None:
        self._finish(job, "failed")
        self._observer.note_job("job.dropped", job, cause=cause, **facts)

    def _find_nobody(self, job: Job, *, is_expected: bool) -> None:
        """Each dispatch yields jobs of every type, and each room a dispatch: most go to nobody."""
        dispatch = job.dispatch
        dispatch.unserved |= not is_expected
        workers = self.workers_of(dispatch.api_key)
        if is_expected or not (workers or dispatch.request.agent_name):
            self._finish(job, "failed")
        else:
            names = sorted({(worker.agent_name, worker.deployment) for worker in workers})
            others = [{"agent_name": name, "deployment": each} for name, each in names]
            self.drop(job, "no_worker", deployment=dispatch.request.deployment, workers=others)

    def _finish(self, job: Job, status: Status) -> None:
        job.status, job.ended_at = status, self.now()
        self._release(job)

    def _release(self, job: Job) -> None:
        if job.deadline:
            job.deadline.cancel()
        if job.worker:
            job.worker.jobs.pop(job.id, None)

    def _token(self, job: Job, worker: Worker, acceptance: Acceptance) -> str:
        room = job.dispatch.room
        claims = {
            "iss": worker.api_key,
            "sub": job.identity,
            "nbf": int(self.now()),
            "exp": int(max(self.now(), room.now())) + TOKEN_SECONDS,
            "kind": "agent",
            "name": acceptance.name,
            "metadata": acceptance.metadata,
            "attributes": {**acceptance.attributes, "lk.agent_name": worker.agent_name},
            "video": {**worker.permissions, "roomJoin": True, "room": room.name, "agent": True},
        }
        return jwt.sign(claims, self._secret_of(worker.api_key))

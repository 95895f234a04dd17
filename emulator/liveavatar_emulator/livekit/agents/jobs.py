"""Workers, dispatches and jobs, as LiveKit has them. No I/O."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

from liveavatar_emulator.livekit.grants import RoomAgentDispatch
from liveavatar_emulator.livekit.room import Participant, Room

# Of one dispatch, for ListDispatch. Participant jobs come for as long as the room lasts.
MAX_LISTED_JOBS = 200
# The attribute in which an agent says what it is doing.
STATE = "lk.agent.state"

JobType = Literal["room", "publisher", "participant"]
Status = Literal["pending", "running", "success", "failed"]


class Timer(Protocol):
    def cancel(self) -> None: ...


Later = Callable[[float, Callable[[], object]], Timer]


class WorkerConnection(Protocol):
    """A worker's socket. None of these may block, or call back."""

    def offer(self, job: "Job") -> None: ...

    def assign(self, job: "Job", token: str) -> None: ...

    def terminate(self, job: "Job") -> None: ...

    def drop(self) -> None: ...


@dataclass(eq=False, kw_only=True)
class Worker:
    connection: WorkerConnection
    api_key: str
    agent_name: str = ""
    deployment: str = ""
    namespace: str = ""
    type: JobType = "room"
    # What its agents may do, as the fields of a token's `video` grant.
    permissions: Mapping[str, Any] = field(default_factory=dict)
    id: str = ""
    available: bool = True
    # Those on offer, and those that run.
    jobs: dict[str, "Job"] = field(default_factory=dict)

    def is_named_by(self, request: RoomAgentDispatch) -> bool:
        named = (self.agent_name, self.deployment) == (request.agent_name, request.deployment)
        return named and not self.namespace

    def describe(self) -> dict[str, Any]:
        return {
            "worker_id": self.id,
            "agent_name": self.agent_name,
            "deployment": self.deployment,
            "type": self.type,
        }


@dataclass(frozen=True, slots=True)
class Acceptance:
    """Who a worker's agent will be in the room."""

    identity: str = ""
    name: str = ""
    metadata: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Dispatch:
    id: str
    room: Room
    api_key: str
    request: RoomAgentDispatch
    created_at: float
    deleted_at: float = 0
    jobs: deque["Job"] = field(default_factory=lambda: deque(maxlen=MAX_LISTED_JOBS))
    # Its room job arose when no worker had its name.
    unserved: bool = False


@dataclass(eq=False)
class Job:
    id: str
    dispatch: Dispatch
    type: JobType
    created_at: float
    participant: Participant | None = None
    status: Status = "pending"
    error: str = ""
    ended_at: float = 0
    worker: Worker | None = None
    # The agent's, once a worker has accepted.
    identity: str = ""
    asked: set[Worker] = field(default_factory=set)
    deadline: Timer | None = None
    # How far its agent got. A framework reports success for an agent that raised an exception.
    progress: Literal["assigned", "joined", "ready"] = "assigned"

    @property
    def is_over(self) -> bool:
        return self.status in ("success", "failed")

    def describe(self) -> dict[str, Any]:
        return {
            "job_id": self.id,
            "type": self.type,
            "room": self.dispatch.room.name,
            "agent_name": self.dispatch.request.agent_name,
            "worker_id": self.worker.id if self.worker else None,
            "identity": self.identity or None,
        }

"""When a room's jobs arise, and when the room ends them. No I/O."""

from functools import partial

from liveavatar_emulator.livekit.agents.dispatcher import TERMINATE_TIMEOUT, Dispatcher
from liveavatar_emulator.livekit.agents.jobs import STATE, Dispatch, Job, JobType
from liveavatar_emulator.livekit.grants import MAX_DISPATCHES, LiveKitError, RoomAgentDispatch
from liveavatar_emulator.livekit.room import Participant, Reason, Room, RoomObserver


class RoomJobs(RoomObserver):
    def __init__(self, room: Room, dispatcher: Dispatcher) -> None:
        self.dispatches: dict[str, Dispatch] = {}
        self._room = room
        self._dispatcher = dispatcher
        self._jobs: list[Job] = []
        self._publishers: set[Participant] = set()

    @property
    def jobs(self) -> list[Job]:
        """Those that are on offer or running."""
        return [job for job in self._jobs if not job.is_over]

    def job_of(self, identity: str) -> Job | None:
        return next((job for job in self.jobs if job.identity == identity), None)

    def add(self, api_key: str, request: RoomAgentDispatch) -> Dispatch:
        """Raises `LiveKitError`."""
        if len(self.dispatches) >= MAX_DISPATCHES:
            raise LiveKitError(503, f"a room has at most {MAX_DISPATCHES} dispatches")
        room = self._room
        dispatch = Dispatch(room.new_sid("AD"), room, api_key, request, self._dispatcher.now())
        self.dispatches[dispatch.id] = dispatch
        self._launch(dispatch, "room")
        for participant in room.participants:
            if participant in self._publishers:
                self._launch(dispatch, "publisher", participant)
            self._launch(dispatch, "participant", participant)
        return dispatch

    def delete(self, dispatch: Dispatch) -> None:
        del self.dispatches[dispatch.id]
        dispatch.deleted_at = self._dispatcher.now()
        for job in self.jobs:
            if job.dispatch is dispatch:
                self._dispatcher.terminate(job, "success", "dispatch_deleted")
                if agent := self._room.find(job.identity):
                    remove = partial(agent.leave, "PARTICIPANT_REMOVED")
                    self._dispatcher.later(TERMINATE_TIMEOUT, remove)

    def on_entered(self, participant: Participant) -> None:
        for dispatch in list(self.dispatches.values()):
            self._launch(dispatch, "participant", participant)
        self.on_changed(participant)

    def on_changed(self, participant: Participant) -> None:
        if (job := self.job_of(participant.identity)) and job.progress != "ready":
            job.progress = "ready" if _is_ready(participant) else "joined"
        if participant.tracks and participant not in self._publishers:
            self._publishers.add(participant)
            for dispatch in list(self.dispatches.values()):
                self._launch(dispatch, "publisher", participant)

    def on_left(self, participant: Participant) -> None:
        self._publishers.discard(participant)
        # One that joins again in its own place is still at its job.
        job = self.job_of(participant.identity)
        if job and participant.left_for != "DUPLICATE_IDENTITY":
            self._dispatcher.terminate(job, "failed", "agent_left")

    def on_closing(self, reason: Reason) -> None:
        for job in self.jobs:
            self._dispatcher.terminate(job, "failed", "room_closed")

    def _launch(
        self, dispatch: Dispatch, kind: JobType, participant: Participant | None = None
    ) -> None:
        if not (self._room.closed or (participant and participant.grants.is_dependent)):
            job = Job(self._room.new_sid("AJ"), dispatch, kind, self._dispatcher.now(), participant)
            self._jobs = [*self.jobs, job]
            self._dispatcher.offer(job)


def _is_ready(agent: Participant) -> bool:
    """One that is written without `AgentSession` has no state, and shows it by publishing."""
    state = agent.grants.attributes.get(STATE)
    return state != "initializing" if state else bool(agent.tracks)

"""Jobs and dispatches as LiveKit's protobuf messages."""

from typing import Any

from livekit.protocol import agent, agent_dispatch, models

from liveavatar_emulator.livekit import messages
from liveavatar_emulator.livekit.agents.jobs import Dispatch, Job, JobType, Status
from liveavatar_emulator.livekit.grants import RoomAgentDispatch

JOB_TYPES: dict[int, JobType] = {
    agent.JT_ROOM: "room",
    agent.JT_PUBLISHER: "publisher",
    agent.JT_PARTICIPANT: "participant",
}
ENDS: dict[int, Status] = {agent.JS_SUCCESS: "success", agent.JS_FAILED: "failed"}
_USUAL = models.ParticipantPermission(
    can_subscribe=True, can_publish=True, can_publish_data=True, can_update_metadata=True
)
_SOURCES = {number: name.lower() for name, number in models.TrackSource.items()}


def read_agent_dispatch(
    given: agent_dispatch.RoomAgentDispatch | agent_dispatch.CreateAgentDispatchRequest,
) -> RoomAgentDispatch:
    """Raises `LiveKitError`."""
    return RoomAgentDispatch(
        given.agent_name, given.metadata, given.deployment, dict(given.attributes)
    )


def read_permissions(request: agent.RegisterWorkerRequest) -> dict[str, Any]:
    allowed = request.allowed_permissions if request.HasField("allowed_permissions") else _USUAL
    sources = {_SOURCES.get(source, "unknown") for source in allowed.can_publish_sources}
    return {
        "canSubscribe": allowed.can_subscribe,
        "canPublish": allowed.can_publish,
        "canPublishData": allowed.can_publish_data,
        "canPublishSources": sorted(sources),
        "canUpdateOwnMetadata": allowed.can_update_metadata,
        "hidden": allowed.hidden,
    }


def job_info(job: Job) -> agent.Job:
    dispatch, request = job.dispatch, job.dispatch.request
    state = agent.JobState(
        # Python keeps the job as it was offered, so even then it says that it is running.
        status=f"JS_{job.status.upper()}" if job.is_over else "JS_RUNNING",
        error=job.error,
        started_at=_nanoseconds(job.created_at),
        ended_at=_nanoseconds(job.ended_at),
        updated_at=_nanoseconds(job.ended_at or job.created_at),
        participant_identity=job.identity,
        worker_id=job.worker.id if job.worker else "",
    )
    return agent.Job(
        id=job.id,
        dispatch_id=dispatch.id,
        type=f"JT_{job.type.upper()}",
        room=messages.room_info(dispatch.room),
        participant=messages.participant_info(job.participant) if job.participant else None,
        agent_name=request.agent_name,
        metadata=request.metadata,
        deployment=request.deployment,
        attributes=request.attributes,
        state=state,
    )


def dispatch_info(dispatch: Dispatch) -> agent_dispatch.AgentDispatch:
    request = dispatch.request
    return agent_dispatch.AgentDispatch(
        id=dispatch.id,
        room=dispatch.room.name,
        agent_name=request.agent_name,
        metadata=request.metadata,
        deployment=request.deployment,
        attributes=request.attributes,
        state=agent_dispatch.AgentDispatchState(
            jobs=map(job_info, dispatch.jobs),
            created_at=_nanoseconds(dispatch.created_at),
            deleted_at=_nanoseconds(dispatch.deleted_at),
        ),
    )


def _nanoseconds(seconds: float) -> int:
    return int(seconds * 1e9)

"""A worker's websocket at `/agent`."""

import asyncio
import logging
import time

from google.protobuf.message import DecodeError
from livekit.protocol import agent

from liveavatar_emulator.livekit.agents import messages
from liveavatar_emulator.livekit.agents.jobs import Acceptance, Job, Worker
from liveavatar_emulator.livekit.agents.service import Agents
from liveavatar_emulator.livekit.grants import LiveKitError, check_description, check_size
from liveavatar_emulator.livekit.messages import SERVER_INFO
from liveavatar_emulator.websocket import Websocket

# Real seconds, as in LiveKit.
REGISTER_TIMEOUT = 10.0
MAX_ERROR_CHARACTERS = 500

logger = logging.getLogger(__name__)


class WorkerSocket:
    def __init__(self, agents: Agents, api_key: str, websocket: Websocket) -> None:
        self._dispatcher = agents.dispatcher
        self._api_key = api_key
        self._websocket = websocket
        self._worker: Worker | None = None
        self._expelled = False

    async def run(self) -> None:
        deadline = asyncio.get_running_loop().call_later(REGISTER_TIMEOUT, self._check_registered)
        try:
            await self._websocket.run(self._on_frame)
        finally:
            deadline.cancel()
            if self._worker:
                self._dispatcher.remove(self._worker, "disconnected")

    def offer(self, job: Job) -> None:
        request = agent.AvailabilityRequest(job=messages.job_info(job))
        self._send(agent.ServerMessage(availability=request))

    def assign(self, job: Job, token: str) -> None:
        assignment = agent.JobAssignment(job=messages.job_info(job), token=token)
        self._send(agent.ServerMessage(assignment=assignment))

    def terminate(self, job: Job) -> None:
        self._send(agent.ServerMessage(termination=agent.JobTermination(job_id=job.id)))

    def drop(self) -> None:
        self._websocket.drop()

    async def _on_frame(self, frame: str | bytes) -> None:
        if self._expelled:
            return
        try:
            if isinstance(frame, str):
                raise LiveKitError(400, "a frame is text; expected a binary WorkerMessage")
            self._obey(agent.WorkerMessage.FromString(frame))
        except DecodeError:
            self._expel("a frame is not a WorkerMessage")
        except LiveKitError as refusal:
            self._expel(refusal.message)

    def _obey(self, message: agent.WorkerMessage) -> None:
        worker, kind = self._worker, message.WhichOneof("message")
        if kind == "ping":
            pong = agent.WorkerPong(
                last_timestamp=message.ping.timestamp, timestamp=time.time_ns() // 1_000_000
            )
            self._send(agent.ServerMessage(pong=pong))
        elif worker is None:
            if kind != "register":
                raise LiveKitError(400, f"expected register first, got {kind}")
            self._register(message.register)
        elif kind == "availability":
            self._answer(worker, message.availability)
        elif kind == "update_worker":
            if message.update_worker.HasField("status"):
                worker.available = message.update_worker.status == agent.WS_AVAILABLE
        elif kind == "update_job":
            update = message.update_job
            status = messages.ENDS.get(update.status, "running")
            self._dispatcher.report(
                worker, update.job_id, status, update.error[:MAX_ERROR_CHARACTERS]
            )
        elif kind == "simulate_job":
            logger.warning("worker %s: the emulator does not simulate jobs", worker.id)
        elif kind != "migrate_job":
            raise LiveKitError(400, f"did not expect {kind or 'an unknown message'}")

    def _register(self, request: agent.RegisterWorkerRequest) -> None:
        if request.type not in messages.JOB_TYPES:
            raise LiveKitError(400, "type: expected a room, publisher or participant worker")
        check_size("name", request.agent_name)
        check_size("name", request.deployment)
        self._dispatcher.check_space()
        worker = self._worker = Worker(
            connection=self,
            id=self._dispatcher.new_worker_id(),
            api_key=self._api_key,
            agent_name=request.agent_name,
            deployment=request.deployment,
            namespace=request.namespace,
            type=messages.JOB_TYPES[request.type],
            permissions=messages.read_permissions(request),
        )
        reply = agent.RegisterWorkerResponse(worker_id=worker.id, server_info=SERVER_INFO)
        self._send(agent.ServerMessage(register=reply))
        self._dispatcher.add(worker)

    def _answer(self, worker: Worker, answer: agent.AvailabilityResponse) -> None:
        if not answer.available:
            self._dispatcher.refuse(worker, answer.job_id, terminate=answer.terminate)
            return
        name, metadata = answer.participant_name, answer.participant_metadata
        check_size("name", answer.participant_identity)
        check_description(name, metadata, attributes := dict(answer.participant_attributes))
        acceptance = Acceptance(answer.participant_identity, name, metadata, attributes)
        self._dispatcher.accept(worker, answer.job_id, acceptance)

    def _check_registered(self) -> None:
        if self._worker is None:
            self._expel(f"it did not register within {REGISTER_TIMEOUT:g} s")

    def _expel(self, cause: str) -> None:
        logger.warning("closed a worker's socket: %s", cause)
        self._expelled = True
        self._websocket.close(reason=cause[:120])
        if self._worker:
            self._dispatcher.remove(self._worker, cause)

    def _send(self, message: agent.ServerMessage) -> None:
        self._websocket.send(message.SerializeToString())

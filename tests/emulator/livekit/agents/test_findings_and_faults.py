"""Each rule on agents, with a near miss; and the faults that workers and jobs can be given."""

import pytest
from livekit import api
from livekit.protocol import agent

from liveavatar_emulator.client import AsyncControl, ControlError

CONCIERGE = [api.RoomAgentDispatch(agent_name="concierge")]


async def delete_room(project):
    await project.api.room.delete_room(api.DeleteRoomRequest(room="lobby"))


async def test_a_room_with_no_worker_anywhere_is_no_mistake(project):
    await project.visit()
    await delete_room(project)
    names = [entry["name"] for entry in (await project.control.journal())["entries"]]
    assert (names, await project.found()) == (["room.joined", "room_service.called"], {})


async def test_a_named_dispatch_with_no_worker(project):
    await project.visit(agents=CONCIERGE)
    found = await project.found()
    assert "no worker was registered for the agent 'concierge'" in found.pop("job_without_worker")
    assert found == {}


@pytest.mark.parametrize("by_hand", [False, True])
async def test_a_worker_that_comes_too_late(project, by_hand):
    await project.visit(kind="agent" if by_hand else "standard")
    assert await (await project.worker()).has_heard_nothing()
    found = await project.found()
    assert ("registered after the room 'lobby'" in found.pop("job_without_worker", "")) != by_hand
    assert found == {}


async def test_a_misspelt_name(project):
    await project.worker(agent_name="concierge")
    await project.dispatch("consierge")
    found = await project.found()
    assert "did you mean 'concierge'?" in found.pop("agent_name_unknown")
    assert found == {}


async def test_a_deployment_is_part_of_the_name(project):
    await project.worker(agent_name="concierge", deployment="staging")
    await project.dispatch("concierge")
    assert "'concierge in staging'" in (await project.found())["agent_name_unknown"]


async def test_a_named_worker_that_nobody_dispatches(project):
    await project.worker(agent_name="concierge")
    await project.visit()
    assert "CreateDispatch" in (await project.found())["job_without_worker"]
    assert (await project.control.findings())["findings"] == []  # One may still come.
    await delete_room(project)
    [finding] = (await project.control.findings())["findings"]
    assert "'concierge' was waiting" in finding["message"]


async def test_a_worker_that_is_full_or_refuses(project):
    worker = await project.worker()
    await worker.send(update_worker={"status": agent.WS_FULL})
    await worker.send(update_worker={"load": 0.1})
    assert await worker.has_heard_nothing()
    await project.create("first")
    assert "load_fnc" in (await project.found())["job_without_worker"]
    await worker.send(update_worker={"status": agent.WS_AVAILABLE})
    assert await worker.has_heard_nothing()
    await project.create("second")
    await worker.answer(await worker.offered(), False)
    await project.noted("job.dropped", 2)
    assert "refused it" in (await project.found())["job_without_worker"]


async def test_a_room_config_for_a_room_that_exists(project):
    worker = await project.worker(agent_name="concierge")
    await project.create()
    await project.visit(agents=CONCIERGE)
    assert await worker.has_heard_nothing()
    assert "'lobby' already existed" in (await project.found())["room_config_ignored"]


async def test_a_second_user_shares_the_agent_but_one_who_returns_gets_none(project):
    worker = await project.worker(agent_name="concierge")
    first = await project.visit(agents=CONCIERGE)
    in_room = await project.enter((await worker.take()).token)
    second = await project.visit(identity="second", agents=CONCIERGE)
    assert await project.found() == {}
    await first.close()
    await second.close()
    assert [(await in_room.receive_json())["type"] for _ in range(3)][-1] == "participant_left"
    await project.visit(agents=CONCIERGE)
    assert list(await project.found()) == ["room_config_ignored"]


@pytest.mark.parametrize("stop", ["never", "before", "after"])
@pytest.mark.parametrize("key", ["a-test-of-agents", "the-key-of-liveavatar"])
async def test_a_job_that_leaves_its_session(project, stop, key):
    worker = await project.worker()
    await project.visit()
    await worker.take(participant_identity="ada")
    bearer = await project.start_avatar("ada", key=key)
    if stop == "before":
        await project.session_call("stop", bearer)
    await delete_room(project)
    if stop == "after":
        await project.session_call("stop", bearer)
    async with AsyncControl(project.emulator.url, key) as control:
        rules = [each["rule"] for each in (await control.findings(final=True))["findings"]]
        [ended] = (await control.journal(name="job.ended"))["entries"]
    assert rules == ["job_left_session_running"] * (stop == "never")
    assert ended["session_id"] and len(await project.noted("job.ended")) == 1


async def test_a_session_that_outlives_its_job_is_reported_when_it_times_out(project):
    worker = await project.worker()
    await project.visit()
    in_room = await project.enter((await worker.take(participant_identity="ada")).token)
    await project.start_avatar("ada")
    await in_room.close()
    await project.noted("job.ended")
    await project.control.advance(301)
    found = {
        each["rule"]: each["message"] for each in (await project.control.findings())["findings"]
    }
    assert "ended (agent_left)" in found["job_left_session_running"]


async def test_a_job_that_is_never_offered(project):
    await project.control.add_fault(stage="job", effect="drop_job", times=1, service="livekit")
    worker = await project.worker()
    await project.create("first")
    await project.create("second")
    assert (await worker.offered()).room.name == "second"
    assert [each["cause"] for each in await project.noted("job.dropped")] == ["fault"]
    assert await project.found() == {}


async def test_workers_are_cut_off_now(project):
    worker = await project.worker(agent_name="concierge")
    await project.control.add_fault(stage="now", effect="drop_worker")
    assert await worker.is_closed()
    await project.dispatch("concierge")
    assert await project.found() == {}


async def test_a_cut_excuses_only_the_jobs_that_the_worker_missed_by_it(project):
    worker = await project.worker(agent_name="concierge")
    await project.control.add_fault(stage="now", effect="drop_worker")
    assert await worker.is_closed()
    await project.dispatch("concierge")
    worker = await project.worker(agent_name="concierge")
    assert len(await project.noted("job.missed")) == 1
    assert await project.found() == {}
    await project.dispatch("consierge")
    assert set(await project.found()) == {"agent_name_unknown"}
    await project.dispatch("concierge")
    await worker.answer(await worker.offered(), False)
    await project.noted("job.dropped", 3)
    assert set(await project.found()) == {"agent_name_unknown", "job_without_worker"}


async def test_a_worker_that_is_cut_off_at_its_job_passes_it_on(project):
    await project.control.add_fault(stage="job", effect="drop_worker", times=1)
    first, second = await project.worker(), await project.worker()
    await project.create()
    await second.take()
    assert await first.is_closed()
    assert [each["worker_id"] for each in await project.noted("job.offered")] == [second.id]


async def test_a_fault_comes_later_in_a_job_or_not_at_all(project):
    await project.control.set_rate(0)
    await project.control.add_fault(stage="job", effect="drop_worker", after="10s")
    worker = await project.worker()
    await project.create()
    await worker.take()
    await delete_room(project)
    await worker.receive("termination")
    await project.control.advance(10)
    await project.create()
    await worker.take()
    await project.control.advance(9)
    assert await worker.has_heard_nothing()
    await project.control.advance(1)
    assert await worker.is_closed()


async def test_the_room_is_deleted_as_the_agent_speaks(project):
    await project.control.add_fault(stage="agent_speech", effect="delete_room")
    worker = await project.worker()
    user = await project.join(project.token("lobby"))
    speaker = (await project.join((await worker.take()).token)).room.local_participant
    await speaker.set_attributes({"lk.agent.state": "listening"})
    assert [job["state"] for job in (await project.control.agents())["jobs"]] == ["listening"]
    await project.api.room.update_participant(
        api.UpdateParticipantRequest(
            room="lobby", identity=speaker.identity, attributes={"lk.agent.state": "speaking"}
        )
    )
    assert await user.take("disconnected") == (api.DisconnectReason.ROOM_DELETED,)
    states = [each["state"] for each in await project.noted("agent.state_changed")]
    assert states == ["listening", "speaking"]


async def test_a_sessions_fault_deletes_the_room_that_its_avatar_is_in(project):
    user = await project.join(project.token("lobby"))
    await project.start_avatar("ada")
    await project.control.add_fault(stage="now", effect="delete_room")
    assert await user.take("disconnected") == (api.DisconnectReason.ROOM_DELETED,)


async def test_a_room_that_is_deleted_as_it_is_made(project):
    await project.control.add_fault(stage="job", effect="delete_room")
    worker = await project.worker()
    with pytest.raises(api.TwirpError, match="not_found"):
        await project.dispatch("")
    assert await worker.has_heard_nothing()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"stage": "start", "effect": "drop_job"}, "only at the stage job"),
        ({"stage": "speech", "effect": "drop_worker"}, "now, job and agent_speech"),
        ({"stage": "job", "effect": "end_session"}, "is for a session"),
        ({"stage": "job", "effect": "drop_job", "after": 1}, "after: does not go"),
        ({"stage": "job", "effect": "delete_room", "service": "akool"}, "service: nothing"),
        ({"stage": "now", "effect": "drop_worker", "session_id": "a"}, "concerns no session"),
    ],
)
async def test_a_fault_that_could_never_apply_is_refused(project, fault, words):
    with pytest.raises(ControlError, match=words):
        await project.control.add_fault(**fault)


@pytest.mark.parametrize(
    ("status", "words"),
    [(agent.JS_FAILED, "failed: No model."), (agent.JS_SUCCESS, "before the agent had joined")],
)
async def test_a_job_that_ends_with_no_agent_in_the_room(project, status, words):
    worker = await project.worker(agent_name="concierge")
    await project.dispatch("concierge")
    await worker.answer(job := await worker.offered())
    await worker.receive("assignment")
    await worker.send(update_job={"job_id": job.id, "status": status, "error": "No model"})
    await project.noted("job.ended")
    assert words in (await project.found())["job_failed"]


@pytest.mark.parametrize("state", [None, "initializing", "listening"])
async def test_an_agent_that_leaves_has_crashed_unless_it_was_ready(project, state):
    worker = await project.worker()
    await project.visit()
    attributes = {"lk.agent.state": state} if state else {}
    socket = await project.enter((await worker.take(participant_attributes=attributes)).token)
    await socket.close()
    await project.noted("job.ended")
    found = await project.found()
    assert ("before the agent was ready" in found.pop("job_failed", "")) == (state != "listening")
    assert found == {}

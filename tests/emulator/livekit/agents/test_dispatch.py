"""The worker's socket, and which worker gets which job."""

import asyncio

import aiohttp
import jwt
import pytest
from livekit import api
from livekit.protocol import agent

from liveavatar_emulator.livekit.agents import dispatcher, room_jobs, worker_socket
from tests.emulator.api import ANN
from tests.emulator.livekit.agents.conftest import KEY

CONCIERGE = api.RoomAgentDispatch(agent_name="concierge", metadata="vip", attributes={"a": "b"})


async def test_a_new_room_gives_an_unnamed_worker_a_job_and_a_token_for_it(project):
    worker = await project.worker()
    user = await project.visit()
    assignment = await worker.take(participant_name="Ada", participant_attributes={"a": "b"})
    job = assignment.job
    assert (job.type, job.room.name, job.state.status) == (agent.JT_ROOM, "lobby", agent.JS_RUNNING)
    assert (worker.id[:3], job.id[:3], job.dispatch_id[:3]) == ("AW_", "AJ_", "AD_")
    assert not assignment.HasField("url")
    claims = jwt.decode(assignment.token, project.secret, ["HS256"])
    assert (claims["sub"], claims["kind"], claims["name"]) == (f"agent-{job.id}", "agent", "Ada")
    assert claims["attributes"] == {"a": "b", "lk.agent_name": ""}
    assert claims["exp"] - claims["nbf"] == pytest.approx(3600, abs=1)
    assert claims["video"]["canUpdateOwnMetadata"] and claims["video"]["agent"]
    await project.enter(assignment.token)
    assert await user.receive_json() == {"type": "participant_joined", "identity": claims["sub"]}
    await project.visit(identity="second")
    assert await worker.has_heard_nothing()
    assert await project.found() == {}


async def test_an_agent_has_only_the_permissions_that_its_worker_registered(project):
    allowed = {"can_subscribe": True, "can_publish_sources": ["MICROPHONE"]}
    worker = await project.worker(allowed_permissions=allowed)
    await project.create()
    video = jwt.decode((await worker.take()).token, project.secret, ["HS256"])["video"]
    assert (video["canPublishData"], video["canUpdateOwnMetadata"]) == (False, False)
    assert (video["canSubscribe"], video["canPublishSources"]) == (True, ["microphone"])


@pytest.mark.parametrize("way", ["token", "CreateRoom", "CreateDispatch"])
async def test_a_named_worker_is_dispatched_by_name(project, way):
    named, unnamed = await project.worker(agent_name="concierge"), await project.worker()
    staged = await project.worker(agent_name="concierge", deployment="staging")
    if way == "token":
        await project.visit(agents=[CONCIERGE])
    elif way == "CreateRoom":
        await project.create(agents=[CONCIERGE])
    else:
        await project.dispatch("concierge", metadata="vip", attributes={"a": "b"})
        assert (await unnamed.offered()).agent_name == ""  # It made the room, with no agents.
    job = await named.offered()
    assert (job.agent_name, job.metadata, dict(job.attributes)) == ("concierge", "vip", {"a": "b"})
    assert await unnamed.has_heard_nothing() and await staged.has_heard_nothing()
    assert await project.found() == {}


async def test_a_tokens_room_config_sets_the_room_up(project):
    config = api.RoomConfiguration(
        empty_timeout=7, departure_timeout=8, max_participants=2, metadata="m"
    )
    token = project.access(room_join=True, room="lobby").with_identity("a").with_room_config(config)
    await project.enter(token.to_jwt())
    [room] = (await project.api.room.list_rooms(api.ListRoomsRequest())).rooms
    assert (room.empty_timeout, room.departure_timeout) == (7, 8)
    assert (room.max_participants, room.metadata) == (2, "m")


async def test_participant_and_publisher_jobs_are_for_people_and_arise_once(project):
    greeter = await project.worker(type=agent.JT_PARTICIPANT)
    scribe = await project.worker(type=agent.JT_PUBLISHER)
    await project.visit(identity="bot", kind="agent")
    user = await project.join(project.token("lobby"))
    assert (await greeter.offered()).participant.identity == "user"
    assert await scribe.has_heard_nothing()
    await user.microphone()
    await user.microphone()
    job = await scribe.offered()
    assert (job.type, job.participant.identity) == (agent.JT_PUBLISHER, "user")
    assert await greeter.has_heard_nothing() and await scribe.has_heard_nothing()
    late = await project.worker(type=agent.JT_PUBLISHER, agent_name="late")
    await project.dispatch("late")
    assert (await late.offered()).participant.identity == "user"
    assert await project.found() == {}


async def test_a_sessions_room_gets_an_agent_only_when_asked(project):
    worker = await project.worker()
    body = {"mode": "LITE", "avatar_id": ANN}
    token = (await project.session_call("token", {"X-API-KEY": KEY}, body))["session_token"]
    started = await project.session_call("start", {"Authorization": f"Bearer {token}"})
    await project.enter(started["livekit_client_token"])
    assert await worker.has_heard_nothing()
    room = jwt.decode(started["livekit_client_token"], options={"verify_signature": False})
    await project.dispatch("", room["video"]["room"])
    await project.enter((await worker.take()).token)


async def test_a_job_goes_only_to_the_workers_of_its_key(project):
    claims = {"iss": "devkey", "exp": 2**40, "video": {"agent": True}}
    with pytest.warns(UserWarning, match="HMAC key"):
        other = await project.worker(jwt.encode(claims, "secret"))
    own = await project.worker()
    await project.create()
    await own.offered()
    assert await other.has_heard_nothing()


async def test_the_least_busy_worker_is_asked_whatever_its_load(project):
    first, second = await project.worker(), await project.worker()
    await first.send(update_worker={"load": 0.99, "status": agent.WS_AVAILABLE})
    for number, worker in enumerate([first, second, first, second]):
        await project.create(f"room-{number}")
        assert (await worker.take()).job.room.name == f"room-{number}"


async def test_a_job_passes_from_one_that_refuses_and_one_that_is_lost(project):
    refusing, lost, last = [await project.worker() for _ in range(3)]
    await project.create()
    await refusing.answer(job := await refusing.offered(), False)
    assert (await lost.offered()).id == job.id
    await lost.socket.close()
    await refusing.answer(job)  # Too late.
    assert (await last.take()).job.id == job.id
    assert await refusing.has_heard_nothing()
    assert [each["worker_id"] for each in await project.noted("job.assigned")] == [last.id]


async def test_a_refusal_may_end_the_job(project):
    first, second = await project.worker(), await project.worker()
    await project.create()
    await first.answer(await first.offered(), False, terminate=True)
    assert (await project.noted("job.ended"))[0]["cause"] == "refused"
    assert await second.has_heard_nothing()
    assert await project.found() == {}


async def test_a_job_that_is_not_answered_is_given_up(project, monkeypatch):
    monkeypatch.setattr(dispatcher, "ANSWER_TIMEOUT", 0)
    silent, second = await project.worker(), await project.worker()
    await project.create()
    assert (await project.noted("job.dropped"))[0]["cause"] == "timeout"
    await silent.answer(await silent.offered())
    assert await silent.has_heard_nothing() and await second.has_heard_nothing()
    assert "did not answer in time" in (await project.found())["job_without_worker"]


async def test_a_room_with_only_its_agent_closes_and_ends_the_job(project):
    worker = await project.worker()
    await project.create(departure_timeout=1)
    assignment = await worker.take()
    in_room, user = await project.enter(assignment.token), await project.visit()
    await user.close()
    assert (await worker.receive("termination")).job_id == assignment.job.id
    while (message := await in_room.receive()).type is aiohttp.WSMsgType.TEXT:
        pass
    assert message.extra == "ROOM_CLOSED"
    assert (await project.noted("job.ended"))[0]["cause"] == "room_closed"


async def test_how_jobs_end_shows_in_the_list_of_dispatches(project):
    worker = await project.worker(agent_name="a")
    made = [await project.dispatch("a") for _ in range(3)]
    jobs = [await worker.offered() for _ in made]
    for job in jobs:
        await worker.answer(job)
    tokens = [(await worker.receive("assignment")).token for _ in jobs]
    await worker.send(update_job={"job_id": "AJ_unknown", "status": agent.JS_FAILED})
    await worker.send(update_job={"job_id": jobs[0].id, "status": agent.JS_SUCCESS})
    await worker.send(update_job={"job_id": jobs[2].id, "status": agent.JS_RUNNING})
    await (await project.enter(tokens[1])).close()
    assert (await worker.receive("termination")).job_id == jobs[1].id
    listed = {each.id: each for each in await project.api.agent_dispatch.list_dispatch("lobby")}
    states = [listed[each.id].state.jobs[0].state for each in made]
    assert [state.status for state in states] == [
        agent.JS_SUCCESS,
        agent.JS_FAILED,
        agent.JS_RUNNING,
    ]
    assert [state.ended_at > 10**18 for state in states] == [True, True, False]
    one = await project.api.agent_dispatch.get_dispatch(made[1].id, "lobby")
    assert one.state.jobs[0].id == jobs[1].id


async def test_deleting_a_dispatch_ends_its_job_and_then_removes_its_agent(project, monkeypatch):
    monkeypatch.setattr(room_jobs, "TERMINATE_TIMEOUT", 0)
    worker = await project.worker(agent_name="a")
    made = await project.dispatch("a")
    in_room = await project.enter((await worker.take()).token)
    deleted = await project.api.agent_dispatch.delete_dispatch(made.id, "lobby")
    assert deleted.state.jobs[0].state.status == agent.JS_SUCCESS
    await worker.receive("termination")
    assert (await in_room.receive()).extra == "PARTICIPANT_REMOVED"
    with pytest.raises(api.TwirpError, match="not_found"):
        await project.api.agent_dispatch.delete_dispatch(made.id, "lobby")


async def test_a_lost_worker_leaves_its_agent_in_the_room(project):
    worker = await project.worker()
    await project.create()
    await project.enter((await worker.take()).token)
    await worker.socket.close()
    await project.noted("worker.left")
    agents = await project.control.agents()
    assert (agents["workers"], [job["room"] for job in agents["jobs"]]) == ([], ["lobby"])


async def test_the_socket_needs_the_agent_grant_and_an_upgrade(project, monkeypatch):
    async def status(token):
        with pytest.raises(aiohttp.WSServerHandshakeError) as refusal:
            await project.connect(token)
        return refusal.value.status

    forged = api.AccessToken(KEY, "x" * 32).with_grants(api.VideoGrants(agent=True))
    assert [await status(t) for t in (project.token("lobby"), forged.to_jwt())] == [401, 401]
    monkeypatch.setattr(dispatcher, "MAX_WORKERS", 0)
    assert await status(None) == 503
    for path in ("/agent", "/inference/eot"):
        assert (await project.http.get(project.emulator.url + path)).status == 404
    assert {account.key for account in project.emulator.accounts} == {KEY, "anonymous"}
    assert (await project.found()).keys() == {"call_refused"}


@pytest.mark.parametrize(
    ("frames", "cause"),
    [
        (["text"], "expected a binary WorkerMessage"),
        ([b"\xff"], "not a WorkerMessage"),
        ([{"update_worker": {}}], "expected register first"),
        ([{"register": {"type": 9}}], "type: expected"),
        ([{"register": {"agent_name": "x" * 257}}], "over the limit"),
        ([{"register": {}}, {"register": {}}], "did not expect register"),
        ([{"register": {}}, {}], "did not expect an unknown message"),
        ([], "did not register within"),
    ],
)
async def test_a_worker_that_breaks_the_protocol_is_told_why(project, monkeypatch, frames, cause):
    monkeypatch.setattr(worker_socket, "REGISTER_TIMEOUT", 10 * len(frames))
    worker = await project.connect()
    for frame in frames:
        if isinstance(frame, dict):
            await worker.send(**frame)
        else:
            await (worker.socket.send_str if frame == "text" else worker.socket.send_bytes)(frame)
    while (message := await worker.socket.receive()).type is aiohttp.WSMsgType.BINARY:
        pass
    assert cause in message.extra
    assert (await project.control.agents())["workers"] == []


async def test_deleting_the_account_closes_its_rooms_and_cuts_its_workers_off(project):
    worker = await project.worker()
    user = await project.visit()
    await worker.offered()
    await project.control.delete_account()
    assert (await user.receive()).extra == "ROOM_DELETED"
    assert await worker.is_closed()
    assert project.emulator.accounts.find(KEY) is None


async def test_fifty_jobs_over_two_workers_leave_nothing_behind(project):
    livekit = project.emulator._livekit
    workers = [await project.worker(), await project.worker()]
    serving = set(livekit._serving)
    sockets = []
    for number in range(50):
        await project.create(f"room-{number}", departure_timeout=1)
        sockets.append(await project.visit(f"room-{number}"))
        sockets.append(await project.enter((await workers[number % 2].take()).token))
    await asyncio.gather(*(user.close() for user in sockets[::2]))
    assert {each["cause"] for each in await project.noted("job.ended", 50)} == {"room_closed"}
    await asyncio.gather(*(in_room.close() for in_room in sockets[1::2]))
    if winding_down := set(livekit._serving) - serving:
        await asyncio.wait(winding_down)
    assert set(livekit._serving) == serving
    assert (project.emulator._rooms.all(), livekit.agents.by_room) == ([], {})
    assert [worker.jobs for worker in livekit.agents.dispatcher.workers] == [{}, {}]


async def test_a_person_who_is_there_already_is_a_new_dispatchs_job_too(project):
    greeter = await project.worker(type=agent.JT_PARTICIPANT)
    scribe = await project.worker(type=agent.JT_PUBLISHER)
    await project.visit(identity="bot", kind="agent")
    await project.visit(identity="silent")
    await project.control.call("POST", "agents", "users", body={"room": "lobby"})
    await project.dispatch("")
    greeted = [(await greeter.offered()).participant.identity for _ in range(4)]
    assert greeted == ["silent", "user"] * 2
    assert [(await scribe.offered()).participant.identity for _ in range(2)] == ["user"] * 2
    assert await greeter.has_heard_nothing() and await scribe.has_heard_nothing()

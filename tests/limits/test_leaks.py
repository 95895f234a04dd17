"""A thousand sessions, ended in every way there is, leave nothing behind."""

import asyncio
import gc
import itertools
import logging
import subprocess
import sys
from collections import Counter
from pathlib import Path

import psutil

from benchmarks import calls
from benchmarks.viewer import Viewer, on_loopback
from liveavatar_contracts import schema
from liveavatar_contracts.liveavatar import COMMAND_TOPIC
from liveavatar_emulator import jwt
from liveavatar_emulator.client import AsyncControl
from liveavatar_emulator.livekit.room import Room
from liveavatar_emulator.server import Emulator
from tests.emulator.sockets import silence

SESSIONS = 1000
AKOOL = "/api/open/v4/liveAvatar/session/"


class Caller:
    """One account. Each way in starts a session, and leaves the avatar in mid-speech."""

    def __init__(self, emulator, http, control):
        self.rooms = emulator._rooms._of_sessions
        self.http, self.control, self.key = http, control, control.api_key
        self.socket = self.viewer = None

    async def post(self, path, body):
        return await calls.Post(path, {"X-API-KEY": self.key}, body).send(self.http)

    async def unjoined(self):
        self.session = await calls.start_session(self.http, calls.FULL, self.key)

    async def by_websocket(self):
        await self.unjoined()
        self.socket = await calls.join_by_websocket(self.http, self.session)
        await self.socket.send_json({"topic": COMMAND_TOPIC, "data": calls.SPEAK})
        await calls.wait_for_frame(self.socket, "avatar.speak_started")

    async def lite(self):
        self.session = await calls.start_session(self.http, calls.LITE, self.key)
        self.socket = await self.http.ws_connect(self.session["ws_url"])
        await self.socket.send_json({"type": "agent.speak", "audio": silence(0.1)})
        await calls.wait_for_frame(self.socket, "agent.speak_started")

    async def akool_room(self):
        made = await self.post(AKOOL + "create", {"avatar_id": "a", "stream_type": "livekit"})
        token = made["data"]["credentials"]["livekit_token"]
        self.socket = await calls.join_by_websocket(self.http, {"livekit_client_token": token})

    async def akool_socket(self):
        path = "/streamingAvatar/ws/v1?avatar_id=a"
        self.socket = await self.http.ws_connect(path, headers={"api_key": self.key})
        await calls.wait_for_frame(self.socket, "websocket_connected")

    async def webrtc(self):
        await self.unjoined()
        self.viewer = Viewer()
        await self.viewer.join(self.http, self.session["livekit_client_token"], tracks=True)
        await self.viewer.first_frame.wait()

    async def stop(self, session):
        if session["service"] == "liveavatar":
            await self.post("/v1/sessions/stop", {"session_id": session["id"]})
        else:
            await self.post(AKOOL + "close", {"id": session["id"]})

    async def end_for_any_reason(self, session):
        reasons = schema(f"{session['service']}.end_reason")["enum"]
        await self.control.end_session(session["id"], reasons[int(self.key) % len(reasons)])

    async def run_out_of_time(self, session):
        pass

    async def run_out_of_credits(self, session):
        await self.control.configure(credits=0)

    async def hang_up(self, session):
        await self.leave()

    async def end_in_silence(self, session):
        await self.control.add_fault(stage="now", effect="end_session", notice=False)

    async def lose_the_connection(self, session):
        for effect in ("drop_socket", "drop_signalling", "delete_room"):
            await self.control.add_fault(stage="now", effect=effect)

    async def delete_the_room(self, session):
        token = jwt.sign({"iss": "devkey", "exp": 2**40, "video": {"roomCreate": True}}, "secret")
        path, bearer = "/twirp/livekit.RoomService/DeleteRoom", {"Authorization": f"Bearer {token}"}
        for room in [r for r in self.rooms.values() if r._listener._session.id == session["id"]]:
            await calls.Post(path, bearer, {"room": room.name}).send(self.http)

    async def delete_the_account(self, session):
        await self.control.delete_account()

    async def leave(self):
        if self.socket is not None:
            await self.socket.close()
        if self.viewer is not None:
            await self.viewer.close()


WAYS_IN = [
    Caller.unjoined,
    Caller.by_websocket,
    Caller.lite,
    Caller.akool_room,
    Caller.akool_socket,
]
WAYS_OUT = [
    Caller.stop,
    Caller.end_for_any_reason,
    Caller.run_out_of_time,
    Caller.run_out_of_credits,
    Caller.hang_up,
    Caller.end_in_silence,
    Caller.lose_the_connection,
    Caller.delete_the_room,
    Caller.delete_the_account,
]


def held():
    loop = asyncio.get_running_loop()
    gc.collect()
    return {
        "tasks": asyncio.all_tasks(),
        "timers": {timer for timer in loop._scheduled if not timer.cancelled()},
        "sockets": {each[:5] for each in psutil.Process().net_connections("all")},
        "rooms": {id(each) for each in gc.get_objects() if type(each) is Room},
    }


def test_no_task_socket_or_timer_is_left():
    """In a process of its own: in this one, other tests' servers accept sockets at any time."""
    command = [sys.executable, "-m", "tests.limits.test_leaks"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    assert done.stdout == f"{SESSIONS} sessions left nothing\n"


async def end_them_all():
    everyday = itertools.cycle(itertools.product(WAYS_IN, WAYS_OUT))
    ways = [(Caller.webrtc, way_out) for way_out in WAYS_OUT]
    ways += itertools.islice(everyday, SESSIONS - len(ways))
    reasons = Counter()

    async def live(numbered):
        number, (way_in, way_out) = numbered
        async with AsyncControl(emulator.url, str(number)) as control:
            await control.set_rate(0)
            caller = Caller(emulator, http, control)
            await way_in(caller)
            await way_out(caller, (await control.sessions())["sessions"][0])
            await control.advance(4000)
            reasons.update(each["end_reason"] for each in (await control.sessions())["sessions"])
            await caller.leave()

    with on_loopback:
        async with Emulator() as emulator:
            before = held()
            async with calls.connect(emulator.url) as http:
                await calls.in_lanes(8, live, enumerate(ways))
            async with asyncio.timeout(30):
                while others := asyncio.all_tasks() - before["tasks"]:
                    await asyncio.wait(others)
            await asyncio.sleep(0)  # A transport closes its socket on the next turn.
            left = {kind: now - before[kind] for kind, now in held().items()}
            assert not any(left.values()), left
            assert sum(account.clock.pending_timers for account in emulator.accounts) == 0

    named = {*schema("liveavatar.end_reason")["enum"], *schema("akool.end_reason")["enum"]}
    assert reasons.keys() == named, reasons
    print(f"{len(ways)} sessions left nothing")


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    asyncio.run(end_them_all())

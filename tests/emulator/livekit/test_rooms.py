import subprocess
import sys

import pytest

from liveavatar_emulator.livekit import rooms as limits
from liveavatar_emulator.livekit.grants import Grants, LiveKitError
from liveavatar_emulator.livekit.room import Data, Participant
from liveavatar_emulator.livekit.rooms import RoomListener, Rooms
from tests.emulator.livekit.conftest import Heard


def open_room(rooms, listener=None):
    return rooms.create("lobby", listener=listener or RoomListener(), now=lambda: 0.0)


def test_the_server_imports_nothing_heavy():
    code = "import sys, liveavatar_emulator.livekit.server; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"aiortc", "aioice", "av", "numpy", "google.protobuf"} & set(loaded)


def test_a_name_is_free_again_once_its_room_closes():
    rooms = Rooms()
    first = open_room(rooms)
    with pytest.raises(ValueError, match="already open"):
        open_room(rooms)
    first.close()
    second = open_room(rooms)
    first.close()
    assert rooms.admit(rooms.token("lobby", "client", now=0))[0] is second


def test_data_that_overtakes_the_handshake_finds_its_sender_joined():
    class Echo(RoomListener):
        def on_data(self, identity, topic, payload):
            self.recipients = local_participant.publish_data(topic, payload)

    echo = Echo()
    room = open_room(Rooms(), echo)
    local_participant = room.add_local("mind")
    client = Participant(room, Grants("client", "lobby"))
    room.add(client)
    assert local_participant.publish_data("down", b"") == []
    room.receive_data(client, Data("up", b""))
    assert echo.recipients == ["client"]


def test_a_failing_listener_is_logged_and_costs_the_client_nothing(caplog):
    class Broken(RoomListener):
        def on_data(self, identity, topic, payload):
            raise KeyError(topic)

    room = open_room(Rooms(), Broken())
    client = Participant(room, Grants("client", "lobby"))
    room.add(client)
    room.receive_data(client, Data("up", b""))
    assert "emulator bug" in caplog.text
    assert room.identities == ["client"]


def test_data_without_its_grant_is_not_heard():
    heard = Heard()
    room = open_room(Rooms(), heard)
    client = Participant(room, Grants("client", "lobby", can_publish_data=False))
    room.add(client)
    room.receive_data(client, Data("up", b""))
    assert heard.names() == ["joined"]


def enter(rooms, name, identity="client"):
    room, grants = rooms.admit(rooms.token(name, identity, now=0, ttl=2**40))
    client = Participant(rooms.settle(room), grants)
    client.room.add(client)
    return client


def test_a_room_is_made_by_entering_and_goes_soon_after_its_last_participant():
    rooms = Rooms()
    rooms.admit(rooms.token("mine", "client", now=0, ttl=2**40))
    assert rooms.all() == []
    first, successor, other = enter(rooms, "mine"), enter(rooms, "mine"), enter(rooms, "mine", "b")
    assert rooms.all() == [first.room]
    assert first.room.participants == [successor, other]
    successor.leave()
    other.leave()
    assert rooms.all() == [first.room]
    first.room.emptied_at -= 20
    assert rooms.all() == []
    assert enter(rooms, "mine").present


def test_a_session_that_ends_during_the_handshake_is_not_revived():
    rooms = Rooms()
    open_room(rooms)
    room, _ = rooms.admit(rooms.token("lobby", "client", now=0))
    room.close()
    assert rooms.settle(room).closed
    assert rooms.all() == []


def test_callers_rooms_are_bounded_and_an_unused_one_expires(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CALLER_ROOMS", 1)
    rooms = Rooms()
    unused = rooms.settle(rooms.draft("unused"))
    with pytest.raises(LiveKitError, match="the server is full"):
        enter(rooms, "mine")
    unused.created_at -= limits.EMPTY_TIMEOUT
    assert enter(rooms, "mine").present
    assert unused.closed


def test_a_deserted_room_makes_way_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CALLER_ROOMS", 1)
    rooms = Rooms()
    enter(rooms, "first").leave()
    assert [enter(rooms, "second").room] == rooms.all()


def test_a_token_works_for_a_minute_past_its_end():
    rooms = Rooms()
    open_room(rooms)
    assert rooms.admit(rooms.token("lobby", "client", now=-69, ttl=10))
    with pytest.raises(LiveKitError, match="expired"):
        rooms.admit(rooms.token("lobby", "client", now=-70, ttl=10))

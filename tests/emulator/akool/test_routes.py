"""What the bundled scenarios cannot show of Akool's routes."""

import time

import jwt
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from liveavatar_contracts import schema
from liveavatar_emulator.akool.errors import NAMED_ERRORS
from liveavatar_emulator.client import ControlError
from liveavatar_emulator.livekit import tokens
from tests.emulator.akool.callers import LIVE, TRISTAN, chunk, socket_url
from tests.emulator.api import request

VOICES = "/api/open/v4/voice/list"


def room_token(identity, room, secret="secret"):
    return tokens.issue("devkey", secret, room, identity, time.time(), 600)


def test_a_token_leads_to_its_account_and_outranks_a_key(api, control):
    secret = {"clientId": "app", "clientSecret": api.api_key}
    token = request(api.url, "POST", "/api/open/v3/getToken", secret).body["token"]
    headers = {"Authorization": f"Bearer {token}", "x-api-key": "invalid-key"}
    made = request(api.url, "POST", LIVE + "session/create", {"avatar_id": TRISTAN}, headers)
    assert [each["id"] for each in control.sessions()["sessions"]] == [made.data["_id"]]
    assert api.call("GET", VOICES, bearer=token[:-4] + "AAAA").body["code"] == 1101
    assert api.call("GET", VOICES, bearer=api.api_key).body["code"] == 1101
    journal = str(control.journal())
    assert token not in journal and api.api_key not in journal


def test_a_token_of_the_real_service_is_accepted(api):
    token = jwt.encode({"id": api.api_key}, "not the emulator's secret at all!")
    assert api.call("GET", VOICES, bearer=token).body["code"] == 1000


def test_unknown_ids_are_accepted_unless_the_account_is_strict(akool, api, control):
    assert akool.create(avatar_id="mine", voice_id="v-1", knowledge_id="")["code"] == 1000
    assert [voice["voice_id"] for voice in api.get(VOICES + "?type=1").data["result"]] == ["v-1"]
    control.configure(strict=True)
    assert akool.create(avatar_id="mine", voice_id="v-1")["code"] == 1000
    for field in ("avatar_id", "voice_id", "knowledge_id"):
        assert akool.create(**{field: "other"})["code"] == 1008


def test_lists_come_in_pages(akool, api):
    ids = [akool.create()["data"]["_id"] for _ in range(3)]
    page = api.get(LIVE + "session/list?page=2&size=2").data
    assert (page["count"], [each["_id"] for each in page["result"]]) == (3, ids[:1])
    assert api.get(LIVE + "avatar/list?size=101").body["code"] == 1003


def test_each_vendor_sees_only_its_own_sessions(akool, api):
    theirs, ours = api.open()["session_id"], akool.create()["data"]["_id"]
    assert akool.close(theirs)["code"] == 1216
    assert api.get(LIVE + "session/list").data["count"] == 1
    assert api.get(f"/v1/sessions/{ours}").status >= 400


def test_an_unknown_path_gets_akools_envelope(api):
    assert api.get("/api/open/v9/nothing").body == {"code": 404, "msg": "Not Found"}
    assert api.get(LIVE + "session/create").status == 405
    assert api.get("/streamingAvatar/ws/v1").status == 400


def test_agoras_token_lasts_five_minutes(akool, control):
    data = akool.create()["data"]
    assert (data["stream_type"], data["status"]) == ("agora", 1)
    token = data["credentials"]["agora_token"]
    assert akool.enter(data["_id"], token).welcome["identity"] == str(
        data["credentials"]["agora_uid"]
    )
    control.advance(300)
    with pytest.raises(InvalidStatus, match="401"):
        akool.enter(data["_id"], token)


def test_the_avatar_joins_the_callers_room_and_talks_there(akool, control):
    room, url = control.api_key, "ws" + control.url[4:]
    credentials = {"livekit_url": url, "livekit_token": room_token("akool-avatar-agent", room)}
    data = akool.create(stream_type="livekit", mode_type=1, credentials=credentials)["data"]
    user = akool.enter(data["_id"], room_token("user", room))
    assert user.welcome["participants"] == ["akool-avatar-agent"]
    user.send(chunk("Hello"))
    assert user.said() == "Hello"
    akool.close(data["_id"])
    assert user.next("participant_left")["identity"] == "akool-avatar-agent"


def test_a_room_that_cannot_be_joined_costs_nothing(akool, control):
    control.configure(credits=100)
    token = room_token("avatar", control.api_key, secret="another")
    credentials = {"livekit_url": "ws" + control.url[4:], "livekit_token": token}
    refused = akool.create(stream_type="livekit", credentials=credentials)
    assert (refused["code"], "signature" in refused["msg"]) == (1003, True)
    assert control.account()["credits"] == 100


def test_every_business_error_can_be_asked_for(akool, control):
    assert list(NAMED_ERRORS) == schema("akool.error_name")["enum"]
    for name, error in NAMED_ERRORS.items():
        control.add_fault(route="create_session", effect="error", error=name, times=1)
        assert akool.create() == error().body != {"code": 1000}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"route": "create_token", "effect": "error", "error": "banned"}, "named 'banned'"),
        ({"event": "audio_edn", "effect": "drop"}, "did you mean audio_end"),
        ({"service": "akool", "command": "agent.speak", "effect": "drop"}, "nothing is named"),
        ({"service": "akool", "preset": "realistic"}, "has nothing for akool"),
    ],
)
def test_a_fault_that_cannot_apply_is_refused(control, fault, message):
    with pytest.raises(ControlError, match=message):
        control.add_fault(**fault)


@pytest.mark.parametrize(
    ("key", "avatar_id", "settings", "code"),
    [
        ("invalid-key", TRISTAN, {}, 4001),
        (None, TRISTAN, {"max_concurrency": 0}, 4003),
        (None, "nobody", {"strict": True}, 1008),
        (None, "", {}, 1008),
    ],
)
def test_the_socket_refuses_with_a_close_code(control, key, avatar_id, settings, code):
    control.configure(**settings)
    headers = {"api_key": key or control.api_key}
    with (
        connect(socket_url(control, avatar_id), additional_headers=headers, proxy=None) as socket,
        pytest.raises(ConnectionClosed) as closed,
    ):
        socket.recv(20)
    assert (closed.value.rcvd.code, control.sessions()["sessions"]) == (code, [])


def test_the_observed_reply_to_create_has_no_stream_type(akool):
    akool.control.configure(dialect="observed")
    assert "stream_type" not in akool.create(stream_type="livekit")["data"]


def test_the_old_list_has_an_avatar_that_cannot_stream(akool, api):
    listed = api.get("/api/open/v3/avatar/list").data["result"]
    assert [akool.create(avatar_id=each["avatar_id"])["code"] for each in listed] == [1008, 1000]

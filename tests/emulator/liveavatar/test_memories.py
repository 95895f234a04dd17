from tests.emulator.api import FULL, UNKNOWN


def converse(api, control, text, **memory):
    session_id = api.open(FULL | {"memory": memory})["session_id"]
    control.speak(session_id, text)
    control.advance(10)
    control.end_session(session_id)
    return session_id


def remember(api, session_id):
    return api.call("POST", "/v1/memory", {"memory_type": "session", "session_id": session_id})


def test_a_memory_gains_an_episode_from_each_session_that_names_it(api, control):
    first = converse(api, control, "I am Ada")
    memory = remember(api, first).data
    assert memory["memory_content"] == "user: I am Ada"
    assert remember(api, first).data == memory
    second = converse(api, control, "I like tea", session_memory_id=memory["id"])
    third = converse(api, control, "And cake", prev_session_id=second)
    path = f"/v1/memory/{memory['id']}"
    episodes = api.get(path).data["session_episodes"]
    assert [(e["sequence_num"], e["session_id"]) for e in episodes] == list(
        enumerate([first, second, third], 1)
    )
    (listed,) = api.get("/v1/memory").data["results"]
    assert listed["memory_content_preview"].endswith("user: And cake")
    deleted = api.call("DELETE", path)
    assert (deleted.status, deleted.raw, api.get(path).status) == (204, b"", 404)


def test_naming_an_earlier_session_begins_a_memory(api, control):
    converse(api, control, "Two", prev_session_id=converse(api, control, "One"))
    (listed,) = api.get("/v1/memory").data["results"]
    assert listed["memory_content_preview"] == "user: One\nuser: Two"


def test_two_different_memories_are_refused(api, control):
    first, second = (converse(api, control, text) for text in ("One", "Two"))
    one, two = (remember(api, session_id).data["id"] for session_id in (first, second))
    asked = [{"prev_session_id": first, "session_memory_id": each} for each in (one, two)]
    assert [api.token(FULL | {"memory": memory}).status for memory in asked] == [200, 400]


def test_unknown_ids_are_refused_when_strict(api, control):
    assert remember(api, UNKNOWN).error == (400, 4000, "Session not found")
    for strict, status in ((False, 200), (True, 400)):
        control.configure(strict=strict)
        for field in ("prev_session_id", "session_memory_id"):
            assert api.token(FULL | {"memory": {field: UNKNOWN}}).status == status

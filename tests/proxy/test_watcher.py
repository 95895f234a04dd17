import itertools

from tests.proxy.stand_in import BOB


async def test_a_session_that_ended_upstream_is_completed_without_a_stop(plugin, services):
    session = await plugin.open()
    await plugin.say(session, "hello")
    services.ended.add(session)
    assert len((await services.completed())["transcript"]) == 1
    assert (await plugin.stop(session)).status == 200
    assert services.seen("stop") == []


async def test_only_the_services_own_word_ends_a_session(plugin, services):
    await plugin.open()
    for status, body in [(200, {"code": 1000}), (404, "Not Found"), (401, {"code": 4001})]:
        services.answer("session", status, body)
        enough = len(services.seen("session")) + 2
        await services.until(lambda enough=enough: len(services.seen("session")) >= enough)
    assert services.seen("status") == []
    services.answer("session", 400, {"code": 4000, "message": "Session not found"})
    await services.completed()


async def test_a_silent_session_is_stopped_and_completed(proxy, services):
    async with proxy(ABANDON_AFTER="0.05") as plugin:
        session = await plugin.open()
        await services.completed()
        stops = await services.until(lambda: services.stored("stop", None))
    assert stops[0] == {"session_id": session, "reason": "USER_DISCONNECTED"}


async def test_an_id_that_comes_again_is_a_new_session(proxy, services):
    services.ids = itertools.repeat("seeded")
    async with proxy() as alice:
        await alice.say(await alice.open("old"), "first run")
    async with proxy() as alice:
        bob = alice.using(BOB)
        await bob.say(await bob.open("new"), "second run")
        assert (await alice.stop("seeded")).status == 404
        assert services.seen("stop") == []
        await bob.stop("seeded")
    for conversation, text in [("old", "first run"), ("new", "second run")]:
        [completion] = services.stored("status", conversation)
        assert [entry["transcript"] for entry in completion["transcript"]] == [text]

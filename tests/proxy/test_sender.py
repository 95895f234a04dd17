import asyncio

from aiohttp import web

from liveavatar_proxy.workers.sender import TURN


def transcript(completion):
    return [entry["transcript"] for entry in completion["transcript"]]


async def test_text_arrives_whole_and_in_order_both_ways(plugin, services):
    texts = ["5", "yes", "yes", "Ça va? 👩‍👩‍👧", "nul \0 kept", "100% 'quoted' ?"]
    session = await plugin.open()
    await plugin.say(session, *texts, "  ")
    await plugin.say(session, " Hi there.Hi there.\n", role="avatar")
    await plugin.stop(session)
    completion = await services.completed()
    assert services.texts() == transcript(completion) == [*texts, "Hi there."]
    assert [m["isFromUser"] for m in services.stored("messages")] == [True] * 6 + [False]
    assert (completion["sessionId"], completion["status"]) == (session, "completed")


async def test_a_double_stop_completes_once(proxy, services):
    async with proxy() as plugin:
        session = await plugin.open()
        replies = [*await asyncio.gather(plugin.stop(session), plugin.stop(session))]
        replies.append(await plugin.stop(session))
    assert [reply.status for reply in replies] == [200, 200, 200]
    assert len(services.stored("status")) == 1


async def test_a_report_after_the_stop_is_kept_in_the_transcript_too(proxy, services):
    async with proxy() as plugin:
        session = await plugin.open()
        await plugin.say(session, "first")
        await plugin.stop(session)
        await services.completed()
        await plugin.say(session, "late")
    assert services.texts() == transcript(await services.completed()) == ["first", "late"]


async def test_a_null_conversation_writes_nothing(proxy, services):
    async with proxy() as plugin:
        session = await plugin.open(None)
        await plugin.say(session, "hello")
        assert (await plugin.stop(session)).status == 200
    assert services.ended == {session}
    assert services.seen("messages") + services.seen("status") == []


async def test_nothing_is_lost_across_an_outage_and_a_restart(proxy, services):
    texts = [str(n) for n in range(TURN + 3)]
    async with proxy() as plugin:
        session = await plugin.open()
        for route in ("config", "messages", "status"):
            services.answer(route, 503)
        await plugin.say(session, *texts)
        assert (await plugin.stop(session)).status == 200
        await services.until(lambda: len(services.seen("messages")) >= 2)
        health = await plugin.call("GET", "/health")
    assert health.body["outbox"] == {"pending": len(texts) + 1, "failed": 0}
    assert len({call.headers["Idempotency-Key"] for call in services.seen("messages")}) == 1
    services.overrides.clear()
    async with proxy():
        assert transcript(await services.completed()) == services.texts() == texts


async def test_a_failing_conversation_holds_up_no_other(plugin, services):
    async def fail_one(call):
        return web.Response(status=500) if call.id == "stuck" else None

    services.overrides["messages"] = fail_one
    await plugin.say(await plugin.open("stuck"), "never")
    await services.until(lambda: services.seen("messages"))
    await plugin.say(await plugin.open(), "through")
    assert await services.until(services.texts) == ["through"]


async def test_a_rejected_message_is_given_up_visibly_and_stays_in_the_transcript(
    plugin, services, caplog
):
    services.answer("messages", 404)
    session = await plugin.open()
    await plugin.say(session, "hello")
    await plugin.stop(session)
    assert transcript(await services.completed()) == ["hello"]
    assert (await plugin.call("GET", "/health")).body["outbox"]["failed"] == 1
    assert "delivery_given_up" in caplog.messages


async def test_two_instances_share_conversations_without_doubling(proxy, services):
    texts = [str(n) for n in range(12)]

    async def converse(conversation):
        token = await one.token(conversation)
        session = (await two.start(token.body["data"]["session_token"])).body["data"]["session_id"]
        for n, text in enumerate(texts):
            await (one, two)[n % 2].say(session, text)
        await one.stop(session)
        await services.completed(conversation)

    async with proxy() as one, proxy() as two:
        await asyncio.gather(*map(converse, "abcd"))
    for conversation in "abcd":
        assert services.texts(conversation) == texts
        assert len(services.stored("status", conversation)) == 1

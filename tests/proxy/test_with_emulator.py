"""The proxy between the emulator's LiveAvatar and its backend, in a strict account."""

import pytest

from liveavatar_emulator.client import AsyncControl
from liveavatar_emulator.server import ServerOptions


@pytest.fixture
async def account(control):
    async with AsyncControl(control.url, control.api_key) as opened:
        await opened.configure(strict=True)
        yield opened


@pytest.fixture
async def visitor(proxy, account, emulator_url):
    customer = await account.add_customer(intro="Welcome!")
    async with proxy(
        LIVEAVATAR_BASE_URL=emulator_url,
        PETYA_BASE_URL=emulator_url,
        AVATAR_SERVICE_SECRET=ServerOptions().service_secret,
    ) as plugin:
        yield plugin.using(customer["api_key"])


async def completed(account, visitor):
    name = "POST /api/v1/avatar/conversations/{conversation_id}/status"
    assert (await account.journal(name=name, wait=20))["entries"]
    for entry in (await account.journal(wire="http"))["entries"]:
        assert (entry["violations"], entry["status"] < 300) == ([], True), entry
    conversation = await account.conversation(visitor.key, "c-1")
    assert (conversation["status"], conversation["completions"]) == ("completed", 1)
    return conversation


async def test_a_whole_visit(account, visitor):
    started = await visitor.start((await visitor.token()).body["data"]["session_token"])
    session = started.body["data"]["session_id"]
    assert started.body["data"]["intro"] == "Welcome!"
    await visitor.say(session, "Welcome!Welcome!", role="avatar")
    await visitor.say(session, "Opening hours?")
    assert (await visitor.stop(session)).status == 200
    conversation = await completed(account, visitor)
    said = [{"role": "avatar", "text": "Welcome!"}, {"role": "user", "text": "Opening hours?"}]
    assert conversation["messages"] == conversation["transcript"] == said
    assert (await account.session(session))["end_reason"] == "USER_CLOSED"


async def test_a_closed_tab_is_completed_once_the_session_times_out(account, visitor):
    session = await visitor.open()
    await visitor.say(session, "Anyone there?")
    await account.advance(301)
    assert len((await completed(account, visitor))["transcript"]) == 1
    assert (await account.session(session))["end_reason"] == "IDLE_TIMEOUT"


async def test_an_unknown_customer_and_an_expired_token_are_401(account, visitor):
    assert (await visitor.using("nobody").token()).refusal == (401, "invalid_api_key")
    token = (await visitor.token()).body["data"]["session_token"]
    await account.advance(3 * 3600 + 1)
    assert (await visitor.start(token)).refusal == (401, "invalid_session_token")

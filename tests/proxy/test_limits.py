import asyncio

from prometheus_client.parser import text_string_to_metric_families

from liveavatar_proxy.upstream.config_cache import ConfigCache
from tests.proxy.stand_in import ALICE, BOB

TOO_MANY = (429, "too_many_sessions")


async def test_racing_requests_get_no_more_tokens_than_the_limit(proxy, services):
    async with proxy(CUSTOMER_TOKENS_PER_MINUTE="3") as plugin:
        replies = await asyncio.gather(*(plugin.token() for _ in range(8)))
        assert sorted(reply.status for reply in replies) == [200] * 3 + [429] * 5
        asked = len(services.seen("token"))
        assert (await plugin.token()).refusal == TOO_MANY
        assert len(services.seen("token")) == asked
        assert (await plugin.using(BOB).token()).status == 200


async def test_a_start_over_the_limit_succeeds_once_a_session_has_ended(proxy, services):
    async with proxy(CUSTOMER_LIVE_SESSIONS="1") as plugin:
        first = await plugin.open()
        token = (await plugin.token()).body["data"]["session_token"]
        assert (await plugin.start(token)).refusal == TOO_MANY
        assert len(services.seen("start")) == 1
        await plugin.using(BOB).open()
        await plugin.stop(first)
        assert (await plugin.start(token)).status == 200


async def test_a_config_is_fetched_once_and_a_refusal_is_not_kept(proxy, services, instances):
    async with proxy(CONFIG_CACHE_SECONDS="600") as plugin:
        services.answer("config", 401)
        assert (await plugin.token()).status == 401
        services.overrides.clear()
        for _ in range(2):
            replies = await asyncio.gather(*(plugin.token() for _ in range(4)))
            assert [reply.status for reply in replies] == [200] * 4
        assert len(services.stored("config", None)) == instances
        await plugin.using(BOB).token()
    assert services.seen("token")[-1].body["avatar_id"] == "bob-avatar"


async def test_a_cached_config_expires():
    versions = ["new", "old"]

    async def fetch(key):
        return versions.pop()

    cache = ConfigCache(fetch, 0.01)
    assert await cache.get(ALICE) == "old"
    later = asyncio.Event()
    asyncio.get_running_loop().call_later(0.02, later.set)  # Timers fire in order.
    await later.wait()
    assert await cache.get(ALICE) == "new"


async def test_metrics_count_what_happened_and_quote_no_caller(plugin, services, http):
    services.answer("messages", 404)
    gate = services.hold("status")
    await plugin.open("c-2")
    session = await plugin.open()
    await plugin.say(session, "hello")
    await plugin.call("GET", f"/{ALICE}")
    await plugin.stop(session)
    await services.until(lambda: services.seen("status"))
    pages = [await (await http.get(f"{url}/metrics")).text() for url in plugin.urls]
    gate.set()

    def values(name, **labels):
        return [
            sample.value
            for page in pages
            for family in text_string_to_metric_families(page)
            for sample in family.samples
            if sample.name == f"liveavatar_proxy_{name}" and labels.items() <= sample.labels.items()
        ]

    requests = "request_duration_seconds_count"
    assert sum(values(requests, route="/v1/sessions/start", status="200")) == 2
    assert sum(values(requests, route="other", status="404")) == 1
    assert sum(values("call_duration_seconds_count", service="backend", outcome="4xx")) == 1
    assert sum(values("deliveries_total", outcome="given_up")) == 1
    assert values("outbox_entries") == [1, 1] * len(pages)
    assert values("live_sessions") == values("database_up") == [1] * len(pages)
    assert min(values("outbox_oldest_seconds")) > 0
    assert ALICE not in "".join(pages)

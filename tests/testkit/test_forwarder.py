import asyncio
from contextlib import closing

import pytest

from liveavatar_testkit.redirect import forwarder
from liveavatar_testkit.redirect.authority import make_authority
from liveavatar_testkit.redirect.rules import Rules


@pytest.mark.parametrize("port", ["tls_port", "browser_port", "proxy_port"])
async def test_a_client_that_says_nothing_is_hung_up_on(port, monkeypatch):
    monkeypatch.setattr(forwarder, "REQUEST_TIMEOUT", 0.1)
    rules, unused = Rules(offline=True), forwarder.Upstream("http://127.0.0.1:1")
    tls = make_authority(rules.hosts).server
    async with forwarder.Forwarder(rules, tls, unused, None) as listening:
        reader, writer = await asyncio.open_connection("127.0.0.1", getattr(listening, port))
        with closing(writer):
            # Less than the 60 s that asyncio gives a handshake by itself.
            async with asyncio.timeout(40):
                assert await reader.read() == b""

"""The test that the `fixture` benchmark times, in a pytest process of its own."""

import json
import os
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from benchmarks.calls import Post, session_call, token_request

_open = build_opener(ProxyHandler({})).open


def _send(url: str, post: Post) -> Any:
    with _open(Request(url + post.path, json.dumps(post.body).encode(), post.headers)) as reply:
        return json.load(reply)["data"]


@pytest.mark.parametrize("repeat", range(int(os.environ.get("REPEATS", "1"))))
def test_a_sandbox_session_expires(liveavatar: Any, repeat: int) -> None:
    session = _send(liveavatar.url, token_request(key=liveavatar.api_key))
    _send(liveavatar.url, session_call("start", session))
    liveavatar.clock.advance(60)
    liveavatar.journal.wait("session.ended", body={"end_reason": "MAX_DURATION_REACHED"})

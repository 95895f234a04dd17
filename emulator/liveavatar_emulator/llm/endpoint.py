"""Where a call goes, whether it may, and what it carries. No I/O."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from yarl import URL

from liveavatar_contracts.liveavatar import LLM_PATH
from liveavatar_contracts.text.addresses import may_dial, read_base_url

# Of a longer conversation, only the latest turns are sent.
MAX_TURNS = 200
MAX_TURN_CHARACTERS = 100_000
_LONG_SECRET = 8
_ROLES = {"user": "user", "avatar": "assistant"}


class NotCallable(ValueError):
    """The message says why, and never quotes more of the URL than its host."""


@dataclass(frozen=True, slots=True)
class Endpoint:
    url: URL
    model: str
    secret: str | None = field(default=None, repr=False)
    # False for that of `--llm-url`, which the service would never be asked to call.
    is_configured: bool = True

    @property
    def headers(self) -> dict[str, str]:
        bearer = {"authorization": f"Bearer {self.secret}"} if self.secret else {}
        return {"content-type": "application/json", **bearer}

    def masked(self, text: str) -> str:
        if not self.secret:
            return text
        # A placeholder such as `x` is also a part of innocent words.
        pattern = re.escape(self.secret)
        is_short = len(self.secret) < _LONG_SECRET
        return re.sub(rf"(?<!\w){pattern}(?!\w)" if is_short else pattern, "***", text)


def callable_url(base_url: str | None, dial_hosts: Iterable[str]) -> URL:
    """The path is added as it is, even after a slash, since the service was seen to do that."""
    if not base_url:
        raise NotCallable("it has no `base_url`, so the service would call OpenAI")
    try:
        read_base_url(base_url)
        url = URL(base_url.strip() + LLM_PATH)
    except ValueError as error:
        raise NotCallable(f"its `base_url` cannot be used: {error}") from None
    host = url.host or ""
    if not may_dial(host, dial_hosts):
        raise NotCallable(f"{host[:255]} is neither loopback nor a --dial-host")
    return url


def usual_endpoint(url: str | None, model: str, dial_hosts: Iterable[str]) -> Endpoint | None:
    """That of `--llm-url`."""
    return Endpoint(callable_url(url, dial_hosts), model, is_configured=False) if url else None


def chat_request(
    model: str, prompt: str, transcript: Sequence[tuple[str, str, float]]
) -> dict[str, Any]:
    turns: list[dict[str, str]] = []
    room = MAX_TURN_CHARACTERS
    for role, text, _ in reversed(transcript[-MAX_TURNS:]):
        if (room := room - len(text)) < 0 and turns:
            break
        turns.append({"role": _ROLES[role], "content": text})
    system = [{"role": "system", "content": prompt}] if prompt else []
    return {"model": model, "messages": [*system, *reversed(turns)], "stream": True}

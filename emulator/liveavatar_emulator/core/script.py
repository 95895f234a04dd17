"""The avatar's mind: what it answers, and how long that takes to say."""

import re
from collections import deque
from collections.abc import Callable
from typing import Any

from liveavatar_contracts.text.folding import fold
from liveavatar_emulator.core.settings import Settings

CHARACTERS_A_SECOND = 15
SHORTEST_SPEECH = 0.5
MAX_REPLY_CHARACTERS = 20_000
MAX_SPOKEN_LINES = 100
GREETING = "Hello! How can I help you?"

# Text to say; or a client `tool` to call, and what to `say` after it.
Reply = str | dict[str, Any]


class Script:
    """The lines that are used once each, and have not been used yet."""

    def __init__(self) -> None:
        self.next_replies: list[Reply] = []
        self.user_lines: list[str] = []
        # What a test's user has said aloud, in a voice with no words. It comes before `user_lines`.
        self.spoken_lines: deque[str] = deque(maxlen=MAX_SPOKEN_LINES)

    def next_reply(self, said: str, settings: Settings, quote: Callable[[str], str] = str) -> Reply:
        if self.next_replies:
            return self.next_replies.pop(0)
        heard = fold(said)
        fitting = (rule for rule in settings.replies if fold(rule["when"]) in heard)
        rule = next(fitting, {"say": settings.default_reply})
        if "tool" in rule:
            return {"tool": rule["tool"], "say": rule["say"]}
        if not said and rule["say"] == Settings().default_reply:
            return settings.first_message or GREETING
        return _fill(rule["say"], text=quote(said))

    def next_user_line(self, settings: Settings) -> str:
        """What a stretch of microphone sound is taken to have said."""
        if self.spoken_lines:
            return self.spoken_lines.popleft()
        return self.user_lines.pop(0) if self.user_lines else settings.default_user_line


def words(reply: Reply, said: str, result: str = "") -> str:
    return reply if isinstance(reply, str) else _fill(reply["say"], text=said, result=result)


def _fill(template: str, **values: str) -> str:
    """In one pass, so that a value is not searched for further names."""
    quotes = MAX_REPLY_CHARACTERS // max(1, *map(len, values.values())) + 1
    names = rf"\{{({'|'.join(values)})\}}"
    return re.sub(names, lambda name: values[name[1]], template, count=quotes)[
        :MAX_REPLY_CHARACTERS
    ]


def speaking_time(text: str, speed: float = 1) -> float:
    return round(max(SHORTEST_SPEECH, len(text) / CHARACTERS_A_SECOND / speed), 3)

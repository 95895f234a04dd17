"""Reads a reply that is streamed as OpenAI's server-sent events. No I/O.

It takes what OpenAI's own client takes, since the service is thought to use that.
"""

import codecs
import json
import re
from collections.abc import Iterator

from liveavatar_contracts.text.json_text import JsonError, field, parse_json
from liveavatar_emulator.core.script import MAX_REPLY_CHARACTERS

MAX_STREAM_BYTES = 8 * 2**20
MAX_EVENT_CHARACTERS = 2**18
QUOTED_CHARACTERS = 2_000
_LINE_END = re.compile(r"\r\n|\r|\n")
_THINKING = ("<think>", "</think>")


class CallFailed(Exception):
    def __init__(self, outcome: str, detail: str = "") -> None:
        """`outcome` is from the schema `llm.outcome`."""
        self.outcome = outcome
        self.detail = detail


class EmptyEvent(CallFailed):
    """An event had no data, on which OpenAI's client raises. The text came whole all the same."""

    def __init__(self, rest: str) -> None:
        super().__init__("malformed", "an event has no data")
        self.rest = rest


class ChatStream:
    def __init__(self) -> None:
        self.is_done = False
        self._decoder = codecs.getincrementaldecoder("utf-8-sig")(errors="replace")
        self._speech = _Speech()
        self._bytes = self._events = self._event_characters = 0
        self._head = self._line = ""
        self._after_return = False
        self._data: list[str] = []
        # Whether the event so far has a field besides its data. An id lasts for the later ones.
        self._is_named = self._has_id = self._had_empty_event = False

    def feed(self, chunk: bytes) -> Iterator[str]:
        """The text to say that this chunk adds. Raises `CallFailed`."""
        if (size := self._bytes + len(chunk)) > MAX_STREAM_BYTES:
            raise CallFailed("too_long", f"over {MAX_STREAM_BYTES} bytes")
        self._bytes = size
        if not (text := self._decoder.decode(chunk)):
            return
        self._head += text[: QUOTED_CHARACTERS - len(self._head)]
        fresh = text.removeprefix("\n") if self._after_return else text
        self._after_return = text.endswith("\r")
        *ended, rest = _LINE_END.split(fresh)
        for end in ended:
            line, self._line = self._line + end, ""
            if not self.is_done and (said := self._read_line(line)):
                yield said
        self._line += rest
        if self._event_characters + len(self._line) > MAX_EVENT_CHARACTERS:
            raise CallFailed("too_long", f"an event of over {MAX_EVENT_CHARACTERS} characters")

    def close(self) -> str:
        """The stream has ended in good order: the last of the text. Raises `CallFailed`."""
        unfinished = "\n".join([*self._data, self._line.removeprefix("data:")]).strip()
        if self._data and not self._events:
            raise CallFailed("malformed", f"no blank line ends an event: {self._head}")
        if not self._events:
            raise CallFailed("not_a_stream", self._head)
        if not self.is_done and unfinished not in ("", "[DONE]"):
            raise CallFailed("broke_off", "it ended in the middle of an event")
        rest = self._speech.rest()
        if not self._speech.size:
            raise CallFailed("empty", self._head)
        if self._had_empty_event:
            raise EmptyEvent(rest)
        return rest

    def _read_line(self, line: str) -> str:
        name, _, value = line.partition(":")
        if line.startswith("data:"):
            self._data.append(value.removeprefix(" "))
            self._event_characters += len(line)
        elif name == "id":
            self._has_id = bool(value.strip())
        elif name in ("event", "retry") and value.strip():
            self._is_named = True
        if line:
            return ""
        is_named, self._is_named = self._is_named or self._has_id, False
        if not self._data:
            self._had_empty_event |= is_named
            return ""
        data, self._data, self._event_characters = "\n".join(self._data), [], 0
        self._events += 1
        self.is_done = data.startswith("[DONE]")
        return "" if self.is_done else self._speech.add(_content(data))


def _content(data: str) -> str:
    try:
        event = parse_json(data)
    except JsonError:
        raise CallFailed("malformed", f"an event is not JSON: {data}") from None
    if field(event, "error"):
        raise CallFailed("error_event", data)
    # With each half of an emoji that is cut in two, which `parse_json` has replaced.
    choices = field(json.loads(data.removeprefix("\ufeff")), "choices")
    first = choices[0] if isinstance(choices, list) and choices else None
    content = field(field(first, "delta"), "content")
    return content if isinstance(content, str) else ""


class _Speech:
    """The reply less a reasoning model's thoughts, and less the space before it."""

    def __init__(self) -> None:
        self.size = 0
        self._held = ""
        self._is_thinking = False
        self._pairs = codecs.getincrementaldecoder("utf-16-le")(errors="replace")

    def add(self, content: str) -> str:
        text = self._held + self._pairs.decode(content.encode("utf-16-le", "surrogatepass"))
        said = ""
        while (tag := _THINKING[self._is_thinking]) in text:
            before, _, text = text.partition(tag)
            said += "" if self._is_thinking else before
            self._is_thinking = not self._is_thinking
        # Its end may be the start of a tag.
        cut = text.rfind("<")
        cut = cut if cut >= 0 and tag.startswith(text[cut:]) else len(text)
        self._held = text[cut:]
        return self._counted(said + ("" if self._is_thinking else text[:cut]))

    def rest(self) -> str:
        half = self._pairs.decode(b"", final=True)
        return self._counted("" if self._is_thinking else self._held + half)

    def _counted(self, text: str) -> str:
        text = text if self.size else text.lstrip()
        self.size += len(text)
        if self.size > MAX_REPLY_CHARACTERS:
            raise CallFailed("too_long", f"over {MAX_REPLY_CHARACTERS} characters")
        return text

"""The script as a chat model, in terms that are no vendor's. No I/O."""

import json
import re
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from liveavatar_contracts.text.json_text import JsonError, parse_json
from liveavatar_emulator.core import script
from liveavatar_emulator.core.accounts import Account

MAX_AWAITED_RESULTS = 200


class Message(NamedTuple):
    role: Literal["system", "user", "assistant", "tool"]
    text: str
    # For a tool's result: the id of its call, or else the tool's name.
    call: str = ""


@dataclass(frozen=True, slots=True)
class Prompt:
    messages: Sequence[Message]
    # The names of those that may be called.
    tools: Sequence[str] = ()
    must_call: bool = False
    wants_json: bool = False

    @property
    def said(self) -> str:
        return next((each.text for each in reversed(self.messages) if each.role == "user"), "")

    @property
    def result(self) -> Message | None:
        """That of a tool, if the conversation ends with one."""
        last = next((each for each in reversed(self.messages) if each.role != "system"), None)
        return last if last and last.role == "tool" else None

    @property
    def tokens(self) -> int:
        return sum(len(each.text.split()) for each in self.messages)


class ToolCall(NamedTuple):
    id: str
    name: str
    arguments: dict[str, Any]


class Answer(NamedTuple):
    text: str
    tool_call: ToolCall | None = None
    # What the script needed of the request, and did not find.
    lacking: str | None = None

    @property
    def tokens(self) -> int:
        return len(self.text.split())

    @property
    def pieces(self) -> list[str]:
        """As a stream has them. Words stand for tokens."""
        return re.findall(r"\S+\s*|\s+", self.text)


class _AwaitedResults(OrderedDict[str, tuple[script.Reply, str]]):
    """By a call's id and by its tool's name: the reply that made it, and what the user had said."""

    def __init__(self, account: Account) -> None:
        super().__init__()

    def add(self, call: ToolCall, reply: script.Reply, said: str) -> None:
        for name in (call.id, call.name):
            self[name] = reply, said[: script.MAX_REPLY_CHARACTERS]
            self.move_to_end(name)
        while len(self) > MAX_AWAITED_RESULTS:
            self.popitem(last=False)


def is_scripted(account: Account, prompt: Prompt) -> bool:
    """Whether a test has set the answer for this turn, which then comes before an LLM's."""
    result = prompt.result
    is_awaited = result is not None and result.call in account.part(_AwaitedResults)
    return is_awaited or bool(account.script.next_replies)


def from_script(account: Account, prompt: Prompt) -> Answer:
    awaited, result = account.part(_AwaitedResults), prompt.result
    quote = _inside_json if prompt.wants_json else str
    if result and result.call in awaited:
        reply, said = awaited[result.call]
        return Answer(script.words(reply, quote(said), quote(result.text)))
    said = prompt.said
    reply = account.script.next_reply(said, account.settings, quote)
    if isinstance(reply, str):
        return Answer(reply)
    if result:  # To call the tool now could go on for ever.
        return Answer(script.words(reply, quote(said), quote(result.text)))
    name = reply["tool"]["name"]
    if name not in prompt.tools:
        lacking = f"The script calls the tool {name!r}, which the request does not offer"
        return Answer(script.words(reply, quote(said)), lacking=lacking)
    call = ToolCall(f"call_{account.ids.hex(24)}", name, reply["tool"].get("parameters", {}))
    awaited.add(call, reply, said)
    return Answer("", call)


def shortfall(prompt: Prompt, answer: Answer) -> str | None:
    """What a real model would have been bound to give, and this answer is not."""
    if answer.tool_call:
        return None
    if prompt.must_call:
        return "The request demands a tool call, and the reply is text"
    if prompt.wants_json:
        try:
            parse_json(answer.text)
        except JsonError:
            return "The request demands JSON, and the reply is other text"
    return None


def _inside_json(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]

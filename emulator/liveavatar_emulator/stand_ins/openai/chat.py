"""Chat completions, which other vendors' stand-ins have too."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.chat import Answer, Message, Prompt
from liveavatar_emulator.stand_ins.models.events import event_stream

Json = dict[str, Any]


def create_chat_completion(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        assert call.route is not None
        body = call.body
        messages = [read_message(each) for each in body["messages"]]
        prompt = read_prompt(body, messages, body.get("response_format"))
        answer = await models.answer(account, call.route.service, prompt)
        completion = _completion(account, body["model"], prompt, answer)
        if not body.get("stream"):
            return Reply(200, completion)
        with_usage = bool(field(body.get("stream_options"), "include_usage"))
        return event_stream(completion, partial(_events, completion, answer, with_usage))

    return later(account, work)


def read_prompt(body: Json, messages: list[Message], response_format: Any) -> Prompt:
    choice = body.get("tool_choice")
    offered = [] if choice == "none" else body.get("tools") or []
    named = _name_of(choice)
    tools = [name for name in map(_name_of, offered) if name and named in (None, name)]
    wants_json = field(response_format, "type") in ("json_object", "json_schema")
    return Prompt(messages, tools, choice == "required" or bool(named), wants_json)


def read_message(message: Json) -> Message:
    text = text_of(message.get("content"))
    match message["role"]:
        case "tool" | "function":
            return Message("tool", text, str(message.get("tool_call_id")))
        case "user" | "assistant" as role:
            return Message(role, text)
    return Message("system", text)


def text_of(content: Any) -> str:
    if isinstance(content, list):
        texts = (field(part, "text") for part in content)
        return " ".join(text for text in texts if isinstance(text, str))
    return content if isinstance(content, str) else ""


def _name_of(tool: Any) -> str | None:
    """Chat has it under `function`, and the Responses API has not."""
    name = field(field(tool, "function") or tool, "name")
    return name if isinstance(name, str) else None


def _completion(account: Account, model: str, prompt: Prompt, answer: Answer) -> Json:
    message: Json = {"role": "assistant", "content": answer.text}
    if call := answer.tool_call:
        function = {"name": call.name, "arguments": json.dumps(call.arguments)}
        tool_call = {"id": call.id, "type": "function", "function": function}
        message |= {"content": None, "tool_calls": [tool_call]}
    finish_reason = "tool_calls" if call else "stop"
    return {
        "id": f"chatcmpl-{account.ids.hex(24)}",
        "object": "chat.completion",
        "created": int(account.clock.now()),
        "model": model,
        "choices": [{"index": 0, "message": message, "finish_reason": finish_reason}],
        "usage": {
            "prompt_tokens": prompt.tokens,
            "completion_tokens": answer.tokens,
            "total_tokens": prompt.tokens + answer.tokens,
        },
    }


def _events(completion: Json, answer: Answer, with_usage: bool) -> Iterator[Any]:
    head = {name: completion[name] for name in ("id", "created", "model")}
    head["object"], choice = "chat.completion.chunk", completion["choices"][0]
    deltas: list[Json] = [{"role": "assistant", "content": ""}]
    deltas += ({"content": piece} for piece in answer.pieces)
    deltas += ({"tool_calls": [{"index": 0, **c}]} for c in choice["message"].get("tool_calls", ()))
    for delta in deltas:
        yield head | {"choices": [{"index": 0, "delta": delta, "finish_reason": None}]}
    yield head | {"choices": [{"index": 0, "delta": {}, "finish_reason": choice["finish_reason"]}]}
    if with_usage:
        yield head | {"choices": [], "usage": completion["usage"]}
    yield "[DONE]"

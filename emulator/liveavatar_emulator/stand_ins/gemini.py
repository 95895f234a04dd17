"""Gemini's chat. Each handler is named after its operation."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.chat import Answer, Message, Prompt
from liveavatar_emulator.stand_ins.models.events import event_stream
from liveavatar_emulator.stand_ins.openai.chat import create_chat_completion, text_of

__all__ = ["create_chat_completion"]

INVALID_REQUEST_STATUS = 400
_STATUSES = {404: "NOT_FOUND", 429: "RESOURCE_EXHAUSTED", 500: "INTERNAL", 503: "UNAVAILABLE"}

Json = dict[str, Any]


def key_of(call: Call) -> str:
    return call.headers.get("x-goog-api-key", "").strip() or call.query.get("key") or call.bearer


def error(status: int, message: str) -> Refusal:
    name = _STATUSES.get(status, "UNKNOWN" if status >= 500 else "INVALID_ARGUMENT")
    return Refusal(status, {"error": {"code": status, "message": message, "status": name}})


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 400, "The API key is missing or wrong"),
    "quota_exceeded": partial(error, 429, "The quota is used up"),
}


def generate_content(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        prompt = _prompt(call.body)
        return Reply(200, _last_chunk(prompt, await models.answer(account, "gemini", prompt)))

    return later(account, work)


def stream_generate_content(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        prompt = _prompt(call.body)
        answer = await models.answer(account, "gemini", prompt)
        whole, (*early, last) = _last_chunk(prompt, answer), answer.pieces or [""]
        chunks = [{"candidates": [_candidate({"text": piece})]} for piece in early]
        chunks.append(_last_chunk(prompt, answer, last))
        if call.query.get("alt") == "sse":
            return event_stream(whole, lambda: chunks)
        return Reply(200, whole, render=lambda: json.dumps(chunks).encode())

    return later(account, work)


def _get(holder: Any, *path: str) -> Any:
    """The API takes each field in snake case too, as these are given."""
    for name in path:
        first, *rest = name.split("_")
        holder = field(holder, first + "".join(map(str.title, rest))) or field(holder, name)
    return holder


def _listed(value: Any) -> list[Any]:
    """And it takes one item for a list of one."""
    return value if isinstance(value, list) else [] if value is None else [value]


def _prompt(body: Json) -> Prompt:
    system = Message("system", text_of(_listed(_get(body, "system_instruction", "parts"))))
    messages = [system, *(m for each in _listed(body["contents"]) for m in _messages(each))]
    mode = str(_get(body, "tool_config", "function_calling_config", "mode") or "AUTO").upper()
    tools = [] if mode == "NONE" else _listed(body.get("tools"))
    declared = (each for tool in tools for each in _listed(_get(tool, "function_declarations")))
    wants_json = _get(body, "generation_config", "response_mime_type") == "application/json"
    names = [str(field(each, "name")) for each in declared]
    return Prompt(messages, names, mode == "ANY", wants_json)


def _messages(content: Any) -> Iterator[Message]:
    parts = _listed(field(content, "parts"))
    if text := text_of(parts):
        yield Message("assistant" if field(content, "role") == "model" else "user", text)
    for result in filter(None, (_get(part, "function_response") for part in parts)):
        value = field(result, "response")
        # It must be an object, so clients wrap plain text in one.
        value = next(iter(value.values())) if isinstance(value, dict) and len(value) == 1 else value
        text = value if isinstance(value, str) else json.dumps(field(result, "response"))
        yield Message("tool", text, str(field(result, "name")))


def _candidate(part: Json) -> Json:
    return {"index": 0, "content": {"role": "model", "parts": [part]}}


def _last_chunk(prompt: Prompt, answer: Answer, text: str | None = None) -> Json:
    """Without `text`, it is the whole answer."""
    part: Json = {"text": answer.text if text is None else text}
    if call := answer.tool_call:
        part = {"functionCall": {"id": call.id, "name": call.name, "args": call.arguments}}
    usage = {
        "promptTokenCount": prompt.tokens,
        "candidatesTokenCount": answer.tokens,
        "totalTokenCount": prompt.tokens + answer.tokens,
    }
    return {"candidates": [_candidate(part) | {"finishReason": "STOP"}], "usageMetadata": usage}

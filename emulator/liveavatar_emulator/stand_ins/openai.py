"""OpenAI's transcription, chat and speech. Each handler is named after its operation."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Refusal
from liveavatar_emulator.stand_ins.speech import Models

INVALID_REQUEST_STATUS = 400
_SPEECH_RATE = 24_000

Json = dict[str, Any]


def key_of(call: Call) -> str:
    return call.bearer


def error(status: int, message: str, code: str | None = None) -> Refusal:
    kind = "server_error" if status >= 500 else "invalid_request_error"
    kind = code if code == "insufficient_quota" else kind
    return Refusal(
        status, {"error": {"message": message, "type": kind, "param": None, "code": code}}
    )


NAMED_ERRORS: dict[str, Callable[[], Refusal]] = {
    "invalid_api_key": partial(error, 401, "The API key is missing or wrong", "invalid_api_key"),
    "insufficient_quota": partial(error, 429, "The quota is used up", "insufficient_quota"),
}


def create_transcription(call: Call, account: Account, models: Models) -> Reply:
    def answer(text: str, seconds: float) -> Reply:
        if (form := call.body.get("response_format")) == "text":
            headers = {"Content-Type": "text/plain; charset=utf-8"}
            return Reply(200, {"text": text}, headers, lambda: f"{text}\n".encode(errors="replace"))
        more = {"language": "english", "duration": seconds}
        return Reply(200, {"text": text} | (more if form == "verbose_json" else {}))

    return models.transcribe(account, call, answer)


def create_chat_completion(call: Call, account: Account, models: Models) -> Reply:
    messages = call.body["messages"]
    said = next((_text_of(each) for each in reversed(messages) if each["role"] == "user"), "")
    answer = account.script.reply_to(said, account.settings)
    asked, answered = sum(len(_text_of(each).split()) for each in messages), len(answer.split())
    message = {"role": "assistant", "content": answer}
    completion = {
        "id": f"chatcmpl-{account.ids.hex(24)}",
        "object": "chat.completion",
        "created": int(account.clock.now()),
        "model": call.body["model"],
        "choices": [{"index": 0, "message": message, "finish_reason": "stop"}],
        "usage": {
            "prompt_tokens": asked,
            "completion_tokens": answered,
            "total_tokens": asked + answered,
        },
    }
    if not call.body.get("stream"):
        return Reply(200, completion)
    with_usage = bool(field(call.body.get("stream_options"), "include_usage"))
    events = _events(completion, answer, with_usage)
    headers = {"Content-Type": "text/event-stream; charset=utf-8"}
    return Reply(200, completion, headers, lambda: "".join(events).encode())


def create_speech(call: Call, account: Account, models: Models) -> Reply:
    form = (call.body.get("response_format", "mp3"), _SPEECH_RATE)
    return models.say(account, call.body["input"], call.body.get("speed", 1), form)


def _text_of(message: Json) -> str:
    if isinstance(content := message.get("content"), list):
        texts = (field(part, "text") for part in content)
        return " ".join(text for text in texts if isinstance(text, str))
    return content or ""


def _events(completion: Json, answer: str, with_usage: bool) -> Iterator[str]:
    def event(**fields: Any) -> str:
        head = {name: completion[name] for name in ("id", "created", "model")}
        return f"data: {json.dumps(head | {'object': 'chat.completion.chunk'} | fields)}\n\n"

    words = ({"content": word} for word in re.findall(r"\S+\s*|\s+", answer))
    for delta in ({"role": "assistant", "content": ""}, *words):
        yield event(choices=[{"index": 0, "delta": delta, "finish_reason": None}])
    yield event(choices=[{"index": 0, "delta": {}, "finish_reason": "stop"}])
    if with_usage:
        yield event(choices=[], usage=completion["usage"])
    yield "data: [DONE]\n\n"

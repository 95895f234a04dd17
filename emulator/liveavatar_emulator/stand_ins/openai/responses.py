"""The Responses API, over HTTP and over its websocket. Earlier responses are not kept."""

import json
from collections.abc import Iterator
from functools import partial

from liveavatar_contracts.text.json_text import field
from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.channel import Payload
from liveavatar_emulator.stand_ins.models import Models, later
from liveavatar_emulator.stand_ins.models.chat import Answer, Message, Prompt
from liveavatar_emulator.stand_ins.models.events import event_stream
from liveavatar_emulator.stand_ins.models.sockets import ModelSocket
from liveavatar_emulator.stand_ins.openai.chat import Json, read_message, read_prompt, text_of


def create_response(call: Call, account: Account, models: Models) -> Reply:
    async def work() -> Reply:
        assert call.route is not None
        response, answer = await _respond(call.body, account, models, call.route.service)
        if not call.body.get("stream"):
            return Reply(200, response)
        return event_stream(response, partial(_events, response, answer), named=True)

    return later(account, work)


class ResponsesSocket(ModelSocket):
    def obey(self, command: Payload) -> None:
        self.queue(partial(self._create, command))

    def send_error(self, message: str) -> None:
        error = {"type": "invalid_request_error", "code": None, "message": message, "param": None}
        self.send({"type": "error", "error": error})

    async def _create(self, request: Json) -> None:
        for event in _events(*await _respond(request, self.account, self.models, "openai")):
            self.send(event)


async def _respond(
    request: Json, account: Account, models: Models, service: str
) -> tuple[Json, Answer]:
    prompt = _prompt(request)
    answer = await models.answer(account, service, prompt)
    item: Json = {"id": f"msg_{account.ids.hex(24)}", "status": "completed"}
    if call := answer.tool_call:
        item |= {"type": "function_call", "call_id": call.id, "name": call.name}
        item["arguments"] = json.dumps(call.arguments)
    else:
        part = {"type": "output_text", "text": answer.text, "annotations": [], "logprobs": []}
        item |= {"type": "message", "role": "assistant", "content": [part]}
    response = {
        "id": f"resp_{account.ids.hex(24)}",
        "object": "response",
        "created_at": int(account.clock.now()),
        "status": "completed",
        "error": None,
        "incomplete_details": None,
        "model": request["model"],
        "output": [item],
        "parallel_tool_calls": True,
        "tool_choice": "auto",
        "tools": [],
        "usage": {
            "input_tokens": prompt.tokens,
            "input_tokens_details": {"cached_tokens": 0, "cache_write_tokens": 0},
            "output_tokens": answer.tokens,
            "output_tokens_details": {"reasoning_tokens": 0},
            "total_tokens": prompt.tokens + answer.tokens,
        },
    }
    return response, answer


def _prompt(request: Json) -> Prompt:
    messages = [Message("system", request.get("instructions") or "")]
    given = request.get("input", [])
    for item in [{"role": "user", "content": given}] if isinstance(given, str) else given:
        if item.get("type") == "function_call_output":
            messages.append(Message("tool", text_of(item.get("output")), str(item.get("call_id"))))
        elif "role" in item:
            messages.append(read_message(item))
    return read_prompt(request, messages, field(request.get("text"), "format"))


def _events(response: Json, answer: Answer) -> Iterator[Json]:
    for number, (name, fields) in enumerate(_steps(response, answer)):
        yield {"type": f"response.{name}", "sequence_number": number, **fields}


def _steps(response: Json, answer: Answer) -> Iterator[tuple[str, Json]]:
    item, begun = response["output"][0], {"status": "in_progress"}
    of_item: Json = {"item_id": item["id"], "output_index": 0}
    yield "created", {"response": response | begun | {"output": [], "usage": None}}
    empty: Json = {"arguments": ""} if answer.tool_call else {"content": []}
    yield "output_item.added", {"output_index": 0, "item": item | begun | empty}
    if answer.tool_call:
        yield "function_call_arguments.delta", of_item | {"delta": item["arguments"]}
        called = {"name": item["name"], "arguments": item["arguments"]}
        yield "function_call_arguments.done", of_item | called
    else:
        part, of_part = item["content"][0], of_item | {"content_index": 0}
        yield "content_part.added", of_part | {"part": part | {"text": ""}}
        for piece in answer.pieces:
            yield "output_text.delta", of_part | {"delta": piece, "logprobs": []}
        yield "output_text.done", of_part | {"text": answer.text, "logprobs": []}
        yield "content_part.done", of_part | {"part": part}
    yield "output_item.done", {"output_index": 0, "item": item}
    yield "completed", {"response": response}

"""A stand-in's answer from the LLM of `--llm-url`. It gets the words, and no tools or pictures."""

import asyncio

from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.llm.calls import LlmCall
from liveavatar_emulator.llm.endpoint import chat_request, usual_endpoint
from liveavatar_emulator.options import ServerOptions
from liveavatar_emulator.stand_ins.models.chat import Prompt

_SPEAKERS = {"user": "user", "tool": "user", "assistant": "avatar"}
# The clock of a fault that holds the call may be frozen.
_SPARE_SECONDS = 1


async def ask(activity: Activity, options: ServerOptions, prompt: Prompt) -> str:
    """Raises `Misuse`."""
    endpoint = usual_endpoint(options.llm_url, options.llm_model, options.dial_hosts)
    assert endpoint is not None
    system = "\n\n".join(each.text for each in prompt.messages if each.role == "system")
    turns = [(_SPEAKERS[m.role], m.text, 0.0) for m in prompt.messages if m.role != "system"]
    sentences, ended = list[str](), asyncio.Event()

    def take(text: str, is_last: bool) -> None:
        sentences.append(text)
        if is_last:
            ended.set()

    call = LlmCall(activity, endpoint, chat_request(endpoint.model, system, turns), take)
    try:
        async with asyncio.timeout(activity.account.settings.llm_timeout + _SPARE_SECONDS):
            await ended.wait()
    except TimeoutError:
        raise Misuse("the LLM of --llm-url gave no answer in time", 504) from None
    finally:
        call.cancel()
    if call.outcome != "answered":
        raise Misuse(f"the LLM of --llm-url gave no answer ({call.outcome})", 502)
    return "".join(sentences)

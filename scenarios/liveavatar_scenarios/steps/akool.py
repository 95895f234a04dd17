"""`akool.*` and `expect.chat`: a client of Akool, in a room or on the Python SDK's socket."""

from collections import defaultdict
from functools import partial
from typing import Any
from urllib.parse import urlencode

from liveavatar_contracts.patterns.references import as_text
from liveavatar_scenarios.clients.akool import AkoolClient, AkoolRoomClient, AkoolSocketClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.inbox import Received
from liveavatar_scenarios.failures import StepFailed, show, show_lines
from liveavatar_scenarios.patterns.matching import matches
from liveavatar_scenarios.steps.agent import tone_chunks
from liveavatar_scenarios.steps.registry import Fields, request_fields, step, without

STOCK_AVATAR = "dvp_Tristan_cloth2_1080P"
SAMPLE_RATE = 16_000
# So many characters of any kind fit the smallest limit on a message.
CHUNK_CHARACTERS = 150


def _client(context: Context, fields: Fields) -> AkoolClient:
    return context.client(fields, AkoolClient)  # type: ignore[type-abstract]  # It is only looked for.


@step("akool.create", opens=True)
async def create(context: Context, fields: Fields) -> None:
    request = {"avatar_id": STOCK_AVATAR, "stream_type": "livekit"} | request_fields(fields)
    await context.add(fields.get("as", "akool"), AkoolRoomClient(context)).create(request)


@step("akool.join")
async def join(context: Context, fields: Fields) -> None:
    await context.client(fields, AkoolRoomClient).join()


@step("akool.open", opens=True)
async def open_(context: Context, fields: Fields) -> None:
    await create(context, fields)
    await join(context, fields)


@step("akool.close")
async def close(context: Context, fields: Fields) -> None:
    await context.client(fields, AkoolRoomClient).close_session()


@step("akool.connect", opens=True)
async def connect(context: Context, fields: Fields) -> None:
    name = fields.get("as", "akool")
    query = urlencode({"session_id": name, "avatar_id": fields.get("avatar_id", STOCK_AVATAR)})
    await context.add(name, AkoolSocketClient(context)).open(query)


@step("akool.leave")
async def leave(context: Context, fields: Fields) -> None:
    await _client(context, fields).leave()


@step("akool.chat", short="text")
async def chat(context: Context, fields: Fields) -> None:
    client, text = context.client(fields, AkoolRoomClient), as_text(fields["text"]) or " "
    size, first = fields.get("chunk", CHUNK_CHARACTERS), client.message("chat", {})
    pieces = [text[at : at + size] for at in range(0, len(text), size)]
    order = fields.get("order", range(len(pieces)))
    if max(order) >= len(pieces):
        label = f"the text has {len(pieces)}, counted from 0"
        raise StepFailed(f"there is no chunk {max(order)}", label, at=("order",))
    for idx in order:
        chunk = {"idx": idx, "fin": idx == len(pieces) - 1, "pld": {"text": pieces[idx]}}
        await client.post(first | chunk)


async def _command(cmd: str, context: Context, fields: Fields) -> None:
    client, data = _client(context, fields), without(fields, "as", "channel")
    pld: dict[str, Any] = {"cmd": cmd} if cmd == "interrupt" else {"cmd": cmd, "data": data}
    if "channel" in fields:
        agora = {"appid": "app", "channel_id": fields["channel"], "token": "token", "uid": "1"}
        pld["metadata"] = {"agora_data": agora}
    await client.post(client.message("command", pld))


step("akool.set_params")(partial(_command, "set-params"))
step("akool.set_action", short="action")(partial(_command, "set-action"))
step("akool.interrupt")(partial(_command, "interrupt"))


@step("akool.send")
async def send(context: Context, fields: Fields) -> None:
    await _client(context, fields).post(fields["data"])


@step("akool.speak", short="for", durations=("for",))
async def speak(context: Context, fields: Fields) -> None:
    client = context.client(fields, AkoolSocketClient)
    for audio in tone_chunks(fields, SAMPLE_RATE):
        await client.post(client.message("chat", {"audio": audio}))


@step("akool.ping")
async def ping(context: Context, fields: Fields) -> None:
    client = context.client(fields, AkoolSocketClient)
    await client.post(client.message("ping", {}))


@step("akool.leave_channel")
async def leave_channel(context: Context, fields: Fields) -> None:
    client = context.client(fields, AkoolSocketClient)
    await client.post(client.message("event", {"event": "leave_channel", "reason": "user_left"}))


@step("expect.chat", short="text")
async def expect_chat(context: Context, fields: Fields) -> None:
    """Chunks are joined as Akool's own clients join them: by `mid`, in the order of arrival."""
    texts: defaultdict[str, list[Received]] = defaultdict(list)
    for event in context.client(fields, AkoolRoomClient).inbox.events:
        if not event.claimed and matches({"type": "chat"}, event.data):
            texts[event.data["mid"]].append(event)
    pattern, seen = {"from": "bot"} | without(fields, "as"), []
    for events in texts.values():
        plds = [event.data["pld"] for event in events]
        text = "".join(pld["text"] for pld in plds)
        seen.append({"from": plds[0]["from"], "text": text, "chunks": len(plds)})
        if matches(pattern, seen[-1]):
            for event in events:
                event.claimed = True
            return
    hint = "the clock does not move: a reply that waits its turn comes after `audio_end`"
    notes = [("received", show_lines(map(show, seen)))]
    raise StepFailed(
        "expected text did not arrive", f"none is {show(pattern)}", notes=notes, hint=hint
    )

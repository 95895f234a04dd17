"""`agent.*`, `expect.socket` and `expect.audio`: a LITE backend, which brings its own voice."""

import base64
import io
import json
import wave
from functools import partial

from liveavatar_contracts.durations import parse_duration
from liveavatar_contracts.text.suggestions import suggest
from liveavatar_scenarios.clients import tones
from liveavatar_scenarios.clients.agent import AgentClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.failures import StepFailed, show, show_seconds
from liveavatar_scenarios.patterns.matching import differs, mismatches
from liveavatar_scenarios.steps.registry import Fields, request_fields, step, without

DEFAULT_PITCH = 440
MAX_TONE_SECONDS = 600
MAX_CHUNKS = 1_000


@step("agent.create", opens=True)
async def create(context: Context, fields: Fields) -> None:
    request = {"mode": "LITE", "avatar_id": context.variables["avatar_id"]} | request_fields(fields)
    await context.add(fields.get("as", "agent"), AgentClient(context)).api.create(request)


@step("agent.start")
async def start(context: Context, fields: Fields) -> None:
    await context.client(fields, AgentClient).api.start()


@step("agent.connect")
@step("agent.reconnect")
async def connect(context: Context, fields: Fields) -> None:
    await context.client(fields, AgentClient).connect()


@step("agent.open", opens=True)
async def open_(context: Context, fields: Fields) -> None:
    await create(context, fields)
    await start(context, fields)
    await connect(context, fields)


@step("agent.attach", short="to", opens=True)
async def attach(context: Context, fields: Fields) -> None:
    if (name := fields["to"]) not in context.named:
        hint = suggest(name, list(context.named))
        raise StepFailed(f"no client is named `{name}`", at=("to",), hint=hint)
    agent = AgentClient(context)
    agent.values.update(context.named[name].values)
    await context.add(fields.get("as", "agent"), agent).connect()


@step("agent.speak", short="for", durations=("for", "chunk"))
async def speak(context: Context, fields: Fields) -> None:
    agent, chunks = context.client(fields, AgentClient), tone_chunks(fields)
    if agent.utterance_id is None:
        agent.utterances += 1
    event_id = fields.get("event_id", agent.utterance_id or f"utterance-{agent.utterances}")
    commands = [{"type": "agent.speak", "event_id": event_id, "audio": c} for c in chunks]
    agent.utterance_id = event_id
    if fields.get("seal", True):
        commands.append({"type": "agent.speak_end", "event_id": event_id})
        agent.utterance_id = None
    await agent.send(*map(json.dumps, commands))


def tone_chunks(fields: Fields, rate: int = tones.SAMPLE_RATE) -> list[str]:
    seconds = parse_duration(fields["for"])
    if seconds > MAX_TONE_SECONDS or not tones.byte_length(seconds, rate):
        label = f"it must be more than 0 s, and at most {show_seconds(MAX_TONE_SECONDS)}"
        raise StepFailed("a tone cannot have this length", label, at=("for",))
    pcm = tones.tone(seconds, fields.get("pitch", DEFAULT_PITCH), rate)
    size = tones.byte_length(parse_duration(fields.get("chunk", 1)), rate)
    if size * MAX_CHUNKS < len(pcm):
        label = f"a step may send {MAX_CHUNKS:,} of them"
        raise StepFailed("the chunks are too short", label, at=("chunk",))
    return [base64.b64encode(pcm[at : at + size]).decode() for at in range(0, len(pcm), size)]


async def _command(command_type: str, context: Context, fields: Fields) -> None:
    agent, command = context.client(fields, AgentClient), {"type": command_type}
    if command_type == "agent.speak_end" and agent.utterance_id is not None:
        command["event_id"] = agent.utterance_id
    if command_type in ("agent.speak_end", "agent.interrupt"):
        agent.utterance_id = None
    await agent.send(json.dumps(command | without(fields, "as")))


for _verb in ("speak_end", "interrupt", "start_listening", "stop_listening"):
    step(f"agent.{_verb}")(partial(_command, f"agent.{_verb}"))
step("agent.keep_alive")(partial(_command, "session.keep_alive"))


@step("agent.send")
async def send(context: Context, fields: Fields) -> None:
    frame = fields["text"] if "text" in fields else json.dumps(fields["data"])
    await context.client(fields, AgentClient).send(str(frame))


@step("agent.disconnect")
async def disconnect(context: Context, fields: Fields) -> None:
    await context.client(fields, AgentClient).disconnect()


@step("agent.stop", short="reason")
async def stop(context: Context, fields: Fields) -> None:
    await context.client(fields, AgentClient).api.stop(fields.get("reason"))


@step("expect.socket")
async def socket(context: Context, fields: Fields) -> None:
    agent = context.client(fields, AgentClient)
    view = {"open": agent.inbox.is_open, "close_code": agent.close_code}
    if found := mismatches(without(fields, "as"), view):
        raise differs("the socket is not as expected", found, notes=[("socket", show(view))])


@step("expect.audio")
async def audio(context: Context, fields: Fields) -> None:
    recording = await context.control.audio(context.client(fields, Client).session_id)
    with wave.open(io.BytesIO(recording)) as file:
        pcm, rate = file.readframes(file.getnframes()), file.getframerate()
    view = {"seconds": round(len(pcm) / 2 / rate, 3), "pitch": tones.pitch_of(pcm, rate)}
    if found := mismatches(without(fields, "as"), view):
        raise differs("the audio is not as expected", found, notes=[("received", show(view))])

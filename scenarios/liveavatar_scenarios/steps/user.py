"""`user.*`: the person in front of the avatar. `worker.stop` is Ctrl-C for their agent."""

from functools import partial

from liveavatar_contracts.patterns.references import as_text
from liveavatar_scenarios.agents.client import TO_ANSWER, UserClient
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.context.client import Client
from liveavatar_scenarios.failures import Inapplicable, NotJudged
from liveavatar_scenarios.steps.expect_agent import answer_of
from liveavatar_scenarios.steps.registry import Fields, step, without

# LiveKit's agents take no notice of the user in the first three seconds of their speech.
CUT_IN_AFTER = 3.5


@step("user.join", opens=True, alone=lambda _: True)
async def join(context: Context, fields: Fields) -> None:
    if (program := context.agent) is None:
        hint = "play it with `liveavatar-testkit run FILE --agent-cmd CMD`"
        raise NotJudged("this run has no agent", hint=hint)
    usual = {"metadata": program.job_metadata} if program.job_metadata else {}
    user = context.add(fields.get("as", "user"), UserClient(context))
    await user.join(program, usual | without(fields, "as"))


@step("user.say", short="text")
async def say(context: Context, fields: Fields) -> None:
    client, text = context.client(fields, Client), as_text(fields["text"])
    if isinstance(client, UserClient):
        await client.until_silent()
        await client.say(text)
    else:
        await context.control.speak(client.session_id, text)


async def _set_voice(speaking: bool, context: Context, fields: Fields) -> None:
    session_id = context.client(fields, Client).session_id
    await context.control.call("POST", "sessions", session_id, "voice", body={"speaking": speaking})


step("user.start_speaking")(partial(_set_voice, True))
step("user.stop_speaking")(partial(_set_voice, False))


@step("user.cut_in", short="text")
async def cut_in(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    record, began = user.record, (await answer_of(user)).began
    if user.types:
        raise await user.deafness()
    wait = began.t + CUT_IN_AFTER - (await context.control.clock())["elapsed"]
    await context.journal.wait_until(lambda: False, wait)
    if not await user.until(record.is_speaking, TO_ANSWER / 2):
        raise Inapplicable("the avatar's answer was too short to cut into")
    await user.speak(as_text(fields["text"]))


@step("user.leave")
async def leave(context: Context, fields: Fields) -> None:
    await context.client(fields, UserClient).leave()


@step("worker.stop")
async def stop(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    await user.until_silent()
    user.is_interrupted = True
    user.process.interrupt()

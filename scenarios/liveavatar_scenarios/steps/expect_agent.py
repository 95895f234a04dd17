"""What the user's agent must do: answer, give way, recover, back off, and stop its sessions."""

import io
import wave
from functools import partial

from liveavatar_contracts.storms import STORM_CALLS
from liveavatar_scenarios.agents.client import TO_ANSWER, TO_START, UserClient
from liveavatar_scenarios.agents.cut_in import CutIn
from liveavatar_scenarios.agents.record import Utterance
from liveavatar_scenarios.context import Context
from liveavatar_scenarios.failures import CheckFailed, Inapplicable, NotJudged, StepFailed, show
from liveavatar_scenarios.pages.requirements import BASIC
from liveavatar_scenarios.patterns.matching import differs, mismatches
from liveavatar_scenarios.steps.registry import Fields, step

_OF_THE_SERVICE = ("MAX_DURATION_REACHED", "NO_CREDITS", "IDLE_TIMEOUT")


def _broke(requirement: str, title: str, label: str = "") -> StepFailed:
    return CheckFailed(title, label).blaming(requirement)


async def answer_of(user: UserClient) -> Utterance:
    """The first utterance since the user last spoke, once it has begun."""
    record, answers = user.record, partial(user.record.utterances, user.spoke_at)
    await user.until(lambda: answers() or user.death(), TO_ANSWER)
    if answers():
        return answers()[0]
    if (words := record.words(user.spoke_at)) and not user.death():
        raise _broke(BASIC, "the avatar got no audio", f"its voice had said {show(words)}")
    deaf = "it heard no voice, and answered no typed line" if user.types else ""
    raise await user.explained(NotJudged("the agent did not answer", user.death() or deaf))


@step("expect.reply", short="text")
async def reply(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    await answer_of(user)
    await user.until_silent()
    await _judge_format(context, user)
    if user.record.is_speaking():
        label = f"{user.record.utterances()[-1].seconds:.1f} s of audio had no agent.speak_end"
        raise _broke("sealed", "the avatar ran out of audio", label)
    if "text" in fields and (found := mismatches(fields["text"], user.record.words(user.spoke_at))):
        raise differs("the agent gave its voice other words", found, ("text",))


async def _judge_format(context: Context, user: UserClient) -> None:
    from liveavatar_scenarios.agents.pitch import RATE, is_noise, true_rate

    with wave.open(io.BytesIO(await context.control.audio(user.session_id))) as sound:
        pcm = sound.readframes(sound.getnframes())[2 * round(user.seconds_before * RATE) :]
    if is_noise(pcm):
        label = "it may be floats, big-endian or compressed"
        raise _broke("audio-format", "the avatar plays noise", label)
    if user.record.words(user.spoke_at) and (rate := true_rate(pcm)) not in (None, RATE):
        assert rate is not None
        how = "fast and high" if rate < RATE else "slow and deep"
        stereo = ", or at half that in two channels" if rate > RATE else ""
        label = f"it was made at {rate} Hz{stereo}, and is played at {RATE} Hz"
        raise _broke("audio-format", f"the speech is too {how}", label)


@step("expect.interrupt")
async def interrupt(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    cut_in = CutIn(user.record, user.asked_at, user.spoke_at)
    if not cut_in.overlapped():
        raise NotJudged("the avatar was silent when the user spoke", hint="use `user.cut_in`")
    await user.until(cut_in.is_decided, 2 * TO_ANSWER)
    outcome = cut_in.outcome((await context.control.clock())["elapsed"])
    if outcome == "gave way":
        return
    if outcome == "replaced":
        label = "it talked on until the next answer took its place"
        raise _broke("interrupt", "no agent.interrupt came", label)
    if death := user.death():
        raise await user.explained(NotJudged("the agent was gone before it gave way", death))
    if outcome == "talked on":
        raise _broke("gives-way", "no agent.interrupt came", "the avatar went on with its answer")
    raise Inapplicable("the avatar's answer was too short to cut into")


@step("expect.stop")
async def stop(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    if not user.record.named("session.started"):
        raise NotJudged("no session was started, so none had to be stopped")
    if failure := await _missing_stop(user):
        raise failure


async def _missing_stop(user: UserClient) -> StepFailed | None:
    """A worker may wait for its user to leave, and for its room to close. Each is brought about."""
    record = user.record

    def is_stopped() -> bool:
        return not record.unstopped()

    if await user.until(is_stopped, TO_ANSWER / 2):
        return None
    await user.leave()
    if user.is_dispatched:
        await user.until(is_stopped, TO_ANSWER / 2)
        await user.close_room()
    if await user.until(is_stopped, TO_START if user.is_interrupted else TO_ANSWER):
        return None
    reasons = [record.end_reason(each) for each in record.unstopped()]
    when = "after Ctrl-C" if user.is_interrupted else "after the user had left"
    if None in reasons:
        is_certain = user.is_dispatched or user.is_interrupted or user.process.ending()
        return _broke(
            "stop" if is_certain else "stop-when-alone", f"no stop came {when}", user.death()
        )
    if any(each in _OF_THE_SERVICE for each in reasons):
        return NotJudged("the session ended before the agent had to stop it", str(reasons[0]))
    return _broke("stop-with-room", f"no stop came {when}", "the session ended with its room")


@step("expect.recovery")
async def recovery(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    record = user.record

    def has_recovered() -> bool:
        return not record.unstopped() or bool(record.utterances(user.spoke_at))

    if await user.until(has_recovered, TO_ANSWER):
        return
    if not (record.has_heard(user.spoke_at) or user.death()):
        raise await user.deafness()
    worse = await _missing_stop(user) if user.is_dispatched or user.process.ending() else None
    if worse and worse.cause_id == "stop":
        raise worse
    raise _broke("recovery", "the user spoke, and the avatar did not answer")


@step("expect.backoff")
async def backoff(context: Context, fields: Fields) -> None:
    user = context.client(fields, UserClient)
    record = user.record

    def has_more_than(count: int) -> bool:
        return len(record.spoiled_calls()) > count

    if not await user.until(record.spoiled_calls, TO_ANSWER):
        if user.types and not record.utterances(user.spoke_at):
            raise await user.deafness()
        raise Inapplicable("the agent made no call that the fault could spoil")
    for _ in range(STORM_CALLS):
        if not await user.until(partial(has_more_than, len(record.spoiled_calls())), TO_ANSWER / 4):
            break
    if record.is_a_storm():
        calls = record.spoiled_calls()
        label = f"{calls[-1].name} failed, and it hardly paused"
        raise _broke("backoff", f"the agent tried {len(calls)} times", label)

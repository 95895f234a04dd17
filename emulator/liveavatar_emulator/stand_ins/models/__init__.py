"""What is behind every stand-in: hearing, a voice and the script. A vendor only translates.

With `--speech` and `--llm-url`, real models take their places.
"""

from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from liveavatar_emulator.core.accounts import Account
from liveavatar_emulator.core.activity import Activity
from liveavatar_emulator.core.calls import Call, Reply
from liveavatar_emulator.core.refusal import Misuse
from liveavatar_emulator.core.script import speaking_time
from liveavatar_emulator.media.source import PCM_RATE
from liveavatar_emulator.options import ServerOptions
from liveavatar_emulator.speech.errors import SpeechUnavailable
from liveavatar_emulator.stand_ins.models import chat
from liveavatar_emulator.stand_ins.models.voice import Form, Sound

if TYPE_CHECKING:
    from liveavatar_emulator.speech.models import Speech


class Models:
    """Its coroutines raise `Misuse`."""

    def __init__(self, options: ServerOptions) -> None:
        self.speech: Speech | None = options.speech
        self._options = options

    async def say(self, text: str, speed: float, form: Form) -> Sound:
        if not self.speech:
            return Sound(text, speaking_time(text, speed), form)
        try:
            pcm = await self.speech.say(text, speed) or bytes(PCM_RATE // 10)
        except SpeechUnavailable as error:
            raise Misuse(str(error), 503) from None
        return Sound(text, len(pcm) / 2 / PCM_RATE, form, pcm)

    async def transcribe(self, account: Account, call: Call) -> tuple[str, float]:
        """The words in a call's file, and its seconds."""
        if not self.speech and call.file:
            text = account.script.next_user_line(account.settings)
            return text, speaking_time(text)
        if not self.speech:
            raise Misuse("file: it is empty")
        try:
            return await self.speech.transcribe_file(call.file, call.body.get("language"))
        except SpeechUnavailable as error:
            raise Misuse(str(error), 503) from None
        except ValueError as error:
            raise Misuse(f"file: it {error}") from None

    async def answer(self, account: Account, service: str, prompt: chat.Prompt) -> chat.Answer:
        activity = Activity(account, service)
        try:
            if self._options.llm_url and not chat.is_scripted(account, prompt):
                from liveavatar_emulator.stand_ins.models.llm import ask

                answer = chat.Answer(await ask(activity, self._options, prompt))
            else:
                answer = chat.from_script(account, prompt)
            if lacking := answer.lacking or chat.shortfall(prompt, answer):
                activity.note("script.lacking", what=lacking)
            return answer
        finally:
            activity.finish()


def later(account: Account, work: Callable[[], Awaitable[Reply]]) -> Reply:
    """The reply of a route whose work is in flight for a while."""

    async def in_flight() -> Reply:
        account.in_flight.add(work)
        try:
            return await work()
        finally:
            account.in_flight.discard(work)

    return Reply(202, None, later=in_flight)

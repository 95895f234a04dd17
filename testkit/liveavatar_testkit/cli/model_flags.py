"""The options that give the avatar a real mind, hearing and voice."""

import sys
from dataclasses import replace

from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.model_names import DEFAULT_VOICE, DEFAULT_WHISPER
from liveavatar_emulator.options import ServerOptions
from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import BadUsage

model_flags = flags.together(
    flags.url("--llm-url", "Let this OpenAI-compatible server answer, in place of the script."),
    flags.text("--llm-model", "NAME", "The model to ask it for."),
    flags.switch("--speech", help="Hear with Whisper and speak with Piper. Needs [speech]."),
    flags.text("--whisper", "NAME", f"Its name or folder; {DEFAULT_WHISPER} by default."),
    flags.text(
        "--voice",
        "NAME",
        f"A Piper voice's name or file; {DEFAULT_VOICE} by default. Repeat it for more languages.",
        multiple=True,
    ),
)


def with_models(
    options: ServerOptions,
    *,
    llm_url: str | None,
    llm_model: str | None,
    speech: bool,
    whisper: str | None,
    voice: tuple[str, ...],
) -> ServerOptions:
    """Loads the speech models, and may download them. Raises `BadUsage`."""
    if bool(llm_url) != bool(llm_model):
        raise BadUsage("--llm-url and --llm-model go together")
    if not speech and (whisper or voice):
        raise BadUsage(f"{'--whisper' if whisper else '--voice'} needs --speech")
    if llm_url and llm_model:
        from liveavatar_emulator.llm.endpoint import NotCallable, callable_url

        try:
            callable_url(llm_url, options.dial_hosts)
        except NotCallable as why:
            raise BadUsage(f"--llm-url: {why}") from None
        options = replace(options, llm_url=llm_url, llm_model=llm_model)
    if speech:
        from liveavatar_emulator.speech import SpeechUnavailable, load

        try:
            options = replace(options, speech=load(whisper or DEFAULT_WHISPER, voice, _progress))
        except SpeechUnavailable as why:
            raise BadUsage(str(why)) from None
    return options


def _progress(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)

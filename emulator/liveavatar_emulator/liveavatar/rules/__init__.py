"""The mistakes that clients of LiveAvatar make."""

from liveavatar_emulator.liveavatar.rules.audio import Audio
from liveavatar_emulator.liveavatar.rules.calls import Calls
from liveavatar_emulator.liveavatar.rules.captures import infer_states
from liveavatar_emulator.liveavatar.rules.commands import Commands
from liveavatar_emulator.liveavatar.rules.lifetime import Lifetime

__all__ = ["WATCHERS", "infer_states"]

WATCHERS = (Lifetime, Calls, Commands, Audio)

"""The mistakes that clients of LiveAvatar make."""

from liveavatar_emulator.findings.liveavatar.agents import Agents
from liveavatar_emulator.findings.liveavatar.audio import Audio
from liveavatar_emulator.findings.liveavatar.calls import Calls
from liveavatar_emulator.findings.liveavatar.captures import infer_states
from liveavatar_emulator.findings.liveavatar.commands import Commands
from liveavatar_emulator.findings.liveavatar.dialects import Dialects
from liveavatar_emulator.findings.liveavatar.lifetime import Lifetime
from liveavatar_emulator.findings.liveavatar.values import Values

__all__ = ["WATCHERS", "infer_states"]

WATCHERS = (Lifetime, Calls, Values, Commands, Audio, Dialects, Agents)

"""The avatar's mind: what it answers, and how long that takes to say."""

from liveavatar_contracts.text.folding import fold
from liveavatar_emulator.core.settings import Settings

CHARACTERS_A_SECOND = 15
SHORTEST_SPEECH = 0.5
MAX_REPLY_CHARACTERS = 20_000
UNSCRIPTED_LINE = "Hello."


class Script:
    """The lines that are used once each, and have not been used yet."""

    def __init__(self) -> None:
        self.next_replies: list[str] = []
        self.user_lines: list[str] = []

    def reply_to(self, said: str, settings: Settings) -> str:
        if self.next_replies:
            return self.next_replies.pop(0)
        heard = fold(said)
        fitting = (rule["say"] for rule in settings.replies if fold(rule["when"]) in heard)
        template = next(fitting, settings.default_reply)
        quotes = MAX_REPLY_CHARACTERS // max(1, len(said)) + 1
        return template.replace("{text}", said, quotes)[:MAX_REPLY_CHARACTERS]

    def next_user_line(self) -> str:
        """What a stretch of microphone sound is taken to have said."""
        return self.user_lines.pop(0) if self.user_lines else UNSCRIPTED_LINE


def speaking_time(text: str, speed: float = 1) -> float:
    return round(max(SHORTEST_SPEECH, len(text) / CHARACTERS_A_SECOND / speed), 3)

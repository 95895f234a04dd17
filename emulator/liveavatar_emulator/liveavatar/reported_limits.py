"""The limits that users have met, and that the vendor's schema lacks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from liveavatar_contracts.text.json_text import field


class Limit(NamedTuple):
    of: str
    characters: int
    # What the service was reported to do with more.
    past_it: str
    evidence: str


CONTEXT_NAME = Limit("A context's `name`", 64, "It is refused with 422", "one user's report")
CONTEXT_PROMPT = Limit(
    "A context's `prompt`", 65_535, "It is cut, with no error", "one user's dated trials"
)
CONNECTOR_VARIABLE = Limit(
    "A dynamic variable of an ElevenLabs connector",
    1_000,
    "The session fails, with an error that is not on record",
    "one user's report, which gives the figure only roughly",
)
LIMITS = (CONTEXT_NAME, CONTEXT_PROMPT, CONNECTOR_VARIABLE)


def exceeded(operation: str | None, body: Any) -> Iterator[tuple[Limit, int]]:
    """Each limit that a request passes, with the length that it has. It need not be valid."""
    if operation == "create_token":
        values = field(field(body, "elevenlabs_agent_config"), "dynamic_variables")
        texts = [(CONNECTOR_VARIABLE, v) for v in values.values()] if type(values) is dict else []
    else:
        texts = [(CONTEXT_NAME, field(body, "name")), (CONTEXT_PROMPT, field(body, "prompt"))]
    for limit, text in texts:
        if isinstance(text, str) and len(text) > limit.characters:
            yield limit, len(text)

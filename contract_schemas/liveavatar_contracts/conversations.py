"""What a proxy owes the backend's conversation. Scenarios and load tests both judge by this."""

from collections.abc import Mapping
from typing import Any

Line = tuple[str, str]  # role, text


def written_records(held: Mapping[str, Any] | None) -> dict[str, list[Line]]:
    """The records of a conversation that must each be whole, by name.

    A proxy may post messages one by one, or as a final transcript, or both. Nobody knows which
    of the two the real backend shows, so a whole transcript does not make up for a missing post.
    """
    records = {"posted": "messages", "final transcript": "transcript"}
    written = {
        name: [(line["role"], line["text"]) for line in held[field]]
        for name, field in records.items()
        if held and held[field]
    }
    return written or {"posted": []}

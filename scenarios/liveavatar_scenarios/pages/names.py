"""What the name of a control says. No I/O."""

import re
from collections.abc import Iterable, Sequence

_CALL = r"(?:(?:a|the|your|new|live|video|voice|avatar|full|lite|mode|ai) )*"
_CALL += r"(?:call|session|conversation|chat|chatting|talking|avatar|stream|streaming)"
_STARTS = re.compile(rf"(?:start|begin)(?: {_CALL})?|connect(?: to {_CALL})?")
_ENDS = re.compile(rf"(?:end|stop|leave)(?: {_CALL})?|hang up|disconnect(?: {_CALL})?")
# These may as well mean the avatar's speech, or the microphone.
_AMBIGUOUS = re.compile(r"stop(?: talking| streaming)?|.* voice chat")
_CONFIRMS = re.compile(r"(?:yes|ok|okay|confirm|sure|end|leave|stop|exit|quit|hang up)\b.*")
_SELECTOR = re.compile(
    r"[#.\[]\S.*|//.+|(css|xpath|text|id|data-testid|role)=.+|[a-z][\w-]*[#.\[:]\S.*|.+ > .+"
)


def plain_start(names: Sequence[str]) -> str | None:
    """The one name that plainly starts a call."""
    return _only(name for name in names if _STARTS.fullmatch(_words(name)))


def plain_stop(names: Sequence[str]) -> str | None:
    found = [name for name in names if _ENDS.fullmatch(_words(name))]
    return _only(filter(surely_stops, found)) or _only(found)


def surely_stops(name: str) -> bool:
    return not _AMBIGUOUS.fullmatch(_words(name))


def may_confirm(name: str) -> bool:
    """Whether it could be the answer to "are you sure?"."""
    return _CONFIRMS.fullmatch(_words(name)) is not None


def may_be_a_selector(text: str) -> bool:
    return _SELECTOR.fullmatch(text) is not None


def name_pattern(name: str, *, whole: bool) -> re.Pattern[str]:
    """In any case, and with any icon beside it. JavaScript runs it, and its `\\w` is ASCII."""
    words = r"\s+".join(re.sub(r"([^\w\x80-\U0010ffff])", r"\\\1", word) for word in name.split())
    other = r"[^0-9a-z\u00c0-\u1fff\u3040-\ud7ff]"
    before, after = (f"^{other}*", f"{other}*$") if whole else (f"(^|{other})", f"($|{other})")
    return re.compile(before + words + after, re.I)


def _words(name: str) -> str:
    return " ".join(re.findall(r"\w+", name.casefold()))


def _only(names: Iterable[str]) -> str | None:
    found = set(names)
    return found.pop() if len(found) == 1 else None

"""What a misspelt name was meant to be."""

import difflib
from collections.abc import Iterable

MAX_LISTED = 12


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of, if any is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    # Matching is quadratic, and no name is this long.
    matches = difflib.get_close_matches(word[:100].strip().casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of an error's sentence, if a choice is near; otherwise nothing."""
    guess = closest(word, choices)
    return f"; did you mean {guess!r}?" if guess else ""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A hint: the choice that is near, or else what there is to choose from."""
    known = sorted(set(choices))
    if guess := closest(word, known):
        return f"did you mean `{guess}`?"
    more = ", ..." if len(known) > MAX_LISTED else ""
    return f"known here: {', '.join(known[:MAX_LISTED]) or 'none'}{more}"

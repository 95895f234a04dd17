"""What visitors report. People write at length, and in more than ASCII."""

import random

LONG_SHARE, AWKWARD_SHARE = 0.1, 0.2
MIN_POINTS, MAX_POINTS = 12, 70

_AWKWARD = (
    "Ça coûte 5 € à Zürich, ¿verdad? Πόσο κάνει; 多少钱 👍🏽",
    'It\'s the "2 < 3 & 4 > 1" one, at 100% off: <b>C:\\shop</b> ${price} {0}',
)


def with_more(text: str, chance: random.Random) -> str:
    """Now and then the text goes on. Only the report does: saying it would take a minute."""
    draw = chance.random()
    if draw < LONG_SHARE:
        points = range(1, chance.randint(MIN_POINTS, MAX_POINTS) + 1)
        return " ".join([text, *(f"Point {number} is about our terms." for number in points)])
    return f"{text} {chance.choice(_AWKWARD)}" if draw < LONG_SHARE + AWKWARD_SHARE else text

"""The simpler stories worth trying in place of one that fails. No I/O.

Hypothesis's own shrinker tries hundreds one after another, and here each that fails waits on real
time. These are tried side by side, so a round costs one wait.
"""

from collections.abc import Iterator

from liveavatar_scenarios.explore.model import Model, Story


def size(story: Story) -> tuple[int, int]:
    return len(story), sum(action.detail is not None for action in story)


def simpler(story: Story) -> list[Story]:
    """Simplest first. They include the story without each one of its actions."""
    stories = dict.fromkeys(Model(each).story for each in _variants(story))
    has_visitor = (each for each in stories if any(action.kind == "start" for action in each))
    return sorted((each for each in has_visitor if size(each) < size(story)), key=size)


def _variants(story: Story) -> Iterator[Story]:
    visitors = dict.fromkeys(action.visitor for action in story if action.visitor is not None)
    alone = [tuple(a for a in story if a.visitor in (visitor, None)) for visitor in visitors]
    for part in (*alone, story):
        yield part
        for kind in dict.fromkeys(action.kind for action in part):
            yield tuple(action for action in part if action.kind != kind)
    width = len(story)
    while width := width // 2:
        for start in range(0, len(story), max(1, width // 2)):
            yield story[:start] + story[start + width :]
    plain = tuple(a if a.kind == "jump" else a._replace(detail=None) for a in story)
    yield plain
    for index, action in enumerate(plain):
        yield (*story[:index], action, *story[index + 1 :])

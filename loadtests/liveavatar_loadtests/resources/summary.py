"""What a report says of the server's use of the machine. No I/O."""

from collections.abc import Sequence

from liveavatar_loadtests.plan import Json, Plan
from liveavatar_loadtests.resources.growth import growth

_GROWING = {
    "memory_growth": ("server_memory", "memory grew by {:,.0f} MiB"),
    "open_files_growth": ("server_files", "open files grew by {:,.0f}"),
}


def summarise(plan: Plan, timeline: Sequence[Json], peaks: Json) -> tuple[Json | None, list[str]]:
    """Its figures, under the names of their thresholds; and warnings of what has none."""
    if not peaks:
        return None, []
    figures = {"cpu": peaks["server_cpu"], "memory": peaks["server_memory"]}
    figures["open_files"] = peaks["server_files"]
    warnings = []
    for name, (field, grew) in _GROWING.items():
        found = growth(timeline, field)
        figures[name] = found.per_minute if found else None
        if found and found.is_worrying and name not in plan.resources:
            warnings.append(
                f"the server's {grew.format(found.per_minute)} a minute, and did not level off; "
                f"a longer run shows whether that is a leak, and the threshold `{name}` fails one"
            )
    return figures, warnings

"""Line charts over a run's time, as inline SVG that takes its colours from the page."""

import math
from html import escape
from itertools import groupby

from liveavatar_loadtests.plan import Json
from liveavatar_loadtests.reports.wording import number

_WIDTH, _HEIGHT = 520, 210
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 504, 10, 184


def chart(title: str, series: dict[str, str], report: Json, least_top: float = 1) -> str:
    """`series` has a label for each field of the timeline to draw."""
    points = report["timeline"]
    end = max(report["seconds"], 1)
    levels = _ticks(max(least_top, *(p.get(field) or 0 for p in points for field in series)))

    def x(seconds: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * min(seconds / end, 1), 1)

    def y(value: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * value / levels[-1], 1)

    marks = [
        f'<rect class="fault" x="{x(f["from"])}" width="{x(f["to"]) - x(f["from"]):.1f}" '
        f'y="{_TOP}" height="{_BOTTOM - _TOP}"><title>{escape(f["fault"])}</title></rect>'
        for f in report["faults"]
    ]
    for level in levels:
        marks.append(f'<path class="grid" d="M{_LEFT} {y(level)}H{_RIGHT}"/>')
        marks.append(_label(_LEFT - 6, y(level) + 4, "end", number(level)))
    seconds_each, unit = (60, "min") if end > 600 else (1, "s")
    for tick in _ticks(end / seconds_each):
        if tick * seconds_each <= end:
            marks.append(_label(x(tick * seconds_each), _HEIGHT - 8, "middle", f"{tick:g} {unit}"))
    for index, field in enumerate(series):
        # A second without a figure is a gap in the line, not a zero.
        for measured, stretch in groupby(points, lambda p, f=field: p.get(f) is not None):  # type: ignore[misc]
            if measured:
                path = "L".join(f"{x(p['t'])} {y(p[field])}" for p in stretch)
                marks.append(f'<path class="line s{index}" d="M{path}h0"/>')
    width = round((_RIGHT - _LEFT) / len(points), 1)
    for point in points:
        values = ", ".join(f"{label} {number(point.get(field))}" for field, label in series.items())
        marks.append(
            f'<rect class="hover" x="{x(point["t"]) - width / 2:.1f}" width="{width}" y="{_TOP}" '
            f'height="{_BOTTOM - _TOP}"><title>{point["t"]:.0f} s: {values}</title></rect>'
        )
    keys = "".join(f'<span class="s{i}">{label}</span>' for i, label in enumerate(series.values()))
    return (
        f"<figure><figcaption><b>{title}</b>{keys if len(series) > 1 else ''}</figcaption>"
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">'
        f"{''.join(marks)}</svg></figure>"
    )


def _label(x: float, y: float, anchor: str, text: str) -> str:
    return f'<text x="{x}" y="{y:.1f}" text-anchor="{anchor}">{text}</text>'


def _ticks(top: float) -> list[float]:
    """Round values from zero to `top` or just past it, in at most five steps."""
    magnitude = 10 ** math.floor(math.log10(top / 5))
    step = next(magnitude * n for n in (1, 2, 5, 10) if magnitude * n * 5 >= top)
    return [step * n for n in range(math.ceil(top / step) + 1)]

"""The coverage page: a row for each route and message, and for what is not emulated.

A message with `"emulated": false` has a schema, and no more. Whatever else is missing stands in a
schema file's `x-gaps`.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from liveavatar_contracts.exports.parts import EVIDENCE, title
from liveavatar_contracts.growing_lists import growing_lists
from liveavatar_contracts.registry import files, table
from liveavatar_contracts.wires import Message, Route, messages, routes

_INTRODUCTION = """\
# Coverage

What the emulator does of each service, on what evidence, and where it differs. Nothing has been
checked against a live service. `scripts/write_docs.py` generates this page from the
[schemas](schemas.md).
"""


class _Row(NamedTuple):
    name: str
    summary: str
    emulated: bool
    evidence: str
    differences: str


def coverage(services: Iterable[str]) -> str:
    """Markdown, for the services that are emulated."""
    named = {title(service): service for service in services}
    sections = {name: dict(_sections(service)) for name, service in named.items()}
    grades = ([f"`{grade}`", meaning.capitalize()] for grade, meaning in EVIDENCE.items())
    totals = (_totals(name, parts.values()) for name, parts in sections.items())
    blocks = [
        _INTRODUCTION,
        _table(["Evidence", "Means"], grades),
        _table(["Service", "Rows", "Emulated", *(f"`{grade}`" for grade in EVIDENCE)], totals),
    ]
    for name, parts in sections.items():
        blocks.append(f"## {name}\n")
        for heading, rows in parts.items():
            cells = ([*row[:2], "yes" if row.emulated else "**no**", *row[3:]] for row in rows)
            columns = ["Name", "Does", "Emulated", "Evidence", "Known differences"]
            blocks += [f"### {heading}\n", _table(columns, cells)]
        blocks += _lists(named[name])
    return "\n".join(blocks)


def _sections(service: str) -> Iterator[tuple[str, list[_Row]]]:
    if ordered := sorted(routes(service), key=lambda route: route.path):
        yield "Routes", [_row(route.name, route) for route in ordered]
    wires = table(service, "x-wires")
    for wire, direction in dict.fromkeys((m.wire, m.direction) for m in messages(service)):
        address = wires.get(wire, {}).get(direction)
        heading = f"{wire.capitalize()} {direction}s" + (f" (`{address}`)" if address else "")
        sent = (m for m in messages(service) if (m.wire, m.direction) == (wire, direction))
        yield heading, [_row(message.type, message) for message in sent]
    if gaps := [gap for file in files(service) for gap in file.get("x-gaps", ())]:
        yield "Not emulated", [_Row(emulated=False, **gap) for gap in gaps]


def _lists(service: str) -> list[str]:
    rows = [
        [f"`{name}`", shape["description"], shape["x-evidence"]]
        + [", ".join(shape.get(key, ())) for key in ("x-known", "x-refused")]
        for name, shape in growing_lists(service).items()
    ]
    columns = ["List", "Field", "Evidence", "Known values", "Seen to be refused"]
    return ["### Lists that grow\n", _table(columns, rows)] if rows else []


def _row(name: str, row: Route | Message) -> _Row:
    emulated = isinstance(row, Route) or row.emulated
    return _Row(f"`{name}`", row.summary, emulated, row.evidence, row.differences)


def _totals(name: str, sections: Iterable[list[_Row]]) -> list[object]:
    rows = [row for section in sections for row in section]
    grades = Counter(row.evidence for row in rows)
    return [name, len(rows), sum(row.emulated for row in rows), *(grades[g] for g in EVIDENCE)]


def _table(columns: list[str], rows: Iterable[Iterable[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |\n"

    return line(columns) + "|---" * len(columns) + "|\n" + "".join(map(line, rows))

"""YAML as a tree of untyped text with positions, within limits.

PyYAML only supplies events. Its own loader would guess types (`no`, `1:30`), let a repeated key
win in silence, and expand aliases without bound.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile, Place
from liveavatar_contracts.files.text_files import Source

MAX_DEPTH = 64
MAX_VALUES = 500_000
"""Values in one file, counting each alias as all that it stands for."""
MAX_EXPANDED_CHARACTERS = 16 * 1024 * 1024
"""Text in one file, counted the same way."""

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_FORBIDDEN = re.compile("[^\t\n\x20-\x7e\x85\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_NOT_YAML = "this is not valid YAML"
_QUOTE = "if this is text, put it in quotes"
_BACKSLASH = "a backslash starts an escape in double quotes; use single quotes"
_PLAIN_SPACES = "the line holds a no-break space; use plain spaces"


@dataclass(slots=True)
class Node:
    start: int
    end: int


@dataclass(slots=True)
class Scalar(Node):
    text: str
    plain: bool
    """Written without quotes, so it may stand for a number, a boolean or null."""


@dataclass(slots=True)
class List(Node):
    items: list[Node] = field(default_factory=list)


@dataclass(slots=True)
class Mapping(Node):
    entries: dict[str, tuple[Scalar, Node]] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _Anchored:
    node: Node
    values: int
    characters: int
    height: int


def is_blank(node: Node) -> bool:
    return isinstance(node, Scalar) and node.plain and not node.text


def parse_trees(source: Source) -> list[Node]:
    """One tree for each document that is not blank. Raises `InvalidFile`."""
    if forbidden := _FORBIDDEN.search(source.text):
        label = f"U+{ord(forbidden.group()):04X} is not allowed in YAML"
        place = source.place(forbidden.start())
        hint = ("hint", 'remove it, or write it as an escape in double quotes, like "\\u001b"')
        raise InvalidFile([Diagnostic("the file holds a control character", place, label, [hint])])
    composer = _Composer(source)
    try:
        return [tree for tree in composer.documents() if not is_blank(tree)]
    except yaml.MarkedYAMLError as error:
        raise InvalidFile([_explain_syntax(error, source)]) from None
    except (OverflowError, ValueError):
        # Without libyaml, PyYAML does not check that an escape names a character.
        place = source.place(composer.offset)
        label = "an escape after this names no character"
        raise InvalidFile([Diagnostic(_NOT_YAML, place, label, [("hint", _BACKSLASH)])]) from None


class _Composer:
    def __init__(self, source: Source) -> None:
        self.offset = 0
        self._source = source
        self._events: Iterator[Any] = yaml.parse(source.text, Loader=_LOADER)
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0
        self._characters = 0
        self._deepest = 0

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                self._anchors.clear()
                yield self._node(next(self._events), depth=1)

    def _node(self, event: Any, depth: int) -> Node:
        span = Node(event.start_mark.index, event.end_mark.index)
        self.offset = span.start
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), span, depth)
        is_scalar = isinstance(event, yaml.ScalarEvent)
        if event.tag is not None and not (is_scalar and event.tag in _TEXT_TAGS):
            raise self._refuse("YAML tags are not supported", span, "! starts a tag", _QUOTE)
        values, characters, deepest = self._values, self._characters, self._deepest
        self._deepest = 0
        self._count(span, 1, len(event.value) if is_scalar else 0, depth)
        node: Node
        if is_scalar:
            event.value.encode()  # Refuses a lone surrogate.
            node = Scalar(span.start, span.end, event.value, not event.style and not event.tag)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = List(span.start, span.end)
            node.items.extend(self._children(node, depth))
        else:
            node = self._mapping(span, depth)
        if event.anchor is not None:
            self._anchors[event.anchor] = _Anchored(
                node, self._values - values, self._characters - characters, self._deepest - depth
            )
        self._deepest = max(deepest, self._deepest)
        return node

    def _children(self, parent: Node, depth: int) -> Iterator[Node]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield self._node(event, depth + 1)
        parent.end = event.end_mark.index if event.end_mark else parent.end

    def _mapping(self, span: Node, depth: int) -> Mapping:
        mapping = Mapping(span.start, span.end)
        children = self._children(mapping, depth)
        for key in children:
            if not isinstance(key, Scalar):
                raise self._refuse("a key must be text", key, "this is read as a key", _QUOTE)
            if key.plain and key.text.startswith("\xa0"):  # Pasted from a web page.
                raise self._refuse("a key starts with a no-break space", key, "", _PLAIN_SPACES)
            if key.text in mapping.entries:
                first = self._source.place(mapping.entries[key.text][0].start)
                hint = "keep one of them; if this is a new item of a list, start it with `- `"
                label = f"first given on line {first.line}"
                raise self._refuse(f"the key `{key.text[:80]}` is repeated", key, label, hint)
            mapping.entries[key.text] = (key, next(children))
        if "<<" in mapping.entries and mapping.entries["<<"][0].plain:
            self._merge(mapping, *mapping.entries.pop("<<"))
        return mapping

    def _merge(self, mapping: Mapping, key: Scalar, merged: Node) -> None:
        for other in merged.items if isinstance(merged, List) else [merged]:
            if not isinstance(other, Mapping):
                raise self._refuse("only mappings can be merged", key, "", "write `<<: *anchor`")
            for name, entry in other.entries.items():
                mapping.entries.setdefault(name, entry)

    def _alias(self, name: str, span: Node, depth: int) -> Node:
        anchored = self._anchors.get(name)
        if anchored is None:
            label = "no complete value before it in this document has that anchor"
            raise self._refuse(f"unknown alias `*{name[:80]}`", span, label, _QUOTE)
        self._count(span, anchored.values, anchored.characters, depth + anchored.height)
        return anchored.node

    def _count(self, span: Node, values: int, characters: int, depth: int) -> None:
        self._values += values
        self._characters += characters
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InvalidFile([_too_deep(self._source.place(span.start, span.end))])
        if self._values > MAX_VALUES or self._characters > MAX_EXPANDED_CHARACTERS:
            label = f"the limits are {MAX_VALUES:,} values, {MAX_EXPANDED_CHARACTERS:,} characters"
            hint = "an alias counts as all that it stands for; use fewer, or split the file"
            raise self._refuse("the file holds too much", span, label, hint)

    def _refuse(self, title: str, node: Node, label: str, hint: str) -> InvalidFile:
        place = self._source.place(node.start, node.end)
        return InvalidFile([Diagnostic(title, place, label, [("hint", hint)])])


def _too_deep(place: Place) -> Diagnostic:
    return Diagnostic("values are nested too deeply", place, f"the limit is {MAX_DEPTH} levels")


def _explain_syntax(error: yaml.MarkedYAMLError, source: Source) -> Diagnostic:
    problem = error.problem or "unexpected text"
    context = error.context or ""
    offset = error.problem_mark.index if error.problem_mark else 0
    opened = error.context_mark.index if error.context_mark else offset
    # These are only noticed further on, often at the end of the file.
    if "end of stream" in problem or "simple key" in context or offset >= len(source.text):
        offset = min(opened, max(0, len(source.text.rstrip()) - 1))
    place = source.place(offset)
    if "nesting depth" in problem:  # libyaml reads ahead, and may reach its own limit first.
        return _too_deep(place)
    if tab := re.match(r"[ -]*\t", place.source_line):
        at_tab = source.place(offset - place.column + tab.end())
        return Diagnostic("a tab is used to indent", at_tab, "YAML indents with spaces only")
    # Such a line is taken for the start of a long text, and only the next one fails.
    line_before = source.text.rfind("\n", 0, max(0, offset - place.column)) + 1
    if (glued := source.text.find(":\xa0", line_before, offset)) >= 0:
        return Diagnostic(_NOT_YAML, source.place(glued + 1), "", [("hint", _PLAIN_SPACES)])
    notes = []
    if (opened_on := source.place(opened).line) < place.line:
        notes.append(("note", f"{context} that starts on line {opened_on}"))
    notes.append(("hint", _syntax_hint(problem, context, place.source_line)))
    return Diagnostic(_NOT_YAML, place, problem, notes)


def _syntax_hint(problem: str, context: str, line: str) -> str:
    if re.search(r"(^ *|[-:])\xa0", line):
        return _PLAIN_SPACES
    if line.startswith("```"):
        return "remove the Markdown fence"
    if "escape" in problem or "hexdecimal" in problem:
        return _BACKSLASH
    if "quoted scalar" in context:
        return "close the quotes"
    if "flow" in context:
        return "close each { and [, and quote text that holds any of , : ? { } [ ]"
    if "simple key" in context:
        return "a key needs a colon and a space after it"
    return "check the indentation, and quote text that holds `: ` or starts with punctuation"

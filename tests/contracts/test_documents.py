import codecs
import json
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from liveavatar_contracts import registry
from liveavatar_contracts.files import text_files, yaml_tree
from liveavatar_contracts.files.diagnostics import InvalidFile
from liveavatar_contracts.files.documents import MAX_DIAGNOSTICS, parse_documents, read_documents

SHAPES = {
    "file": {
        "type": "object",
        "required": ["name"],
        "additionalProperties": False,
        "properties": {
            "name": {"type": "string"},
            "nullable": {"type": ["string", "null"]},
            "mode": {"enum": ["FULL", "LITE"]},
            "strict": {"type": "boolean"},
            "credits": {"type": "integer"},
            "wait": {"type": ["number", "string"], "pattern": "s$", "x-expected": "a duration"},
            "lines": {"type": "array", "items": {"$ref": "#/$defs/line"}},
            "headers": {"type": "object", "additionalProperties": {"type": "string"}},
            "any": {},
        },
    },
    "line": {
        "if": {"type": "object"},
        "then": {"properties": {"say": {"type": "string"}}, "additionalProperties": False},
        "else": {"type": "string"},
    },
}
CLEAN = "name: Café €5\nlines:\n  - |\n    one\n    two\n"


@pytest.fixture(autouse=True, scope="module")
def sample_schema():
    """A schema of the tests' own, so that they do not change with the scenario format."""
    services, definitions = registry.services(), registry.definitions
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(registry, "services", lambda: [*services, "sample"])
        patch.setattr(
            registry, "definitions", lambda s: SHAPES if s == "sample" else definitions(s)
        )
        yield


@pytest.fixture(params=["CBaseLoader", "BaseLoader"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(yaml_tree, "_LOADER", getattr(yaml, request.param))


def parse(text):
    return parse_documents(text, Path("a.yaml"), "sample.file")


def value(text):
    return parse(f"name: x\n{text}")[0].data[text.partition(":")[0]]


def problems(text):
    with pytest.raises(InvalidFile) as caught:
        parse(text)
    return caught.value.diagnostics


@pytest.mark.parametrize(
    "text", ["no", "on", "1:30", "007", "2026-01-01", "1.10", "true", "null", "1e3", "0x1F", "~"]
)
def test_text_stays_as_typed_where_text_is_expected(text):
    document = f"name: {text}\nheaders:\n  {text}: {text}\nlines:\n- {text}\n- say: {text}\n"
    assert parse(document)[0].data == {
        "name": text,
        "headers": {text: text},
        "lines": [text, {"say": text}],
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("nullable: null", None),
        ("nullable:", None),
        ("nullable: 12", "12"),
        ("strict: yes", True),
        ("strict: False", False),
        ("credits: 010", 10),
        ("wait: 90", 90),
        ("wait: 90s", "90s"),
        ("any: [1, -1.5, 1e3, true, null, '1', !!str 2]", [1, -1.5, 1000.0, True, None, "1", "2"]),
        ("any: [no, 007, 1:30, 2026-01-01]", ["no", "007", "1:30", "2026-01-01"]),
        ("any: [.nan, 1e999]", [".nan", "1e999"]),
        ("any: " + "9" * 5000, "9" * 5000),
    ],
)
def test_other_scalars_follow_the_schema_then_json(text, expected):
    assert repr(value(text)) == repr(expected)


def test_an_alias_is_typed_where_it_is_used():
    data = parse("credits: &n 007\nname: *n\n")[0].data
    assert data == {"credits": 7, "name": "007"}


def test_a_merge_gives_way_to_keys_written_beside_it():
    assert value("any: [&a {x: 1, y: 1}, {y: 2, <<: *a}]")[1] == {"x": 1, "y": 2}


def test_blank_documents_between_others_are_passed_over():
    documents = parse("---\nname: a\n---\n# later\n---\nname: b\n---\n")
    assert [(d.data["name"], d.place().line) for d in documents] == [("a", 2), ("b", 6)]


def test_places_point_at_values_keys_and_the_nearest_ancestor(either_parser):
    document = parse("name: é😀\nnullable:\nlines:\n  - {say: hello}  # why\n")[0]

    def marked(*path, key=False):
        place = document.place(path, key=key)
        return place.line, place.source_line[place.column - 1 :][: place.length]

    assert marked("name") == (1, "é😀")
    assert marked("nullable") == (2, "nullable")
    assert marked("lines", 0, "say") == (4, "hello")
    assert marked("lines", 0, "say", key=True) == (4, "say")
    assert marked("lines", 0, "absent", 3) == (4, "{say: hello}")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "my file é.yaml"
    path.write_bytes(CLEAN.replace("\n", newline).encode(encoding))
    [document] = read_documents(path, "sample.file")
    assert document.data == {"name": "Café €5", "lines": ["one\ntwo\n"]}
    assert document.place(["lines"], key=True).line == 2


@pytest.mark.parametrize(
    "content",
    [
        "name: é\nnullable: ".encode() + b"\xe9",
        codecs.BOM_UTF8 + b"name: x\r\nnullable: \xe9",
        b"name: x\nnullable: \x81",
        "name: x\nnullable: Привет".encode("cp1251"),
        "name: x\nnullable: 你好朋友".encode("gbk"),
        "name: x\nnullable: 僚反表キ".encode("cp932"),
    ],
)
def test_damaged_text_is_reported_not_guessed(tmp_path, content):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InvalidFile, match=r"a\.yaml:2:11(?s:.*)save the file as UTF-8"):
        read_documents(tmp_path / "a.yaml", "sample.file")


def test_a_missing_or_huge_file_is_named(tmp_path):
    with pytest.raises(InvalidFile, match=r"cannot read .*a\.yaml: No such file"):
        read_documents(tmp_path / "a.yaml", "sample.file")
    (tmp_path / "a.yaml").write_bytes(b"#" * (text_files.MAX_FILE_BYTES + 1))
    with pytest.raises(InvalidFile, match=r"a\.yaml is larger than the limit of 4 MiB"):
        read_documents(tmp_path / "a.yaml", "sample.file")


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", 1, "the file is empty"),
        ("# nothing\n---\n", 1, "the file is empty"),
        ("name: x\nlines:\n\t- a\n", 3, "a tab is used to indent"),
        ("name: x\nany:\n  a: 1\n  \tb: 2\n", 4, "a tab is used to indent"),
        ("name: x\nany:\n\xa0\xa0a: 1\n", 3, "no-break space"),
        ("name:\xa0x\nstrict: true\n", 1, "no-break space"),
        ("name: x\nany:\xa01\nstrict: true\n", 2, "no-break space"),
        ("```yaml\nname: x\n```\n", 1, "remove the Markdown fence"),
        ("name: x\nstrict: true\nname: y\n", 3, "first given on line 1"),
        ("name: x\nany: 'open\n\n\n", 2, "close the quotes"),
        ("name: x\nany: [1, 2\n", 2, "close each { and ["),
        ("name: x\nany: Note: this\n", 2, "quote text that holds `: `"),
        ('name: x\nany: "C:\\path"\n', 2, "use single quotes"),
        ('name: x\nany: "\\ud800"\n', 2, "use single quotes"),
        ('name: x\nany: "\\UFFFFFFFF"\n', 2, "use single quotes"),
        ("name: x\nany: {{x}}\n", 2, "a key must be text"),
        ("name: x\nany: *nothing\n", 2, "unknown alias"),
        ("name: x\nany: &a [*a]\n", 2, "unknown alias"),
        ("name: x\nany: !!python/name:len\n", 2, "tags are not supported"),
        ("name: x\nany: \x1b[2J\n", 2, "U+001B"),
        ("name: x\nany: {<<: 1}\n", 2, "only mappings can be merged"),
        ("name: x\nstrcit: true\n", 2, "did you mean `strict`?"),
        ("name: x\nbanana: 1\n", 2, "the keys here are name, nullable"),
        ("\nnmae: x\n", 2, "did you mean `name`?"),
        ("\nstrict: true\n", 2, "`name` is missing"),
        ("name: x\nmode: full\n", 2, "did you mean `FULL`?"),
        ("name: x\nwait: soon\n", 2, 'expected a duration, got "soon"'),
        ("name: x\ncredits: '5'\n", 2, "quotes make this text"),
        ("name: [draft]\n", 1, "put it in quotes"),
        ("name:x\n", 1, "A key needs a colon and a space"),
        ("name: x\nlines: [{say: Hello, friend}]\n", 2, "put text with commas in quotes"),
    ],
)
def test_a_mistake_gets_one_message_with_its_line(either_parser, text, line, words):
    [diagnostic] = problems(text)
    assert words in diagnostic.render()
    assert diagnostic.place.line == line


def test_mistakes_in_every_document_are_listed_in_order_up_to_a_limit():
    found = problems("strict: 3\nname: x\ncredits: a\n---\nname: []\n")
    assert [diagnostic.place.line for diagnostic in found] == [1, 3, 5]
    assert len(problems("---\nname: []\n" * 500)) == MAX_DIAGNOSTICS


def aliases(first, copies, levels):
    lines = [f"- &a{n + 1} [{', '.join([f'*a{n}'] * copies)}]" for n in range(levels)]
    return "\n".join(["name: x", "any:", f"- &a0 {first}", *lines])


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("any: " + "[" * 100_000, "values are nested too deeply"),
        (aliases("x", 1, 100), "values are nested too deeply"),
        (aliases("x", 9, 12), "the file holds too much"),
        (aliases("x" * 100_000, 9, 3), "the file holds too much"),
    ],
    ids=["brackets", "alias chain", "many values", "much text"],
)
def test_limits_hold_however_they_are_approached(text, title):
    assert [diagnostic.title for diagnostic in problems(text)] == [title]


def test_nesting_up_to_the_limit_is_read():
    nested = "[" * (yaml_tree.MAX_DEPTH - 1) + "]" * (yaml_tree.MAX_DEPTH - 1)
    assert value(f"any: {nested}") == json.loads(nested)


FRAGMENTS = [
    *"-:,[]{}'\"#|>?!%@\\\t\n\r é😀\x85\u2028\ufeff",
    *["name: ", "any: ", "lines:\n", "- ", "  ", "&a ", "*a", "<<: ", "---\n", "...\n", "007"],
    *["\\u", "d800", "%YAML 1.1\n", "%TAG ", "!!str ", "!<", "%ff"],
]


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=25).map("".join))
def test_any_text_is_read_or_refused_with_a_place(text):
    try:
        documents = parse(text)
    except InvalidFile as error:
        assert all(diagnostic.place for diagnostic in error.diagnostics)
        assert str(error).startswith("error: ")
    else:
        assert all(isinstance(document.data["name"], str) for document in documents)

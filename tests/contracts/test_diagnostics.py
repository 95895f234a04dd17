from pathlib import Path

from liveavatar_contracts.files.diagnostics import Diagnostic, Place
from liveavatar_contracts.text.suggestions import closest


def place(line, marked, number=14):
    return Place(Path("a.yaml"), number, line.index(marked) + 1, len(marked), line)


def test_a_diagnostic_reads_like_a_compilers():
    where = place("  - expect.event: {type: ended}", "{type: ended}")
    notes = [("received", "started\nstopped"), ("hint", "send it first")]
    assert Diagnostic("expected event did not arrive", where, "waited 2.0 s", notes).render() == (
        "error: expected event did not arrive\n"
        "  --> a.yaml:14:19\n"
        "   |\n"
        "14 |   - expect.event: {type: ended}\n"
        "   |                   ^^^^^^^^^^^^^ waited 2.0 s\n"
        "   = received: started\n"
        "               stopped\n"
        "   = hint: send it first"
    )


def test_a_label_survives_without_a_place():
    assert Diagnostic("no", None, "why").render("warning") == "warning: no\n   = note: why"


def test_carets_stay_under_wide_and_combining_characters():
    rendered = Diagnostic("x", place("日本e\u0301: 語", "語")).render()
    assert rendered.endswith("   | " + " " * 7 + "^^")


def test_a_long_line_is_cut_around_the_place():
    rendered = Diagnostic("x", place("a" * 5000 + "HERE" + "b" * 5000, "HERE", 1234)).render()
    source, carets = rendered.splitlines()[-2:]
    assert len(source) < 200
    assert source.index("HERE") == carets.index("^^^^")


def test_no_part_can_carry_a_control_character():
    bad = "\x1b[2J\r\x07\u202e"
    rendered = Diagnostic(bad, Place(Path(bad), 1, 1, 2, bad), bad, [(bad, bad)]).render()
    assert rendered.replace("\n", "").isprintable()
    assert rendered.count("\\x1b[2J") == 6


def test_only_a_near_name_is_suggested():
    assert closest("clock.advnce", ["clock.advance", "plugin.open"]) == "clock.advance"
    assert closest("full", ["FULL", "LITE"]) == "FULL"
    assert closest("banana", ["clock.advance", "plugin.open"]) is None

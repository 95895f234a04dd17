"""Writes the tables of rules at the end of docs/findings.md."""

from pathlib import Path

from liveavatar_emulator.rulebook import watchers

PAGE = Path(__file__).parents[1] / "docs" / "findings.md"
MARK = "<!-- The rest is written by scripts/write_findings_page.py. -->\n"


def page() -> str:
    lines = [PAGE.read_text("utf-8").partition(MARK)[0] + MARK]
    for kind in watchers():
        lines += [f"### {kind.title}", "", "| Rule | Severity | Raised when | Fix |"]
        lines.append("|---|---|---|---|")
        lines += [f"| `{r.name}` | {r.severity} | {r.summary} | {r.fix} |" for r in kind.rules]
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")

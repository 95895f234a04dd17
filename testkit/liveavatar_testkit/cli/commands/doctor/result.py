"""What one check found."""

import textwrap
from dataclasses import dataclass
from typing import Literal

from liveavatar_contracts.text.masking import mask
from liveavatar_contracts.text.terminal import printable

_COLOURS = {"ok": 32, "warning": 33, "problem": 31}
_WIDTH = 100
_INDENT = " " * 22


@dataclass(frozen=True)
class CheckResult:
    outcome: Literal["ok", "warning", "problem"]
    check: str
    message: str
    fix: str = ""

    def text(self, *, colour: bool) -> str:
        outcome = f"{self.outcome:<9}"
        if colour:
            outcome = f"\x1b[{_COLOURS[self.outcome]}m{outcome}\x1b[0m"
        lines = [f"{outcome}{self.check:<13}{printable(mask(self.message))}"]
        if self.fix:
            lines += textwrap.wrap(
                printable(f"fix: {self.fix}"),
                _WIDTH,
                initial_indent=_INDENT,
                subsequent_indent=_INDENT + " " * 5,
                break_on_hyphens=False,
                break_long_words=False,
            )
        return "\n".join(lines)

"""Write docs/coverage.md from the schemas.

Usage: write_coverage.py [--check]
"""

import sys
from pathlib import Path

from liveavatar_contracts.exports.coverage import coverage
from liveavatar_contracts.registry import emulated_services
from liveavatar_contracts.wires import routes

PAGE = Path(__file__).parents[1] / "docs/coverage.md"


def main(arguments):
    text = coverage(sorted(emulated_services(), key=lambda service: -len(routes(service))))
    if not arguments:
        PAGE.write_text(text, "utf-8", newline="\n")
    elif arguments != ["--check"]:
        return __doc__
    elif not PAGE.exists() or PAGE.read_text("utf-8") != text:
        return "docs/coverage.md is stale: run scripts/write_coverage.py"
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

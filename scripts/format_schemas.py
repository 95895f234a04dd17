"""Format schema files: whatever fits on a line stays on one.

Usage: format_schemas.py [--check] [FILE...]   (every schema file by default)
"""

import json
import sys
from pathlib import Path

WIDTH = 100
SCHEMAS = Path(__file__).parents[1] / "contract_schemas/liveavatar_contracts/schemas"


def layout(value, indent=0, used=0):
    flat = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, dict | list) or indent + used + len(flat) < WIDTH:
        return flat
    inner = indent + 2
    if isinstance(value, dict):
        labelled = [(json.dumps(name) + ": ", item) for name, item in value.items()]
    else:
        labelled = [("", item) for item in value]
    lines = [" " * inner + label + layout(item, inner, len(label)) for label, item in labelled]
    return flat[0] + "\n" + ",\n".join(lines) + "\n" + " " * indent + flat[-1]


def main(arguments):
    check = "--check" in arguments
    paths = [Path(name) for name in arguments if name != "--check"] or SCHEMAS.glob("*/*.json")
    stale = []
    for path in paths:
        text = path.read_text("utf-8")
        if (formatted := layout(json.loads(text)) + "\n") == text:
            continue
        if check:
            stale.append(f"{path} is not formatted: run scripts/format_schemas.py")
        else:
            path.write_text(formatted, "utf-8")
    return "\n".join(stale) or 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

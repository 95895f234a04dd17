"""Self-contained HTML files that hold the inspector's diagram."""

import base64
import hashlib
import json
import re
from pathlib import Path
from typing import Any

ASSETS = Path(__file__).with_name("inspector")
_STYLES = (ASSETS / "base.css", ASSETS / "diagram.css", ASSETS / "traffic.css")
_SCRIPTS = [ASSETS / f"{name}.js" for name in ("dom", "diagram", "curl", "detail", "traffic")]
_MODULE_SYNTAX = re.compile(r"^import .*\n|^export ", re.M)

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:;
    style-src 'unsafe-inline'; script-src 'sha256-{digest}'">
<title>{title} · liveavatar-testkit</title>
<style>{style}</style>
<main id="report"></main>
<script id="results" type="application/json">{data}</script>
<script type="module">{script}</script>
</html>
"""


def self_contained_page(title: str, data: Any, own_script: str, own_style: str) -> str:
    """`own_script` runs after the inspector's, in one module with them, and finds `data` there."""
    scripts = (_MODULE_SYNTAX.sub("", path.read_text("utf-8")) for path in _SCRIPTS)
    script = "".join(scripts) + own_script
    return _PAGE.format(
        title=title,
        style="".join(path.read_text("utf-8") for path in _STYLES) + own_style,
        script=script,
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no `<` left, nothing in the data can end its element.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def diagram_page(entries: list[dict[str, Any]], findings: list[dict[str, Any]]) -> str:
    script = 'byId("report").append(traffic(data, () => "http://127.0.0.1:8700"));'
    data = {"entries": entries, "findings": findings}
    return self_contained_page("Journal", data, script, ".traffic { height: 100vh; }")

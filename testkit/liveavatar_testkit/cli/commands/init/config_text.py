"""The text of a new `liveavatar.yaml`."""

from collections.abc import Mapping
from textwrap import indent
from typing import Any

import yaml

_HEAD = "# `run`, `exec` and `serve` read this file. Its paths and commands start in its folder.\n"
_APP = """\
# With this, plain `liveavatar-testkit run` judges your app:
# app:
#   cmd: npm run dev
#   url: http://localhost:3000
#   start: [Chat, Talk]  # the controls to click, by name or by selector
#   stop: End
"""
_SET_UP = """\
# setup:  # for a log-in or a form
#   - page.type: {into: Email, text: visitor@example.com}
#   - page.click: Sign in
"""
_REST = """\
settings:
  dialect: observed  # as the service was last seen to behave; `documented` follows its older guide
  # replies: [{when: opening hours, say: Nine to five.}]
"""
TEMPLATE = f"{_HEAD}version: 1\n\n{_APP}\n{_REST}"


def config_text(given: Mapping[str, Any]) -> str:
    """`given` holds the options of `app_flags`. What they leave out is shown in comments."""
    if not given["app_url"]:
        return TEMPLATE
    state = given["storage_state"]
    app = {
        "cmd": given["app_cmd"],
        "url": given["app_url"],
        "start": [*given["start"]] or None,
        "stop": [] if given["no_stop"] else [*given["stop"]] or None,
        "storage_state": state and state.as_posix(),
    }
    others = {
        "with_proxy": given["with_proxy"] or None,
        "proxy_cmd": given["proxy_cmd"],
        "offline": given["offline"] or None,
        "map": given["maps"] or None,
        "route": given["routes"] or None,
        "isolate": given["isolate"],
    }
    parts = [_HEAD, "version: 1\n\napp:\n", indent(_yaml(app) + _SET_UP, "  "), _yaml(others)]
    return "".join([*parts, "\n", _REST])


def _yaml(values: Mapping[str, Any]) -> str:
    present = {name: value for name, value in values.items() if value is not None}
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10_000}
    return str(yaml.safe_dump(present, **options)) if present else ""

"""What the options and the config file say of an app."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liveavatar_scenarios.app import App
from liveavatar_testkit.launch.services import ServePlan
from liveavatar_testkit.options import without_secrets
from liveavatar_testkit.redirect.rules import Rules
from liveavatar_testkit.shell import own_command

_USUAL_SETTINGS = {
    # An app has its production ids in it.
    "strict": False,
    # Words that were heard where the user said none would change what the app does.
    "default_user_line": "",
}


def app_settings(given: Mapping[str, Any], ignore: tuple[str, ...]) -> dict[str, Any]:
    """For each scenario's account. `given` are those of the config file."""
    usual = {name: given.get(name, value) for name, value in _USUAL_SETTINGS.items()}
    return usual | {"ignore_rules": [*dict.fromkeys([*given.get("ignore_rules", ()), *ignore])]}


@dataclass(frozen=True, kw_only=True)
class SuitePlan:
    """What a run needs to know whether it judges a page, an agent or a token route."""

    services: ServePlan
    settings: Mapping[str, Any]
    ignore: tuple[str, ...]
    options: tuple[str, ...]
    """Those of the command line that another run of the same program needs."""

    @property
    def dialect(self) -> str:
        """Unless the command line names others."""
        return str(self.settings.get("dialect", "observed"))

    def command_line(self, *more: str) -> str:
        return own_command("run", *map(without_secrets, self.options), *more)


@dataclass(frozen=True, kw_only=True)
class AppPlan(SuitePlan):
    app: App
    command: str | None
    folder: Path
    """Where the app's `.env` files are looked for."""
    is_pointed_here: bool
    """Whether the user has chosen the emulator's port, and so has pointed the app at it."""
    rules: Rules
    browser: str | None
    browser_args: tuple[str, ...]
    headed: bool

    def describe(self) -> str:
        started = f", which `{without_secrets(self.command)}` starts" if self.command else ""
        return f"the app at {without_secrets(self.app.url)}{started}"

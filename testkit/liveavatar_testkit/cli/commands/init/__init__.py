import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.app_flags import app_flags, check_app_flags
from liveavatar_testkit.cli.config_flag import is_typed
from liveavatar_testkit.cli.redirect_flags import read_rules, split_map, split_route
from liveavatar_testkit.exits import BadUsage
from liveavatar_testkit.options import CONFIG_FILE, ProxyChoice
from liveavatar_testkit.shell import own_command

SCHEMA = "scenario.scenario"
# With this ending, pytest collects it too.
FIRST_SCENARIO = Path(__file__).with_name("first.scenario.yaml")


@click.command()
@click.argument("folder", type=flags.PATH, default="scenarios")
@app_flags
@flags.text("--proxy-cmd", "CMD", "Or the proxy that this shell command starts on $PORT.")
def command(folder: Path, **of_app: Any) -> None:
    """Write liveavatar.yaml, and a first scenario with its schema for an editor.

    FOLDER is `scenarios` unless it is given. With --app-url and no FOLDER, only liveavatar.yaml is
    written, and plain `run` then judges that app.
    """
    from liveavatar_testkit.cli.commands.init.config_text import TEMPLATE, config_text

    has_app, config = check_app_flags(of_app), Path(CONFIG_FILE)
    # What a plain `init` wrote holds nothing of the user's.
    is_free = not config.exists() or (has_app and _holds(config, TEMPLATE))
    if has_app and not is_free:
        raise BadUsage(f"{config} exists already; edit its `app`, or delete it")
    ProxyChoice(of_app["proxy_cmd"])
    read_rules(False, (), of_app["maps"], None, None, of_app["routes"])
    maps, routes = dict(map(split_map, of_app["maps"])), dict(map(split_route, of_app["routes"]))
    text = config_text(of_app | {"maps": maps, "routes": routes})
    try:
        last_lines = _write_scenario(folder) if is_typed("folder") or not has_app else ""
        if is_free:
            config.write_text(text, "utf-8")
            advice = "Judge the app" if has_app else "Describe your app there, and judge it"
            print(f"Wrote {config}. {advice} with: {own_command('run')}")
    except OSError as error:
        raise BadUsage(f"cannot write {error.filename or folder}: {error.strerror}") from None
    print(last_lines, end="")


def _holds(path: Path, text: str) -> bool:
    with suppress(OSError, UnicodeError):
        return path.read_text("utf-8") == text
    return False


def _write_scenario(folder: Path) -> str:
    """Returns what to tell the user."""
    from liveavatar_contracts import schema
    from liveavatar_contracts.text.terminal import printable

    scenario, guide = folder / FIRST_SCENARIO.name, folder / f"{SCHEMA}.json"
    if scenario.exists():
        raise BadUsage(f"{scenario} exists already; name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    guide.write_text(json.dumps(schema(SCHEMA), indent=2) + "\n", "utf-8")
    scenario.write_text(FIRST_SCENARIO.read_text("utf-8"), "utf-8")
    target = f"./{folder}" if str(folder).startswith("-") else str(folder)
    wrote = printable(f"Wrote {scenario}, and {guide} for your editor.")
    run = own_command("run", target, "--dialect", "observed")
    return f"{wrote}\nRun it with: {printable(run)}\n"

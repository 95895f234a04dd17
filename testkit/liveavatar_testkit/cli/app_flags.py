"""The options that describe an app, which `run` and `init` share."""

from collections.abc import Mapping
from typing import Any

import click

from liveavatar_contracts.text.addresses import read_page_url
from liveavatar_testkit.cli import flags, redirect_flags
from liveavatar_testkit.cli.config_flag import is_typed
from liveavatar_testkit.exits import BadUsage

MAX_CONTROLS, MAX_NAME_LENGTH = 20, 500
OF_REDIRECTION = ("offline", "maps", "routes", "isolate")


def _name(text: str) -> str:
    if not text.strip() or len(text) > MAX_NAME_LENGTH:
        raise ValueError(f"expected a name or a selector, of 1 to {MAX_NAME_LENGTH} characters")
    return text.strip()


def read_command(text: str) -> str:
    if not text.strip():
        raise ValueError("it is empty")
    return text


def _controls(flag: str, help: str) -> flags.Option:
    def checked(context: object, option: object, names: tuple[str, ...]) -> tuple[str, ...]:
        if len(names) > MAX_CONTROLS:
            raise click.BadParameter(f"it may be given at most {MAX_CONTROLS} times")
        return names

    return flags.text(flag, "NAME", help, type=_name, multiple=True, callback=checked)


app_flags = flags.together(
    flags.url("--app-url", "The app's page with the avatar.", read_page_url),
    flags.text("--app-cmd", "CMD", "The shell command that starts the app.", type=read_command),
    _controls("--start", "The name or selector of a control that starts a call. May be repeated."),
    _controls("--stop", "Likewise, of one that ends it."),
    flags.switch("--no-stop", help="The app has no control that ends a call."),
    flags.file("--storage-state", "Begin each visit with what Playwright has saved in this file."),
    flags.switch("--with-proxy", help="Run the reference proxy, for a chatbot plugin."),
    redirect_flags.offline,
    redirect_flags.maps,
    redirect_flags.routes,
    redirect_flags.isolate("Insist on isolating the command, or do not try to."),
)


def check_app_flags(given: Mapping[str, Any], also_for_a_proxy: tuple[str, ...] = ()) -> bool:
    """Whether the command line has an option that only an app takes. Raises `BadUsage`."""
    given = {name: value for name, value in given.items() if name not in also_for_a_proxy}
    options = click.get_current_context().command.params
    typed = [each.opts[0] for each in options if each.name in given and is_typed(each.name)]
    if typed and not given["app_url"]:
        raise BadUsage(f"{typed[0]} needs --app-url")
    if given["no_stop"] and is_typed("stop"):
        raise BadUsage("give --stop or --no-stop, not both")
    return bool(typed)


def check_agent_flags(names_a_proxy: bool) -> None:
    """Raises `BadUsage`."""
    if is_typed("job_metadata") and not is_typed("agent_cmd"):
        raise BadUsage("--job-metadata needs --agent-cmd")
    if is_typed("agent_cmd") and names_a_proxy:
        raise BadUsage("--agent-cmd does not go with a proxy")


def refuse_page_flags(given: Mapping[str, Any], beside: str | None) -> None:
    """`given` are the options of an app, of which agents and servers take a few."""
    of_a_page = given.keys() - {*OF_REDIRECTION, "ignore"}
    for each in click.get_current_context().command.params:
        if beside and each.name in of_a_page and is_typed(each.name):
            raise BadUsage(f"{beside} does not go with {each.opts[0]}")

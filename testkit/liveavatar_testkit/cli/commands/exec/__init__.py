import sys
from dataclasses import replace
from typing import Any

import click

from liveavatar_contracts.text.addresses import read_page_url
from liveavatar_testkit.cli import flags
from liveavatar_testkit.cli.config_flag import announce, is_typed
from liveavatar_testkit.cli.redirect_flags import (
    isolate,
    read_emulator_url,
    read_rules,
    redirect_flags,
)
from liveavatar_testkit.cli.serve_flags import read_livekit_secret, read_plan, serve_flags
from liveavatar_testkit.cli.signals import run_until_interrupted
from liveavatar_testkit.exits import BadUsage


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("words", metavar="-- COMMAND...", nargs=-1, required=True)
@flags.url("--url", "Use the emulator that `serve` runs there.", read_emulator_url)
@flags.url("--open", "Open this page in Chromium, once its server is up.", read_page_url)
@flags.fail_on("Fail on such a finding or a worse one, or if nothing was called.")
@flags.switch("--fail-on-findings", help="The same as --fail-on error.")
@flags.ignore
@isolate("Keep any runtime from reaching a vendor, on Linux.")
@flags.switch("--fake-key", help="Replace the LiveAvatar key in the command's environment.")
@redirect_flags
@serve_flags
@flags.switch("--quiet", "-q", help="Print only the findings and the summary.")
@flags.switch("--verbose", "-v", help="Also print each call and message, as `serve` does.")
def command(
    words: tuple[str, ...],
    url: str | None,
    open: str | None,
    fail_on: str | None,
    fail_on_findings: bool,
    ignore: tuple[str, ...],
    isolate: bool | None,
    fake_key: bool,
    offline: bool,
    stand_ins: tuple[str, ...],
    maps: tuple[str, ...],
    routes: tuple[str, ...],
    vendor_urls: bool | None,
    headless: bool,
    browser: str | None,
    browser_args: tuple[str, ...],
    quiet: bool,
    verbose: bool,
    **for_serve: Any,
) -> None:
    """Run a command, unchanged, so that its calls to the vendors reach the emulator.

    With --isolate, every runtime is covered. Without it, Node, Python, Deno, curl and PHP's curl
    are, and a warning names any other, since it may reach the real service.
    """
    if url:
        only_serves = for_serve.keys() - {"admin_token", "livekit_secret"}
        _refuse_given([*only_serves, "verbose"], "is for `serve`, not --url")
    if not open:
        _refuse_given(["headless", "browser", "browser_args"], "needs --open")
    from liveavatar_testkit.cli.commands.exec.running import ExecPlan, run_command
    from liveavatar_testkit.launch.browser import find_browser

    rules = read_rules(offline, stand_ins, maps, open, for_serve["config"], routes)
    plan = ExecPlan(
        command=words,
        emulator=url or replace(read_plan(**for_serve), any_port=for_serve["port"] is None),
        admin_token=for_serve["admin_token"],
        livekit_secret=read_livekit_secret(for_serve["livekit_secret"]),
        rules=replace(rules, isolate=bool(isolate), vendor_urls=vendor_urls),
        fake_key=fake_key,
        page=(open, find_browser(browser, headless, browser_args)) if open else None,
        fail_on=fail_on or ("error" if fail_on_findings else None),
        ignore=ignore,
        quiet=quiet,
        verbose=verbose,
    )
    announce(None if quiet else for_serve["config"])
    sys.exit(run_until_interrupted(run_command(plan)))


def _refuse_given(names: list[str], why: str) -> None:
    for option in click.get_current_context().command.params:
        if option.name in names and is_typed(option.name):
            raise BadUsage(f"{option.opts[0]} {why}")

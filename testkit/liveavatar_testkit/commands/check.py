from pathlib import Path
from typing import Annotated

import typer

from liveavatar_testkit.exits import CommandError, ExitStatus


def command(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH",
            help="Scenario files or folders of them, configs, load plans, HAR files, journals.",
        ),
    ],
    ignore: Annotated[
        list[str] | None,
        typer.Option(metavar="RULE", help="Leave out this rule's findings. May be repeated."),
    ] = None,
) -> None:
    """Validate scenarios, configs, load plans and captured traffic without running anything."""
    from liveavatar_contracts.diagnostics import Diagnostic, InvalidFile
    from liveavatar_emulator.rulebook import unknown_rule
    from liveavatar_scenarios.reports.wording import count
    from liveavatar_testkit.selection import load_targets

    if problem := unknown_rule(ignore or ()):
        raise CommandError(ExitStatus.BAD_USAGE, f"--ignore: {problem}")
    diagnostics: list[Diagnostic] = []
    targets, passed = [], True
    for target in dict.fromkeys(paths):
        try:
            verdict = _check_file(Path(target), ignore or [])
        except InvalidFile as error:
            diagnostics += error.diagnostics
            continue
        if verdict is None:
            targets.append(target)
        passed &= verdict is not False
    try:
        if scenarios := targets and load_targets(targets):
            files = {scenario.place.path for scenario in scenarios}
            print(f"Valid: {count(len(scenarios), 'scenario')} in {count(len(files), 'file')}.")
    except InvalidFile as error:
        diagnostics += error.diagnostics
    if diagnostics:
        raise InvalidFile(diagnostics)
    raise typer.Exit(ExitStatus.PASSED if passed else ExitStatus.FAILED)


def _check_file(path: Path, ignore: list[str]) -> bool | None:
    """Print what holds of a capture, config or plan, and say whether it passed. Else None."""
    from liveavatar_contracts.captures import read_capture
    from liveavatar_contracts.diagnostics import short_path
    from liveavatar_contracts.terminal import printable
    from liveavatar_testkit.config import is_config, load_config
    from liveavatar_testkit.load_plan import is_plan, load_plan

    if not path.is_file():
        return None
    if path.suffix.lower() in (".har", ".json") and (capture := read_capture(path)):
        from liveavatar_testkit.capture_check import check_capture

        verdict = check_capture(capture, path, ignore)
        print(verdict.text)
        return verdict.passed
    if is_plan(path):
        load_plan(path)
        print(f"Valid: the load plan {printable(short_path(path))}.")
        return True
    if not is_config(path):
        return None
    load_config(path)
    print(f"Valid: the config {printable(short_path(path))}.")
    return True

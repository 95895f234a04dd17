import sys
from pathlib import Path

import click

from liveavatar_testkit.cli import flags
from liveavatar_testkit.exits import ExitStatus


@click.command()
@click.argument("paths", metavar="PATH...", nargs=-1, required=True)
@flags.ignore
@flags.fail_on("The mildest finding that fails a capture.", "error")
def command(paths: tuple[str, ...], ignore: tuple[str, ...], fail_on: str) -> None:
    """Validate scenarios, configs, load plans and captured traffic.

    PATH is such a file, or a folder of scenarios. Traffic is a HAR file, an exported journal, or a
    capture of `drift`.
    """
    from liveavatar_contracts.files.diagnostics import Diagnostic, InvalidFile
    from liveavatar_scenarios.reports.wording import count
    from liveavatar_testkit.files.selection import load_targets

    diagnostics: list[Diagnostic] = []
    targets, statuses = [], []
    for target in dict.fromkeys(paths):
        try:
            verdict = _check_file(Path(target), ignore, fail_on)
        except InvalidFile as error:
            diagnostics += error.diagnostics
            continue
        if verdict is None:
            targets.append(target)
        else:
            statuses.append(verdict)
    try:
        if scenarios := targets and load_targets(targets):
            files = {scenario.place.path for scenario in scenarios}
            print(f"Valid: {count(len(scenarios), 'scenario')} in {count(len(files), 'file')}.")
    except InvalidFile as error:
        diagnostics += error.diagnostics
    if diagnostics:
        raise InvalidFile(diagnostics)
    sys.exit(ExitStatus.FAILED if ExitStatus.FAILED in statuses else max(statuses, default=0))


def _check_file(path: Path, ignore: tuple[str, ...], fail_on: str) -> ExitStatus | None:
    """Print what holds of a capture, config or plan, and return its status. Else None."""
    from liveavatar_contracts.captures.reading import SUFFIXES, read_capture, read_drift_capture
    from liveavatar_contracts.files.diagnostics import short_path
    from liveavatar_contracts.text.terminal import printable
    from liveavatar_testkit.files.config import load_config
    from liveavatar_testkit.files.kinds import kind_of
    from liveavatar_testkit.files.load_plan import load_plan

    if not path.is_file():
        return None
    if path.suffix.lower() in SUFFIXES and (capture := read_capture(path)):
        from liveavatar_testkit.cli.commands.check.captures import check_capture

        verdict = check_capture(capture, path, ignore, fail_on)
        print(verdict.text)
        return verdict.status
    if path.suffix.lower() == ".json" and (drifted := read_drift_capture(path)):
        from liveavatar_testkit.cli.commands.check.captures import check_drift_capture

        verdict = check_drift_capture(drifted, path)
        print(verdict.text)
        return verdict.status
    if (kind := kind_of(path)) == "scenario":
        return None
    (load_config if kind == "config" else load_plan)(path)
    print(f"Valid: the {kind} {printable(short_path(path))}.")
    return ExitStatus.PASSED

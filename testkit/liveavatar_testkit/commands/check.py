from typing import Annotated

import typer


def command(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH", help="Scenario files, or folders of them.")
    ],
) -> None:
    """Validate scenario files without running anything."""
    from liveavatar_scenarios.reports.wording import count
    from liveavatar_testkit.selection import load_targets

    scenarios = load_targets(paths)
    files = {scenario.place.path for scenario in scenarios}
    print(f"Valid: {count(len(scenarios), 'scenario')} in {count(len(files), 'file')}.")

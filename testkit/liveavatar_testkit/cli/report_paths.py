"""The files that a command is asked to write its reports to."""

from pathlib import Path

from liveavatar_testkit.exits import BadUsage


def check_report_paths(**paths: Path | None) -> None:
    """Refuse paths, each named for its option, that would lose a report or an input."""
    options: dict[Path, str] = {}
    for option, path in paths.items():
        if path is None:
            continue
        if (other := options.setdefault(path.resolve(), option)) != option:
            raise BadUsage(f"--{other} and --{option} name the same file")
        # `run --junit *.yaml` hands the first scenario to the option.
        if path.suffix.lower() in (".yaml", ".yml"):
            raise BadUsage(f"a report would overwrite {path}")

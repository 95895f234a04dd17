"""Programs that stand first on a command's PATH, under the names of runtimes.

A task runner may withhold our variables, and a script may replace them, but both keep the PATH.
A shim puts them back, and becomes the real program.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from liveavatar_testkit.processes.strays import ISOLATION_FOLDER
from liveavatar_testkit.redirect.coverage.programs import CONTAINERS, COVERED, NOT_COVERED
from liveavatar_testkit.redirect.notes import STARTED_FILE
from liveavatar_testkit.redirect.rules import Rules

_HOOKS = Path(__file__).parent.with_name("hooks")


class Restoring(NamedTuple):
    values: Mapping[str, str]
    """Each is set, unless it is."""
    lists: Mapping[str, tuple[str, str]]
    """Our entry in each, and the separator. In a list of folders, a run's entry must come first."""


def write_shims(
    run_folder: Path, restoring: Restoring, given: Mapping[str, str], rules: Rules
) -> Path | None:
    """Their folder, if there are any."""
    (folder := run_folder / "bin").mkdir()
    path = given.get("PATH")
    names = [name for name in (*COVERED, *NOT_COVERED) if shutil.which(name, path=path)]
    if sys.platform == "win32":
        return _write_for_windows(folder) if "node" in names else None
    # It holds the proxy's password.
    (script := run_folder / "variables.sh").write_bytes(os.fsencode(_as_script(restoring)))
    script.chmod(0o600)
    # dash drops a variable whose name has a dot, and bash complains of an LC_ALL that it lacks.
    wants_bash = "LC_ALL" not in given or not all(name.isidentifier() for name in given)
    shell = "/bin/bash -p" if wants_bash and os.access("/bin/bash", os.X_OK) else "/bin/sh"
    body = (_HOOKS / "shim.sh").read_text("utf-8")
    for name in names:
        note = run_folder / STARTED_FILE if name in NOT_COVERED else ""
        # An isolated process has this as its hosts file. That does nothing for a container.
        hosts = "" if name in CONTAINERS else run_folder / ISOLATION_FOLDER / "hosts"
        head = {"name": name, "run": run_folder, "note": note, "hosts": hosts}
        head |= {"redirected": " ".join(rules.hosts), "offline": "1" * rules.offline}
        values = " ".join(f"_lt_{key}={shlex.quote(str(value))}" for key, value in head.items())
        (folder / name).write_bytes(os.fsencode(f"#!{shell}\n{values}\n{body}"))
        (folder / name).chmod(0o755)
    return folder if names else None


def _as_script(restoring: Restoring) -> str:
    lines = []
    for name, value in restoring.values.items():
        if name.islower():  # With its other spelling, which may be the user's own choice.
            both = " ".join(f"{each}={shlex.quote(value)}" for each in (name, name.upper()))
            lines.append(f'[ -n "${name}${name.upper()}" ] || export {both}')
        elif name.lower() not in restoring.values:
            lines.append(f'[ -n "${name}" ] || export {name}={shlex.quote(value)}')
    for name, (entry, separator) in restoring.lists.items():
        ours, rest = shlex.quote(entry), f'"${{{name}:+{separator}${name}}}"'
        put_first = f"export {name}={ours}{rest}"
        lines.append(f"case ${name} in *{ours}*) ;; *) {put_first} ;; esac")
        if separator == os.pathsep:
            first = f"${{{name}%%:*}}"
            lines.append(f"case {first} in */liveavatar-????????/*) ;; *) {put_first} ;; esac")
    return "\n".join([*lines, ""])


if sys.platform == "win32":

    def _write_for_windows(folder: Path) -> Path:
        """An .exe, since a batch file that runs a .cmd never gets control back."""
        from distlib.scripts import ScriptMaker

        maker = ScriptMaker(None, str(folder))
        maker.variants = {""}
        maker.script_template = (_HOOKS / "shim.py").read_text("utf-8").replace("%", "%%")
        maker.make("node = shim:main", {"interpreter_args": ["-I"]})
        return folder

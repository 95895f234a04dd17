"""Make sure that the proxy's tests have PostgreSQL's programs. They start the server themselves."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

# Most packages keep the server's programs off PATH.
FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "Program Files/PostgreSQL/*/bin",
)


def postgres_folder() -> Path | None:
    """The first folder that has both initdb and pg_ctl."""
    root = Path(Path.home().anchor)
    folders = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    folders += [path for pattern in FOLDERS for path in sorted(root.glob(pattern), reverse=True)]
    for folder in folders:
        if all(shutil.which(name, path=folder) for name in ("initdb", "pg_ctl")):
            return folder
    return None


def main() -> int:
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    if not postgres_folder() and is_root and shutil.which("apt-get"):
        print("Installing PostgreSQL with apt", flush=True)
        environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
        for action in (["update"], ["install", "-y", "--no-install-recommends", "postgresql"]):
            subprocess.run(["apt-get", "-qq", *action], env=environment, check=False)
    if postgres_folder():
        return 0
    print("error: no PostgreSQL; install it, or put its initdb on PATH", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())

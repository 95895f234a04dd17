"""Run in a new mount namespace, as `as_user.py HOSTS_FILE COMMAND...`. It gives up root."""

import os
import subprocess
import sys
from pathlib import Path

NOBODY = 65534
hosts, *command = sys.argv[1:]


def mount(*words):
    subprocess.run(["mount", *map(str, words)], check=True)


def open_the_way(path):
    """A Python or a checkout may lie in root's home, which other users cannot enter."""
    for parent in reversed(path.parents):
        if not parent.stat().st_mode & 0o001:
            names = [child.name for child in parent.iterdir() if child.is_dir()]
            covered = f"/proc/{os.getpid()}/fd/{os.open(parent, os.O_PATH)}"
            mount("-t", "tmpfs", "-o", "mode=755", "tmpfs", parent)
            for name in names:
                (parent / name).mkdir()
                mount("--no-canonicalize", "--bind", f"{covered}/{name}", parent / name)


mount("--bind", hosts, "/etc/hosts")
if Path("/proc/self/uid_map").read_text().split()[2] == "1":  # Root only in a user namespace.
    os.execvp("unshare", ["unshare", f"--map-user={NOBODY}", f"--map-group={NOBODY}", *command])
for needed in (sys.base_prefix, __file__):
    open_the_way(Path(needed).resolve())
os.setgroups([])
os.setgid(NOBODY)
os.setuid(NOBODY)
os.execvp(command[0], command)

"""Finds the programs that the tests and benchmarks need. As root, it installs them with apt."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_HAS_CURL = "exit((int) !extension_loaded('curl'));"
ENVIRONMENTS = Path(__file__).resolve().parents[1] / ".venvs"
# What Debian lacks, or has only older: the environments to make from conda-forge.
CONDA = {
    "actionlint": {"conda": ["actionlint"]},
    "newest": {"newest": ["go-nocgo=1.26", "nodejs=24", "python=3.14"], "node22": ["nodejs=22"]},
}
# Most packages keep the server's programs off PATH.
POSTGRES_FOLDERS = (
    "usr/lib/postgresql/*/bin",
    "usr/pgsql-*/bin",
    "opt/homebrew/opt/postgresql*/bin",
    "usr/local/opt/postgresql*/bin",
    "Program Files/PostgreSQL/*/bin",
)


def system_chromium() -> str | None:
    """The first on PATH that runs. Ubuntu's may be a stub that only asks for a snap."""
    for path in filter(None, map(shutil.which, CHROMIUM_NAMES)):
        try:
            subprocess.run([path, "--version"], capture_output=True, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            continue
        return path
    return None


def system_firefox() -> str | None:
    return shutil.which("firefox-esr") or shutil.which("firefox")


def actionlint() -> str | None:
    return shutil.which("actionlint") or shutil.which("actionlint", path=ENVIRONMENTS / "conda/bin")


def newest_runtimes() -> bool:
    files = ("newest/bin/go", "newest/bin/node", "newest/bin/python3.14", "node22/bin/node")
    return all((ENVIRONMENTS / each).is_file() for each in files)


def postgres_folder() -> Path | None:
    """The first folder that has both initdb and pg_ctl."""
    root = Path(Path.home().anchor)
    folders = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    folders += [path for each in POSTGRES_FOLDERS for path in sorted(root.glob(each), reverse=True)]
    for folder in folders:
        if all(shutil.which(name, path=folder) for name in ("initdb", "pg_ctl")):
            return folder
    return None


# How to find each, and its package in Debian.
TOOLS: dict[str, tuple[Callable[[], object], str]] = {
    "actionlint": (actionlint, "actionlint"),
    "chromium": (system_chromium, "chromium"),
    "espeak": (lambda: shutil.which("espeak-ng"), "espeak-ng"),
    "firefox": (system_firefox, "firefox-esr"),
    "ip": (lambda: shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin"), "iproute2"),
    "newest": (newest_runtimes, "micromamba, which brings Go, Node 22 and 24, and Python 3.14,"),
    "php": (lambda: shutil.which("php") and succeeds("php", "-r", _HAS_CURL), "php-cli php-curl"),
    "postgres": (postgres_folder, "postgresql"),
    "ruby": (lambda: shutil.which("ruby"), "ruby"),
    "wget": (lambda: shutil.which("wget"), "wget"),
    "wrk": (lambda: shutil.which("wrk"), "wrk"),
    "java": (lambda: shutil.which("java"), "default-jre-headless"),
}


def succeeds(*command: str) -> bool:
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    return subprocess.run(command, env=environment, check=False).returncode == 0


def provide(name: str) -> bool:
    find, package = TOOLS[name]
    can_apt = hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("apt-get")
    if name in CONDA:
        if shutil.which("micromamba") and not find():
            for folder, packages in CONDA[name].items():
                prefix = str(ENVIRONMENTS / folder)
                succeeds(
                    "micromamba", "create", "-qy", "-p", prefix, "-c", "conda-forge", *packages
                )
    elif can_apt and not find():
        print(f"Installing {package} with apt", flush=True)
        succeeds("apt-get", "update", "-qq")  # One dead source fails this, but not the install.
        succeeds("apt-get", "install", "-y", "-qq", "--no-install-recommends", *package.split())
    if find():
        return True
    if name == "chromium":
        print("Installing Playwright's Chromium", flush=True)
        libraries = ["--with-deps"] if can_apt else []
        if succeeds(sys.executable, "-m", "playwright", "install", *libraries, "chromium"):
            return True
    print(f"error: {package} is missing; install it, and put it on PATH", file=sys.stderr)
    return False


if __name__ == "__main__":
    sys.exit(not all(map(provide, sys.argv[1:])))

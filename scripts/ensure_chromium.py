"""Make sure that the browser tests have a Chromium: the one on PATH, apt's, or Playwright's own."""

import os
import shutil
import subprocess
import sys

NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")


def system_chromium() -> str | None:
    """The first on PATH that runs. Ubuntu's may be a stub that only asks for a snap."""
    for path in filter(None, map(shutil.which, NAMES)):
        try:
            subprocess.run([path, "--version"], capture_output=True, check=True, timeout=60)
        except (OSError, subprocess.SubprocessError):
            continue
        return path
    return None


def succeeds(*command: str) -> bool:
    environment = {**os.environ, "DEBIAN_FRONTEND": "noninteractive"}
    return subprocess.run(command, env=environment, check=False).returncode == 0


def main() -> int:
    if system_chromium():
        return 0
    can_apt = hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("apt-get")
    if can_apt:
        print("Installing Chromium with apt", flush=True)
        succeeds("apt-get", "update", "-qq")  # One dead source fails this, but not the install.
        succeeds("apt-get", "install", "-y", "-qq", "--no-install-recommends", "chromium")
        if system_chromium():
            return 0
    print("Installing Playwright's Chromium", flush=True)
    libraries = ["--with-deps"] if can_apt else []
    if succeeds(sys.executable, "-m", "playwright", "install", *libraries, "chromium"):
        return 0
    print(f"error: no Chromium; put one of these on PATH: {', '.join(NAMES)}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())

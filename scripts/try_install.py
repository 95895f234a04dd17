"""Installs into a new environment outside the checkout, and runs `tests/installed.py` there.

The arguments are pip's: a wheel, an sdist or a git URL, and whatever is to stand beside it.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKS = Path(__file__).parents[1] / "tests/installed.py"


def main() -> int:
    with tempfile.TemporaryDirectory() as temporary:
        environment, project = Path(temporary, "environment"), Path(temporary, "my café")
        venv.create(environment, with_pip=True)
        python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
        install = [python, "-m", "pip", "install", "--quiet", *sys.argv[1:], "pytest"]
        if status := subprocess.run(install).returncode:
            return status
        project.mkdir()
        shutil.copy(CHECKS, project)
        return subprocess.run([python, "-m", "pytest", "-q", CHECKS.name], cwd=project).returncode


if __name__ == "__main__":
    sys.exit(main())

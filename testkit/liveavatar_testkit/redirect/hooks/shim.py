"""What `node.exe` runs, first on the PATH on Windows, where a script may `set NODE_OPTIONS`."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(sys.argv[0]).parent
    restoring = json.loads((folder.parent / "variables.json").read_text("utf-8"))
    for name, value in restoring["values"].items():
        os.environ.setdefault(name, value)
    for name, (entry, separator) in restoring["lists"].items():
        if entry not in (own := os.environ.get(name, "")):
            os.environ[name] = separator.join(filter(None, [entry, own]))
    others = (each for each in os.environ["PATH"].split(os.pathsep) if Path(each) != folder)
    os.environ["PATH"] = os.pathsep.join(others)
    # The console sends them to Node too, which decides when to end.
    for number in (signal.SIGINT, getattr(signal, "SIGBREAK", signal.SIGINT)):
        signal.signal(number, lambda *_: None)
    sys.exit(subprocess.call([shutil.which("node") or "node", *sys.argv[1:]], close_fds=False))

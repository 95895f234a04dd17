"""A machine on which the vendors' names lead to a decoy, and whose user is not root."""

import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from liveavatar_contracts.hosts import service_hosts
from tests.clients.conftest import ROOT
from tests.isolated.running import PROGRAMS
from tests.testkit.conftest import in_folder

RUNTIMES = ROOT / "tests/runtimes"
# Each of xdist's workers has an address of its own.
ADDRESS = f"192.0.2.{10 + int(os.environ.get('PYTEST_XDIST_WORKER', 'gw0')[2:])}"


class Decoy:
    """It stands on the vendors' ports, and keeps each caller waiting until `release`."""

    def __init__(self):
        subprocess.run(["ip", "address", "replace", f"{ADDRESS}/32", "dev", "near"], check=True)
        self.callers, self._is_released = [], False
        self._servers = [socket.create_server((ADDRESS, port)) for port in (80, 443)]
        for server in self._servers:
            threading.Thread(target=self._accept, args=(server,), daemon=True).start()

    def _accept(self, server):
        with suppress(OSError):
            while True:
                self.callers.append(caller := server.accept()[0])
                if self._is_released:
                    caller.close()

    def release(self):
        self._is_released = True
        for caller in self.callers:
            caller.close()

    def close(self):
        self.release()
        while self._servers:
            (server := self._servers.pop()).shutdown(socket.SHUT_RDWR)
            server.close()


@contextmanager
def as_user():
    """A `Testkit` whose commands run on that machine."""
    with TemporaryDirectory(dir="/tmp") as name, in_folder(Path(name)) as testkit:
        for folder in (testkit.folder, testkit.temporary):
            folder.chmod(0o777)
        lines = ["127.0.0.1 localhost", *(f"{ADDRESS} {host}" for host in service_hosts())]
        hosts = testkit.folder / testkit.write("hosts", "\n".join([*lines, ""]))
        node = Path(shutil.which("node"))
        path = [Path(sys.executable).parent, RUNTIMES / "node_modules/.bin", node.parent]
        variables = {
            "PATH": os.pathsep.join(map(str, [*path, "/usr/bin", "/bin"])),
            "HOME": testkit.folder,
            "TMPDIR": testkit.temporary,
            "NODE": node,
            "NODE_PATH": RUNTIMES / "node_modules",
            "RUNTIMES": RUNTIMES,
            "VENVS": ROOT / ".venvs",
            "DECOY": ADDRESS,
            "TURBO_TELEMETRY_DISABLED": 1,
        }
        testkit.wrapper = [
            *("unshare", "--mount", sys.executable, PROGRAMS / "as_user.py", hosts),
            *("env", "-i", *(f"{name}={value}" for name, value in variables.items())),
        ]
        yield testkit

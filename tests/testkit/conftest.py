import os
import shlex
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest

from tests.testkit.test_serve import serve

TIMEOUT = 90
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw")) % 20
_OWN_PORTS = cycle(range(20_000 + 500 * _WORKER, 20_500 + 500 * _WORKER))


class Testkit:
    """Runs the real command in a folder of its own, and knows what each run left behind."""

    def __init__(self, folder, temporary):
        self.folder = folder
        self.temporary = temporary
        self.wrapper = []
        self._started = []

    def start(self, *arguments, python=(), **environment):
        process = subprocess.Popen(
            [
                *self.wrapper,
                sys.executable,
                *python,
                "-m",
                "liveavatar_testkit",
                *map(str, arguments),
            ],
            cwd=self.folder,
            env={**os.environ, "TMPDIR": str(self.temporary), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,
        )
        self._started.append(process)
        return process

    def run(self, *arguments, **options):
        return self.finish(self.start(*arguments, **options))

    def finish(self, process):
        stdout, stderr = process.communicate(timeout=TIMEOUT)
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def read_until(self, process, words, stream="stdout"):
        text = ""
        while words not in text:
            line = getattr(process, stream).readline()
            assert line, text + process.stderr.read()
            text += line
        return text

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, "utf-8")
        return name

    def python(self, source):
        """A shell command that runs this source."""
        return shlex.join([sys.executable, str(self.folder / self.write("script.py", source))])

    def processes(self):
        """Everything that a run started and that still lives: it inherited our TMPDIR."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TMPDIR") == str(self.temporary):
                    found.append(process)
        return found

    def assert_nothing_left(self):
        assert [process.cmdline() for process in self.processes()] == []
        assert list(self.temporary.iterdir()) == []

    def close(self):
        for process in self._started:
            process.kill()
            process.communicate()


@contextmanager
def in_folder(folder):
    # Not under tmp_path: programs put sockets in TMPDIR, and a socket's path must be short.
    with TemporaryDirectory(dir="/tmp", ignore_cleanup_errors=True) as temporary:
        testkit = Testkit(folder, Path(temporary))
        yield testkit
        testkit.close()


@pytest.fixture
def testkit(tmp_path):
    with in_folder(tmp_path) as testkit:
        yield testkit


@pytest.fixture(scope="module")
def served_proxy(tmp_path_factory):
    """The URLs of `serve --with-proxy`, by their labels."""
    with in_folder(tmp_path_factory.mktemp("served")) as testkit:
        process, urls = serve(testkit, "--quiet", "--with-proxy")
        yield urls
        process.terminate()
        assert "Traceback" not in testkit.finish(process).stderr


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


@pytest.fixture
def free_port():
    """Below the ports that the system hands out, so that nobody is given one before it is used."""

    def pick():
        for port in islice(_OWN_PORTS, 500):
            with suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return port
        raise OSError("no port of this worker is free")

    return pick

"""A real PostgreSQL in a temporary folder, on a free port of loopback."""

import os
import secrets
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg

from liveavatar_testkit.processes.ports import free_port
from scripts.system_tools import postgres_folder


class Postgres:
    def __init__(self, folder):
        self._programs = postgres_folder()
        assert self._programs, "PostgreSQL is not installed: run scripts/system_tools.py postgres"
        self._folder, self._as_user = folder, {}
        if hasattr(os, "geteuid") and os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            shutil.chown(folder, "nobody")
            self._as_user = {"user": "nobody", "group": 65534, "extra_groups": []}
        port = free_port()
        password = secrets.token_hex(12)
        self.url = f"postgresql://tests:{password}@127.0.0.1:{port}/postgres"
        (folder / "password").write_text(password)
        (folder / "password").chmod(0o644)
        # The least helpful encoding and commit setting: the proxy must not lean on either.
        self._run(
            *("initdb", "-U", "tests", "-A", "scram-sha-256", "--pwfile", "password"),
            *("--no-sync", "--no-locale", "-E", "SQL_ASCII"),
        )
        with (folder / "data" / "postgresql.conf").open("a") as conf:
            conf.write(f"port = {port}\nlisten_addresses = '127.0.0.1'\n")
            conf.write("unix_socket_directories = ''\nsynchronous_commit = off\n")

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log", "server.log")

    def crash(self):
        self._run("pg_ctl", "stop", "--wait", "--mode", "immediate")

    def restart(self):
        """Whether or not it has died."""
        with suppress(AssertionError):
            self.crash()
        self.start()

    def forbid_writes(self):
        """Until it is restarted. As its own user, who needs no privilege to lower a limit."""
        pid = int((self._folder / "data" / "postmaster.pid").read_text().split()[0])
        for process in [postmaster := psutil.Process(pid), *postmaster.children()]:
            command = ["prlimit", f"--pid={process.pid}", "--fsize=0:"]
            # One of its children may have ended meanwhile.
            subprocess.run(
                command, check=process is postmaster, capture_output=True, **self._as_user
            )

    def empty_schema(self):
        name = f"test_{secrets.token_hex(8)}"
        with psycopg.connect(self.url) as admin:
            admin.execute(f"CREATE SCHEMA {name}")
        return f"{self.url}?options=-csearch_path%3D{name}"

    def _run(self, program, *arguments):
        # A file, not a pipe, which the server would inherit and hold open on Windows.
        with tempfile.TemporaryFile("w+") as output:
            command = [self._programs / program, "-D", "data", *arguments]
            done = subprocess.run(
                command, cwd=self._folder, stdout=output, stderr=output, **self._as_user
            )
            output.seek(0)
            assert done.returncode == 0, output.read()


@contextmanager
def running_postgres():
    # Not under pytest's own folder, which only its owner may enter.
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        server = Postgres(Path(folder))
        server.start()
        try:
            yield server
        finally:
            server.crash()

"""Looks at each process that a command starts."""

import os
import shutil
import sys
import threading
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Self

import psutil

from liveavatar_testkit.processes.strays import UNREADABLE, is_isolated, is_of_run
from liveavatar_testkit.redirect.coverage.programs import (
    CONTAINERS,
    Program,
    cause_for_name,
    doubt,
    relies_on_the_proxy,
    runtime,
)
from liveavatar_testkit.redirect.notes import STARTED_FILE, read_notes
from liveavatar_testkit.redirect.rules import HTTPS_PORT, Rules

MAX_NAMED = 50
_OF_AN_ENVIRONMENT = ("pyvenv.cfg", "conda-meta")
# Listing the processes costs more elsewhere.
_LOOK_SECONDS = 0.025 if sys.platform == "linux" else 0.1
# A process that is known is looked at again, with its connections, once in so many turns.
_TURNS = 3


class ProcessWatch:
    """A context manager. It looks on a thread, so that a busy emulator makes it miss nothing."""

    def __init__(self, folder: Path) -> None:
        self.commands: list[int] = []
        """The ids of those that we have started."""
        self._folder = folder
        self._found: dict[tuple[str, str], None] = {}
        self._seen = set(psutil.pids())
        # By id, with the file and the words that it ran when it was last judged.
        self._members: dict[int, object] = {}
        # Those whose connections show whether they obey HTTPS_PROXY, with their names.
        self._proxied: dict[int, str] = {}
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()

    def unredirected(self) -> list[tuple[str, str]]:
        """Each name so far, and the cause."""
        noted = sorted(read_notes(self._folder / STARTED_FILE))
        found = [*self._found, *((name, cause_for_name(name) or "") for name in noted)]
        return [each for each in dict.fromkeys(found) if each[1]][:MAX_NAMED]

    def expect(self, words: tuple[str, ...], environment: dict[str, str]) -> None:
        """A command that is about to start, and may be over before we look."""
        if file := shutil.which(words[0]):
            with suppress(OSError), Path(file).open("rb") as opened:
                if opened.read(2) != b"#!" or runtime(file) == "python":
                    self._judge(Path(file).resolve(), list(words), environment)

    def _watch(self) -> None:
        for turn in count():
            if self._done.wait(_LOOK_SECONDS):
                return
            alive = set(psutil.pids())
            for pid in sorted(alive - self._seen):
                with suppress(*UNREADABLE):
                    if self._is_member(psutil.Process(pid)):
                        self._members[pid] = None
            self._seen = alive
            self._members = dict.fromkeys(self.commands) | self._members
            self._members = {pid: ran for pid, ran in self._members.items() if pid in alive}
            is_round = turn % _TURNS == 0
            for pid in [pid for pid, ran in self._members.items() if is_round or ran is None]:
                with suppress(*UNREADABLE):
                    self._look_at(psutil.Process(pid))
            if is_round:
                self._look_at_connections()

    def _look_at_connections(self) -> None:
        self._proxied = {pid: name for pid, name in self._proxied.items() if pid in self._members}
        for pid, name in self._proxied.items():
            with suppress(*UNREADABLE):
                peers = [each.raddr for each in psutil.Process(pid).net_connections("tcp")]
                if any(p and p.port == HTTPS_PORT and not Rules().is_local(p.ip) for p in peers):
                    self._note(name, "called_directly")

    def _note(self, name: str, cause: str) -> None:
        if len(self._found) < MAX_NAMED and all(name != each for each, _ in self._found):
            self._found[name, cause] = None

    def _is_member(self, process: psutil.Process) -> bool:
        if process.ppid() in (*self._members, *self.commands):
            return True
        # The browser that we start has the folder in its environment too.
        is_browser = self._folder.name in process.environ().get("CHROME_CONFIG_HOME", "")
        return not is_browser and is_of_run(process, self._folder, None)

    def _look_at(self, process: psutil.Process) -> None:
        """Again and again, since a process can become another program."""
        ran = process.exe(), process.cmdline()
        if all(ran) and ran != self._members[process.pid]:
            environment, is_safe = process.environ(), is_isolated(process.pid, self._folder)
            # In the midst of becoming another program, or of ending, it shows no environment.
            is_settled = environment or process.status() not in ("running", "disk-sleep")
            if is_settled and ran == (psutil.Process(process.pid).exe(), process.cmdline()):
                self._members[process.pid] = ran
                # Isolation covers every process of the command, but a container is a daemon's.
                if not is_safe or runtime(ran[0]) in CONTAINERS:
                    self._judge(Path(ran[0]), ran[1], environment)
                self._proxied.pop(process.pid, None)
                if not is_safe and relies_on_the_proxy(runtime(ran[0])):
                    self._proxied[process.pid] = runtime(ran[0])

    def _judge(self, file: Path, words: list[str], environment: dict[str, str]) -> None:
        path = (os.environ.get("PATH", ""), environment.get("PATH", ""))
        found = (shutil.which(Path(words[0]).name or file.name, path=each) for each in path)
        is_installed = any(each and Path(each).resolve() == file for each in found)
        is_installed |= any((file.parent.parent / each).exists() for each in _OF_AN_ENVIRONMENT)
        folders = environment.get("PYTHONPATH", "").split(os.pathsep)
        first = (each for each in folders if Path(each, "sitecustomize.py").is_file())
        is_ours = self._folder.name in str(file) or any(
            "liveavatar_testkit" in w for w in words[:3]
        )
        program = Program(file, words, environment, is_installed, next(first, ""))
        if not is_ours and (named := doubt(program, self._folder.name)):
            self._note(*named)

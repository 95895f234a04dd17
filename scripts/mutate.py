"""Tests the tests: plants one small defect at a time in the code without I/O, and counts those
that a test notices.

mutmut makes the mutants, and this runs them. `mutmut run` leaves out decorated functions, as
every rule is, and starts pytest anew for each mutant. Here the tests run once, to learn which
lines each reaches. Then a fork takes on each mutant, and runs the tests that reach it.
"""

import __future__

import argparse
import ast
import difflib
import gc
import hashlib
import importlib
import inspect
import json
import linecache
import math
import os
import random
import re
import signal
import sys
import threading
import time
import tomllib
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType

import coverage
import libcst
import psutil
import pytest
from _pytest.runner import runtestprotocol
from mutmut.mutation.file_mutation import Mutation, create_mutations, deep_replace

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "liveavatar_emulator"
CONTRACT = "Logic does no I/O"
LOWEST_SCORE = 0.9
# Which test killed each mutant. The next run tries that one first.
MEMORY = ROOT / "build/mutate/killers.json"
# No browsers, WebRTC or real waiting. A mutant does not reach into a subprocess.
TESTS = [
    "tests/emulator",
    "tests/scenarios/one_by_one.py",
    *(
        f"--ignore={path}"
        for path in ROOT.glob("tests/emulator/livekit/test_*.py")
        if path.name != "test_speakers.py"
    ),
    "--ignore=tests/emulator/media",
    # The models' threads do not survive a fork.
    "--ignore=tests/emulator/speech/test_sessions.py",
    "--ignore=tests/emulator/speech/test_stand_ins.py",
    "--ignore=tests/emulator/test_listener.py",
    "--ignore=tests/emulator/test_schemathesis.py",
    "--deselect=tests/emulator/akool/test_rules.py::test_check_finds",
    # Its clock runs, so on a busy machine it can fail with no mutant.
    "--deselect=tests/emulator/control/test_recording.py::test_saved_sessions_pass[documented-0.1]",
]


@dataclass
class Mutant:
    module: str
    path: str
    function: ast.FunctionDef
    mutation: Mutation
    # Changes when the function does.
    key: str

    @property
    def line(self) -> int:
        return self.mutation.source_span.start_line

    @property
    def statement(self) -> range:
        """The lines of the innermost statement around it."""
        statements = (node for node in ast.walk(self.function) if isinstance(node, ast.stmt))
        spans = (range(node.lineno, node.end_lineno + 1) for node in statements)
        return min((span for span in spans if self.line in span), key=len)

    def sources(self) -> tuple[str, str]:
        """Its function, before and after."""
        before = self.mutation.contained_by_top_level_function
        after = deep_replace(before, self.mutation.original_node, self.mutation.mutated_node)
        return libcst.Module([before]).code, libcst.Module([after]).code

    def describe(self) -> str:
        lines = difflib.unified_diff(*map(str.splitlines, self.sources()), n=0)
        changes = [f"  {line[0]} {line[1:].strip()}" for line in list(lines)[2:] if line[0] != "@"]
        return "\n".join([f"{os.path.relpath(self.path, ROOT)}:{self.line}", *changes])

    def plant(self, live: FunctionType) -> None:
        """Changes the function in place, since tables and decorators already hold it."""
        tree = ast.parse("class Holder: pass")
        tree.body[0].body = [function] = ast.parse(self.sources()[1]).body
        if live.__closure__:
            # The cell behind `super()` must stay, even if the mutant drops the call.
            function.body += ast.parse("__class__").body
        names = dict(live.__globals__)
        exec(compile(tree, self.path, "exec", __future__.annotations.compiler_flag), names)
        mutated = vars(names["Holder"])[function.name]
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            setattr(live, part, getattr(mutated, part))


def modules(names: list[str]) -> dict[str, str]:
    """The file of each of the emulator's modules under the contract, by its name there."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    [contract] = [c for c in project["tool"]["importlinter"]["contracts"] if c["name"] == CONTRACT]
    home, found = Path(importlib.import_module(PACKAGE).__file__).parent, {}
    for listed in (each for each in contract["source_modules"] if each.startswith(PACKAGE)):
        file = Path(importlib.import_module(listed).__file__)
        for path in sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]:
            name = ".".join(path.relative_to(home).with_suffix("").parts)
            found[name.removesuffix(".__init__")] = str(path)
    chosen = {}
    for name in names:
        within = {each: path for each, path in found.items() if f"{each}.".startswith(f"{name}.")}
        if not within:
            print(f"no module is named {name}; there are {', '.join(found)}", file=sys.stderr)
            sys.exit(2)
        chosen |= within
    return chosen or found


def mutants_of(module: str, path: str) -> Iterator[Mutant]:
    importlib.import_module(f"{PACKAGE}.{module}")
    source = Path(path).read_text(encoding="utf-8")
    lines = source.splitlines()
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    for function in functions:
        # mutmut would pass over a function that has decorators.
        for line in range(first_line(function), function.lineno):
            lines[line - 1] = ""
    # mutmut wants to find a project's sources where it runs.
    (MEMORY.parent / "src").mkdir(parents=True, exist_ok=True)
    with chdir(MEMORY.parent):
        mutations = create_mutations(path, "\n".join(lines) + "\n")[1]
    numbers = Counter()
    for mutation in mutations:
        if isinstance(mutation.contained_by_top_level_function, libcst.FunctionDef):
            line = mutation.source_span.start_line
            function = next(each for each in functions if each.lineno <= line <= each.end_lineno)
            name = f"{module}.{function.name}"
            digest = hashlib.sha256(ast.dump(function).encode()).hexdigest()[:8]
            numbers[name, digest] += 1
            key = f"{name}:{digest}:{numbers[name, digest]}"
            yield Mutant(module, path, function, mutation, key)


def first_line(function: ast.FunctionDef) -> int:
    return min(node.lineno for node in (function, *function.decorator_list))


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[a-z]\w+", text.lower()))


def text_of(item: pytest.Function) -> str:
    """A test's source and its parameters."""
    parameters = item.callspec.params if hasattr(item, "callspec") else ""
    return f"{inspect.getsource(item.function)} {parameters}"


class Trial:
    """A pytest plugin that takes over the running of tests."""

    def __init__(self, mutants: list[Mutant], killers: dict[str, str | None], options) -> None:
        self.mutants, self.killers, self.options = mutants, killers, options
        self.paths = {mutant.path for mutant in mutants}
        self.finished = False
        self.seconds: dict[str, float] = {}
        # By file and line, the tests that reach it.
        self.reach: dict[str, dict[int, list[str]]] = {}
        # By file, how much each test has to do with it: a line that few tests reach counts most.
        self.bearing: dict[str, Counter[str]] = defaultdict(Counter)
        # By function, how many of its mutants each test has killed.
        self.kills: dict[ast.FunctionDef, Counter[str]] = defaultdict(Counter)

    def pytest_collection_modifyitems(self, items: list[pytest.Function]) -> None:
        """Leaves out the agents' tests that join by WebRTC, whose threads do not survive a fork."""
        items[:] = [item for item in items if "project.join(" not in text_of(item)]

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Failed("the tests cannot be collected")
        self.items = {item.nodeid: item for item in session.items}
        self.words = {item.nodeid: words_of(text_of(item)) for item in session.items}
        self.mentions = Counter(word for words in self.words.values() for word in words)
        gc.unfreeze()  # What the tests' set-up has frozen would not be listed.
        self.functions = {
            (each.__code__.co_filename, each.__code__.co_firstlineno, each.__name__): each
            for each in gc.get_objects()
            if type(each) is FunctionType and each.__code__.co_filename in self.paths
        }
        self.survey(session)
        gc.freeze()
        self.try_all()
        self.finished = True
        return True

    def survey(self, session: pytest.Session) -> None:
        tracer = coverage.Coverage(data_file=None, include=self.paths, config_file=False)
        with tracer.collect():
            for item, following in zip(session.items, [*session.items[1:], None], strict=True):
                forget_cached()
                tracer.switch_context(item.nodeid)
                reports = runtestprotocol(item, nextitem=following)
                self.seconds[item.nodeid] = sum(report.duration for report in reports)
                if session.testsfailed:
                    raise session.Failed("a test fails with no mutant")
        for path in self.paths:
            self.reach[path] = tracer.get_data().contexts_by_lineno(path)
            for tests in self.reach[path].values():
                self.bearing[path].update(dict.fromkeys(tests, 1 / len(tests)))

    def tests_for(self, mutant: Mutant) -> list[str]:
        """Those that reach it, the likeliest first, as far as the budget goes."""
        reach, kills = self.reach[mutant.path], self.kills[mutant.function]
        reaching = {test for line in mutant.statement for test in reach.get(line, ()) if test}
        words = words_of(linecache.getline(mutant.path, mutant.line))
        hunches = (
            lambda test: self.bearing[mutant.path][test] / (self.seconds[test] + 0.01),
            lambda test: sum(1 / self.mentions[word] for word in words & self.words[test]),
            lambda test: -self.seconds[test],
        )
        # Each hunch gets an equal share of the time.
        turn = dict.fromkeys(sorted(reaching), math.inf)
        for hunch in hunches:
            spent = 0.0
            for test in sorted(turn, key=hunch, reverse=True):
                spent += self.seconds[test]
                turn[test] = min(turn[test], spent)

        def place(test: str) -> tuple[bool, float, float]:
            known = test == self.killers.get(mutant.key)
            return not known, -kills[test] / (self.seconds[test] + 0.01), turn[test]

        chosen, left = [], self.options.budget
        for test in sorted(turn, key=place):
            if left > 0:
                chosen.append(test)
                left -= self.seconds[test]
        return chosen

    def try_all(self) -> None:
        running: dict[int, tuple[Mutant, list[str], int]] = {}
        try:
            for number, mutant in enumerate(self.mutants, 1):
                if tests := self.tests_for(mutant):
                    reader, writer = os.pipe()
                    if not (pid := os.fork()):
                        self.try_one(mutant, tests, writer)
                    os.close(writer)
                    running[pid] = mutant, tests, reader
                else:
                    self.killers[mutant.key] = None
                while len(running) >= self.options.jobs:
                    self.collect(running)
                if number % 250 == 0:
                    print(f"\n{number} of {len(self.mutants)} mutants", end="", flush=True)
            while running:
                self.collect(running)
        finally:
            for pid in running:
                os.kill(pid, signal.SIGKILL)
            MEMORY.write_text(json.dumps(self.killers, indent=0), encoding="utf-8")

    def collect(self, running: dict[int, tuple[Mutant, list[str], int]]) -> None:
        pid, status = os.wait()
        mutant, tests, reader = running.pop(pid)
        with os.fdopen(reader, "rb") as pipe:
            begun = len(pipe.read())
        if not begun:
            raise RuntimeError(f"this mutant could not be planted: {mutant.describe()}")
        self.killers[mutant.key] = killer = tests[begun - 1] if status else None
        if killer:
            self.kills[mutant.function][killer] += 1

    def try_one(self, mutant: Mutant, tests: list[str], writer: int) -> None:
        """In the fork. Writes a byte as each test begins, and exits with 0 if all pass."""
        try:
            function = mutant.function
            mutant.plant(self.functions[mutant.path, first_line(function), function.name])
            forget_cached()
            watchdog = Watchdog()
            # Hypothesis would go on to shrink a failure, and pytest to explain it.
            pytest.Function.repr_failure = lambda *_: leave(1)
            for test, following in zip(tests, [*tests[1:], None], strict=True):
                os.write(writer, b".")
                watchdog.expect(self.seconds[test])
                reports = runtestprotocol(self.items[test], False, self.items.get(following))
                if any(report.failed for report in reports):
                    leave(1)
            leave(0)
        except Exception:  # noqa: BLE001  The fork must say why, and then exit.
            traceback.print_exc(file=sys.__stderr__)
        finally:
            leave(1)


class Watchdog(threading.Thread):
    """Ends a test that spins, or that waits for what will never come.

    It goes by the processor's time, so that a busy machine does not kill mutants.
    """

    TICK = 0.05

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.expect(1)
        self.start()

    def expect(self, seconds: float) -> None:
        signal.setitimer(signal.ITIMER_PROF, 2 + 5 * seconds)
        self.patience, self.idle = 0.75 + 2 * seconds, 0.0

    def run(self) -> None:
        # A test may be waiting for a subprocess.
        while self.idle < self.patience or (self.idle < 60 and psutil.Process().children()):
            before = time.process_time() - time.thread_time()
            time.sleep(self.TICK)
            worked = time.process_time() - time.thread_time() - before
            self.idle = 0 if worked > self.TICK / 50 else self.idle + self.TICK
        leave(1)


def leave(status: int) -> None:
    """Ends a fork. Its fixtures get no teardown, so the servers that they started are killed."""
    try:
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    finally:
        os._exit(status)


def forget_cached() -> None:
    """A cached result would hide its function from all tests but the first."""
    for name, module in list(sys.modules.items()):
        if name.startswith(PACKAGE):
            for value in vars(module).values():
                if hasattr(value, "cache_clear") and value.__module__ == name:
                    value.cache_clear()


def report(mutants: list[Mutant], killers: dict[str, str | None], list_survivors: bool) -> float:
    survivors = [mutant for mutant in mutants if not killers[mutant.key]]
    if list_survivors:
        print(*(mutant.describe() for mutant in survivors), sep="\n")
    made = Counter(mutant.module for mutant in mutants) + Counter(total=len(mutants))
    survived = Counter(mutant.module for mutant in survivors) + Counter(total=len(survivors))
    print(f"\n{'module':32}{'killed':>8}{'survived':>10}{'score':>8}")
    for name, count in made.items():
        killed = count - survived[name]
        print(f"{name:32}{killed:8}{survived[name]:10}{killed / count:8.1%}")
    return 1 - len(survivors) / len(mutants)


def read_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    add = parser.add_argument
    add("names", nargs="*", help="modules or packages, such as core.clock; by default all")
    add("--survivors", action="store_true", help="show each mutant that survives")
    add("--sample", type=int, metavar="COUNT", help="try only so many, chosen by --seed")
    add("--seed", type=int, default=0)
    add("--again", action="store_true", help="take those that an earlier run killed as killed")
    # One to spare, since some mutants leave a test waiting.
    add("--jobs", type=int, default=(os.cpu_count() or 1) + 1)
    add(
        "--budget",
        type=float,
        default=2,
        metavar="SECONDS",
        help="a mutant survives once it has passed so many seconds of tests; by default 2",
    )
    return parser.parse_args()


def main() -> int:
    options = read_options()
    os.chdir(ROOT)
    mutants = [each for item in modules(options.names).items() for each in mutants_of(*item)]
    if not mutants:
        print("there is nothing to mutate in those modules", file=sys.stderr)
        return 2
    if options.sample and options.sample < len(mutants):
        picked = random.Random(options.seed).sample(range(len(mutants)), options.sample)
        mutants = [mutants[index] for index in sorted(picked)]
    killers = json.loads(MEMORY.read_text(encoding="utf-8")) if MEMORY.exists() else {}
    if due := [each for each in mutants if not (options.again and killers.get(each.key))]:
        trial = Trial(due, killers, options)
        # Forks would share the files that pytest captures output in.
        pytest.main([*TESTS, "-q", "--capture=sys", "--timeout=0"], plugins=[trial])
        if not trial.finished:
            return 2
    if report(mutants, killers, options.survivors) < LOWEST_SCORE:
        print(f"fewer than {LOWEST_SCORE:.0%} were killed; --survivors shows the rest")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""What users may rely on. `public_names.txt` may gain lines, but never change or lose one."""

import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import liveavatar_contracts
import liveavatar_testkit
from liveavatar_contracts.expectations import Expectation
from liveavatar_contracts.patterns.matching import MATCHERS
from liveavatar_emulator import client
from liveavatar_emulator.control.mount import PUBLIC_ROUTES
from liveavatar_emulator.findings.rulebook import rules
from liveavatar_loadtests.plan import Plan
from liveavatar_loadtests.record import Record
from liveavatar_proxy.settings import read_settings
from liveavatar_scenarios.steps.registry import verbs
from liveavatar_testkit.agents.user import User
from liveavatar_testkit.agents.worker import Worker
from liveavatar_testkit.cli.application import application
from liveavatar_testkit.exits import ExitStatus

# Each had an `__all__` in a release, or is named in the manual.
MODULES = {
    "liveavatar_contracts.documents": "Diagnostic Document InvalidFile Place parse_documents "
    "read_documents",
    "liveavatar_emulator.liveavatar.rules": "WATCHERS infer_states",
    "liveavatar_emulator.livekit.rooms": "Room RoomListener Rooms Seat Visit",
    "liveavatar_emulator.server": "Emulator PortInUse ServerOptions",
    "liveavatar_scenarios.loader": "Scenario bundled load",
    "liveavatar_scenarios.runner": "RunOptions run",
    "liveavatar_testkit.cli": "main",
}
# Between them these make every kind of journal entry, and every part of a report.
SAMPLE = """
name: A
clause: stop
steps:
  - fault.add: {route: start_session, effect: delay, seconds: 0}
  - plugin.open: {conversation_id: c-1}
  - session.open:
  - session.send: {topic: chat, data: {event_type: avatar.interrupt}, malformed: true}
  - agent.open:
  - expect.clock: 1s
"""
PINNED = Path(__file__).with_name("public_names.txt")
# js/test/names.test.ts holds the npm package to this one.
PINNED_FOR_NPM = Path(__file__).parents[1] / "js/test/public_names.txt"
PARTS = ("clock", "customers", "faults", "findings", "journal", "sessions")


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(plain))


def members(name, thing):
    for member in sorted({*dir(thing), *getattr(thing, "__annotations__", ())}):
        # Not getattr, which would call a property.
        value = inspect.getattr_static(thing, member, None)
        if member.startswith("_") or getattr(value, "__module__", "").startswith("collections"):
            continue
        if inspect.isfunction(value):
            yield f"{name}.{member}{signature(value)}"
        elif not hasattr(Exception, member):
            yield f"{name}.{member}"


def python_names(emulator_url):
    for module in (liveavatar_testkit, liveavatar_contracts, client):
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{module.__name__}.{name}{signature(thing) if callable(thing) else ''}"
            yield from members(name, thing) if inspect.isclass(thing) else ()
    yield from (f"ControlError.{name}" for name in vars(client.ControlError(0, "")))
    with liveavatar_testkit.LiveAvatar(emulator_url) as account:
        for part in PARTS:
            yield from members(f"LiveAvatar.{part}", type(getattr(account, part)))
    yield from (*members("Worker", Worker), *members("User", User))


def other_names():
    for name in application.list_commands(None):
        options = (flag for p in application.get_command(None, name).params for flag in p.opts)
        yield f"command {name}"
        yield from (f"command {name} {flag}" for flag in options if flag.startswith("-"))
    for row in (row for routes in PUBLIC_ROUTES for row in routes.table):
        yield f"route {row[0]} {row[1].replace(':[^/]+', '')}"
    yield from (f"step {name}" for name in sorted(verbs()))
    yield from (f"rule {name}" for name in sorted(rules()))
    yield from (f"exit status {each.value} {each.name}" for each in ExitStatus)
    for name in ("control.settings", "control.fault", "control.config", "load.plan"):
        yield from (
            f"field {name} {key}" for key in liveavatar_contracts.schema(name)["properties"]
        )


def keys_and_choices(name, expected, depth):
    """What a file of this schema may say. Patterns and request bodies are the services' own."""
    yield from (f"choice {name} {each}" for each in expected.choices if isinstance(each, str))
    expected = expected.child(0) if "array" in expected.types and not expected.keys else expected
    for key in (key for key in expected.keys if depth and not key.startswith("$")):
        yield f"key {name}.{key}"
        yield from keys_and_choices(f"{name}.{key}", expected.child(key), depth - 1)


def file_names():
    for name, depth in (
        ("scenario.scenario", 4),
        ("control.fault", 1),
        ("control.config", 2),
        ("load.plan", 3),
    ):
        root = liveavatar_contracts.schema(name)
        yield from keys_and_choices(name.partition(".")[2], Expectation(root, [root]), depth)


def python(*arguments, cwd):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def pytest_names(folder):
    """As pytest itself lists them."""
    listed = python("-m", "pytest", "--help", cwd=folder).stdout.split()
    yield from {f"pytest {word.partition('=')[0]}" for word in listed if word.startswith("--livea")}
    for option, kind in (("--fixtures", "fixture"), ("--markers", "marker")):
        lines = python("-m", "pytest", option, cwd=folder).stdout.splitlines()
        names = (re.match(r"(?:@pytest\.mark\.)?(liveavatar[^ :]*)", line) for line in lines)
        yield from (f"{kind} {name[1]}" for name in names if name)


def locust_names(folder):
    """In a process of its own, since Locust patches Python for gevent."""
    (folder / "locustfile.py").write_text("from liveavatar_loadtests.locustfile import *")
    ours = ["--emulator-url=x", "--plan=x", "--allow-remote", "--load-report=x"]
    listed = python("-m", "locust", "--list", *ours, cwd=folder).stdout
    users = re.findall(r"(?m)^ +(\w+)$", listed)
    yield from (f"locust user {name}" for name in users)
    # It lists no user if it does not know an option.
    yield from (f"locust {option.partition('=')[0]}" for option in ours if users)


def fields(name, value):
    """The paths of a report's fields. What was sent and answered belongs to the services."""
    if isinstance(value, list):
        yield from (path for item in value for path in fields(name, item))
    elif isinstance(value, dict) and not name.endswith((".body", ".reply", ".headers")):
        for key, item in value.items():
            yield f"{name}.{key}"
            yield from fields(f"{name}.{key}", item)


def report_names(folder):
    (folder / "a.yaml").write_text(SAMPLE)
    done = python("-m", "liveavatar_testkit", "run", "a.yaml", "--json", "a.json", cwd=folder)
    report = json.loads((folder / "a.json").read_text())
    [scenario] = report["scenarios"]
    yield f"exit status {done.returncode} after a failed check"
    yield from {f"journal {e['wire']} {name}" for e in scenario["journal"] for name in e}
    # Whether a proxy has made a call in its own time by then is a matter of luck.
    yield from set(fields("report", report | {"scenarios": [scenario | {"background": []}]}))
    yield from (f"load report {name}" for name in Record(Plan({})).report(1, 0))


def proxy_variables():
    asked = []

    class Environment:
        def get(self, name, default):
            asked.append(f"proxy variable {name}")
            needed = name.endswith(("_BASE_URL", "_KEY", "_SECRET"))
            return "http://127.0.0.1" if needed else default

    read_settings(Environment())
    return asked


def all_names(emulator_url, folder):
    found = [python_names(emulator_url), other_names(), file_names(), proxy_variables()]
    found += [pytest_names(folder), locust_names(folder), report_names(folder)]
    return sorted({name for names in found for name in names})


def test_the_public_names_are_those_that_are_pinned(emulator_url, tmp_path):
    assert all_names(emulator_url, tmp_path) == PINNED.read_text("utf-8").splitlines()


def fixture_members(pinned):
    """Such as `clock.set_rate`, from the lines of either language."""
    lines = re.sub(rf"(?m)^LiveAvatar\.(?=({'|'.join(PARTS)})\.)", "", pinned.read_text("utf-8"))
    owners = "|".join([*PARTS, "LiveAvatar", "Worker", "User"])
    found = re.findall(rf"(?mi)^({owners})\.(\w+)", lines)
    return {f"{owner.lower()}.{re.sub('(?=[A-Z])', '_', name).lower()}" for owner, name in found}


def test_both_fixtures_have_the_same_members():
    in_python, in_typescript = fixture_members(PINNED), fixture_members(PINNED_FOR_NPM)
    # In TypeScript every wait is async.
    assert in_python - in_typescript == {"journal.wait_async"}
    # In Python a part is itself a list, and a `with` block opens and closes an account.
    lists = {f"{part}.list" for part in PARTS if part != "clock"}
    assert in_typescript - in_python == {*lists, "liveavatar.open", "liveavatar.close"}
    matchers = re.findall(r"(?m)^Matcher\.(\S+)", PINNED_FOR_NPM.read_text("utf-8"))
    assert set(matchers) == MATCHERS.keys()


def test_released_import_paths_still_work():
    for module, names in MODULES.items():
        assert set(names.split()) <= set(dir(importlib.import_module(module))), module

"""What users may rely on. `public_names.txt` may gain lines, but never change or lose one."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import liveavatar_contracts
import liveavatar_testkit
from liveavatar_emulator import client, control
from liveavatar_emulator.rulebook import rules
from liveavatar_proxy.settings import read_settings
from liveavatar_scenarios.steps.registry import verbs
from liveavatar_testkit import pytest_plugin
from liveavatar_testkit.application import application

PINNED = Path(__file__).with_name("public_names.txt")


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
            yield f"{module.__name__}.{name}{signature(thing)}"
            yield from members(name, thing) if inspect.isclass(thing) else ()
    with liveavatar_testkit.LiveAvatar(emulator_url) as account:
        for part in ("clock", "customers", "faults", "findings", "journal", "sessions"):
            yield from members(f"LiveAvatar.{part}", type(getattr(account, part)))


def other_names():
    for name in application.list_commands(None):
        options = (flag for p in application.get_command(None, name).params for flag in p.opts)
        yield f"command {name}"
        yield from (f"command {name} {flag}" for flag in options if flag.startswith("-"))
    for module in pkgutil.iter_modules(control.__path__):
        if module.name.endswith("_routes") and module.name != "inspector_routes":
            table = importlib.import_module(f"{control.__name__}.{module.name}").route.table
            yield from (f"route {row[0]} {row[1].replace(':[^/]+', '')}" for row in table)
    yield from (f"step {name}" for name in sorted(verbs()))
    yield from (f"rule {name}" for name in sorted(rules()))
    yield from (f"marker {marker.partition(':')[0]}" for marker in pytest_plugin._MARKERS)
    for name in ("control.settings", "control.fault", "control.config", "load.plan"):
        yield from (
            f"field {name} {key}" for key in liveavatar_contracts.schema(name)["properties"]
        )


def proxy_variables():
    asked = []

    class Environment:
        def get(self, name, default):
            asked.append(f"proxy variable {name}")
            needed = name.endswith(("_BASE_URL", "_KEY", "_SECRET"))
            return "http://127.0.0.1" if needed else default

    read_settings(Environment())
    return asked


def test_the_public_names_are_those_that_are_pinned(emulator_url):
    names = [*python_names(emulator_url), *other_names(), *proxy_variables()]
    assert sorted(names) == PINNED.read_text("utf-8").splitlines()

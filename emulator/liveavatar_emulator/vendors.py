"""Finds the vendors' modules by looking, so that a new vendor edits no shared file."""

import importlib
import pkgutil
from functools import cache
from importlib.util import find_spec
from types import ModuleType

import liveavatar_emulator


@cache
def vendor_modules(name: str) -> list[ModuleType]:
    """The module of this name in each sub-package that has one."""
    packages = pkgutil.iter_modules(liveavatar_emulator.__path__, "liveavatar_emulator.")
    names = [f"{package.name}.{name}" for package in packages if package.ispkg]
    return [importlib.import_module(each) for each in names if find_spec(each)]

"""An offline emulator of the LiveAvatar service, and the test harness around it."""

# The command and the pytest plugin import this package, and must not pay for the emulator.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from liveavatar_contracts import Violation, names, schema, validate
    from liveavatar_emulator.client import AsyncControl, Control, ControlError
    from liveavatar_testkit.account import LiveAvatar

    __version__: str

__all__ = [
    "AsyncControl",
    "Control",
    "ControlError",
    "LiveAvatar",
    "Violation",
    "__version__",
    "names",
    "schema",
    "validate",
]

if not TYPE_CHECKING:
    _HOMES = {
        "liveavatar_contracts": ("Violation", "names", "schema", "validate"),
        "liveavatar_emulator.client": ("AsyncControl", "Control", "ControlError"),
        "liveavatar_testkit.account": ("LiveAvatar",),
    }

    def __getattr__(name):
        from importlib import import_module

        if name == "__version__":
            return import_module("importlib.metadata").version("liveavatar-testkit")
        for module, held in _HOMES.items():
            if name in held:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})

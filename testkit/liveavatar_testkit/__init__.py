"""An offline emulator of the LiveAvatar service, and the test harness around it."""

# The command and the pytest plugin import this package, and must not pay for the emulator.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from liveavatar_testkit.account import LiveAvatar

__all__ = ["LiveAvatar"]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name != "LiveAvatar":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from liveavatar_testkit.account import LiveAvatar

        return LiveAvatar

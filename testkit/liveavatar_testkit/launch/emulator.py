"""Starts the emulator in this process, for a command."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from liveavatar_emulator.server import Emulator, PortInUse, ServerOptions
from liveavatar_testkit.exits import BadUsage, CommandError, ExitStatus


@asynccontextmanager
async def running_emulator(options: ServerOptions) -> AsyncIterator[Emulator]:
    """Raises `CommandError` if it cannot listen."""
    async with AsyncExitStack() as stack:
        try:
            emulator = await stack.enter_async_context(Emulator(options))
        except PortInUse as error:
            raise CommandError(ExitStatus.UNREACHABLE, str(error)) from None
        except UnicodeError:
            message = f"{options.host!r} is not a host name"
            raise BadUsage(message) from None
        yield emulator

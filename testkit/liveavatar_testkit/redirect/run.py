"""Puts the parts of a redirection together, for the length of one run."""

import os
import socket
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from liveavatar_testkit.exits import CommandError, ExitStatus
from liveavatar_testkit.processes.guard import guarded_folder
from liveavatar_testkit.redirect.authority import Authority, make_authority
from liveavatar_testkit.redirect.chromium import OWN_HOSTS, chromium_flags
from liveavatar_testkit.redirect.environment import Environment
from liveavatar_testkit.redirect.forwarder import MAX_LISTED_HOSTS, Forwarder, Upstream
from liveavatar_testkit.redirect.isolation import NotIsolated
from liveavatar_testkit.redirect.notes import REFUSED_FILE, read_notes
from liveavatar_testkit.redirect.rules import Rules, plain_host


class Redirection:
    def __init__(
        self, folder: Path, rules: Rules, forwarder: Forwarder, authority: Authority
    ) -> None:
        self.folder = folder
        self.rules = rules
        self.forwarder = forwarder
        self.chromium_flags = chromium_flags(rules, forwarder, authority.server_key_hash)
        self.isolation: list[str] = []
        """The words that isolate a command which they stand before, if the run is isolated."""
        self.not_isolated: NotIsolated | None = None
        """Why it is not, if it was to be where the system allows."""
        self.has_own_browser = False
        self._authority = authority

    @cached_property
    def variables(self) -> dict[str, str]:
        """What a command needs in its environment, besides ours. Raises `CommandError`."""
        files = Environment(self.folder, self.rules, self.forwarder, self._authority.certificate)
        with _writing():
            return files.prepare(os.environ)

    def shell_command(self, command: str) -> str | list[str]:
        """As `ProcessGroup` takes it."""
        return [*self.isolation, "/bin/sh", "-c", command] if self.isolation else command

    def refusals(self, *, final: bool) -> list[tuple[str, str]]:
        """Each host that the forwarder or a hook has refused, and the cause.

        Only at the end is it known that a handshake which has not finished never will.
        """
        forwarder = self.forwarder
        names = forwarder.refused | read_notes(self.folder / REFUSED_FILE)
        theirs = sorted(name for name in names if not OWN_HOSTS.fullmatch(name))[:MAX_LISTED_HOSTS]
        found = [
            (name, "not_https" if name in self.rules.replaced else "offline") for name in theirs
        ]
        found += [(host, "no_proxy") for host in sorted(forwarder.unserved)]
        found += [
            (f"{host} at {self.rules.routes[host]}", "unreached") for host in forwarder.unreached
        ]
        found += [(str(forwarder.limit), "too_many")] * forwarder.was_full
        return found + [(host, "distrusted") for host in sorted(forwarder.distrusted) if final]

    async def isolate(self, stack: AsyncExitStack) -> None:
        """Raises `NotIsolated`."""
        if sys.platform == "linux":
            from liveavatar_testkit.redirect.isolation.run import isolating
            from liveavatar_testkit.redirect.isolation.system_files import is_inside_a_run

            if is_inside_a_run():  # Linux allows one supervisor, and that run's protects this too.
                self.not_isolated = NotIsolated("an outer run isolates it already")
                return
            certificate = self._authority.certificate
            starting = isolating(self.folder, self.rules, self.forwarder, certificate)
            self.isolation, supervisor = await stack.enter_async_context(starting)
            # A command that serves nothing has no browser to hand a URL to.
            self.forwarder.are_all_redirected = lambda: (
                self.has_own_browser or not supervisor.has_listened
            )
        else:
            raise NotIsolated("only Linux has the namespaces for that")


@asynccontextmanager
async def redirecting(
    rules: Rules, emulator: Upstream, proxy: Upstream | None = None
) -> AsyncIterator[Redirection]:
    """Raises `CommandError`."""
    own = map(plain_host, [urlsplit(emulator.url).hostname or "", socket.gethostname()])
    local = dict.fromkeys((*rules.local_hosts, *own))
    rules = replace(rules, local_hosts=tuple(host for host in local if host not in rules.hosts))
    async with AsyncExitStack() as stack:
        with _writing():
            authority = make_authority(rules.hosts)
            folder = stack.enter_context(guarded_folder())
            forwarder = Forwarder(rules, authority.server, emulator, proxy)
            await stack.enter_async_context(forwarder)
            redirection = Redirection(folder, rules, forwarder, authority)
            try:
                if rules.isolate is not False:
                    await redirection.isolate(stack)
            except NotIsolated as error:
                if rules.isolate:
                    raise
                redirection.not_isolated = error
        yield redirection


@contextmanager
def _writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"cannot set up the redirection: {error.strerror or error}"
        details = "It needs a few files, and 2 MB in the temporary folder. TMPDIR chooses that."
        raise CommandError(ExitStatus.UNREACHABLE, message, details) from None

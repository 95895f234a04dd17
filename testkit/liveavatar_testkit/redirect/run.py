"""Puts the parts of a redirection together, for the length of one run."""

import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from liveavatar_testkit.processes.guard import guarded_folder
from liveavatar_testkit.redirect.authority import Authority, make_authority
from liveavatar_testkit.redirect.chromium import OWN_HOSTS, chromium_flags
from liveavatar_testkit.redirect.environment import REFUSED_FILE, Environment
from liveavatar_testkit.redirect.forwarder import MAX_LISTED_HOSTS, Forwarder, Upstream
from liveavatar_testkit.redirect.rules import Rules, plain_host

_MAX_LIST_BYTES = 2**20


class Redirection:
    def __init__(
        self, folder: Path, rules: Rules, forwarder: Forwarder, authority: Authority
    ) -> None:
        self.folder = folder
        self.rules = rules
        self.forwarder = forwarder
        self.chromium_flags = chromium_flags(rules, forwarder, authority.server_key_hash)
        self._authority = authority

    @cached_property
    def variables(self) -> dict[str, str]:
        """What a command needs in its environment, besides ours."""
        files = Environment(self.folder, self.rules, self.forwarder, self._authority.certificate)
        return files.prepare(os.environ)

    def refusals(self, *, final: bool) -> list[tuple[str, str]]:
        """Each host that the forwarder or a hook has refused, and the cause.

        Only at the end is it known that a handshake which has not finished never will.
        """
        names = set(self.forwarder.refused)
        with suppress(OSError), (self.folder / REFUSED_FILE).open(errors="replace") as file:
            names.update(file.read(_MAX_LIST_BYTES).split())
        theirs = sorted(name for name in names if not OWN_HOSTS.fullmatch(name))[:MAX_LISTED_HOSTS]
        found = [
            (name, "not_https" if name in self.rules.services else "offline") for name in theirs
        ]
        found += [(host, "no_proxy") for host in sorted(self.forwarder.unserved)]
        return found + [(host, "distrusted") for host in sorted(self.forwarder.distrusted) if final]


@asynccontextmanager
async def redirecting(
    rules: Rules, emulator: Upstream, proxy: Upstream | None = None
) -> AsyncIterator[Redirection]:
    own = map(plain_host, [urlsplit(emulator.url).hostname or "", socket.gethostname()])
    local = dict.fromkeys((*rules.local_hosts, *own))
    rules = replace(rules, local_hosts=tuple(host for host in local if host not in rules.hosts))
    authority = make_authority(rules.hosts)
    with guarded_folder() as folder:
        async with Forwarder(rules, authority.server, emulator, proxy) as forwarder:
            yield Redirection(folder, rules, forwarder, authority)

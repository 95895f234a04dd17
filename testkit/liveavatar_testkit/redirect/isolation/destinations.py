"""What becomes of an isolated process's `connect`, which names only an address. No I/O."""

import re
from collections.abc import Iterable
from contextlib import suppress
from enum import Enum, auto
from ipaddress import IPv4Address
from urllib.parse import urlsplit

from liveavatar_testkit.redirect.rules import HTTPS_PORT, Action, Rules, plain_host

WEB_PORTS = (80, HTTPS_PORT)
# On loopback, so that a call which we never hear of still reaches no real host.
FIRST_ADDRESS = IPv4Address("127.76.66.1")
_DNS_PORT = 53
_PROXY_PORTS = {"http": (80, 1080), "https": (HTTPS_PORT,)}
# The forwarder of a run, ours or one inside it, needs no watching.
_PROXY_VARIABLE = re.compile(
    rb"(?i)(?:^|\0)(?:(?:npm_config_|yarn_|global_agent_)?(?:https?|all|wss?)|npm_config)_proxy="
    rb"(?!http://run:\w{32}@)([^\0]+)"
)


class Step(Enum):
    ALLOW = auto()
    REDIRECT = auto()
    REFUSE = auto()
    SNIFF = auto()
    """Its first bytes will name the host."""
    RELAY = auto()
    """To the real host, on a port that is not redirected."""
    CHECK = auto()
    """Refuse it, unless a host that is within reach has this address."""


class Destinations:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self.hosts = {str(FIRST_ADDRESS + n): host for n, host in enumerate(rules.hosts)}
        """By the address that the command's hosts file gives it."""

    def judge(self, address: str, port: int, *, is_proxy: bool) -> Step:
        """For TCP."""
        if host := self.hosts.get(address):
            steps = {Action.REDIRECT: Step.REDIRECT, Action.REFUSE: Step.REFUSE}
            return steps.get(self._rules.judge(host, port), Step.RELAY)
        # A client may have asked a name server itself, or have been given the vendor's address.
        if is_proxy or (port in WEB_PORTS and not self._rules.is_local(address)):
            return Step.SNIFF
        return Step.CHECK if self._rules.is_cut_off(address) and port != _DNS_PORT else Step.ALLOW

    def is_proxy(self, address: str, port: int, urls: Iterable[str]) -> bool:
        """Names are not looked up, so a proxy is known by its port, on this machine or off it."""
        for url in urls:
            with suppress(ValueError):
                parts = urlsplit(url if "://" in url else f"http://{url}")
                ports = (parts.port,) if parts.port else _PROXY_PORTS.get(parts.scheme, (1080,))
                is_here = self._rules.is_local(plain_host(parts.hostname or ""))
                if port in ports and is_here == self._rules.is_local(address):
                    return True
        return False

    def hosts_file(self, systems: str) -> str:
        """The system's, with our addresses in place of any that it has for these hosts."""
        lines = [f"{address} {host} {host}." for address, host in self.hosts.items()]
        for address, names in read_hosts(systems):
            if kept := [name for name in names if plain_host(name) not in self._rules.hosts]:
                lines.append(" ".join([address, *kept]))
        return "\n".join([*lines, ""])


def read_hosts(text: str) -> list[tuple[str, list[str]]]:
    rows = (line.partition("#")[0].split() for line in text.splitlines())
    return [(row[0], row[1:]) for row in rows if row]


def proxies_in(environment: bytes) -> list[str]:
    """`environment` is as /proc has it."""
    return [url.decode("latin-1") for url in _PROXY_VARIABLE.findall(environment)]

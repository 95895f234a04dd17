"""The flags with which Chromium comes to the forwarder."""

import re
import wave
from contextlib import suppress
from pathlib import Path

from liveavatar_testkit.redirect.forwarder import ADDRESS, Forwarder
from liveavatar_testkit.redirect.rules import Rules

# Chromium calls these on its own account, whatever it is told.
OWN_HOSTS = re.compile(
    r"(accounts|android\.clients|clients\d*|mtalk|www)\.google\.com"
    r"|(content-autofill|optimizationguide-pa|safebrowsing\w*|update)\.googleapis\.com"
    r"|.*\.gvt\d\.com"
)
_LOOPBACK = ("localhost", "*.localhost", "*.test", "127.*", "::1")


def chromium_flags(rules: Rules, forwarder: Forwarder, server_key_hash: str) -> list[str]:
    tls, plain = (f"{ADDRESS}:{port}" for port in (forwarder.browser_port, forwarder.proxy_port))
    mapped = [f"MAP {host}{dot}:443 {tls}" for host in rules.hosts for dot in ("", ".")]
    mapped += [f"MAP {host}:80 {plain}" for host in rules.replaced]
    mapped += [f"MAP {host} ~NOTFOUND" for host in rules.replaced]
    if rules.offline:
        # An exclusion wins over every mapping, and the forwarder lets a mapped host through.
        through = [host for host in rules.let_through if host not in rules.hosts]
        reachable = (*_LOOPBACK, *rules.local_hosts, *through)
        mapped += [f"MAP * {plain}", *(f"EXCLUDE {host}" for host in reachable)]
    return [
        f"--host-resolver-rules={', '.join(mapped)}",
        f"--ignore-certificate-errors-spki-list={server_key_hash}",
        *_proxy_flags(rules, forwarder),
        # With leave to use the microphone, this lets WebRTC work where there is only loopback.
        "--allow-loopback-in-peer-connection",
    ]


def fake_microphone_flags(folder: Path) -> list[str]:
    """It is silent: the emulator would take Chromium's usual beeps for the user's speech."""
    with wave.open(str(silence := folder / "silence.wav"), "wb") as file:
        file.setparams((1, 2, 48_000, 0, "NONE", ""))
        file.writeframes(bytes(96_000))
    return [
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={silence}",
        "--autoplay-policy=no-user-gesture-required",
    ]


def _proxy_flags(rules: Rules, forwarder: Forwarder) -> list[str]:
    """A proxy looks a host up itself, so Chromium must be told which hosts not to send to it."""
    servers = []
    for scheme in () if rules.offline else ("http", "https"):
        with suppress(OSError):
            if proxy := forwarder.other_hosts.proxy(scheme):
                kind = proxy.scheme.rstrip("ah")  # socks4a and socks5h
                servers.append(f"{scheme}={kind}://{proxy.netloc.rpartition('@')[2]}")
    if not servers:
        return ["--no-proxy-server"]
    users = re.findall(r"[^\s,;]+", forwarder.other_hosts.no_proxy)
    below = [f"*.{entry}" for entry in users if entry[0].isalpha()]
    direct = [*rules.hosts, *rules.local_hosts, *users, *below]
    return [f"--proxy-server={';'.join(servers)}", f"--proxy-bypass-list={';'.join(direct)}"]

"""Checks of this machine and its environment. None of them sends anything."""

import errno
import os
import socket
from urllib.parse import urlsplit

from liveavatar_emulator.control.guard import is_loopback
from liveavatar_scenarios.clients.connections import choose_transport
from liveavatar_scenarios.events import Door
from liveavatar_testkit.cli.commands.doctor.result import CheckResult

PROXY_VARIABLES = [
    case(name) for name in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY") for case in (str, str.lower)
]


def check_port(flag: str, port: int, *, udp: bool = False) -> CheckResult:
    """Whether `serve` could listen on the port that `flag` sets."""
    name = f"{'UDP' if udp else 'TCP'} port {port} ({flag})"
    try:
        if udp:
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", port))
        else:
            socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        fix = f"Choose another with `serve {flag}`."
        if error.errno != errno.EADDRINUSE:
            return CheckResult("problem", "ports", f"{name}: {os.strerror(error.errno or 0)}", fix)
        fix += " If your own `serve` holds it, examine that with `doctor --url`."
        return CheckResult("problem", "ports", f"{name} is in use", fix)
    return CheckResult("ok", "ports", f"{name} is free")


def check_network() -> CheckResult:
    if choose_transport(None)[0] is Door.WEBRTC:
        return CheckResult("ok", "network", "there is an interface besides loopback")
    fix = (
        "Bring up any interface; it needs no internet. On Linux: `ip link add la0 type veth peer "
        "name la1; ip addr add 192.0.2.1/24 dev la0; ip link set la0 up; ip link set la1 up`. In "
        "Docker, use an --internal network instead of `--network none`. Or start Chromium with "
        "--allow-loopback-in-peer-connection and --use-fake-ui-for-media-stream. `run` copes "
        "by itself, through the JSON websocket."
    )
    return CheckResult(
        "problem", "network", "only loopback is up, so WebRTC clients cannot join", fix
    )


def check_http_proxy(url: str) -> CheckResult:
    """The variables' values are never shown: they often hold a password."""
    from urllib.request import proxy_bypass_environment  # type: ignore[attr-defined]

    parts = urlsplit(url)
    host = parts.hostname or ""
    wanted = (f"{parts.scheme}_proxy", "all_proxy")
    names = [name for name in PROXY_VARIABLES if name.lower() in wanted and os.environ.get(name)]
    if not names:
        return CheckResult("ok", "HTTP_PROXY", f"no proxy variable applies to {parts.scheme} URLs")
    exempt = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
    if proxy_bypass_environment(parts.netloc, {"no": exempt}) or host in exempt.split(","):
        return CheckResult("ok", "HTTP_PROXY", f"NO_PROXY exempts {host} from {names[0]}")
    hosts = ",".join(dict.fromkeys([host, "127.0.0.1", "localhost"]))
    fix = (
        f"Add {hosts} to both NO_PROXY and no_proxy. Inside a LiveKit Agents job, unset "
        f"{' and '.join(names)} instead."
    )
    message = f"{names[0]} sends clients' calls to {host} through a proxy"
    return CheckResult("problem", "HTTP_PROXY", message, fix)


def check_page(page: str, urls: list[str]) -> CheckResult:
    """Whether a browser lets a page at `page` use these URLs."""
    plain = [urlsplit(url) for url in urls if urlsplit(url).scheme in ("http", "ws")]
    if urlsplit(page).scheme == "http":
        if is_loopback(urlsplit(page).hostname or ""):
            return CheckResult("ok", "page", f"{page} may call the emulator and use the microphone")
        message = f"browsers give {page} no microphone, since it is neither https nor localhost"
        return CheckResult(
            "warning", "page", message, "Open it as localhost, or serve it over https."
        )
    if not plain:
        return CheckResult("ok", "page", f"{page} calls only https and wss")
    fix = (
        "Run `serve --cert FILE --key FILE`; `mkcert localhost 127.0.0.1` makes both. Behind a "
        "server of your own that ends TLS, give `serve --public-url` its https URL."
    )
    remote = [url for url in plain if not is_loopback(url.hostname or "")]
    target = (remote or plain)[0].geturl()
    who = "browsers block" if remote else "Chrome and Firefox allow, but Safari blocks"
    message = f"{page} is https and would call {target}, which {who} as mixed content"
    return CheckResult("problem" if remote else "warning", "page", message, fix)

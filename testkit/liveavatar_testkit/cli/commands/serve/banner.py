"""What `serve` prints before it is ready."""

import json
import os
from pathlib import Path

from liveavatar_contracts.liveavatar import SANDBOX_AVATAR
from liveavatar_contracts.text.terminal import printable
from liveavatar_emulator.control.guard import is_loopback
from liveavatar_emulator.options import DEVELOPMENT_SECRET, reachable_address
from liveavatar_emulator.server import Emulator
from liveavatar_testkit.launch.services import Services
from liveavatar_testkit.shell import command_line

# Below this, 10,000 sessions do not fit, and the banner says so.
_AMPLE_CONNECTIONS = 10_500


def banner(services: Services, certificate: Path | None) -> str:
    """An admin token is shown only if it was made here: nobody could know it otherwise."""
    emulator, made_token = services.emulator, services.made_token
    options = emulator.options
    url = options.public_url or emulator.url
    token = options.admin_token if made_token else "YOUR_ADMIN_TOKEN"
    few = emulator.max_connections < _AMPLE_CONNECTIONS
    rows = {
        "LiveAvatar API": f"{url}  (any API key)",
        "Akool API": f"{url}  (under /api/open)",
        "Petya backend": f"{url}  (any customer key that starts with SE_)",
        "Proxy": services.proxy_url,
        "Inspector": f"{url}/_emulator/" + (f"#token={token}" if options.admin_token else ""),
        "Control API": f"{url}/_emulator",
        "Dialect": services.dialect_text,
        "WebRTC": f"UDP port {emulator.udp_port}",
        "LLM": options.llm_url and f"{options.llm_url}  ({printable(options.llm_model)})",
        "Speech": options.speech and "Whisper hears, and Piper speaks",
        "Listening on": url != emulator.url and emulator.url,
        "Admin token": made_token and f"{token}  (send it as X-Admin-Token)",
        "LiveKit secret": _livekit_secret(emulator),
        "Connections": few and f"at most {emulator.max_connections:,}  (raise `ulimit -Hn`)",
    }
    lines = [f"{name:<16}{value}" for name, value in rows.items() if value]
    curl = _curl(emulator, certificate)
    return "\n".join([*lines, "", "Try it:", f"  {curl}", "", "Ready. Ctrl-C stops it."])


def ready_line(services: Services) -> str:
    """The same for a program, as one line that is valid against `control.ready`."""
    emulator = services.emulator
    ready = {
        "url": emulator.url,
        "udp_port": emulator.udp_port,
        "proxy_url": services.proxy_url,
        "admin_token": emulator.options.admin_token if services.made_token else None,
        "pid": os.getpid(),
    }
    return json.dumps(ready)


def _livekit_secret(emulator: Emulator) -> str | None:
    secret = emulator.options.livekit_secret
    if emulator.made_livekit_secret:
        return f"{secret}  (`{DEVELOPMENT_SECRET}` works only from this machine)"
    if secret == DEVELOPMENT_SECRET and not is_loopback(emulator.options.host):
        return f"{secret}  (whoever reaches the port can enter any room: see --livekit-secret)"
    return None


def _curl(emulator: Emulator, certificate: Path | None) -> str:
    # Without --noproxy, curl sends even loopback calls to http_proxy.
    words = ["curl", "--noproxy", "*", *(["--globoff"] if "[" in emulator.url else [])]
    if certificate:
        words += ["--cacert", str(certificate.resolve())]
        address = reachable_address(emulator.options.host)
        if emulator.options.host_name not in (address, "localhost"):  # It may not resolve yet.
            words += ["--connect-to", f"::[{address}]:" if ":" in address else f"::{address}:"]
    body = {"mode": "LITE", "avatar_id": SANDBOX_AVATAR, "is_sandbox": True}
    words += [f"{emulator.url}/v1/sessions/token", "-H", "X-API-KEY: my-key"]
    words += ["-H", "Content-Type: application/json", "-d", json.dumps(body)]
    return command_line(words)

"""The files that an isolated command sees in place of the system's."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

assert sys.platform == "linux"

from liveavatar_testkit.redirect.isolation.destinations import FIRST_ADDRESS, Destinations
from liveavatar_testkit.redirect.isolation.enter import MOUNTS

HOSTS = Path("/etc/hosts")
_NSSWITCH = Path("/etc/nsswitch.conf")
# Where Debian, Fedora, SUSE, Alpine and Arch have them.
_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)
# In a user namespace root's files seem to be nobody's, and ssh refuses to include such a file.
_SSH_INCLUDES = ("ssh/ssh_config.d/*", "crypto-policies/back-ends/openssh.config")


def write_system_files(folder: Path, destinations: Destinations, authority: str) -> None:
    """With the list from which `enter` mounts them."""
    texts = {HOSTS: destinations.hosts_file(read(HOSTS))}
    if _NSSWITCH.is_file():  # Arch asks systemd first, which reads the real hosts file.
        texts[_NSSWITCH] = re.sub(r"(?m)^hosts:(?!\s*files\b)", "hosts: files ", read(_NSSWITCH))
    for bundle in {path.resolve() for path in map(Path, _BUNDLES) if path.is_file()}:
        texts[bundle] = f"{read(bundle)}\n{authority}"
    for pattern in _SSH_INCLUDES if os.geteuid() else ():
        for path in filter(Path.is_file, Path("/etc").glob(pattern)):
            texts[path.resolve()] = read(path)
    paths: list[Path] = []
    for target, text in texts.items():
        (copy := folder / "-".join(target.parts[2:])).write_text(text, "latin-1")
        copy.chmod(0o644)
        paths += [copy, target]
    (folder / MOUNTS).write_bytes(b"\0".join(map(os.fsencode, paths)))


def read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text("latin-1")
    return ""


def is_inside_a_run() -> bool:
    return read(HOSTS).startswith(f"{FIRST_ADDRESS} ")

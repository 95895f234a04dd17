"""Reads the certificate authorities that the user and the system trust."""

import re
import ssl
from contextlib import suppress
from pathlib import Path

MAX_BUNDLE_BYTES = 16 * 2**20
# A bundle may be a server's whole .pem file. Our copy must not spread its key.
_PRIVATE_KEY = re.compile(r"-----BEGIN [A-Z ]*PRIVATE KEY-----.*?KEY-----", re.DOTALL)


def read_bundle(name: str | None) -> str:
    """requests also takes a folder. What cannot be read is left out, as Node leaves it out."""
    if not name:
        return ""
    texts, room = [], MAX_BUNDLE_BYTES
    for path in sorted(Path(name).glob("*.[0-9]")) or [Path(name)]:
        with suppress(OSError), path.open("rb") as file:
            text = file.read(room).decode("utf-8-sig", "ignore")
            texts.append(_PRIVATE_KEY.sub("", text) + "\n")
            room = max(0, room - file.tell())
    return "".join(texts)


def system_bundle() -> str:
    paths = ssl.get_default_verify_paths()
    if bundle := read_bundle(paths.cafile) or read_bundle(paths.capath):
        return bundle
    # Windows has a store in place of a file, and Python on macOS may have only certifi's.
    held = ssl.create_default_context().get_ca_certs(binary_form=True)
    with suppress(ImportError):
        import certifi

        if not held:
            return read_bundle(certifi.where())
    return "".join(map(ssl.DER_cert_to_PEM_cert, held))

"""The certificate of `serve --cert`, checked before any client can trip over it."""

import ipaddress
import ssl
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from liveavatar_contracts.files.text_files import read_text
from liveavatar_emulator.control.guard import is_loopback
from liveavatar_emulator.options import reachable_address
from liveavatar_testkit.exits import BadUsage, CommandError
from liveavatar_testkit.tls import server_context

_MAKE_ONE = "`mkcert localhost 127.0.0.1` makes a certificate and key that browsers trust."


@dataclass(frozen=True)
class Certificate:
    context: ssl.SSLContext
    names: list[str]

    def name_for(self, host: str) -> str:
        """What to call a server on `host`, so that a client accepts this certificate."""
        address = reachable_address(host)
        local = ["localhost"] if is_loopback(address) else []
        covered = [name for name in (address, *local) if name in self.names]
        return (covered or self.names)[0].replace("*", "emulator")


def load_certificate(path: Path, key_path: Path | None) -> Certificate:
    """Without `key_path`, the key is in the same file. Raises `CommandError` or `InvalidFile`."""
    try:
        chain = x509.load_pem_x509_certificates(read_text(path).encode())
    except ValueError:
        raise _bad(f"--cert {path} holds no certificate in PEM form") from None
    leaf, key = chain[0], _load_key(path, key_path)
    if key.public_key() != leaf.public_key():
        raise _bad(f"the key in {key_path or path} is not that of the first certificate in {path}")
    if leaf.not_valid_after_utc < datetime.now(UTC):
        raise _bad(f"--cert {path} expired on {leaf.not_valid_after_utc:%Y-%m-%d %H:%M} UTC")
    if leaf.not_valid_before_utc > datetime.now(UTC):
        raise _bad(
            f"--cert {path} is not valid until {leaf.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
        )
    if not (names := _names(leaf)):
        raise _bad(f"--cert {path} names no host in subjectAltName, so browsers refuse it")
    try:
        return Certificate(server_context(chain, key), names)
    except ssl.SSLError as error:
        raise _bad(f"OpenSSL refuses --cert {path}: {error.reason}") from None


def _load_key(path: Path, key_path: Path | None) -> PrivateKeyTypes:
    try:
        return serialization.load_pem_private_key(read_text(key_path or path).encode(), None)
    except TypeError:
        message = f"the key in {key_path or path} has a passphrase"
        fix = "`openssl pkey -in KEY -out plain.key` writes a copy without one."
        raise BadUsage(message, fix) from None
    except (ValueError, UnsupportedAlgorithm):
        if key_path is None:
            raise _bad(f"--cert {path} holds no private key: give its file with --key") from None
        raise _bad(f"--key {key_path} holds no private key in PEM form") from None


def _names(leaf: x509.Certificate) -> list[str]:
    try:
        listed = leaf.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, x509.DuplicateExtension, ValueError):
        return []
    addresses = listed.get_values_for_type(x509.IPAddress)
    return [
        *(name.lower() for name in listed.get_values_for_type(x509.DNSName) if name.isprintable()),
        *(
            str(a)
            for a in addresses
            if isinstance(a, ipaddress.IPv4Address | ipaddress.IPv6Address)
        ),
    ]


def _bad(message: str) -> CommandError:
    return BadUsage(message, _MAKE_ONE)

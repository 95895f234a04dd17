"""Keeps customer keys and session tokens out of the database. No I/O.

A database has one random data key, stored wrapped under AVATAR_SERVICE_SECRET. Secrets are looked
up by a keyed digest, and the one that the outbox must send again, the customer key, is also
sealed. Changing the service secret rewraps the data key and touches no other row.

Sealed bytes are a format byte, a 12-byte nonce and AES-256-GCM's output. They are on disk, so a
new construction needs a new format byte.
"""

import hashlib
import hmac
import secrets

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

_FORMAT = b"\x01"
_NONCE_BYTES = 12
_SALT_BYTES = 16


class BrokenSeal(Exception):
    """The bytes were sealed under another key or for another row, or have been changed."""


class Seal:
    def __init__(self, data_key: bytes) -> None:
        self._cipher = AESGCM(hmac.digest(data_key, b"seal", "sha256"))
        self._keyed = hmac.new(hmac.digest(data_key, b"digest", "sha256"), digestmod="sha256")

    def digest(self, *parts: str) -> str:
        """Keyed, because a customer key has only 16 digits and a plain hash could be searched."""
        mac = self._keyed.copy()  # Setting the key up costs more than the rest.
        mac.update("\0".join(parts).encode())
        return mac.digest()[:16].hex()

    def close(self, secret: bytes, row: str) -> bytes:
        nonce = secrets.token_bytes(_NONCE_BYTES)
        return _FORMAT + nonce + self._cipher.encrypt(nonce, secret, row.encode())

    def open(self, sealed: bytes, row: str) -> bytes:
        nonce, rest = sealed[1 : 1 + _NONCE_BYTES], sealed[1 + _NONCE_BYTES :]
        if not sealed.startswith(_FORMAT) or not rest:
            raise BrokenSeal
        try:
            return self._cipher.decrypt(nonce, rest, row.encode())
        except InvalidTag:
            raise BrokenSeal from None


def new_data_key() -> bytes:
    return secrets.token_bytes(32)


def wrap(data_key: bytes, service_secret: str) -> bytes:
    salt = secrets.token_bytes(_SALT_BYTES)
    return salt + _wrapper(service_secret, salt).close(data_key, "keyring")


def unwrap(wrapped: bytes, service_secret: str) -> bytes:
    salt, sealed = wrapped[:_SALT_BYTES], wrapped[_SALT_BYTES:]
    return _wrapper(service_secret, salt).open(sealed, "keyring")


def _wrapper(service_secret: str, salt: bytes) -> Seal:
    # People choose the service secret, so guessing at it is made slow.
    return Seal(hashlib.scrypt(service_secret.encode(), salt=salt, n=2**14, r=8, p=1, dklen=32))

"""The DTLS certificate that all peer connections share, and the handshake's settings.

aiortc has no public way to set either, so a test checks that both take effect. Without them each
connection would build a TLS context of its own, and might agree on a costlier handshake.
"""

import time
from functools import cached_property, lru_cache
from typing import Any

from aiortc import RTCCertificate, RTCDtlsFingerprint
from cryptography.hazmat.primitives.asymmetric.ec import SECP256R1
from OpenSSL import SSL

_DAY = 86_400
_DTLS_1_2 = 0xFEFD


def shared_certificate() -> RTCCertificate:
    """A certificate lasts a month, and is replaced daily."""
    return _certificate_of(time.time() // _DAY)


@lru_cache(maxsize=1)
def _certificate_of(day: float) -> RTCCertificate:
    return _Certificate.generateCertificate()


class _Certificate(RTCCertificate):
    _context: SSL.Context | None = None

    @cached_property
    def _fingerprints(self) -> list[RTCDtlsFingerprint]:
        return [each for each in super().getFingerprints() if each.algorithm == "sha-256"]

    def getFingerprints(self) -> list[RTCDtlsFingerprint]:
        return self._fingerprints

    def _create_ssl_context(self, srtp_profiles: list[Any]) -> SSL.Context:
        if self._context is None:
            context = super()._create_ssl_context(srtp_profiles)
            context.set_session_cache_mode(SSL.SESS_CACHE_OFF)
            # Every client must support this version and this curve (RFC 8827).
            context.set_max_proto_version(_DTLS_1_2)
            context.set_tmp_ecdh(SECP256R1())
            self._context = context
        return self._context

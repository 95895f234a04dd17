"""Spares a peer connection the work that aiortc does for each, and that ours do not need.

Nothing in aiortc itself is changed, since the user's own code may be using it in this process.
"""

import copy
import time
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from types import FunctionType, SimpleNamespace
from typing import Any

from aiortc import (
    RTCCertificate,
    RTCDtlsFingerprint,
    RTCIceGatherer,
    RTCPeerConnection,
    RTCRtpReceiver,
    rtcpeerconnection,
    sdp,
)
from cryptography.hazmat.primitives.asymmetric.ec import SECP256R1
from OpenSSL import SSL

_DAY = 86_400
_DTLS_1_2 = 0xFEFD


class ParsedSdp(str):
    """SDP that brings its parsed form along."""

    description: sdp.SessionDescription


class _Certificate(RTCCertificate):
    """One for all connections. It lasts a month, and is replaced daily."""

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
            # What every client must have (RFC 8827). The two would agree on something slower.
            context.set_max_proto_version(_DTLS_1_2)
            context.set_tmp_ecdh(SECP256R1())
            self._context = context
        return self._context


@lru_cache(maxsize=1)
def _certificate_of(day: float) -> RTCCertificate:
    return _Certificate.generateCertificate()


def _idle_receiver(kind: str, transport: Any) -> RTCRtpReceiver:
    """It is never started. One for video would build a large estimator of bandwidth."""
    return RTCRtpReceiver("audio", transport)


def _parse(text: str) -> sdp.SessionDescription:
    return text.description if isinstance(text, ParsedSdp) else sdp.SessionDescription.parse(text)


def _rebound(function: Any, **names: object) -> Callable[..., Any]:
    """A copy of aiortc's function in which these global names mean something else."""
    scope = function.__globals__ | names
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


_METHODS = vars(RTCPeerConnection)


class LeanPeerConnection(RTCPeerConnection):
    __init__ = _rebound(
        _METHODS["__init__"],
        RTCCertificate=SimpleNamespace(
            generateCertificate=lambda: _certificate_of(time.time() // _DAY)
        ),
    )
    _RTCPeerConnection__createTransceiver = _rebound(
        _METHODS["_RTCPeerConnection__createTransceiver"], RTCRtpReceiver=_idle_receiver
    )
    # `Peer` replaces the gatherer's connection, so credentials drawn for it would go unused.
    _RTCPeerConnection__createDtlsTransport = _rebound(
        _METHODS["_RTCPeerConnection__createDtlsTransport"],
        RTCIceGatherer=partial(RTCIceGatherer, local_username="none", local_password="none" * 6),
    )
    setRemoteDescription = _rebound(
        _METHODS["setRemoteDescription"],
        sdp=SimpleNamespace(SessionDescription=SimpleNamespace(parse=_parse)),
        # It replaces fields of each codec that it copies, and changes none in place.
        find_common_codecs=_rebound(
            rtcpeerconnection.find_common_codecs, copy=SimpleNamespace(deepcopy=copy.copy)
        ),
    )

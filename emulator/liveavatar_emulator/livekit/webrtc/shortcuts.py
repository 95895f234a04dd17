"""Spares a peer connection the work that aiortc does for each, and that ours do not need.

Nothing in aiortc itself is changed, since the user's own code may be using it in this process.
"""

import time
from collections.abc import Callable
from functools import cached_property, lru_cache
from types import FunctionType, SimpleNamespace
from typing import Any, cast

from aiortc import RTCCertificate, RTCDtlsFingerprint, RTCPeerConnection, RTCRtpReceiver, sdp
from OpenSSL import SSL

_DAY = 86_400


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


def _rebound(method: str, **names: object) -> Callable[..., Any]:
    """A copy of aiortc's method in which these global names mean something else."""
    function = cast(FunctionType, getattr(RTCPeerConnection, method))
    scope = function.__globals__ | names
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)


class LeanPeerConnection(RTCPeerConnection):
    __init__ = _rebound(
        "__init__",
        RTCCertificate=SimpleNamespace(
            generateCertificate=lambda: _certificate_of(time.time() // _DAY)
        ),
    )
    _RTCPeerConnection__createTransceiver = _rebound(
        "_RTCPeerConnection__createTransceiver", RTCRtpReceiver=_idle_receiver
    )
    setRemoteDescription = _rebound(
        "setRemoteDescription",
        sdp=SimpleNamespace(SessionDescription=SimpleNamespace(parse=_parse)),
    )

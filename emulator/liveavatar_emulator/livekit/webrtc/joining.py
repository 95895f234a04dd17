"""What a client asks for in the URL of its signalling socket."""

import base64
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from google.protobuf.message import DecodeError
from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.grants import LiveKitError

# As in LiveKit, once it is unpacked.
MAX_JOIN_REQUEST_BYTES = 2**20
# Some releases before these deadlock on a single connection, as they publish again after a rejoin.
_OLDEST_SINGLE = {models.ClientInfo.PYTHON: (1, 2), models.ClientInfo.NODE: (1, 0)}


@dataclass(frozen=True, slots=True)
class Joining:
    request: rtc.JoinRequest
    # Whether one peer connection carries both directions.
    is_single: bool

    @property
    def must_fall_back(self) -> bool:
        """Whether to send it to /rtc, where it makes two connections."""
        client = self.request.client_info
        version = tuple(map(int, re.findall("[0-9]{1,9}", client.version[:32])))
        return self.is_single and version < _OLDEST_SINGLE.get(client.sdk, ())

    @property
    def reads_trailers(self) -> bool:
        return models.ClientInfo.CAP_PACKET_TRAILER in self.request.client_info.capabilities


def read_joining(query: Mapping[str, str], *, needs_request: bool) -> Joining:
    """Newer clients pack it all into `join_request`. Raises `LiveKitError`."""
    if packed := query.get("join_request"):
        return Joining(_unpack(packed), is_single=True)
    if needs_request:
        raise LiveKitError(400, "join_request is required")
    protocol, named = query.get("client_protocol", ""), query.get("capabilities", "").split(",")
    request = rtc.JoinRequest(
        client_info=models.ClientInfo(
            client_protocol=int(protocol) if re.fullmatch("[0-9]{1,9}", protocol) else 0,
            capabilities=set(named).intersection(models.ClientInfo.Capability.keys()),
        ),
        connection_settings=rtc.ConnectionSettings(
            auto_subscribe=query.get("auto_subscribe") not in ("0", "false")
        ),
        reconnect=query.get("reconnect") in ("1", "true"),
        participant_sid=query.get("sid", "").encode(errors="replace").decode(),
    )
    return Joining(request, is_single=False)


def _unpack(packed: str) -> rtc.JoinRequest:
    try:
        wrapped = rtc.WrappedJoinRequest.FromString(base64.urlsafe_b64decode(packed))
        data = wrapped.join_request
        if wrapped.compression == wrapped.GZIP:
            gzip = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
            data = gzip.decompress(data, MAX_JOIN_REQUEST_BYTES + 1)
        if len(data) > MAX_JOIN_REQUEST_BYTES:
            raise LiveKitError(400, f"join_request is over {MAX_JOIN_REQUEST_BYTES} bytes")
        return rtc.JoinRequest.FromString(data)
    except (ValueError, DecodeError, zlib.error):
        raise LiveKitError(400, "join_request: expected a WrappedJoinRequest in base64") from None

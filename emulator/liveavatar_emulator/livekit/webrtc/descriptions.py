"""What aiortc leaves undone with a client's SDP: checking it, simulcast, VP9 and AV1."""

import re
from collections.abc import Mapping
from itertools import islice, pairwise
from typing import NamedTuple

from aiortc.sdp import SessionDescription

from liveavatar_emulator.livekit.tracks import LARGEST, SVC_ENCODINGS

MAX_MEDIA_SECTIONS = 64

# A pattern that begins with plain text is searched for much faster than one that begins with ^.
_SECTION = re.compile(r"m=(?<![^\n]m=)")
_MID = re.compile(r"\na=mid:(\S+)")
_RID_EXTENSION = re.compile(r"\na=extmap:(\d{1,3}) \S+:sdes:rtp-stream-id\r?$", re.MULTILINE)
_RID = re.compile(r"\na=rid:(\w+) send")
_OUR_CODEC = re.compile(r"\na=rtpmap:(\d{1,3}) ((?i:opus|VP8|H264|VP9|AV1))/")
_SVC_CODEC = re.compile(r"(\na=rtpmap:\d+) (?i:VP9|AV1)/")
# For the offers that we make. aiortc's own end at 102.
_SVC_PAYLOAD_TYPES = {"VP9": 120, "AV1": 121}
_MAX_FORMATS = 128
_FORMATS = re.compile(r"^(m=\S+ \S+ \S+) [^\r\n]*")
_OF_A_FORMAT = re.compile(r"\na=(?:rtpmap|fmtp|rtcp-fb):(\d+) [^\n]*")
_CODEC_OR_EXTENSION = re.compile(r"\na=(?:rtpmap|fmtp|rtcp-fb|extmap):[^\n]*")
_CANDIDATE = re.compile(r"\na=candidate:[^\n]*")
# LiveKit's names for layers: quarter, half and full size.
_RANKS = {"q": 1, "h": 2, "f": 3}


class Offered(NamedTuple):
    """What aiortc does not read in a media section."""

    # By name in capitals, the first payload type of each codec that we can forward.
    codecs: dict[str, int]
    # The streams of a simulcast track, from the smallest, and the extension that names them.
    rids: list[str]
    rid_extension: int | None


def read_offered(sdp: str) -> dict[str, Offered]:
    """By mid."""
    offered = {}
    for section in _split(sdp)[1:]:
        codecs = {name.upper(): int(kind) for kind, name in reversed(_OUR_CODEC.findall(section))}
        extension = _RID_EXTENSION.search(section)
        rids = _RID.findall(section) if extension and "a=simulcast:send" in section else []
        rids = sorted(rids, key=lambda rid: -_RANKS.get(rid, 0))[: LARGEST + 1][::-1]
        offered[_mid(section)] = Offered(codecs, rids, int(extension[1]) if extension else None)
    return offered


def without_unused(sdp: str, *, sends: bool) -> str:
    """The SDP without the candidates and the codecs that we never use: most of its lines.

    Unless the server `sends`, a section that the client would receive in needs only one codec.
    """
    sections = _split(_CANDIDATE.sub("", sdp))
    return "".join(
        _with_our_codecs(section, is_idle=not sends and "\na=recvonly" in section)
        for section in sections
    )


def _mid(section: str) -> str:
    return found[1] if (found := _MID.search(section)) else ""


def _split(sdp: str) -> list[str]:
    """What comes before the first media section, and then each of them."""
    starts = [found.start() for found in islice(_SECTION.finditer(sdp), MAX_MEDIA_SECTIONS + 1)]
    return [sdp[start:end] for start, end in pairwise([0, *starts, len(sdp)])]


def _with_our_codecs(section: str, *, is_idle: bool) -> str:
    if not (found := _OUR_CODEC.findall(section)):
        return section
    if not (known := [(kind, name) for kind, name in found if name.upper() not in SVC_ENCODINGS]):
        # aiortc would reject the section. It never sees the media, so a false name does no harm.
        known, section = found, _SVC_CODEC.sub(r"\1 VP8/", section)
    plain = [kind for kind, name in known if is_idle and name in ("opus", "VP8")]
    kept = plain[:1] or [kind for kind, _ in known[:_MAX_FORMATS]]
    section = _FORMATS.sub(rf"\1 {' '.join(kept)}", section)
    return _OF_A_FORMAT.sub(lambda line: line[0] if line[1] in kept else "", section)


def read_description(sdp: str) -> SessionDescription:
    """The sections, without their codecs and extensions, which only aiortc needs to parse.

    Raises on what aiortc would half apply, and then fail to close.
    """
    if not 0 < len(_SECTION.findall(sdp)) <= MAX_MEDIA_SECTIONS:
        raise ValueError(f"expected 1 to {MAX_MEDIA_SECTIONS} media sections")
    if "a=fingerprint:" not in sdp:
        raise ValueError("it has no DTLS fingerprint")
    description = SessionDescription.parse(_CODEC_OR_EXTENSION.sub("", sdp))
    mids = [media.rtp.muxId for media in description.media]
    kinds = [media.kind for media in description.media]
    if not all(mids) or len(set(mids)) < len(mids):
        raise ValueError("expected each media section to have a mid of its own")
    if kinds.count("application") > 1 or set(kinds) - {"audio", "video", "application"}:
        raise ValueError("expected audio, video, and at most one application section")
    for group in description.group:
        if group.semantic == "BUNDLE" and not set(group.items) <= set(mids):
            raise ValueError("its BUNDLE names a mid that no section has")
    return description


def with_svc_codecs(offer: str, encodings: Mapping[str, str]) -> str:
    """Our offer, with VP9 or AV1 in place of VP8 in the sections whose track ids are given."""
    session, *sections = _split(offer)
    for section in sections:
        if name := next((name for sid, name in encodings.items() if f" {sid}\r" in section), None):
            kind = _SVC_PAYLOAD_TYPES[name]
            section = _FORMATS.sub(rf"\1 {kind}", section).replace(" VP8/", f" {name}/")
            section = re.sub(r"(\na=(?:rtpmap|rtcp-fb):)\d+", rf"\g<1>{kind}", section)
        session += section
    return session


def with_simulcast(answer: str, streams: Mapping[str, list[str]]) -> str:
    """Our answer, accepting these streams by mid. One that begins with `~` is paused."""
    session, *sections = _split(answer)
    for section in sections:
        session += section
        if rids := streams.get(_mid(section)):
            session += "".join(f"a=rid:{rid.lstrip('~')} recv\r\n" for rid in rids)
            session += f"a=simulcast:recv {';'.join(rids)}\r\n"
    return session

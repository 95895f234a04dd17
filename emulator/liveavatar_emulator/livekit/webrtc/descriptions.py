"""What aiortc leaves undone with a client's SDP: checking it, and answering simulcast."""

import re
from itertools import islice, pairwise

from aiortc.sdp import SessionDescription

MAX_MEDIA_SECTIONS = 64

# A pattern that begins with plain text is searched for much faster than one that begins with ^.
_SECTION = re.compile(r"m=(?<![^\n]m=)")
_RID_EXTENSION = re.compile(r"\n(a=extmap:\d+ \S+:sdes:rtp-stream-id)(?=\r?$)", re.MULTILINE)
_RID = re.compile(r"\na=rid:(\w+) send")
_OUR_CODEC = re.compile(r"\na=rtpmap:(\d{1,3}) (?i:opus|VP8|H264)/")
_MAX_FORMATS = 128
_FORMATS = re.compile(r"^(m=\S+ \S+ \S+) [^\r\n]*")
_OF_A_FORMAT = re.compile(r"\na=(?:rtpmap|fmtp|rtcp-fb):(\d+) [^\n]*")
_CODEC_OR_EXTENSION = re.compile(r"\na=(?:rtpmap|fmtp|rtcp-fb|extmap):[^\n]*")
_CANDIDATE = re.compile(r"\na=candidate:[^\n]*")
# LiveKit's names for layers: quarter, half and full size.
_RANKS = {"q": 1, "h": 2, "f": 3}


def without_unused(sdp: str, kind: str) -> str:
    """The SDP without the candidates and the codecs that we never use: most of its lines."""
    sections = _split(_CANDIDATE.sub("", sdp))
    # Tracks go out on the other connection, so a section that a client offers to receive in idles.
    return "".join(
        _with_our_codecs(section, is_idle=kind == "offer" and "\na=recvonly" in section)
        for section in sections
    )


def _split(sdp: str) -> list[str]:
    """What comes before the first media section, and then each of them."""
    starts = [found.start() for found in islice(_SECTION.finditer(sdp), MAX_MEDIA_SECTIONS + 1)]
    return [sdp[start:end] for start, end in pairwise([0, *starts, len(sdp)])]


def _with_our_codecs(section: str, *, is_idle: bool) -> str:
    if not (kept := _OUR_CODEC.findall(section)):
        return section
    kept = kept[:1] if is_idle else kept[:_MAX_FORMATS]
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


def keep_best_layer(offer: str, answer: str) -> str:
    """Accept only the largest layer of a simulcast track; declining it would leave the smallest.

    The extension is accepted in every section that offers it: once libwebrtc has seen it declined,
    it cannot offer simulcast on that connection.
    """
    session, *sections = _split(answer)
    for offered, section in zip(_split(offer)[1:], sections, strict=True):
        session += section
        if extension := _RID_EXTENSION.search(offered):
            session += f"{extension[1]}\r\n"
            if (rids := _RID.findall(offered)) and "a=simulcast:send" in offered:
                best = max(rids, key=lambda rid: _RANKS.get(rid, 0))
                session += f"a=rid:{best} recv\r\na=simulcast:recv {best}\r\n"
    return session

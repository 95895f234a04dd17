"""16-bit mono sound: from one rate to another, into a file, and out of one."""

import gc
import io
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import count
from typing import ParamSpec

import av
import numpy as np

# FFmpeg would also take a playlist, and open the files and URLs that it names.
_CONTAINERS = "wav,mp3,ogg,flac,aac,matroska,webm,mov,mp4,m4a"
# FFmpeg's buffers are as large as the frames that it is given.
_FRAME_SAMPLES = 4_096
_NO_TAGS = {"id3v2_version": "0", "write_xing": "0"}
# So many conversions' filters, of some 200 kB each, may wait for the collector.
_OLD_FILTERS = 25
_grown_old = count(1)

Arguments = ParamSpec("Arguments")


def _freeing(convert: Callable[Arguments, bytes]) -> Callable[Arguments, bytes]:
    """PyAV leaves its filters in a reference cycle, and Python does not know how large they are."""

    @wraps(convert)
    def converted(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        before = _promotions()
        try:
            return convert(*args, **kwargs)
        finally:
            # If they have grown old meanwhile, only a full collection frees them, and that is slow.
            is_due = _promotions() != before and next(_grown_old) % _OLD_FILTERS == 0
            gc.collect(2 if is_due else 1)

    return converted


def _promotions() -> int:
    return sum(each["collections"] for each in gc.get_stats()[1:])


def resample(pcm: bytes, rate: int, new_rate: int) -> bytes:
    return _resample(pcm, rate, new_rate) if pcm and rate != new_rate else pcm


@_freeing
def _resample(pcm: bytes, rate: int, new_rate: int) -> bytes:
    resampler = av.AudioResampler("s16", "mono", new_rate)
    frames = (each for frame in _frames(pcm, rate) for each in resampler.resample(frame))
    return b"".join(each.to_ndarray().tobytes() for each in frames)


@_freeing
def encode(pcm: bytes, rate: int, container_name: str, codec: str, *, is_part: bool) -> bytes:
    """Parts can be joined: an MP3 has no tags then."""
    file = io.BytesIO()
    options = _NO_TAGS if is_part and container_name == "mp3" else {}
    with av.open(file, "w", format=container_name, options=options) as container:
        stream = container.add_stream(codec, rate=rate, layout="mono")
        assert isinstance(stream, av.AudioStream)
        for frame in _frames(pcm, rate):
            container.mux(stream.encode(frame))
    return file.getvalue()


@_freeing
def decode(file: bytes, rate: int, max_seconds: float) -> bytes:
    """Raises `ValueError`, with words for whoever sent the file."""
    resampler, pcm = av.AudioResampler("s16", "mono", rate), bytearray()
    options = {"format_whitelist": _CONTAINERS}
    try:
        with av.open(io.BytesIO(file), "r", options=options, metadata_errors="ignore") as container:
            for frame in container.decode(audio=0):
                pcm += b"".join(each.to_ndarray().tobytes() for each in resampler.resample(frame))
                if len(pcm) > 2 * rate * max_seconds:
                    break
    except (av.FFmpegError, IndexError, ValueError):
        raise ValueError("is not sound in a known format") from None
    if len(pcm) > 2 * rate * max_seconds:
        raise ValueError(f"is longer than the emulator's limit of {max_seconds:g} seconds")
    return bytes(pcm)


def _frames(pcm: bytes, rate: int) -> Iterator[av.AudioFrame | None]:
    """The last is None, which flushes."""
    samples = np.frombuffer(pcm, np.int16)
    for start in range(0, len(samples), _FRAME_SAMPLES):
        part = samples[None, start : start + _FRAME_SAMPLES]
        frame = av.AudioFrame.from_ndarray(part, format="s16", layout="mono")
        frame.sample_rate, frame.pts = rate, start
        yield frame
    yield None

"""What LiveKit says back of a track that a client announces."""

from collections.abc import Iterable

from livekit.protocol import models, rtc

from liveavatar_emulator.livekit.tracks import LARGEST, SVC_ENCODINGS, VIDEO_ENCODINGS

_STREAMS = {
    models.CAMERA: "camera",
    models.MICROPHONE: "camera",
    models.SCREEN_SHARE: "screen",
    models.SCREEN_SHARE_AUDIO: "screen",
}
# A layer is large enough if it has this share of the height that a subscriber shows.
_TOLERANCE = 0.9


def encoding_of(request: rtc.AddTrackRequest) -> str:
    """A client that names a codec which we lack is told to use VP8."""
    if request.type == models.AUDIO:
        return "opus"
    named = request.simulcast_codecs[0].codec if request.simulcast_codecs else ""
    name = named.rpartition("/")[2].upper()
    return name if name in VIDEO_ENCODINGS else "VP8"


def echo(request: rtc.AddTrackRequest) -> models.TrackInfo:
    """Only the first codec is listed, since a backup codec is never asked for."""
    codec = request.simulcast_codecs[0] if request.simulcast_codecs else rtc.SimulcastCodec()
    layers, mode = _by_quality(codec.layers or request.layers), codec.video_layer_mode
    is_audio, policy = request.type == models.AUDIO, request.backup_codec_policy
    if not (mode or is_audio):
        mode = models.VideoLayer.ONE_SPATIAL_LAYER_PER_STREAM
        if encoding_of(request) in SVC_ENCODINGS:
            mode = models.VideoLayer.MULTIPLE_SPATIAL_LAYERS_PER_STREAM
    info = models.TrackInfo(
        width=request.width,
        height=request.height,
        layers=_by_quality(request.layers),
        simulcast=len(layers) > 1 and mode != models.VideoLayer.MULTIPLE_SPATIAL_LAYERS_PER_STREAM,
        codecs=[models.SimulcastCodecInfo(cid=request.cid, layers=layers, video_layer_mode=mode)],
        disable_red=request.disable_red,
        encryption=request.encryption,
        stream=request.stream or _STREAMS.get(request.source, "unknown"),
        backup_codec_policy=models.SIMULCAST
        if is_audio and policy != models.REGRESSION
        else policy,
        packet_trailer_features=dict.fromkeys(request.packet_trailer_features),
    )
    flags = {models.TF_STEREO: request.stereo, models.TF_NO_DTX: request.disable_dtx}
    set_audio_features(info, [*request.audio_features, *filter(flags.get, flags)])
    return info


def set_audio_features(
    info: models.TrackInfo, features: Iterable[models.AudioTrackFeature]
) -> None:
    known = set(features).intersection(models.AudioTrackFeature.values())
    info.audio_features[:] = sorted(known)
    info.stereo, info.disable_dtx = models.TF_STEREO in known, models.TF_NO_DTX in known


def layer_for(settings: rtc.UpdateTrackSettings, info: models.TrackInfo) -> int:
    """The layer that a subscriber asks for, by the size at which it shows the track or by name."""
    heights = sorted(layer.height for layer in info.codecs[0].layers)
    if settings.width:
        layer = sum(height < settings.height * _TOLERANCE for height in heights)
    else:
        layer = max(0, settings.quality)
    return layer if layer < min(len(heights) - 1, LARGEST) else LARGEST


def _by_quality(layers: Iterable[models.VideoLayer]) -> list[models.VideoLayer]:
    return sorted(layers, key=lambda layer: layer.quality)

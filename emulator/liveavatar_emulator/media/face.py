"""The face. Its halo tells the pose at a glance: grey is idle, green listening, amber speaking."""

import math
from collections.abc import Iterator

from liveavatar_emulator.media.canvas import Canvas, Colour
from liveavatar_emulator.media.performance import Pose
from liveavatar_emulator.media.voice import LOOP_SECONDS, openness

FRAME_RATE = 20

_HALOS: dict[Pose, Colour] = {
    "idle": (150, 168, 196),
    "listening": (104, 208, 160),
    "speaking": (250, 190, 96),
}
_SKIN, _SHADE, _BLUSH = (236, 188, 154), (214, 158, 124), (238, 140, 128)
_HAIR, _SHIRT, _IRIS = (74, 50, 44), (44, 98, 150), (84, 62, 48)
_LIPS, _THROAT, _WHITE = (176, 84, 82), (112, 42, 50), (252, 250, 246)
_BLINK_AT, _BLINK_SECONDS = 2.2, 0.15
_SIDES = (-1, 1)


def draw_loop(size: tuple[int, int], pose: Pose) -> Iterator[Canvas]:
    portrait = _portrait(size, pose)
    for number in range(LOOP_SECONDS * FRAME_RATE):
        seconds = number / FRAME_RATE
        canvas = portrait.copy()
        _draw_eyes(canvas, pose, seconds)
        _draw_mouth(canvas, pose, seconds)
        yield canvas


def _portrait(size: tuple[int, int], pose: Pose) -> Canvas:
    canvas = Canvas(*size)
    canvas.fade((38, 50, 78), (66, 86, 122))
    canvas.ellipse(_HALOS[pose], (0, 0.47), (0.41, 0.41), opacity=0.85)
    canvas.ellipse(_HAIR, (0, 0.365), (0.222, 0.225))
    canvas.ellipse(_SHIRT, (0, 1.04), (0.42, 0.29))
    canvas.ellipse(_SHADE, (0, 0.70), (0.082, 0.135))
    for side in _SIDES:
        canvas.ellipse(_SHADE, (side * 0.192, 0.48), (0.032, 0.048))
    canvas.ellipse(_SKIN, (0, 0.465), (0.19, 0.24))
    canvas.ellipse(_HAIR, (-0.04, 0.26), (0.135, 0.073))
    canvas.ellipse(_HAIR, (0.115, 0.28), (0.07, 0.068))
    for side in _SIDES:
        canvas.ellipse(_BLUSH, (side * 0.118, 0.54), (0.036, 0.024), opacity=0.4)
    canvas.curve(_SHADE, (0, 0.535), 0.018, 0.009, 0.005)
    return canvas


def _draw_eyes(canvas: Canvas, pose: Pose, seconds: float) -> None:
    sway = math.sin(2 * math.pi * seconds / LOOP_SECONDS)
    glance = 0.007 * sway if pose == "idle" else 0.0
    lift = {"idle": 0.0, "listening": 0.016, "speaking": 0.006 + 0.005 * sway}[pose]
    for side in _SIDES:
        x = side * 0.074
        canvas.curve(_HAIR, (x, 0.39 - lift), 0.028, -0.008, 0.0055)
        if 0 <= seconds - _BLINK_AT < _BLINK_SECONDS:
            canvas.curve(_HAIR, (x, 0.46), 0.028, 0.01, 0.004)
        else:
            canvas.ellipse(_WHITE, (x, 0.452), (0.033, 0.025 + lift / 4))
            canvas.ellipse(_IRIS, (x + glance, 0.452), (0.019, 0.02))
            canvas.ellipse(_WHITE, (x + glance + 0.006, 0.445), (0.005, 0.005))


def _draw_mouth(canvas: Canvas, pose: Pose, seconds: float) -> None:
    if pose != "speaking":
        canvas.curve(_LIPS, (0, 0.612), 0.052 if pose == "idle" else 0.038, 0.02, 0.006)
        return
    opened = float(openness(seconds))
    centre, radii = (0, 0.588), (0.058 - 0.012 * opened, 0.02 + 0.042 * opened)
    canvas.ellipse(_THROAT, centre, radii, rows=(0.588, 1))
    canvas.ellipse(_WHITE, centre, (radii[0] * 0.8, radii[1]), rows=(0.59, 0.598))

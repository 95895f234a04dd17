"""Smooth-edged shapes, painted straight onto the YUV 4:2:0 planes that encoders take.

Coordinates are fractions of the picture's height: x from its middle, y from its top.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Colour = tuple[int, int, int]
Field = NDArray[np.float32]
Distance = Callable[[Field, Field], Field]


class Canvas:
    def __init__(self, width: int, height: int, pixels: NDArray[np.uint8] | None = None) -> None:
        self.width, self.height = width, height
        self.pixels = np.empty((height * 3 // 2, width), np.uint8) if pixels is None else pixels
        chroma = self.pixels[height:].reshape(2, height // 2, width // 2)
        self._planes = (self.pixels[:height], chroma[0], chroma[1])

    def copy(self) -> "Canvas":
        return Canvas(self.width, self.height, self.pixels.copy())

    def fade(self, top: Colour, bottom: Colour) -> None:
        for plane, first, last in zip(self._planes, _yuv(top), _yuv(bottom), strict=True):
            plane[:] = np.linspace(first, last, len(plane))[:, None]

    def ellipse(
        self,
        colour: Colour,
        centre: tuple[float, float],
        radii: tuple[float, float],
        *,
        opacity: float = 1.0,
        rows: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        """Fill the part of an ellipse that lies between two heights."""
        (cx, cy), (rx, ry) = centre, radii

        def distance(x: Field, y: Field) -> Field:
            u, v = (x - cx) / rx, (y - cy) / ry
            radius = np.sqrt(u * u + v * v) + 1e-6
            slope = np.sqrt((u / rx) ** 2 + (v / ry) ** 2) + 1e-6
            beyond_rows = np.maximum(rows[0] - y, y - rows[1])
            outside: Field = np.maximum((radius - 1) * radius / slope, beyond_rows)
            return outside

        box = (cx - rx, cx + rx, max(cy - ry, rows[0]), min(cy + ry, rows[1]))
        self._paint(colour, opacity, box, distance)

    def curve(
        self, colour: Colour, middle: tuple[float, float], reach: float, bend: float, weight: float
    ) -> None:
        """A round-ended stroke, `reach` to each side of `middle`, whose ends rise by `bend`."""
        cx, cy = middle

        def distance(x: Field, y: Field) -> Field:
            along = np.clip(x - cx, -reach, reach)
            gap: Field = np.hypot(x - cx - along, y - cy + bend * (along / reach) ** 2)
            return gap - weight

        wide, tall = reach + weight, abs(bend) + weight
        self._paint(colour, 1.0, (cx - wide, cx + wide, cy - tall, cy + tall), distance)

    def _paint(
        self,
        colour: Colour,
        opacity: float,
        box: tuple[float, float, float, float],
        distance: Distance,
    ) -> None:
        for plane, level in zip(self._planes, _yuv(colour), strict=True):
            scale, middle = len(plane), plane.shape[1] / 2
            left, top = max(int(box[0] * scale + middle) - 1, 0), max(int(box[2] * scale) - 1, 0)
            patch = plane[top : int(box[3] * scale) + 2, left : int(box[1] * scale + middle) + 2]
            y = (np.arange(patch.shape[0], dtype=np.float32)[:, None] + (top + 0.5)) / scale
            x = (np.arange(patch.shape[1], dtype=np.float32) + (left + 0.5 - middle)) / scale
            cover = np.clip(0.5 - distance(x, y) * scale, 0, 1) * opacity
            patch[:] = patch + (np.float32(level) - patch) * cover + 0.5


def _yuv(colour: Colour) -> tuple[float, float, float]:
    """BT.601 in studio range, which decoders assume of a stream that does not say."""
    red, green, blue = colour
    return (
        16 + 0.257 * red + 0.504 * green + 0.098 * blue,
        128 - 0.148 * red - 0.291 * green + 0.439 * blue,
        128 + 0.439 * red - 0.368 * green - 0.071 * blue,
    )

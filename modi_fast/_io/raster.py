"""What every decoder returns, and the steps that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Pixels converted at a time, so that no second full-size copy is made.
STRIP = 1 << 20
ORIENTATION = 274
# A scale fits a file if no more than the share STRAY of its values lie over the share OVERSHOOT beyond its ends.
# Sharpening and resampling overshoot, and sensors have hot pixels.
STRAY, OVERSHOOT = 0.01, 0.25
NEEDS_FORMATS = "needs the extra [formats]: pip install"

ShapeCheck: TypeAlias = Callable[[int, int], object]
Opacity: TypeAlias = Literal[None, "straight", "premultiplied"]


class UnreadableImage(OSError, ValueError):
    """A file that is damaged, too large, or no image."""


@dataclass(frozen=True)
class Raster:
    """Upright grey or RGB values, and then any opacity. Floating-point and signed files state no `white`."""

    pixels: NDArray[Any]
    white: float | None
    opacity: Opacity = None
    profile: bytes | None = None
    mistakes: list[str] = field(default_factory=list)

    @property
    def colours(self) -> NDArray[Any]:
        return self.pixels[..., :-1] if self.opacity else self.pixels


def fits(values: NDArray[Any], white: float) -> bool:
    beyond = np.count_nonzero(values > white * (1 + OVERSHOOT)) + np.count_nonzero(values < -white * OVERSHOOT)
    return bool(beyond <= max(STRAY * values.size, values.size >= 16))


def usual_white(values: NDArray[Any]) -> float:
    """The least of the usual scales that fits.

    A few values far over 1 are not strays but the bright spots of a dark image on a wider scale.
    """
    low, high = float(values.min()), float(values.max())
    for white in (1, 255, 65535) if values.dtype.kind == "f" else (65535,):
        if -white <= low <= high <= 4 * white and fits(values, white):
            return white
    raise ValueError(f"its values run from {low:g} to {high:g}; give load_image or the command a data_range")


def upright(pixels: NDArray[Any], orientation: object) -> NDArray[Any]:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.transpose(1, 0, 2)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]

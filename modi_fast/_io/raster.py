"""What every decoder returns, and the steps that they share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from modi_fast._io.mistakes import FIRST_FRAME

# Pixels converted at a time, so that no second full-size copy is made.
STRIP = 1 << 20
ORIENTATION, NO_DATA = 274, 42113
# A scale fits a file if no more than the share STRAY of its values lie over the share OVERSHOOT beyond its ends.
# Sharpening and resampling overshoot, and sensors have hot pixels.
STRAY, OVERSHOOT = 0.01, 0.25
# Values over FAR times white are strays too, unless the rest is black or they have SHADES different values.
FAR, SHADES = 4, 16
NEEDS_FORMATS = "needs the extra [formats]: pip install"

Opacity: TypeAlias = Literal[None, "straight", "premultiplied"]


class UnreadableImage(OSError, ValueError):
    """A file that is damaged, too large, or no image."""


class Request(NamedTuple):
    """What a decoder is asked for."""

    # Sees the height and width before decoding, and returns the most by which the decoder may divide them
    check: Callable[[int, int], int]
    icc: bool = True
    frame: int | None = None

    def choose_frame(self, count: int) -> tuple[int, list[str]]:
        """The frame to read, of so many, and the mistake of not having chosen."""
        if (self.frame or 0) >= count:
            raise ValueError(f"it has {count} frame(s), numbered from 0, and frame={self.frame} was asked for")
        return self.frame or 0, [FIRST_FRAME] if self.frame is None and count > 1 else []


@dataclass(frozen=True)
class Raster:
    """Upright grey or RGB values, and then any opacity. Floating-point and signed files state no `white`."""

    pixels: NDArray[Any]
    white: float | None
    opacity: Opacity = None
    profile: bytes | None = None
    mistakes: list[str] = field(default_factory=list)
    missing: NDArray[np.bool_] | None = None  # (h, w): the pixels that hold no data
    # If the decoder has reduced it: by what factor, and the upright height and width before that
    reduced: tuple[int, int, int] | None = None

    @property
    def colours(self) -> NDArray[Any]:
        return self.pixels[..., :-1] if self.opacity else self.pixels


def from_bands(pixels: NDArray[Any], white: float | None, orientation: object, profile: bytes | None = None) -> Raster:
    """A second or a fourth band is opacity."""
    return Raster(upright(pixels, orientation), white, None if pixels.shape[2] % 2 else "straight", profile)


def fits(values: NDArray[Any], white: float) -> bool:
    beyond = np.count_nonzero(values > white * (1 + OVERSHOOT)) + np.count_nonzero(values < -white * OVERSHOOT)
    return bool(beyond <= max(STRAY * values.size, values.size >= 16))


def usual_white(values: NDArray[Any]) -> float:
    """The least of the usual scales that fits.

    Values far over it may be the bright spots of a dark image on a wider scale.
    """
    low, high = float(values.min()), float(values.max())
    for white in (1, 255, 65535) if values.dtype.kind == "f" else (65535,):
        if fits(values, white) and (high <= FAR * white or not _has_bright_spots(values, white)):
            return white
    raise ValueError(f"its values run from {low:g} to {high:g}; give load_image or the command a data_range")


def _has_bright_spots(values: NDArray[Any], white: float) -> bool:
    is_far = values > FAR * white
    return bool(values.max(initial=0, where=~is_far) <= white / 255 or len(np.unique(values[is_far])) >= SHADES)


def missing_pixels(colours: NDArray[Any], tag: str | None) -> NDArray[np.bool_] | None:
    """Those that GDAL's tag marks as having no data. A mark that could be a real value must fill every band."""
    if tag is None:
        return None
    try:
        mark = float(tag.replace(",", "."))
    except ValueError:  # Windows writes NaN as 1.#QNAN.
        mark = np.nan
    with np.errstate(over="ignore"):
        is_marked = colours == (colours.dtype.type(mark) if colours.dtype.kind == "f" else mark)
    missing = (is_marked.all if 0 <= mark <= 65535 else is_marked.any)(axis=2) | np.isnan(colours).any(axis=2)
    return missing if missing.any() else None


def upright(pixels: NDArray[Any], orientation: object) -> NDArray[Any]:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.transpose(1, 0, 2)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]

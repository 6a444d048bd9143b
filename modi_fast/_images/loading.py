"""From a file to reduced RGB values from 0 to 255: its scale, its colour profile and its transparency."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from modi_fast._base import checks
from modi_fast._base.types import Floats
from modi_fast._images.raster import Raster, ShapeCheck, fits, usual_white
from modi_fast._images.reduction import Backdrop, Reduction, area_average

# A picture has vanished if its contrast is under this share of that of its opacity.
VANISHED = 0.1

Mistake: TypeAlias = Literal["unscaled", "channels first", "vanished", "profile", "range", "version 1"]


@dataclass(frozen=True)
class Reading:
    """What concerns only the reading of a file. Make one with `checked`."""

    icc: bool = True
    background: tuple[float, ...] = (255.0,)
    # Whether data_range was given for the files. Otherwise it may be meant for the arrays beside them.
    range_is_for_files: bool = False
    # For what was stored with version 1 of the formats: files as they were decoded then, and True as 1 of 255
    as_version_1: bool = False
    dims_masks: bool = False

    @classmethod
    def checked(cls, icc: object, background: Any) -> "Reading":
        levels = list(background) if np.ndim(background) == 1 and len(background) == 3 else [background]
        if np.ndim(levels[0]):
            raise ValueError(f"background must be a grey level or three levels (red, green, blue), got {background!r}")
        return cls(checks.flag("icc", icc), tuple(checks.number("background", level, 0, 255) for level in levels), True)


class Loaded(NamedTuple):
    pixels: Floats
    was_reduced: bool
    is_revised: bool
    mistakes: tuple[Mistake, ...]


def load(
    source: Any, name: str, reduction: Reduction, data_range: float | None, reading: Reading, check: ShapeCheck
) -> Loaded:
    from modi_fast._images import decoding, profiles, version_1

    mistakes: list[Mistake] = []
    if reading.as_version_1:
        raster = decoding.decode(source, name, check, False, version_1.from_file)
        with decoding.naming(name):
            raster = replace(raster, white=raster.white or version_1.white_level(raster.pixels))
    else:
        raster = decoding.decode(source, name, check, reading.icc)
        with decoding.naming(name):
            raster = _with_white(raster, data_range, reading.range_is_for_files, mistakes)
            try:
                raster = profiles.to_srgb(raster, raster.white or 1) if reading.icc else raster
            except profiles.UnusableProfile:
                mistakes.append("profile")
    height, width = raster.pixels.shape[:2]
    shape, white = reduction.shape(height, width, name), raster.white or 1
    backdrop = Backdrop(reading.background, raster.opacity == "premultiplied") if raster.opacity else None
    image = area_average(raster.pixels, shape, reduction.pool, white, backdrop)
    if raster.opacity:
        opacity = area_average(raster.pixels[..., -1:], shape, reduction.pool, white)
        if np.ptp(opacity) > 1 and image.std(axis=(0, 1)).max() < VANISHED * opacity.std():
            mistakes.append("vanished")
    image = image if image.shape[2] == 3 else np.repeat(image, 3, axis=2)
    return Loaded(image, shape[0] * shape[1] < height * width, raster.is_revised, tuple(mistakes))


def _with_white(raster: Raster, data_range: float | None, is_for_files: bool, mistakes: list[Mistake]) -> Raster:
    """Settle the value of white, and clip the few values that stray past it."""
    values, white = raster.colours, raster.white
    if white is None and not np.isfinite(raster.pixels).all():
        raise ValueError("it holds NaN or infinity; read it yourself, fill those in and pass the array")
    is_deep = white is None or white > 255
    if data_range is None or data_range == white:
        pass
    elif is_for_files and (is_deep or data_range < 255):
        if not fits(values, data_range):
            raise ValueError(
                f"its values run from {values.min():g} to {values.max():g}, past data_range={data_range:g}"
            )
        white = data_range
    elif is_deep and data_range > 255 and (data_range < white if white else values.max() > 4):
        if fits(values, data_range):
            white = data_range
        else:
            mistakes.append("range")
    white = white or usual_white(values)
    if white == raster.white:
        return raster
    pixels = raster.pixels
    if raster.opacity and pixels[..., -1].max() > 4 * white:  # Opacity has stayed on the file's whole scale.
        pixels = pixels * np.append(np.ones(values.shape[2]), white / (raster.white or pixels[..., -1].max()))
    if pixels.min() < 0 or pixels.max() > white:
        pixels = pixels.clip(0, white if pixels.dtype.kind == "f" else min(int(white), np.iinfo(pixels.dtype).max))
    return replace(raster, pixels=pixels, white=white, is_revised=True)

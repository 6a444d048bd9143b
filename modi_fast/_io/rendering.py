"""From a raster to reduced RGB values from 0 to 255: its scale and its transparency."""

from dataclasses import replace

import numpy as np

from modi_fast._base.types import Floats
from modi_fast._io.mistakes import UNFIT_RANGE, VANISHED
from modi_fast._io.raster import Raster, fits, usual_white
from modi_fast._io.reduction import Backdrop, area_average

# A picture has vanished if its contrast is under this share of that of its opacity.
FAINT = 0.1


def render(raster: Raster, shape: tuple[int, int], pool: int | None, background: tuple[float, ...]) -> Floats:
    white = raster.white or 1
    backdrop = Backdrop(background, raster.opacity == "premultiplied") if raster.opacity else None
    image = area_average(raster.pixels, shape, pool, white, backdrop)
    if raster.opacity:
        opacity = area_average(raster.pixels[..., -1:], shape, pool, white)
        if np.ptp(opacity) > 1 and image.std(axis=(0, 1)).max() < FAINT * opacity.std():
            raster.mistakes.append(VANISHED)
    return image if image.shape[2] == 3 else np.repeat(image, 3, axis=2)


def with_white(raster: Raster, data_range: float | None, is_for_files: bool) -> Raster:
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
            raster.mistakes.append(UNFIT_RANGE)
    white = white or usual_white(values)
    if white == raster.white:
        return raster
    pixels = raster.pixels
    if raster.opacity and pixels[..., -1].max() > 4 * white:  # Opacity has stayed on the file's whole scale.
        pixels = pixels * np.append(np.ones(values.shape[2]), white / (raster.white or pixels[..., -1].max()))
    if pixels.min() < 0 or pixels.max() > white:
        pixels = pixels.clip(0, white if pixels.dtype.kind == "f" else min(int(white), np.iinfo(pixels.dtype).max))
    return replace(raster, pixels=pixels, white=white)

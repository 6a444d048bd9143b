"""From a raster to reduced RGB values from 0 to 255: its scale and its transparency."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Floats
from modi_fast._io.mistakes import UNFIT_RANGE, VANISHED
from modi_fast._io.raster import FAR, STRAY, Raster, fits, usual_white
from modi_fast._io.reduction import Backdrop, area_average

# A picture has vanished if its contrast is under this share of that of its opacity.
FAINT = 0.1
# A file of more than 8 bits whose values all lie under this share of white is probably on another scale.
DARK = 1 / 16


def render(raster: Raster, shape: tuple[int, int], pool: int | None, background: tuple[float, ...]) -> Floats:
    white = raster.white or 1
    backdrop = Backdrop(background, raster.opacity == "premultiplied") if raster.opacity else None
    if raster.reduced and pool:
        height, width = (round(side * pool / raster.reduced[0]) for side in shape)
        raster, pool = replace(raster, pixels=raster.pixels[: height or 1, : width or 1]), None
    image = area_average(raster.pixels, shape, pool, white, backdrop)
    if raster.opacity and raster.missing is None:
        opacity = area_average(raster.pixels[..., -1:], shape, pool, white)
        if np.ptp(opacity) > 1 and image.std(axis=(0, 1)).max() < FAINT * opacity.std():
            raster.mistakes.append(VANISHED)
    return image if image.shape[2] == 3 else np.repeat(image, 3, axis=2)


def with_white(raster: Raster, data_range: float | None, is_for_files: bool) -> Raster:
    """Settle the value of white, clip the values that stray past it, and make missing pixels transparent."""
    values, pixels, missing = raster.colours, raster.pixels, raster.missing
    if missing is not None:
        values = values[~missing] if not missing.all() else np.zeros(1, values.dtype)
        pixels = np.where(missing[..., None], np.zeros(1, pixels.dtype), pixels)
    if raster.white is None and not np.isfinite(pixels).all():
        raise ValueError("it holds NaN or infinity; read it yourself, fill those in and pass the array")
    white = _chosen_white(raster, values, data_range, is_for_files)
    if raster.white != 255:
        raster.mistakes.extend(_doubts_of_scale(values, white, white == data_range))
    if white != raster.white:
        if raster.opacity and pixels[..., -1].max() > FAR * white:  # Opacity has stayed on the file's whole scale.
            pixels = pixels * np.append(np.ones(values.shape[-1]), white / (raster.white or pixels[..., -1].max()))
        if pixels.min() < 0 or pixels.max() > white:
            pixels = pixels.clip(0, white if pixels.dtype.kind == "f" else min(int(white), np.iinfo(pixels.dtype).max))
    if missing is not None and not raster.opacity:
        pixels = np.dstack([pixels, np.where(missing, 0, white).astype(np.result_type(pixels, np.float32))])
        raster = replace(raster, opacity="straight")
    return replace(raster, pixels=pixels, white=white)


def _chosen_white(raster: Raster, values: NDArray[Any], data_range: float | None, is_for_files: bool) -> float:
    white = raster.white
    is_deep = white is None or white > 255
    if data_range is None or data_range == white:
        pass
    elif is_for_files and (is_deep or data_range < 255):
        if not fits(values, data_range):
            raise ValueError(f"{_span(values)}, past data_range={data_range:g}{_remedy(values)}")
        return data_range
    elif is_deep and data_range > 255 and (data_range < white if white else values.max() > FAR):
        if fits(values, data_range):
            return data_range
        raster.mistakes.append(UNFIT_RANGE)
    return white or usual_white(values)


def _span(values: NDArray[Any]) -> str:
    return f"its values run from {values.min():g} to {values.max():g}"


def _remedy(values: NDArray[Any]) -> str:
    low, high = float(values.min()), float(values.max())
    if low >= 0:
        return f"; data_range={high:g} would make its highest value white"
    return f"; to see them all, use load_image(tifffile.imread(path) + {-low}, data_range={high - low:g})"


def _doubts_of_scale(values: NDArray[Any], white: float, is_given: bool) -> list[str]:
    low, high = float(values.min()), float(values.max())
    if low < 0 and np.count_nonzero(values < -DARK * max(high, 0)) > STRAY * values.size:
        fate = "the negative ones are clipped to black"
    elif low < -white or high > FAR * white:
        fate = f"the strays outside 0 to {white:g} are clipped"
    elif 0 < high < DARK * white and not is_given:
        fate = f"with white at {white:.10g} it is almost black"
    else:
        return []
    return [f"{{}} may be on another scale: {_span(values)}, and {fate}{_remedy(values)}"]

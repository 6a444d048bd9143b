"""Images that are given as arrays: their axes and their scale."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import checks
from modi_fast._base.types import Made
from modi_fast._io.mistakes import CHANNELS_FIRST, VOLUME


def image_array(name: str, image: object, channel_axis: int = -1) -> NDArray[Any]:
    if isinstance(image, Made):
        raise ValueError(f"{name} is a {type(image).__name__}, but this needs the pixels of one image")
    array = checks.real_array(name, image)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must have shape (h, w) or (h, w, channels), got {array.shape}")
    if array.ndim == 2:
        return array[..., None]
    return array if channel_axis == -1 else np.moveaxis(array, channel_axis, 2)


def doubts_of_axes(array: NDArray[Any]) -> list[str]:
    """Square images with another number of bands are spectral ones."""
    height, width, channels = array.shape
    if height <= 4 < min(width, channels):
        return [CHANNELS_FIRST]
    return [VOLUME] if 4 < min(height, width) <= channels and (height != width or width == channels) else []


def white_of(array: NDArray[Any], data_range: float | None) -> float:
    if array.dtype.kind == "b":
        return 1
    return data_range or (65535 if (array.dtype.kind, array.dtype.itemsize) == ("u", 2) else 255)


def nonnegative(name: str, array: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Unsigned values need no check, and so no copy at full size."""
    if array.dtype.kind == "u" and array.itemsize <= 2:
        return array, 65535
    return checks.nonnegative(name, array)

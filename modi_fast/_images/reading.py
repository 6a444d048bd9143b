"""From whatever the user calls an image to a checked float64 array on the scale 0 to 255."""

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import checks
from modi_fast._base.options import Options, check_reduction
from modi_fast._base.types import Floats, ImageLike, Size
from modi_fast._images.features import check_size
from modi_fast._images.reduction import area_average, reduced_shape, target_shape


@dataclass(eq=False, slots=True)
class Picture:
    """An image that has been read, and that may stand wherever an image is taken."""

    pixels: Floats
    name: str
    is_array: bool
    looks_unscaled: bool = False


def is_path(image: object) -> bool:
    return isinstance(image, str | bytes | os.PathLike)


def _is_pillow(image: object) -> bool:
    return "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image)


def load_image(path: ImageLike, *, size: Size = None, pool: int | None = None) -> Floats:
    """Read an image and reduce it by area averaging.

    The format is told from the content. EXIF orientation is applied, deep files are scaled,
    transparency is laid over white, and an animation gives its first frame.

    Parameters
    ----------
    path : path, Pillow image or array
        An array keeps its channels and, unless it is uint16, its scale.
    size : int or (int, int), optional
        The most that the longer side may have, or the exact (height, width). The default is 24.
    pool : int, optional
        Instead of `size`: crop the bottom and right to a multiple of `pool`, and average blocks
        of `pool` x `pool` pixels.

    Returns
    -------
    ndarray
        float64 of shape (h, w, 3), from 0 to 255.

    Examples
    --------
    >>> from PIL import Image
    >>> load_image(Image.new("RGB", (300, 200), "red")).shape
    (16, 24, 3)
    """
    size, pool = check_reduction(size, pool)
    if is_path(path) or _is_pillow(path):
        return _load(path, name_of(path, "the image"), size, pool, for_network=False)
    array = image_array("the image", path)
    shape = target_shape(array.shape[0], array.shape[1], "the image", size, pool)
    values, _ = checks.nonnegative("the image", array)
    return area_average(values, shape, pool, _default_range(array), opacity=False)


def name_of(image: Any, otherwise: str) -> str:
    return os.fsdecode(image) if is_path(image) else otherwise


def _load(source: Any, name: str, size: Size, pool: int | None, for_network: bool) -> Floats:
    from modi_fast._images.decoding import decode

    def check_shape(height: int, width: int) -> None:
        shape = target_shape(height, width, name, size, pool)
        if for_network:
            check_size(shape, name)

    raster = decode(source, name, check_shape)
    height, width, channels = raster.pixels.shape
    shape = reduced_shape(height, width, size, pool)
    image = area_average(raster.pixels, shape, pool, raster.white, opacity=channels in (2, 4))
    return image if image.shape[2] == 3 else np.repeat(image, 3, axis=2)


def image_array(name: str, image: object) -> NDArray[Any]:
    array = checks.real_array(name, image)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must have shape (h, w) or (h, w, channels), got {array.shape}")
    return array if array.ndim == 3 else array[..., None]


def _default_range(array: NDArray[Any]) -> float:
    return 65535 if (array.dtype.kind, array.dtype.itemsize) == ("u", 2) else 255


def read(image: object, name: str, options: Options) -> Picture:
    """Load a file or check an array, for use in a network."""
    if isinstance(image, Picture):
        return image
    if is_path(image) or _is_pillow(image):
        name = name_of(image, name)
        return Picture(_load(image, name, options.size, options.pool, for_network=True), name, False)
    array = image_array(name, image)
    check_size(array.shape, name)
    pixels, highest = checks.nonnegative(name, array)
    white = options.data_range or _default_range(array)
    if white != 255:
        if highest * 255 / white > checks.LARGEST_VALUE:
            raise ValueError(f"data_range={white:g} scales {name} past {checks.LARGEST_VALUE:g}")
        pixels = pixels * 255 / white
    return Picture(pixels, name, True, array.dtype.kind == "f" and options.data_range is None and 0 < highest <= 1)


def warn_of_likely_mistakes(pictures: Sequence[Picture], options: Options) -> None:
    unscaled = [picture.name for picture in pictures if picture.looks_unscaled]
    if unscaled:
        others = f" and {len(unscaled) - 1} more" if len(unscaled) > 1 else ""
        checks.warn(
            f"the values of {unscaled[0]}{others} lie within 0 to 1, but full intensity is taken to be 255. "
            "Pass data_range=1 if 1 is white, or data_range=255 if the image is that dark."
        )
    if (options.size or options.pool) and pictures and all(picture.is_array for picture in pictures):
        checks.warn(
            "size and pool apply to files and Pillow images; arrays are used at their own size. "
            "Reduce an array with load_image(array, size=...)."
        )

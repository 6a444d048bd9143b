"""From whatever the user calls an image to a checked float64 array on the scale 0 to 255."""

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, ImageLike, Size
from modi_fast._images.cells import working_shape
from modi_fast._images.features import check_colour, check_size
from modi_fast._images.loading import Mistake, Reading, load
from modi_fast._images.mistakes import NO_EXTENTS, Extents, warn_of
from modi_fast._images.reduction import Reduction, area_average
from modi_fast._images.sources import is_encoded, is_path, name_of

USUAL_READING = Reading()
_VERSION_1 = Reading(icc=False, as_version_1=True, dims_masks=True)

# What `load_image` would have returned for version 1 of the stored formats, by the digest of what it did
# return, where the two may differ. With it such a checkpoint knows images that reach it as arrays.
loaded_otherwise: dict[bytes, Callable[[], Floats]] = {}


@dataclass(eq=False, slots=True)
class Picture:
    """An image that has been read, and that may stand wherever an image is taken."""

    pixels: Floats
    name: str
    extents: Extents = NO_EXTENTS
    mistakes: tuple[Mistake, ...] = ()
    # Gives its pixels in version 1 of the stored formats, where they may differ
    as_version_1: Callable[[], Floats] | None = None


def digest_of(pixels: Floats) -> bytes:
    digest = hashlib.sha256(np.array(pixels.shape, "<i8").tobytes())
    digest.update(np.ascontiguousarray(pixels, "<f8").data)
    return digest.digest()


def load_image(
    source: ImageLike | None = None,
    *,
    size: Size = None,
    pool: int | None = None,
    data_range: float | None = None,
    channel_axis: int = -1,
    icc: bool = True,
    background: float | Sequence[float] = 255,
    path: ImageLike | None = None,
) -> Floats:
    """Read an image and reduce it by area averaging.

    The format is told from the content. EXIF orientation is applied, deep files are scaled, and an
    animation gives its first frame.

    Parameters
    ----------
    source : path, open file, bytes, Pillow image or array
        An array keeps its channels and, unless it is uint16 or Boolean or has a `data_range`, its scale.
    size : int or (int, int), optional
        The most that the longer side may have, or the exact (height, width). The default is 24.
    pool : int, optional
        Instead of `size`: crop the bottom and right to a multiple of `pool`, and average blocks
        of `pool` x `pool` pixels.
    data_range : float, optional
        The value of white, such as 4095 for 12 bits in a 16-bit file. A file of 8 bits is never dimmed.
    channel_axis : int
        The axis of an array that holds its channels.
    icc : bool
        Convert the colours to sRGB if the file has another profile.
    background : float or (float, float, float)
        The grey or RGB, from 0 to 255, that shows through transparency.
    path
        Another name for `source`.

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
    if source is not None and path is not None:
        raise TypeError("give either source or path, not both")
    image: Any = path if source is None else source
    options = Options.checked({"size": size, "pool": pool, "data_range": data_range})
    reduction, reading = Reduction(options.size, options.pool), Reading.checked(icc, background)
    if checks.integer("channel_axis", channel_axis, -3) > 2:
        raise ValueError(f"channel_axis must be from -3 to 2, got {channel_axis}")
    name = name_of(image, "the image")
    if not is_encoded(image):
        array = image_array(name, image, channel_axis)
        if channel_axis == -1 and _has_channels_first(array):
            warn_of([("channels first", name)])
        shape = reduction.shape(array.shape[0], array.shape[1], name)
        return area_average(_nonnegative(name, array)[0], shape, options.pool, _white(array, options.data_range))

    def from_file(source: Any, reading: Reading) -> Any:
        return load(source, name, reduction, options.data_range, reading, partial(reduction.shape, name=name))

    loaded = from_file(image, reading)
    warn_of((mistake, name) for mistake in loaded.mistakes)
    if loaded.is_revised and is_path(image):
        place = os.path.abspath(image)
        loaded_otherwise[digest_of(loaded.pixels)] = lambda: from_file(place, _VERSION_1).pixels
    return loaded.pixels  # type: ignore[no-any-return]


def image_array(name: str, image: object, channel_axis: int = -1) -> NDArray[Any]:
    array = checks.real_array(name, image)
    if array.ndim not in (2, 3):
        raise ValueError(f"{name} must have shape (h, w) or (h, w, channels), got {array.shape}")
    if array.ndim == 2:
        return array[..., None]
    return array if channel_axis == -1 else np.moveaxis(array, channel_axis, 2)


def _has_channels_first(array: NDArray[Any]) -> bool:
    return bool(array.shape[0] <= 4 < min(array.shape[1:]))


def _white(array: NDArray[Any], data_range: float | None) -> float:
    if array.dtype.kind == "b":
        return 1
    return data_range or (65535 if (array.dtype.kind, array.dtype.itemsize) == ("u", 2) else 255)


def _nonnegative(name: str, array: NDArray[Any]) -> tuple[NDArray[Any], float]:
    """Unsigned values need no check, and so no copy at full size."""
    if array.dtype.kind == "u" and array.itemsize <= 2:
        return array, 65535
    return checks.nonnegative(name, array)


def array_scale(array: NDArray[Any], options: Options) -> float:
    """The factor by which `read` multiplies an array's values."""
    return 255 / _white(array, options.data_range)


def read(image: object, name: str, options: Options, reading: Reading = USUAL_READING) -> Picture:
    """Load a file or check an array, for use in a network."""
    if isinstance(image, Picture):
        return image
    if type(image) is np.ndarray or not is_encoded(image):
        return _read_array(image_array(name, image), name, options, reading)
    name = name_of(image, name)
    if reading.as_version_1:
        now = _read_file(image, name, options, USUAL_READING)
        then = now.pixels if now.as_version_1 is None else now.as_version_1()
        return now if np.array_equal(then, now.pixels) else Picture(then, name, now.extents, ("version 1",))
    return _read_file(image, name, options, reading)


def _read_file(source: Any, name: str, options: Options, reading: Reading) -> Picture:
    has_cells = options.model == "features"
    reduction = Reduction(working_shape(options.size) if has_cells else options.size, options.pool)

    def check(height: int, width: int) -> None:
        shape = reduction.shape(height, width, name)
        if not has_cells:
            check_size(shape, name)

    loaded = load(source, name, reduction, options.data_range, reading, check)
    pixels = loaded.pixels
    if has_cells:
        pixels = area_average(pixels, working_shape(None)) if options.pool else pixels
        return Picture(pixels, name, mistakes=loaded.mistakes)
    extents = Extents(file=(pixels.shape[0] * pixels.shape[1] * loaded.was_reduced, name))
    earlier = (lambda: _read_file(source, name, options, _VERSION_1).pixels) if loaded.is_revised else None
    return Picture(pixels, name, extents, loaded.mistakes, earlier)


def _read_array(array: NDArray[Any], name: str, options: Options, reading: Reading) -> Picture:
    own, mistakes = array.shape[:2], list[Mistake]()
    if _has_channels_first(array):
        mistakes.append("channels first")
    if options.model == "features":
        shape = working_shape(options.size)
        check_colour(array.shape[2], name, options)
    else:
        shape = own if options.size is None else Reduction(options.size, None).shape(own[0], own[1], name)
        check_size((*shape, array.shape[2]), name)
    is_mask = array.dtype.kind == "b"
    white = _white(array, options.data_range)
    if is_mask and reading.dims_masks:
        white = options.data_range or 255
    pixels, highest = checks.nonnegative(name, array) if shape == own else _nonnegative(name, array)
    if highest * 255 / white > checks.LARGEST_VALUE:
        raise ValueError(f"data_range={white:g} scales {name} past {checks.LARGEST_VALUE:g}")
    if shape != own:
        pixels = area_average(pixels, (shape[0], shape[1]), None, white)
    elif white != 255:
        pixels = pixels * 255 / white
    if array.dtype.kind == "f" and options.data_range is None and 0 < highest <= 1:
        mistakes.append("unscaled")
    picture = Picture(pixels, name, mistakes=tuple(mistakes))
    if options.model != "features":
        if options.size is None:
            picture.extents = Extents(array=(own[0] * own[1], name))
        if is_mask or shape != own:
            picture.as_version_1 = lambda: _read_array(array, name, replace(options, size=None), _VERSION_1).pixels
    return picture

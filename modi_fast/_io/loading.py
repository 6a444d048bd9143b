"""`load_image`, the public way to read one image."""

import os
import weakref
from collections.abc import Sequence
from typing import Any

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, ImageLike, Size
from modi_fast._io import arrays
from modi_fast._io.mistakes import warn_of
from modi_fast._io.reading import Reading, Target
from modi_fast._io.reduction import Reduction, area_average
from modi_fast._io.sources import is_encoded, is_path, name_of, resolved

# The file behind each result that is still alive, by the array's id. Only `_legacy` asks.
origins: dict[int, tuple[Any, Options, Reading]] = {}


def load_image(
    source: ImageLike | None = None,
    *,
    size: Size = None,
    pool: int | None = None,
    data_range: float | None = None,
    channel_axis: int = -1,
    icc: bool = True,
    background: float | Sequence[float] = 255,
    frame: int | None = None,
    draft: bool = False,
    path: ImageLike | None = None,
) -> Floats:
    """Read an image and reduce it by area averaging.

    The format is told from the content. EXIF orientation is applied, and deep files are scaled.

    Parameters
    ----------
    source : path, open file, bytes, Pillow image or array
        An .npy file stands for its array.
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
    frame : int, optional
        Which frame of an animation or a stack to read, from 0. Without it, such a file gives its first and a warning.
    draft : bool
        Let the JPEG decoder reduce a large photograph. That is about twice as fast, and moves distances by up to 1%.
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
    reading, name = Reading.checked(icc, background, frame, draft), name_of(image, "the image")
    if checks.integer("channel_axis", channel_axis, -3) > 2:
        raise ValueError(f"channel_axis must be from -3 to 2, got {channel_axis}")
    if not is_encoded(image := resolved(image, name)):
        if frame:
            raise ValueError(f"frame chooses among a file's frames, but {name} is an array; index it instead")
        array = arrays.image_array(name, image, channel_axis)
        warn_of((mistake, name) for mistake in arrays.doubts_of_axes(array) if channel_axis == -1)
        shape = Reduction(options.size, options.pool).shape(array.shape[0], array.shape[1], name)
        white = arrays.white_of(array, options.data_range)
        return area_average(arrays.nonnegative(name, array)[0], shape, options.pool, white)
    picture = reading.read(image, name, Target(options))
    warn_of((mistake, name) for mistake in picture.mistakes)
    if is_path(image):
        origins[id(picture.pixels)] = os.path.abspath(image), options, reading
        weakref.finalize(picture.pixels, origins.pop, id(picture.pixels), None)
    return picture.pixels

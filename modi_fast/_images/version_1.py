"""How files were decoded for version 1 of the stored formats, mistakes included.

Such a checkpoint knows its images by those pixels, and such an estimator was fitted on them.
"""

from contextlib import suppress
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import UnidentifiedImageError

from modi_fast._images import decoding, pillow
from modi_fast._images.raster import ORIENTATION, Raster, ShapeCheck, upright
from modi_fast._images.sources import TIFF

_BITS, _COMPRESSION, _PLANAR = 258, 259, 284


def from_file(file: IO[bytes], check_shape: ShapeCheck, icc: bool) -> Raster:
    """tifffile got only what Pillow could not open, and deep planes. Any second or fourth band was opacity."""
    import tifffile

    if not TIFF.match(file.read(4)):
        return decoding.from_file(file, check_shape, False)
    with suppress(UnidentifiedImageError):
        image = pillow.open_image(file)
        check_shape(image.height, image.width)
        tags = image.tag_v2
        if not (tags.get(_PLANAR) == 2 and tags.get(_BITS, (1,))[0] > 8 and tags.get(_COMPRESSION) in (1, 8, 32946)):
            return pillow.from_opened(image, file, False)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if page.photometric not in (1, 2) or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("this kind of TIFF is not grey or RGB")
        check_shape(page.imagelength, page.imagewidth)
        pixels = np.moveaxis(page.asarray(), 0, 2) if page.axes == "SYX" else np.atleast_3d(page.asarray())
        white = int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else None
        return Raster(
            upright(pixels, page.tags.valueof(ORIENTATION)), white, None if pixels.shape[2] % 2 else "straight"
        )


def white_level(pixels: NDArray[Any]) -> float:
    """The least of the usual scales that holds every value."""
    for white in (1, 255, 65535) if pixels.dtype.kind == "f" else (65535,):
        if pixels.min() >= 0 and pixels.max() <= white:
            return white
    raise ValueError(f"its values run from {pixels.min():g} to {pixels.max():g}")

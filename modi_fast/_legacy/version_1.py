"""How files were decoded for version 1 of the stored formats, mistakes included.

Such a checkpoint knows its images by those pixels, and such an estimator was fitted on them.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import UnidentifiedImageError

from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._io import decoding, pillow
from modi_fast._io.loading import origins
from modi_fast._io.mistakes import Extents
from modi_fast._io.raster import ORIENTATION, Raster, Request, from_bands
from modi_fast._io.reading import USUAL_READING, Picture, Reading, Target
from modi_fast._io.reduction import DEFAULT_SIZE
from modi_fast._io.sources import TIFF, is_encoded
from modi_fast._models.model import read

_BITS, _COMPRESSION, _PLANAR = 258, 259, 284
_MISREAD = (
    "this estimator was fitted when {} would have been read wrongly, and it reads them that way still, "
    "to match its training images; fit it again"
)


@dataclass(frozen=True)
class _Then(Reading):
    """If it `dims_masks`, True is 1 of 255."""

    dims_masks: bool = True

    def _decode(self, source: Any, name: str, request: Request, data_range: float | None) -> Raster:
        raster = decoding.decode(source, name, request._replace(icc=False, frame=0), _from_file)
        with decoding.naming(name):
            return replace(raster, white=raster.white or _white_level(raster.pixels), mistakes=[], missing=None)

    def _white(self, array: NDArray[Any], data_range: float | None) -> float:
        is_dimmed = self.dims_masks and array.dtype.kind == "b"
        return data_range or 255 if is_dimmed else super()._white(array, data_range)


@dataclass(frozen=True)
class EstimatorReading(_Then):
    """Reads queries as the training images were read, and says where that is wrong."""

    as_version_1: bool = True  # by which a stored header names this class

    def _read_file(self, source: Any, name: str, target: Target) -> Picture:
        now = USUAL_READING.read(source, name, target)
        with suppress(OSError, ValueError):  # It was refused then, so no training image is like it.
            if not np.array_equal(then := super()._read_file(source, name, target).pixels, now.pixels):
                return Picture(then, name, now.extents, (_MISREAD,))
        return now


def earlier_pixels(source: object, name: str, options: Options) -> Floats | None:
    """Those by which a checkpoint knows an image, unless it was refused. `size` did not apply to arrays."""
    with suppress(OSError, ValueError):
        if id(source) in origins:
            path, loaded_with, reading = origins[id(source)]
            if np.array_equal(reading.read(path, name, Target(loaded_with)).pixels, source):  # type: ignore[arg-type]
                source = _Then().read(path, name, Target(loaded_with)).pixels
        return read(source, name, options if is_encoded(source) else replace(options, size=None), _Then()).pixels
    return None


def training_pictures(images: list[tuple[Floats, str]], options: Options) -> tuple[list[Picture], Reading]:
    """An estimator kept scaled pixels, to which `size` had not been applied if they were arrays."""
    pictures = [read(pixels, name, replace(options, data_range=255)) for pixels, name in images]
    for picture in pictures:
        if not re.fullmatch(r"X\[\d+\]", picture.name):
            height, width, _ = picture.pixels.shape
            was_reduced = options.pool is not None or max(height, width) == DEFAULT_SIZE
            picture.extents = Extents(file=(height * width * was_reduced, picture.name))
    return pictures, EstimatorReading(dims_masks=all(pixels.max() <= 1 for pixels, _ in images))


def _from_file(file: IO[bytes], request: Request) -> Raster:
    """tifffile got only what Pillow could not open, and deep planes. Any second or fourth band was opacity."""
    import tifffile

    if not TIFF.match(file.read(4)):
        return decoding.from_file(file, request)
    with suppress(UnidentifiedImageError):
        image = pillow.open_image(file)
        tags = image.tag_v2
        if not (tags.get(_PLANAR) == 2 and tags.get(_BITS, (1,))[0] > 8 and tags.get(_COMPRESSION) in (1, 8, 32946)):
            return pillow.from_opened(image, file, request)
    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if page.photometric not in (1, 2) or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("this kind of TIFF is not grey or RGB")
        pillow.check_size(page.imagelength, page.imagewidth, request)
        pixels = np.moveaxis(page.asarray(), 0, 2) if page.axes == "SYX" else np.atleast_3d(page.asarray())
        white = int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else None
        return from_bands(pixels, white, page.tags.valueof(ORIENTATION))


def _white_level(pixels: NDArray[Any]) -> float:
    """The least of the usual scales that holds every value."""
    for white in (1, 255, 65535) if pixels.dtype.kind == "f" else (65535,):
        if pixels.min() >= 0 and pixels.max() <= white:
            return white
    raise ValueError(f"its values run from {pixels.min():g} to {pixels.max():g}")

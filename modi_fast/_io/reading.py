"""From whatever the user calls an image to a checked float64 array on the scale 0 to 255."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import checks
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._io import arrays
from modi_fast._io.mistakes import NO_EXTENTS, UNFIT_PROFILE, UNSCALED, Extents, warn_of, warn_of_sizes
from modi_fast._io.raster import Raster, Request
from modi_fast._io.reduction import Reduction, area_average
from modi_fast._io.rendering import render, with_white
from modi_fast._io.sources import is_encoded, name_of, resolved

# With `draft` the decoder leaves at least this many pixels along the side of each reduced one.
DRAFT_PIXELS = 4


@dataclass(eq=False, slots=True)
class Picture:
    """An image that has been read, and that may stand wherever an image is taken."""

    pixels: Floats
    name: str
    extents: Extents = NO_EXTENTS
    mistakes: tuple[str, ...] = ()
    source: object = None  # what it was read from, where that is worth keeping


class Target(NamedTuple):
    """What images are read for."""

    options: Options
    shape: tuple[int, int] | None = None  # that of every image, in place of the options' `size`
    check: Callable[[tuple[int, ...], str], object] = lambda shape, name: None  # may refuse a shape, before any work


@dataclass(frozen=True)
class Reading:
    """How files are read. Make one with `checked`."""

    icc: bool = True
    background: tuple[float, ...] = (255.0,)
    # Whether data_range was given for the files. Otherwise it may be meant for the arrays beside them.
    range_is_for_files: bool = False
    frame: int | None = None
    draft: bool = False

    @classmethod
    def checked(cls, icc: object, background: Any, frame: object = None, draft: object = False) -> "Reading":
        levels = list(background) if np.ndim(background) == 1 and len(background) == 3 else [background]
        if np.ndim(levels[0]):
            raise ValueError(f"background must be a grey level or three levels (red, green, blue), got {background!r}")
        colour = tuple(checks.number("background", level, 0, 255) for level in levels)
        chosen = None if frame is None else checks.integer("frame", frame, 0)
        return cls(checks.flag("icc", icc), colour, True, chosen, checks.flag("draft", draft))

    def read(self, image: object, name: str, target: Target) -> Picture:
        if isinstance(image, Picture):
            return image
        if type(image) is not np.ndarray:
            image = resolved(image, name := name_of(image, name))
        if type(image) is np.ndarray or not is_encoded(image):
            return self._read_array(arrays.image_array(name, image), name, target)
        return self._read_file(image, name, target)

    def _decode(self, source: Any, name: str, request: Request, data_range: float | None) -> Raster:
        """A raster in sRGB, with a known white."""
        from modi_fast._io import decoding, profiles

        raster = decoding.decode(source, name, request)
        with decoding.naming(name):
            raster = with_white(raster, data_range, self.range_is_for_files)
            try:
                return profiles.to_srgb(raster, raster.white or 1) if self.icc else raster
            except profiles.UnusableProfile:
                raster.mistakes.append(UNFIT_PROFILE)
                return raster

    def _white(self, array: NDArray[Any], data_range: float | None) -> float:
        return arrays.white_of(array, data_range)

    def _read_file(self, source: Any, name: str, target: Target) -> Picture:
        options, fixed, check = target
        reduction = Reduction(fixed or options.size, options.pool)

        def check_own(height: int, width: int) -> int:
            check(shape := reduction.shape(height, width, name), name)
            most = min(height // shape[0], width // shape[1]) // DRAFT_PIXELS if self.draft else 1
            return math.gcd(1 << max(most, 1).bit_length() - 1, options.pool or 0)  # Blocks keep their edges.

        raster = self._decode(source, name, Request(check_own, self.icc, self.frame), options.data_range)
        height, width = raster.reduced[1:] if raster.reduced else raster.pixels.shape[:2]
        shape = reduction.shape(height, width, name)
        pixels, count = render(raster, shape, options.pool, self.background), shape[0] * shape[1]
        if fixed:
            return Picture(
                pixels if shape == fixed else area_average(pixels, fixed), name, mistakes=(*raster.mistakes,)
            )
        return Picture(pixels, name, Extents(file=(count * (count < height * width), name)), (*raster.mistakes,))

    def _read_array(self, array: NDArray[Any], name: str, target: Target) -> Picture:
        (options, fixed, check), (height, width, channels) = target, array.shape
        size, white, mistakes = (
            fixed or options.size,
            self._white(array, options.data_range),
            arrays.doubts_of_axes(array),
        )
        shape = (height, width) if size is None else fixed or Reduction(size, None).shape(height, width, name)
        check((*shape, channels), name)
        pixels, highest = (checks if shape == (height, width) else arrays).nonnegative(name, array)
        if highest * 255 / white > checks.LARGEST_VALUE:
            raise ValueError(f"data_range={white:g} scales {name} past {checks.LARGEST_VALUE:g}")
        if shape != (height, width):
            pixels = area_average(pixels, shape, None, white)
        elif white != 255:
            pixels = pixels * 255 / white
        if array.dtype.kind == "f" and options.data_range is None and 0 < highest <= 1:
            mistakes.append(UNSCALED)
        return Picture(pixels, name, NO_EXTENTS if size else Extents(array=(height * width, name)), (*mistakes,))


USUAL_READING = Reading()


def warn_of_likely_mistakes(pictures: Sequence[Picture], options: Options, known: Extents = NO_EXTENTS) -> None:
    """`known` describes earlier images, with which these will be compared."""
    warn_of((mistake, picture.name) for picture in pictures for mistake in picture.mistakes)
    warn_of_sizes([picture.extents for picture in pictures], known, options.pool is not None)

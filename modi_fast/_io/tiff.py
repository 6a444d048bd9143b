"""TIFF files. tifffile finds their frames, and reads those that Pillow gets wrong or cannot open."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from modi_fast._io.pillow import check_size, from_opened, open_image
from modi_fast._io.raster import (
    NEEDS_FORMATS,
    NO_DATA,
    ORIENTATION,
    Opacity,
    Raster,
    Request,
    missing_pixels,
    upright,
    usual_white,
)

# A later picture with at most this share of the first one's pixels is its thumbnail, or a level of its pyramid.
THUMBNAIL = 0.3

_WHITE_IS_ZERO, _GREY, _RGB = 0, 1, 2
_PROFILE, _DNG_VERSION = 34675, 50706
_REDUCED_OR_MASK = 0b101
_OPACITIES: dict[int, Opacity] = {1: "premultiplied", 2: "straight"}


def from_tiff(file: IO[bytes], request: Request) -> Raster:
    file.seek(0)
    is_canon_raw = file.read(10).endswith(b"CR")
    file.seek(0)
    try:
        tiff = tifffile.TiffFile(file, name="image", _multifile=False)
        first = tiff.pages.first
    except Exception:
        return from_opened(open_image(file), file, request)
    with tiff:
        if is_canon_raw or _DNG_VERSION in first.tags:
            raise ValueError("it is a camera's raw file, which is not read; develop it first")
        stacks = _stacks(tiff)
        frame, mistakes = request.choose_frame(sum(stack.count for stack in stacks))
        for stack in stacks:
            if frame < stack.count:
                break
            frame -= stack.count
        return replace(_read(file, stack, frame, request), mistakes=mistakes)


class _Stack:
    """A series of frames. They are its pages, unless its channels lie in pages of their own, as in ImageJ and OME."""

    def __init__(self, series: Any) -> None:
        self.series, self.page = series, series.keyframe
        axes, shape = series.axes.upper(), series.shape
        self.axes = axes.translate(str.maketrans("HW", "YX")) if {"Y", "X"}.isdisjoint(axes) else axes
        channels = shape[self.axes.index("C")] if {*"CYX"} <= {*self.axes} else 1
        self.has_channel_pages = channels > 1 and not ("S" not in self.axes and channels == self.page.samplesperpixel)
        plane = self.page.size // self.page.imagedepth
        if self.has_channel_pages:
            plane = math.prod(length for axis, length in zip(self.axes, shape, strict=True) if axis in "CYXS")
        self.count = math.prod(shape) // max(plane, 1) or 1
        self.is_paged = not self.has_channel_pages and self.count == len(series)

    def pixels(self, frame: int) -> NDArray[Any]:
        if self.has_channel_pages:
            return self._channels(frame)
        pixels = self.series[frame].asarray() if self.is_paged else self.series.asarray()
        shape = [length for axis, length in zip(self.page.axes, self.page.shape, strict=True) if axis != "Z"]
        pixels = pixels.reshape(-1, *shape)[0 if self.is_paged else frame]
        return np.moveaxis(pixels, 0, 2) if self.page.axes.startswith("S") else np.atleast_3d(pixels)

    def _channels(self, frame: int) -> NDArray[Any]:
        axes, shape = self.axes, self.series.shape
        count = shape[axes.index("C")] * (shape[axes.index("S")] if "S" in axes else 1)
        if count != 3:
            raise ValueError(
                f"it has {count} channels (axes {axes}), not 1 or 3; read it with tifffile and pass the array"
            )
        steps = np.unravel_index(
            frame, [1 if axis in "CYX" else length for axis, length in zip(axes, shape, strict=True)]
        )
        place, outer = (
            tuple(slice(None) if axis in "CYX" else k for axis, k in zip(axes, steps, strict=True)),
            axes.index("Y"),
        )
        if axes.index("C") < outer and len(self.series) == math.prod(shape[:outer]):
            pages = np.arange(len(self.series)).reshape(shape[:outer])[place[:outer]]
            return np.dstack([self.series[int(page)].asarray() for page in pages])
        pixels: NDArray[Any] = self.series.asarray()[place]
        return np.moveaxis(pixels, [axis for axis in axes if axis in "CYX"].index("C"), 2)


def _stacks(tiff: Any) -> list[_Stack]:
    """Without thumbnails and masks."""
    try:
        stacks = [_Stack(series) for series in tiff.series]
        stacks = [stack for stack in stacks if not stack.page.subfiletype & _REDUCED_OR_MASK] or stacks[:1]
        areas = [stack.page.imagelength * stack.page.imagewidth for stack in stacks]
        return [
            stacks[0],
            *(stack for stack, area in zip(stacks[1:], areas[1:], strict=True) if area > THUMBNAIL * areas[0]),
        ]
    except Exception:  # Damaged metadata does not spoil the first page.
        page = tiff.pages.first
        return [_Stack(tifffile.TiffPageSeries([page], page.shape, page.dtype, page.axes))]


def _read(file: IO[bytes], stack: _Stack, frame: int, request: Request) -> Raster:
    """Pillow knows the compressions of plain files best, and the kinds that are not grey or RGB."""
    page = stack.page
    is_planar = page.planarconfig == 2 and page.samplesperpixel > 1
    is_known = page.photometric in (_WHITE_IS_ZERO, _GREY, _RGB)
    is_plain = page.bitspersample <= 8 and page.sampleformat == 1 and not (is_planar and page.extrasamples)
    is_for_pillow = stack.is_paged and not page.is_subifd and NO_DATA not in page.tags

    def by_pillow() -> Raster:
        return from_opened(open_image(file), file, request, stack.series[frame].index)

    if stack.is_paged and (not is_known or (is_plain and is_for_pillow)):
        with suppress(OSError):
            return by_pillow()
    if not (is_known or stack.has_channel_pages):
        raise ValueError("this kind of TIFF is not grey or RGB; read it yourself and pass the array")
    check_size(page.imagelength, page.imagewidth, request)
    try:
        return _raster(stack.pixels(frame), stack)
    except (ImportError, NotImplementedError, ValueError) as error:
        if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
            raise
    # Pillow swaps the bytes of compressed big-endian samples twice, unless they are of 16 unsigned bits.
    is_swapped = page.parent.byteorder == ">" and (page.bitspersample > 16 or page.sampleformat != 1)
    if is_for_pillow and not is_swapped and not is_planar:
        with suppress(OSError):
            return by_pillow()
    compression = getattr(page.compression, "name", page.compression)
    raise ValueError(f"a {page.bitspersample}-bit TIFF with compression {compression} {NEEDS_FORMATS} imagecodecs")


def _raster(pixels: NDArray[Any], stack: _Stack) -> Raster:
    page = stack.page
    if pixels.dtype.kind not in "buif":
        raise ValueError(f"its samples are of type {pixels.dtype}")
    white = 2**page.bitspersample - 1 if pixels.dtype.kind in "ub" else None
    pixels = upright(pixels.astype(np.uint8) if pixels.dtype.kind == "b" else pixels, page.tags.valueof(ORIENTATION))
    pixels, opacity = (pixels, None) if stack.has_channel_pages else _bands(pixels, page)
    missing = missing_pixels(pixels[..., :-1] if opacity else pixels, page.tags.valueof(NO_DATA))
    if page.photometric == _WHITE_IS_ZERO:
        pixels[..., 0] = (white or usual_white(pixels if missing is None else pixels[~missing])) - pixels[..., 0]
    return Raster(pixels, white, opacity, page.tags.valueof(_PROFILE), missing=missing)


def _bands(pixels: NDArray[Any], page: Any) -> tuple[NDArray[Any], Opacity]:
    """Keep the colours, and the band that ExtraSamples calls opacity. Without that tag, one extra band is."""
    count = pixels.shape[2]
    extras = list(page.extrasamples) or ([2] if count in (2, 4) else [])
    opaque = next((band for band, kind in enumerate(extras, count - len(extras)) if kind in _OPACITIES), None)
    others = count - (opaque is not None)
    if page.photometric != _RGB and others > 3:
        raise ValueError(f"it has {others} channels, not 1 or 3; read it with tifffile and pass the array")
    # GDAL calls three bands grey with two extra samples.
    colours = 3 if page.photometric == _RGB or others == 3 else 1
    if opaque is None:
        return pixels[..., :colours], None
    kept = pixels if count == colours + 1 else pixels[..., [*range(colours), opaque]]
    return kept, _OPACITIES[extras[opaque - count]]

"""The TIFF files that Pillow gets wrong or cannot open, through tifffile."""

from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import UnidentifiedImageError

from modi_fast._io.raster import NEEDS_FORMATS, ORIENTATION, Opacity, Raster, ShapeCheck, upright, usual_white

_WHITE_IS_ZERO, _GREY, _RGB = 0, 1, 2
_PROFILE = 34675
_OPACITIES: dict[int, Opacity] = {1: "premultiplied", 2: "straight"}


class NoCodec(ValueError):
    """tifffile needs imagecodecs for this file. `pillow_is_right` if Pillow reads it well, should it open it."""

    def __init__(self, page: Any, pillow_is_right: bool) -> None:
        compression = getattr(page.compression, "name", page.compression)
        kind = f"{page.bitspersample}-bit TIFF with compression {compression}"
        super().__init__(f"a {kind} {NEEDS_FORMATS} imagecodecs")
        self.pillow_is_right = pillow_is_right


def from_tiff(file: IO[bytes], check_shape: ShapeCheck, always: bool) -> Raster | None:
    """The first frame. Unless `always`, None for a plain file, whose compressions Pillow knows best."""
    file.seek(0)
    try:
        tiff = tifffile.TiffFile(file, _multifile=False)
        page = tiff.pages.first
    except Exception:
        if always:
            raise UnidentifiedImageError from None
        return None
    with tiff:
        series = _with_channels(tiff)
        is_planar = page.planarconfig == 2 and page.samplesperpixel > 1
        is_known = page.photometric in (_WHITE_IS_ZERO, _GREY, _RGB) and page.imagedepth == 1
        is_plain = page.bitspersample <= 8 and page.sampleformat == 1 and not (is_planar and page.extrasamples)
        if series is None and not always and (is_plain or not is_known):
            return None
        if series is None and not is_known:
            raise ValueError("this kind of TIFF is not grey or RGB; read it yourself and pass the array")
        check_shape(page.imagelength, page.imagewidth)
        try:
            pixels = _samples(page) if series is None else _channels(series)
        except (ImportError, NotImplementedError, ValueError) as error:
            if not isinstance(error, ImportError) and "imagecodecs" not in str(error):
                raise
            # Pillow swaps the bytes of compressed big-endian samples twice, unless they are of 16 unsigned bits.
            is_swapped = tiff.byteorder == ">" and (page.bitspersample > 16 or page.sampleformat != 1)
            raise NoCodec(page, series is None and not is_swapped and not is_planar) from None
        white = 2**page.bitspersample - 1 if pixels.dtype.kind in "ub" else None
        pixels, opacity = (pixels, None) if series is not None else _bands(pixels, page)
        if page.photometric == _WHITE_IS_ZERO:
            pixels[..., 0] = (white or usual_white(pixels)) - pixels[..., 0]
        profile = page.tags.valueof(_PROFILE)
        return Raster(upright(pixels, page.tags.valueof(ORIENTATION)), white, opacity, profile)


def _with_channels(tiff: Any) -> Any:
    """The first series, if it keeps channels in pages of their own, as ImageJ and OME do."""
    try:
        series = tiff.series[0]
    except Exception:  # Damaged metadata does not spoil the first page.
        return None
    return series if "C" in series.axes and series.shape[series.axes.index("C")] > 1 else None


def _channels(series: Any) -> NDArray[Any]:
    axes, shape = series.axes, series.shape
    count = shape[axes.index("C")] * (shape[axes.index("S")] if "S" in axes else 1)
    if count != 3:
        raise ValueError(f"it has {count} channels (axes {axes}), not 1 or 3; read it with tifffile and pass the array")
    outer = axes.index("Y")
    if axes.index("C") < outer and len(series.pages) == np.prod(shape[:outer]):
        step = int(np.prod(shape[axes.index("C") + 1 : outer]))
        return np.dstack([series.pages[channel * step].asarray() for channel in range(3)])
    frame = series.asarray()[tuple(slice(None) if axis in "CYX" else 0 for axis in axes)]
    return np.moveaxis(frame, [axis for axis in axes if axis in "CYX"].index("C"), 2)  # type: ignore[no-any-return]


def _samples(page: Any) -> NDArray[Any]:
    pixels = page.asarray()
    pixels = np.moveaxis(pixels, 0, 2) if page.axes == "SYX" else np.atleast_3d(pixels)
    if pixels.dtype.kind not in "buif":
        raise ValueError(f"its samples are of type {pixels.dtype}")
    return pixels.astype(np.uint8) if pixels.dtype.kind == "b" else pixels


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

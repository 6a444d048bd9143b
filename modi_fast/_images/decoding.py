"""From an image file to its upright pixels, at the depth at which they were saved."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from modi_fast._base.process_state import quiet

# Just under the size that Pillow itself refuses.
MAX_FILE_PIXELS = 175_000_000
# Pixels converted at a time, so that no second full-size copy is made.
STRIP = 1 << 20
# Pillow would start Ghostscript for EPS, and cannot decode the others.
_NOT_PICTURES = {"EPS", "WMF", "MPEG", "HDF5", "BUFR", "GRIB"}
_BITS, _PHOTOMETRIC, _COMPRESSION, _ORIENTATION, _PLANAR = 258, 262, 259, 274, 284

ShapeCheck = Callable[[int, int], object]


class UnreadableImage(OSError, ValueError):
    """A file that is damaged, too large, or no image."""


@dataclass(frozen=True)
class Raster:
    """Grey or RGB values from 0 to `white`. With 2 or 4 channels, the last is opacity."""

    pixels: NDArray[Any]
    white: float


# Pillow warns about large images, for which we have our own limit, and about odd metadata.
_quiet = quiet(r"PIL\.")


class _Refused(Exception):
    """Carries the caller's objection to a shape past the handler for damage."""


def decode(source: Any, name: str, check_shape: ShapeCheck) -> Raster:
    """Read a path or a Pillow image. `check_shape` sees the height and width before decoding."""
    if isinstance(source, Image.Image):
        with _naming(name):
            _check(source.height, source.width, check_shape)
            return _from_pillow(source)
    if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
        raise UnreadableImage(f"cannot read {name}: it is not a regular file")
    with open(source, "rb") as file, _naming(name):
        return _from_file(file, check_shape)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        with _quiet:
            yield
    except _Refused as refusal:
        raise refusal.args[0] from None
    except MemoryError:
        raise
    except UnidentifiedImageError:
        raise UnreadableImage(f"cannot read {name}: it is damaged, or not in a known image format") from None
    except Image.DecompressionBombError as error:
        count = re.search(r"\d+", str(error))
        raise UnreadableImage(f"cannot read {name}: {_too_large(int(count[0]) if count else 0)}") from None
    except Exception as error:  # Decoders raise many types for a damaged file.
        raise UnreadableImage(f"cannot read {name}: {error or type(error).__name__}") from error


def _too_large(count: int) -> str:
    limit = min(MAX_FILE_PIXELS, 2 * (Image.MAX_IMAGE_PIXELS or MAX_FILE_PIXELS))
    return f"it has {count:,} pixels, and the limit for a file is {limit:,} at any size or pool; save a smaller copy"


def _check(height: int, width: int, check_shape: ShapeCheck) -> None:
    if height * width == 0:
        raise ValueError(f"it is empty, with {height} x {width} pixels")
    if height * width > MAX_FILE_PIXELS:
        raise ValueError(_too_large(height * width))
    try:
        check_shape(height, width)
    except ValueError as error:
        raise _Refused(error) from None


def _open(file: IO[bytes]) -> Any:
    Image.init()
    file.seek(0)
    return Image.open(file, formats=[name for name in Image.ID if name not in _NOT_PICTURES])


def _from_file(file: IO[bytes], check_shape: ShapeCheck) -> Raster:
    is_tiff = file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
    try:
        image = _open(file)
    except UnidentifiedImageError:
        if not is_tiff:
            raise
        return _from_tifffile(file, check_shape)
    _check(image.height, image.width, check_shape)
    tags = getattr(image, "tag_v2", {})
    if tags.get(_PLANAR) == 2 and tags.get(_BITS, (1,))[0] > 8 and tags.get(_COMPRESSION) in (1, 8, 32946):
        return _from_tifffile(file, check_shape)
    if image.mode in ("RGB", "RGBA") and image.tile and re.fullmatch(r"(RGB[AX]?|LA);16[BLN]", _layout(image)):
        return _from_deep_colour(image, file)
    return _from_pillow(image)


def _layout(image: Any) -> str:
    """Pillow's name for the way the file's bytes are laid out."""
    arguments = image.tile[0][3]
    return str(arguments[0] if isinstance(arguments, tuple) and arguments else arguments)


def _with_layout(image: Any, layout: str) -> Any:
    image.tile = [
        tile._replace(args=(layout, *tile.args[1:]) if isinstance(tile.args, tuple) else layout) for tile in image.tile
    ]
    return image


def _from_deep_colour(image: Any, file: IO[bytes]) -> Raster:
    """Pillow keeps the high byte of 16-bit colour; reading in the other byte order gives the low one."""
    bands, order = _layout(image).split(";16")
    if bands == "LA":
        pixels = _copy_pixels(_with_layout(image, "RGBA"), "RGBA").view(">u2")
    else:
        other = "B" if order == "L" or (order == "N" and sys.byteorder == "little") else "L"
        pixels = _copy_pixels(image, image.mode).astype(np.uint16)
        pixels <<= 8
        pixels |= _copy_pixels(_with_layout(_open(file), f"{bands};16{other}"), image.mode)
    return Raster(_upright(_keyed(pixels, image), _orientation(image)), 65535)


def _from_pillow(image: Any) -> Raster:
    image.load()
    if image.mode in ("I", "F") or image.mode.startswith("I;16"):
        tags = getattr(image, "tag_v2", {})
        pixels = _copy_pixels(image, image.mode)
        if image.mode == "I" and tags.get(_BITS) == (32,) and tags.get(339, (1,)) == (1,):
            pixels = pixels.view(np.uint32)  # Pillow has no unsigned mode of this width.
        white = 4095 if tags.get(_BITS) == (12,) else _white_level(pixels)
        pixels = white - pixels if tags.get(_PHOTOMETRIC) == 0 else _keyed(pixels, image)
    else:
        grey = image.mode in ("1", "L", "LA", "La")
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")
        pixels, white = _copy_pixels(image, mode), 255
    return Raster(_upright(pixels, _orientation(image)), white)


def _from_tifffile(file: IO[bytes], check_shape: ShapeCheck) -> Raster:
    """The layouts that Pillow lacks: floating-point colour, and deep colour in separate planes."""
    import tifffile

    file.seek(0)
    with tifffile.TiffFile(file) as tiff:
        if not tiff.pages:
            raise UnidentifiedImageError
        page = tiff.pages.first
        if page.photometric not in (1, 2) or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("this kind of TIFF is not grey or RGB; read it yourself and pass the array")
        _check(page.imagelength, page.imagewidth, check_shape)
        pixels = page.asarray()
        pixels = np.moveaxis(pixels, 0, 2) if page.axes == "SYX" else np.atleast_3d(pixels)
        return Raster(_upright(pixels, page.tags.valueof(_ORIENTATION)), _white_level(pixels))


def _white_level(pixels: NDArray[Any]) -> float:
    """Floating-point and signed files state no scale, so take the usual one that holds their values."""
    if pixels.dtype.kind == "u":
        return int(np.iinfo(pixels.dtype).max)
    low, high = pixels.min(), pixels.max()
    for white in (1, 255, 65535) if pixels.dtype.kind == "f" else (65535,):
        if low >= 0 and high <= white:
            return white
    raise ValueError(f"its values run from {low} to {high}; read it yourself and pass the array with data_range")


def _copy_pixels(image: Any, mode: str) -> NDArray[Any]:
    image.load()
    width, height = image.size
    step, pixels = max(1, STRIP // width), None
    for top in range(0, height, step):
        strip = image.crop((0, top, width, min(top + step, height)))
        values = np.atleast_3d(np.asarray(strip if strip.mode == mode else strip.convert(mode)))
        if pixels is None:
            pixels = np.empty((height, *values.shape[1:]), values.dtype)
        pixels[top : top + step] = values
    assert pixels is not None
    return pixels


def _keyed(pixels: NDArray[Any], image: Any) -> NDArray[Any]:
    """Whiten the one colour that a 16-bit PNG may declare transparent."""
    if "transparency" in image.info:
        pixels[(pixels == image.info["transparency"]).all(axis=2)] = 65535
    return pixels


def _orientation(image: Any) -> object:
    """Ask after loading: Pillow turns a TIFF itself, and then drops the tag."""
    try:
        return image.getexif().get(_ORIENTATION)
    except Exception:  # Damaged metadata does not spoil the picture.
        return None


def _upright(pixels: NDArray[Any], orientation: object) -> NDArray[Any]:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.transpose(1, 0, 2)
    return pixels[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]

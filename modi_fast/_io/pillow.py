"""Rasters from Pillow's images, at the depth at which they were saved."""

import re
import sys
from dataclasses import replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from modi_fast._io.profiles import convert_cmyk
from modi_fast._io.raster import (
    NO_DATA,
    ORIENTATION,
    STRIP,
    Raster,
    Request,
    from_bands,
    missing_pixels,
    upright,
    usual_white,
)

# Just under the size that Pillow itself refuses
MAX_FILE_PIXELS = 175_000_000
# The further frames of these are previews or layers.
_PARTS = {"MPO", "PSD"}
# Pillow would start Ghostscript for EPS, and cannot decode the others.
_NOT_PICTURES = {"EPS", "WMF", "MPEG", "HDF5", "BUFR", "GRIB"}
_BITS, _PHOTOMETRIC, _SAMPLE_FORMAT = 258, 262, 339


def open_image(file: IO[bytes]) -> Any:
    Image.init()
    file.seek(0)
    return Image.open(file, formats=[name for name in Image.ID if name not in _NOT_PICTURES])


def most_pixels() -> int:
    return min(MAX_FILE_PIXELS, 2 * (Image.MAX_IMAGE_PIXELS or MAX_FILE_PIXELS))


def too_large(count: int) -> str:
    limit = most_pixels()
    return f"it has {count:,} pixels, and the limit for a file is {limit:,} at any size or pool; save a smaller copy"


def check_size(height: int, width: int, request: Request) -> None:
    if height * width > MAX_FILE_PIXELS:
        raise ValueError(too_large(height * width))
    request.check(height, width)


def _seek(image: Any, request: Request) -> list[str]:
    """Go to the frame that is asked for. Counting a GIF's frames would read them all."""
    if request.frame:
        image.seek(request.choose_frame(getattr(image, "n_frames", 1))[0])
        return []
    return request.choose_frame(1 + (image.format not in _PARTS and getattr(image, "is_animated", False)))[1]


def from_opened(image: Any, file: IO[bytes], request: Request, page: int | None = None) -> Raster:
    """The frame that is asked for, or a TIFF's `page`."""
    mistakes = _seek(image, request) if page is None else image.seek(page) or []
    check_size(image.height, image.width, request)
    if image.mode in ("RGB", "RGBA") and image.tile and re.fullmatch(r"(RGB[AX]?|LA);16[BLN]", _layout(image)):
        return replace(_from_deep_colour(image, file), mistakes=mistakes)
    return replace(from_image(image, request.icc), mistakes=mistakes)


def from_callers_image(image: Any, request: Request) -> Raster:
    """It is read at its own frame unless another is asked for, and is left there."""
    own = image.tell()
    try:
        if request.frame == 0 != own:
            image.seek(0)
        mistakes = _seek(image, request) if request.frame or not own else []
        check_size(image.height, image.width, request)
        is_turned = image.format == "JXL" and not getattr(image, "jpeg", False)
        return replace(from_image(image, request.icc, 1 if is_turned else None), mistakes=mistakes)
    finally:
        if image.tell() != own:
            image.seek(own)


def from_image(image: Any, icc: bool, orientation: object = None) -> Raster:
    """The `orientation` is that of its Exif, unless it is given."""
    image.load()
    orientation = orientation or orientation_of(image)
    profile = image.info.get("icc_profile")
    if image.mode in ("I", "F") or image.mode.startswith("I;16"):
        tags = getattr(image, "tag_v2", {})
        pixels = _copy_pixels(image, image.mode)
        if image.mode == "I" and tags.get(_BITS) == (32,) and tags.get(_SAMPLE_FORMAT, (1,)) == (1,):
            pixels = pixels.view(np.uint32)  # Pillow has no unsigned mode of this width.
        white = int(np.iinfo(pixels.dtype).max) if pixels.dtype.kind == "u" else None
        white = 4095 if tags.get(_BITS) == (12,) else white
        missing = missing_pixels(upright(pixels, orientation), tags.get(NO_DATA))
        if tags.get(_PHOTOMETRIC) == 0:
            pixels = (white or usual_white(pixels)) - pixels
        return replace(from_bands(_keyed(pixels, image), white, orientation, profile), missing=missing)
    if icc and image.mode == "CMYK" and profile and (converted := convert_cmyk(image, profile)):
        return Raster(upright(_copy_pixels(converted, "RGB"), orientation), 255)
    mode = ("L" if image.mode in ("1", "L", "LA", "La") else "RGB") + "A" * image.has_transparency_data
    return from_bands(_copy_pixels(image, mode), 255, orientation, None if image.mode == "LAB" else profile)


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
    """Pillow keeps the high byte of 16-bit colour; reading in the other byte order gives the low one.

    This serves PNG, and the TIFF compressions for which tifffile has no codec.
    """
    bands, order = _layout(image).split(";16")
    if bands == "LA":
        pixels = _copy_pixels(_with_layout(image, "RGBA"), "RGBA").view(">u2")
    else:
        other = "B" if order == "L" or (order == "N" and sys.byteorder == "little") else "L"
        pixels = _copy_pixels(image, image.mode).astype(np.uint16)
        pixels <<= 8
        (again := open_image(file)).seek(image.tell())
        pixels |= _copy_pixels(_with_layout(again, f"{bands};16{other}"), image.mode)
    return from_bands(_keyed(pixels, image), 65535, orientation_of(image), image.info.get("icc_profile"))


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
    """Add opacity for the one colour that a 16-bit PNG may declare transparent."""
    if "transparency" not in image.info or pixels.shape[2] % 2 == 0:
        return pixels
    is_seen = (pixels != image.info["transparency"]).any(axis=2, keepdims=True)
    return np.concatenate([pixels, is_seen * np.uint16(65535)], axis=2)


def orientation_of(image: Any) -> object:
    """Ask after loading: Pillow turns a TIFF itself, and then drops the tag."""
    try:
        return image.getexif().get(ORIENTATION)
    except Exception:  # Damaged metadata does not spoil the picture.
        return None

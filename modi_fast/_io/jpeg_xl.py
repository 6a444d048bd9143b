"""JPEG XL, as libjxl decodes it: the codestream says how it is turned, whatever its Exif says."""

import re
from dataclasses import replace
from typing import IO

import numpy as np

from modi_fast._io.pillow import check_size, from_image, open_image
from modi_fast._io.raster import NEEDS_FORMATS, Raster, Request, from_bands

_CODESTREAM = re.compile(rb"(?:^|jxlc|jxlp[\0\x80]\0\0\0)\xff\x0a(.{1,32})", re.DOTALL)


def from_jpeg_xl(file: IO[bytes], request: Request) -> Raster:
    file.seek(0)
    orientation, is_animated = _metadata(data := file.read())
    if is_animated:
        return _from_animation(data, request)
    image = open_image(file)
    request.choose_frame(1)
    check_size(image.height, image.width, request)
    # The plugin turns the picture itself, except where it rebuilds a JPEG.
    return from_image(image, request.icc, orientation if getattr(image, "jpeg", False) else 1)


def _from_animation(data: bytes, request: Request) -> Raster:
    """Pillow's plugin knows no frames."""
    try:
        from imagecodecs import jpegxl_decode
    except ImportError:
        raise ValueError(f"animated JPEG XL {NEEDS_FORMATS} imagecodecs") from None
    frames = jpegxl_decode(data, index=None if request.frame else 0)
    frame, mistakes = request.choose_frame(len(frames) if request.frame else 2)
    pixels = np.atleast_3d(frames[frame] if request.frame else frames)
    check_size(pixels.shape[0], pixels.shape[1], request)
    white = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1
    return replace(from_bands(pixels, white, 1), mistakes=mistakes)


def _metadata(data: bytes) -> tuple[int, bool]:
    """The orientation and whether it is animated, from the first fields of ISO/IEC 18181-1."""
    found = _CODESTREAM.search(data)
    stream = int.from_bytes(found[1], "little") if found else 0

    def take(bits: int) -> int:
        nonlocal stream
        stream, value = divmod(stream, 1 << bits)
        return value

    def skip_size() -> None:
        is_small = take(1)
        take(5 if is_small else (9, 13, 18, 30)[take(2)])
        if not take(3):
            take(5 if is_small else (9, 13, 18, 30)[take(2)])

    skip_size()
    if take(1) or not take(1):
        return 1, False
    orientation = 1 + take(3)
    if take(1):
        skip_size()
    return orientation, not take(1) and bool(take(1))  # A preview's header would come first.

"""JPEG files: reduced by the decoder where that is asked for or needed, and read without their end marker."""

import io
import math
import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image, UnidentifiedImageError
from PIL.JpegImagePlugin import JpegImageFile

from modi_fast._base.process_state import quiet
from modi_fast._io.pillow import from_image, most_pixels, orientation_of, too_large
from modi_fast._io.raster import Raster, Request, upright

START, END = b"\xff\xd8\xff", b"\xff\xd9"
# The decoder divides the sides by these.
FACTORS = (1, 2, 4, 8)
# A file may have this many times the usual limit of pixels. A progressive one is held whole, at 6 bytes a pixel.
OVERSIZE, PROGRESSIVE_OVERSIZE = 4.0, 1.2

_MARKER = re.compile(rb"\xff([^\0\xff])")
_SEQUENTIAL, _PROGRESSIVE = b"\xc0\xc1\xc3\xc9", b"\xc2\xca"
_SCAN, _INTERVAL, _RESTARTS = 0xDA, 0xDD, range(0xD0, 0xD8)


def from_jpeg(file: IO[bytes], request: Request) -> Raster:
    """Further pictures in the file are previews or depth maps, and are no frames unless one is asked for."""
    try:
        return _decode(file, request)
    except OSError:
        file.seek(0)
        data = file.read().removesuffix(b"\xff")
        with suppress(OSError, ValueError, LookupError, struct.error):
            if _has_every_scan(data):
                # The decoder makes up whatever is missing. If nothing is, no bytes before the end marker can matter.
                first, second = (
                    _decode(io.BytesIO(data + more + END), request) for more in (b"", b"\xa5\x3c\x96" * 400)
                )
                if np.array_equal(first.pixels, second.pixels):
                    return first
        raise


def count_pixels(path: Path) -> int:
    """From its header, or 0 if it is no JPEG file."""
    with suppress(OSError, ValueError, SyntaxError), quiet(r"PIL\."):
        if path.is_file():
            with JpegImageFile(path) as image:
                return image.width * image.height
    return 0


def _decode(file: IO[bytes], request: Request) -> Raster:
    file.seek(0)
    try:
        image: Any = Image.open(file) if request.frame else JpegImageFile(file)
    except SyntaxError:
        raise UnidentifiedImageError from None
    if request.frame:
        image.seek(request.choose_frame(getattr(image, "n_frames", 1))[0])
    width, height = image.size
    allowed, limit = request.check(height, width), most_pixels()
    if height * width > limit * (PROGRESSIVE_OVERSIZE if image.info.get("progressive") else OVERSIZE):
        raise ValueError(too_large(height * width))
    factor = max(each for each in FACTORS if each <= max(allowed, 1 + (height * width > limit)))
    if factor > 1:
        image.draft(None, (max(width // factor, 1), max(height // factor, 1)))
    raster = _in_place(image) or from_image(image, request.icc)
    if image.size == (width, height):
        return raster
    sides = (width, height) if orientation_of(image) in (5, 6, 7, 8) else (height, width)
    return replace(raster, reduced=(image.decoderconfig[0], *sides))


def _in_place(image: Any) -> Raster | None:
    """Let Pillow decode into an array. Copying the pixels out of its own memory would take as long as decoding."""
    if image.mode not in ("RGB", "L") or not image.tile:
        return None
    mode, channels = ("RGBX", 3) if image.mode == "RGB" else ("L", 1)
    pixels = np.zeros((image.height, image.width, len(mode)), np.uint8)
    image.im = shared = Image.frombuffer(mode, image.size, pixels, "raw", mode, 0, 1).im
    image.load()
    if image.im is not shared:  # Older versions take memory of their own.
        return None
    return Raster(upright(pixels[..., :channels], orientation_of(image)), 255, None, image.info.get("icc_profile"))


def _has_every_scan(data: bytes) -> bool:
    """Whether the scans bring every coefficient to its last bit, and the last scan has all its restart markers."""
    place, interval, restarts, needed = 2, 0, 0, 0
    lacking: set[tuple[int, int]] = {(-1, 0)}
    while found := _MARKER.search(data, place):
        kind, place = found[1][0], found.end()
        if kind in _RESTARTS:
            restarts += 1
            continue
        length = struct.unpack_from(">H", data, place)[0]
        body, place = data[place + 2 : place + length], place + length
        if kind in _SEQUENTIAL + _PROGRESSIVE:
            is_progressive, sides = kind in _PROGRESSIVE, struct.unpack_from(">HH", body, 1)[::-1]
            sampling = {body[k]: divmod(body[k + 1], 16) for k in range(6, len(body), 3)}
            lacking = {(component, k) for component in sampling for k in range(64)}
        elif kind == _INTERVAL:
            interval = struct.unpack(">H", body)[0]
        elif kind == _SCAN and (-1, 0) not in lacking:
            components, (first, last, bits) = body[1:-3:2], body[-3:] if is_progressive else (0, 63, 0)
            if bits % 16 == 0:
                lacking -= {(component, k) for component in components for k in range(first, last + 1)}
            own = sampling[components[0]] if len(components) == 1 else (1, 1)
            finest = np.max(list(sampling.values()), axis=0)
            units = math.prod(math.ceil(side * own[k] / (8 * finest[k])) for k, side in enumerate(sides))
            restarts, needed = 0, (units - 1) // interval if interval else 0
    return not lacking and restarts >= needed

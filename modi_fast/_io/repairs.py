"""Files that Pillow refuses although all of their picture is there."""

import io
import struct
import zlib
from typing import IO

import numpy as np

from modi_fast._io.pillow import from_opened, open_image
from modi_fast._io.raster import Raster, ShapeCheck

# Pillow's limit for one inflated chunk
MOST_TEXT = 1 << 20
MOST_PROFILE = 1 << 26
END_OF_JPEG = b"\xff\xd9"


def repaired(file: IO[bytes], check_shape: ShapeCheck, icc: bool) -> Raster | None:
    """None if the file has some other fault."""

    def decode(data: bytes, profile: bytes | None = None) -> Raster:
        image = open_image(copy := io.BytesIO(data))
        check_shape(image.height, image.width)
        image.info.update({"icc_profile": profile} if profile else {})
        return from_opened(image, copy, icc)

    file.seek(0)
    start = file.read(8)
    if start.startswith(b"\x89PNG"):
        return decode(*_without_long_text(start + file.read()))
    if not start.startswith(b"\xff\xd8"):
        return None
    # The decoder makes up whatever is missing. If nothing is, no bytes before the end marker can matter.
    data = start + file.read()
    data = data.removesuffix(b"\xff")
    first, second = (decode(data + filler + END_OF_JPEG) for filler in (b"", b"\xa5\x3c\x96" * 400))
    return first if np.array_equal(first.pixels, second.pixels) else None


def _inflated(data: bytes, most: int) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, most)
    except zlib.error:
        return b""


def _without_long_text(data: bytes) -> tuple[bytes, bytes | None]:
    """A PNG with only the first megabyte of text, which may hold its orientation, and its profile apart."""
    kept, place, room, profile = [data[:8]], 8, MOST_TEXT, None
    while place + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, place)
        chunk, place = data[place : place + length + 12], place + length + 12
        text = chunk[8:-4].partition(b"\0")[2]
        if kind == b"iCCP":
            profile = _inflated(text[1:], MOST_PROFILE)
            continue
        if kind == b"zTXt" or (kind == b"iTXt" and text[:1] == b"\1"):
            length = len(_inflated(text[1:] if kind == b"zTXt" else text[2:].split(b"\0", 2)[-1], MOST_TEXT))
        if kind in (b"tEXt", b"zTXt", b"iTXt"):
            if length >= room:
                continue
            room -= length
        kept.append(chunk)
    return b"".join(kept), profile

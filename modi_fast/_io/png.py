"""PNG files that Pillow refuses for the length of their text."""

import io
import struct
import zlib
from typing import IO

from modi_fast._io.pillow import from_opened, open_image
from modi_fast._io.raster import Raster, Request

# Pillow's limit for one inflated chunk
MOST_TEXT = 1 << 20
MOST_PROFILE = 1 << 26


def from_wordy_png(file: IO[bytes], request: Request) -> Raster:
    file.seek(0)
    data, profile = _without_long_text(file.read())
    image = open_image(copy := io.BytesIO(data))
    image.info.update({"icc_profile": profile} if profile else {})
    return from_opened(image, copy, request)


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

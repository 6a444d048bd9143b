"""Telling the kinds of image apart, and the formats by their first bytes."""

import os
import re
import sys
from typing import Any

TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
HEIF = re.compile(rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", re.DOTALL)
JPEG_XL = re.compile(rb"\xff\x0a|\0\0\0\x0cJXL ")
SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0|qoif\0|8BPS\0|\0\0\0\x0c(jP |JXL) "
    rb"|\xff\x4f\xff\x51|....ftypavi[fs]|P[1-6]\s+(#.*\s)?\d+\s+\d+\s|" + TIFF.pattern + b"|" + HEIF.pattern,
    re.DOTALL,
)
LONGEST_PATH = 4096


def is_path(image: object) -> bool:
    """Bytes may be a path too, or a file's content."""
    if isinstance(image, bytes):
        is_content = b"\0" in image or SIGNATURE.match(image) or JPEG_XL.match(image)
        return 0 < len(image) <= LONGEST_PATH and not is_content
    return isinstance(image, str | os.PathLike)


def is_pillow(image: object) -> bool:
    return "PIL.Image" in sys.modules and isinstance(image, sys.modules["PIL.Image"].Image)


def is_encoded(image: object) -> bool:
    """Whether it is a path, a file's content, an open file or a Pillow image, and so no array."""
    if isinstance(image, memoryview):
        return image.ndim == 1
    is_open = hasattr(image, "read") and not hasattr(image, "__array__")
    return isinstance(image, str | bytes | bytearray | os.PathLike) or is_open or is_pillow(image)


def name_of(image: Any, otherwise: str) -> str:
    if is_path(image):
        return os.fsdecode(image)
    name = getattr(image, "name", None) if hasattr(image, "read") else None
    return name if isinstance(name, str) else otherwise

"""Telling the kinds of image apart, and the formats by their first bytes."""

import io
import os
import re
import sys
import threading
from typing import IO, Any

import numpy as np

from modi_fast._base.checks import is_instance
from modi_fast._io.raster import UnreadableImage

TIFF = re.compile(rb"II[*+]\0|MM\0[*+]")
HEIF = re.compile(rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", re.DOTALL)
JPEG_XL = re.compile(rb"\xff\x0a|\0\0\0\x0cJXL ")
SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|RIFF....WEBP|BM....\0\0\0\0|qoif\0|8BPS\0|\0\0\0\x0c(jP |JXL) "
    rb"|\xff\x4f\xff\x51|....ftypavi[fs]|P[1-6]\s+(#.*\s)?\d+\s+\d+\s|" + TIFF.pattern + b"|" + HEIF.pattern,
    re.DOTALL,
)
LONGEST_PATH = 4096

_lock = threading.Lock()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=lambda: globals().update(_lock=threading.Lock()))


def callers_object() -> threading.Lock:
    """A caller's Pillow image or open file may be listed twice, and has one position for all threads."""
    return _lock


def is_path(image: object) -> bool:
    """Bytes may be a path too, or a file's content."""
    if isinstance(image, bytes):
        is_content = b"\0" in image or SIGNATURE.match(image) or JPEG_XL.match(image)
        return 0 < len(image) <= LONGEST_PATH and not is_content
    return isinstance(image, str | os.PathLike)


def is_pillow(image: object) -> bool:
    return is_instance(image, "PIL.Image", "Image")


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


def resolved(image: Any, name: str) -> Any:
    """An open file as its content, and an .npy file as its array. Anything else stays as it is."""
    if type(image) is np.ndarray or not is_encoded(image) or is_pillow(image):
        return image
    if is_path(image):
        if not os.path.isfile(image):
            return image
        with open(image, "rb") as file:
            array = _array_in(file, name)
    else:
        image = _content(image, name) if hasattr(image, "read") else image
        array = _array_in(io.BytesIO(image), name)
    return image if array is None else array


def _array_in(file: IO[bytes], name: str) -> Any:
    if file.read(6) != np.lib.format.MAGIC_PREFIX:
        return None
    file.seek(0)
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except Exception as error:  # NumPy's parser raises many types.
        raise UnreadableImage(f"cannot read {name} as an array of numbers: {error}") from None


def _content(file: Any, name: str) -> memoryview:
    """All of a file, which is left where it was if it can be."""
    if isinstance(file, io.TextIOBase):
        raise UnreadableImage(f'cannot read {name}: it is open as text; open it with "rb"')
    try:
        with callers_object():
            if not (hasattr(file, "seekable") and file.seekable()):
                return memoryview(bytes(file.read()))
            position = file.tell()
            file.seek(0)
            content = bytes(file.read())
            file.seek(position)
            return memoryview(content)
    except Exception as error:
        raise UnreadableImage(f"cannot read {name}: {str(error) or 'it is closed'}") from error

"""From an image file to a raster, by the decoder that reads it right. Every error names the file and a reason."""

import io
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from PIL import Image, UnidentifiedImageError

from modi_fast._base.process_state import quiet
from modi_fast._io.pillow import from_image, from_opened, open_image
from modi_fast._io.raster import NEEDS_FORMATS, Raster, ShapeCheck, UnreadableImage
from modi_fast._io.repairs import repaired
from modi_fast._io.sources import HEIF, JPEG_XL, TIFF, is_path, is_pillow

# Just under the size that Pillow itself refuses.
MAX_FILE_PIXELS = 175_000_000

FileDecoder = Callable[[IO[bytes], ShapeCheck, bool], Raster]

# A caller's Pillow image or open file may be listed twice, and has one position for all threads.
_callers_object = threading.Lock()
os.register_at_fork(after_in_child=lambda: globals().update(_callers_object=threading.Lock()))


class _Refused(Exception):
    """Carries the caller's objection to a shape past the handler for damage."""


def from_file(file: IO[bytes], check_shape: ShapeCheck, icc: bool) -> Raster:
    file.seek(0)
    start = file.read(32)
    if TIFF.match(start):
        return _from_tiff(file, check_shape, icc)
    _load_plugin(start)
    try:
        return _from_pillow(file, check_shape, icc)
    except (OSError, ValueError):
        with suppress(OSError, ValueError):
            if raster := repaired(file, check_shape, icc):
                return raster
        raise


def decode(source: Any, name: str, check_shape: ShapeCheck, icc: bool, decoder: FileDecoder = from_file) -> Raster:
    """Read anything that `is_encoded`. `check_shape` sees the height and width before decoding."""

    def check(height: int, width: int) -> None:
        if height * width == 0:
            raise ValueError(f"it is empty, with {height} x {width} pixels")
        if height * width > MAX_FILE_PIXELS:
            raise ValueError(_too_large(height * width))
        try:
            check_shape(height, width)
        except ValueError as error:
            raise _Refused(error) from None

    if is_path(source):
        if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
            raise UnreadableImage(f"cannot read {name}: it is not a regular file")
        with open(source, "rb") as file, naming(name):
            return decoder(file, check, icc)
    with naming(name):
        with _callers_object:
            if is_pillow(source):
                check(source.height, source.width)
                return from_image(source, icc)
            content = _content(source) if hasattr(source, "read") else source
        return decoder(io.BytesIO(content), check, icc)


def _content(file: Any) -> bytes:
    """All of a file, which is left where it was if it can be."""
    if isinstance(file, io.TextIOBase):
        raise ValueError('it is open as text; open it with "rb"')
    if not (hasattr(file, "seekable") and file.seekable()):
        return bytes(file.read())
    position = file.tell()
    file.seek(0)
    content = bytes(file.read())
    file.seek(position)
    return content


@contextmanager
def naming(name: str) -> Iterator[None]:
    try:
        # Pillow warns about large images, for which we have our own limit, and about odd metadata.
        with quiet(r"PIL\."):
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
        reason = str(error).strip() or f"it is damaged or closed ({type(error).__name__})"
        raise UnreadableImage(f"cannot read {name}: {reason}") from error


def _too_large(count: int) -> str:
    limit = min(MAX_FILE_PIXELS, 2 * (Image.MAX_IMAGE_PIXELS or MAX_FILE_PIXELS))
    return f"it has {count:,} pixels, and the limit for a file is {limit:,} at any size or pool; save a smaller copy"


def _load_plugin(start: bytes) -> None:
    try:
        if HEIF.match(start) and b"avif" not in start:
            kind, package = "HEIC", "pillow-heif"
            if "HEIF" not in Image.OPEN:
                from pillow_heif import register_heif_opener

                register_heif_opener()
        elif JPEG_XL.match(start):
            kind, package = "JPEG XL", "pillow-jxl-plugin"
            import pillow_jxl  # noqa: F401 (it registers itself)
    except ImportError:
        raise ValueError(f"{kind} {NEEDS_FORMATS} {package}") from None


def _from_pillow(file: IO[bytes], check_shape: ShapeCheck, icc: bool) -> Raster:
    image = open_image(file)
    check_shape(image.height, image.width)
    return from_opened(image, file, icc)


def _from_tiff(file: IO[bytes], check_shape: ShapeCheck, icc: bool) -> Raster:
    from modi_fast._io.tiff import NoCodec, from_tiff

    try:
        raster = from_tiff(file, check_shape, always=False)
    except NoCodec as missing:
        if missing.pillow_is_right:
            with suppress(OSError):
                return _from_pillow(file, check_shape, icc)
        raise
    try:
        return raster or _from_pillow(file, check_shape, icc)
    except OSError:
        raster = from_tiff(file, check_shape, always=True)
        assert raster is not None
        return raster

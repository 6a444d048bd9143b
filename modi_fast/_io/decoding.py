"""From an image file to a raster, by the decoder that reads it right. Every error names the file and a reason."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from PIL import Image, UnidentifiedImageError

from modi_fast._base.process_state import quiet
from modi_fast._io import jpeg
from modi_fast._io.jpeg_xl import from_jpeg_xl
from modi_fast._io.mistakes import WIDE_GAMUT
from modi_fast._io.pillow import from_callers_image, from_opened, open_image, too_large
from modi_fast._io.png import from_wordy_png
from modi_fast._io.raster import NEEDS_FORMATS, Raster, Request, UnreadableImage
from modi_fast._io.sources import HEIF, JPEG_XL, TIFF, callers_object, is_path, is_pillow

FileDecoder = Callable[[IO[bytes], Request], Raster]

_HEADER = 4096
# The code points of ITU-T H.273 for the primaries and the transfer, in HEIF, AVIF or PNG, and those that mean sRGB
_COLOUR_CODES = re.compile(rb"(....ftyp.*?colrnclx|\x89PNG.*?\0\0\0\x04cICP)(....)", re.DOTALL)
_SRGB = re.compile(rb"\0?[\x01\x02\x05\x06]\0?[\x01\x02\x06\x0d]")


class _Refused(Exception):
    """Carries the caller's objection to a shape past the handler for damage."""


def from_file(file: IO[bytes], request: Request) -> Raster:
    file.seek(0)
    start = file.read(_HEADER)
    if TIFF.match(start):
        from modi_fast._io.tiff import from_tiff

        return from_tiff(file, request)
    if start.startswith(jpeg.START):
        return jpeg.from_jpeg(file, request)
    _load_plugin(start[:32])
    if JPEG_XL.match(start):
        return from_jpeg_xl(file, request)
    try:
        raster = from_opened(open_image(file), file, request)
    except (OSError, ValueError):
        with suppress(OSError, ValueError):
            if start.startswith(b"\x89PNG"):
                return from_wordy_png(file, request)
        raise
    if request.icc and not raster.profile and (codes := _COLOUR_CODES.match(start)) and not _SRGB.match(codes[2]):
        raster.mistakes.append(WIDE_GAMUT)
    return raster


def decode(source: Any, name: str, request: Request, decoder: FileDecoder = from_file) -> Raster:
    """Read a path, a file's content or a Pillow image."""

    def check(height: int, width: int) -> int:
        if height * width == 0:
            raise ValueError(f"it is empty, with {height} x {width} pixels")
        try:
            return request.check(height, width)
        except ValueError as error:
            raise _Refused(error) from None

    checked = request._replace(check=check)
    if is_path(source):
        if os.path.exists(source) and not (os.path.isfile(source) or os.path.isdir(source)):
            raise UnreadableImage(f"cannot read {name}: it is not a regular file")
        with open(os.fsdecode(source), "rb") as file, naming(name):
            return decoder(file, checked)
    with naming(name):
        if not is_pillow(source):
            return decoder(io.BytesIO(source), checked)
        with callers_object():
            return from_callers_image(source, checked)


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
        raise UnreadableImage(f"cannot read {name}: {too_large(int(count[0]) if count else 0)}") from None
    except Exception as error:  # Decoders raise many types for a damaged file.
        reason = str(error).strip() or f"it is damaged or closed ({type(error).__name__})"
        raise UnreadableImage(f"cannot read {name}: {reason}") from error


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

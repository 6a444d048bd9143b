"""Find the image files in a folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from modi_fast._base.types import PathLike

_SIGNATURE = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|II[*+]\0|MM\0[*+]|RIFF....WEBP|BM....\0\0\0\0|qoif\0|8BPS\0"
    rb"|\0\0\0\x0cjP  |\xff\x4f\xff\x51|....ftyp(avi[fs]|hei[cx]|mif1)|P[1-6]\s+(#.*\s)?\d+\s+\d+\s",
    re.DOTALL,
)
# A file with such a name and other content is reported as damaged, not passed over.
_SUFFIX = re.compile(r"\.(jpe?g|jfif|png|gif|tiff?|webp|bmp|avif|hei[cf]|jp2|p[bgpn]m|tga|pcx|qoi)", re.IGNORECASE)


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "@eaDir", "$RECYCLE.BIN")


def has_image_suffix(name: str) -> bool:
    return _SUFFIX.fullmatch(os.path.splitext(name)[1]) is not None


def _is_image(path: Path) -> bool:
    if has_image_suffix(path.name):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURE.match(file.read(256)) is not None


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    real = folder.resolve()
    if real in above:  # a link back to a parent
        return
    for name in sorted(os.listdir(folder), key=os.fsencode):
        path = folder / name
        if is_hidden(name):
            continue
        if path.is_dir():
            yield from _walk(path, above | {real})
        elif _is_image(path):
            yield path


def find_images(folder: PathLike) -> list[Path]:
    """The images in a folder and below it, ordered by the bytes of their names."""
    paths = list(_walk(Path(folder), frozenset()))
    if not paths:
        raise ValueError(f"there are no images in {os.fspath(folder)}")
    return paths

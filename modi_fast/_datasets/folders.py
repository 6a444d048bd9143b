"""Find the image files in a folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from modi_fast._base.checks import some_of, warn
from modi_fast._base.types import PathLike
from modi_fast._io.sources import SIGNATURE

# A file with such a name and other content is reported as damaged, not passed over.
_SUFFIX = re.compile(r"\.(jpe?g|jfif|png|gif|tiff?|webp|bmp|avif|hei[cf]|jp2|jxl|p[bgpn]m|tga|pcx|qoi)", re.IGNORECASE)
# Unless its content is of a known format, such a file is left out with a warning.
_OTHER_SUFFIX = re.compile(
    r"\.(svgz?|eps|[ew]mf|ico|icns|cur|ps[db]|xcf|exr|hdr|p[fa]m|dds|dib|sgi|rgba?|ras|x[bp]m|jxr|wdp|bpg|flif|jls|dcm|fits?"
    r"|jpe|jif|jp[xf]|j2[kc]|apng|mpo|hif|heics|avifs|btf|raw|dng|cr[w23]|nef|nrw|arw|sr[f2w]|raf|orf|rw2|pef|x3f)",
    re.IGNORECASE,
)
_SPLIT = re.compile(
    r"(.+[ _-])?(train(ing|val)?|test(ing)?|val(id(ation)?)?|dev|eval(uation)?|holdout)[ _-]?(set|data|images|\d*)",
    re.IGNORECASE,
)


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "@eaDir", "$RECYCLE.BIN")


def is_split(name: str) -> bool:
    """Whether a folder is named as a part of a data set is."""
    return _SPLIT.fullmatch(name) is not None


def has_image_suffix(name: str) -> bool:
    return _SUFFIX.fullmatch(os.path.splitext(name)[1]) is not None


def _is_image(path: Path) -> bool:
    if has_image_suffix(path.name):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.match(file.read(256)) is not None


def _walk(folder: Path, above: frozenset[Path], others: list[str], errors: list[str]) -> Iterator[Path]:
    real = folder.resolve()
    if real in above:  # a link back to a parent
        return
    for name in sorted(os.listdir(folder), key=os.fsencode):
        path = folder / name
        if is_hidden(name):
            continue
        try:
            if path.is_dir():
                yield from _walk(path, above | {real}, others, errors)
            elif _is_image(path):
                yield path
            elif _OTHER_SUFFIX.fullmatch(path.suffix):
                others.append(str(path))
        except OSError as error:
            errors.append(f"cannot read {path}: {error.strerror}")


def find_images(folder: PathLike, skip_damaged: bool = False) -> list[Path]:
    """The images in a folder and below it, ordered by the bytes of their names."""
    others, errors = list[str](), list[str]()
    paths = list(_walk(Path(folder), frozenset(), others, errors))
    if errors and not skip_damaged:
        raise OSError(f"{some_of(errors)}. --skip-damaged leaves out what cannot be read")
    for error in errors:
        warn(f"skipped: {error}")
    if others:
        warn(f"{len(others)} file(s) in a format that is not read are left out: {some_of(others)}")
    if not paths:
        raise ValueError(f"there are no images in {os.fspath(folder)}")
    return paths

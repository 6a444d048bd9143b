"""Find the image files in a folder."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

from modi_fast._base.checks import some_of, warn
from modi_fast._base.types import PathLike
from modi_fast._io.sources import SIGNATURE, TIFF

# A file with such a name and other content is reported as damaged, not passed over.
_SUFFIX = re.compile(r"\.(jpe?g|jfif|png|gif|tiff?|webp|bmp|avif|hei[cf]|jp2|jxl|p[bgpn]m|tga|pcx|qoi)", re.IGNORECASE)
# Unless its content is of a known format, such a file is left out with a warning.
_OTHER_SUFFIX = re.compile(
    r"\.(svgz?|eps|[ew]mf|ico|icns|cur|ps[db]|xcf|exr|hdr|p[fa]m|dds|dib|sgi|rgba?|ras|x[bp]m|jxr|wdp|bpg|flif|jls|dcm|fits?"
    r"|jpe|jif|jp[xf]|j2[kc]|apng|mpo|hif|heics|avifs|btf)",
    re.IGNORECASE,
)
# So is a camera's raw file, which may be a TIFF that begins with a thumbnail.
_RAW_SUFFIX = re.compile(
    r"\.(raw|dng|cr[w23]|nef|nrw|arw|sr[f2w]|raf|orf|rw[2l]|pef|x3f|3fr|fff|iiq|erf|mef|mos|mrw|kdc|dcr|k25|gpr)",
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
        start = file.read(256)
    return SIGNATURE.match(start) is not None and not (TIFF.match(start) and _RAW_SUFFIX.fullmatch(path.suffix))


def _walk(
    folder: Path, above: frozenset[Path], skips: Callable[[Path], bool], others: list[str], errors: list[str]
) -> Iterator[Path]:
    real = folder.resolve()
    if real in above:  # a link back to a parent
        return
    for name in sorted(os.listdir(folder), key=os.fsencode):
        path = folder / name
        if is_hidden(name) or skips(path):
            continue
        try:
            if path.is_dir():
                yield from _walk(path, above | {real}, skips, others, errors)
            elif _is_image(path):
                yield path
            elif _OTHER_SUFFIX.fullmatch(path.suffix) or _RAW_SUFFIX.fullmatch(path.suffix):
                others.append(str(path))
        except OSError as error:
            errors.append(f"cannot read {path}: {error.strerror}")


def find_images(folder: PathLike, skip_damaged: bool = False, exclude: Sequence[str] = ()) -> list[Path]:
    """The images in a folder and below it, ordered by the bytes of their names.

    A pattern in `exclude` is matched against the name of each file and folder, and its path from `folder` or from here.
    """
    patterns = [Path(pattern).as_posix() for pattern in exclude]

    def is_excluded(path: Path) -> bool:
        return any(
            fnmatch(str(form), each) for each in patterns for form in (path.name, path.relative_to(folder), path)
        )

    others, errors = list[str](), list[str]()
    paths = list(_walk(Path(folder), frozenset(), is_excluded, others, errors))
    if errors and not skip_damaged:
        raise OSError(f"{some_of(errors)}. --skip-damaged leaves out what cannot be read")
    for error in errors:
        warn(f"skipped: {error}")
    if others:
        warn(f"{len(others)} file(s) in a format that is not read are left out: {some_of(others)}")
    if not paths:
        raise ValueError(f"there are no images in {os.fspath(folder)}")
    return paths


def are_linked(first: Path, second: Path) -> bool:
    """Whether these are two names of one file."""
    try:
        return os.path.abspath(first) != os.path.abspath(second) and first.samefile(second)
    except OSError:
        return False

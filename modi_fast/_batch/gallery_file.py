"""A gallery as plain arrays, and as a file of them. docs/search.md gives the format."""

import json
import os
import zipfile
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.files import WholeFile, write_npz
from modi_fast._base.options import OPTION_NAMES, Options
from modi_fast._base.types import PathLike
from modi_fast._batch import embedding
from modi_fast._batch.collection import Collection
from modi_fast._batch.contents import Contents
from modi_fast._batch.preparing import Prepared
from modi_fast._images.features import precision
from modi_fast._images.loading import Reading
from modi_fast._images.mistakes import Extents

VERSION = 1
_FORMAT = "modi-fast gallery"
_DIGEST = 32


class _Refused(ValueError):
    """A sound file that is no gallery of this release."""


def is_archive(path: PathLike) -> bool:
    """Whether it begins as a gallery does, and as no image does."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PK\x03\x04"


def _plain(label: object) -> object:
    if isinstance(label, np.bool_ | np.number):
        return label.item()
    raise ValueError(f"only numbers, text and None can be stored as labels, got {label!r}")


def to_arrays(contents: Contents) -> dict[str, NDArray[Any]]:
    prepared, labels = contents.prepared, contents.labels
    header = {
        "format": _FORMAT,
        "version": VERSION,
        "options": asdict(prepared.options),
        "reading": asdict(contents.reading),
        "extents": contents.extents,
        "embedding": embedding.REVISION,
        "origin": contents.origin,
        "names": prepared.names,
        "labels": labels.tolist() if labels is not None and labels.dtype.hasobject else None,
    }
    arrays = {
        "header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
        "digests": np.frombuffer(b"".join(prepared.digests), np.uint8).reshape(-1, _DIGEST),
        "labels": labels if header["labels"] is None else None,
        "stamps": contents.stamps,
    }
    return {name: array for name, array in arrays.items() if array is not None} | prepared.images.arrays


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> Contents:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
    if header.get("format") != _FORMAT:
        raise _Refused("is not a modi-fast gallery, or is damaged")
    if header["version"] != VERSION:
        raise _Refused(f"has format version {header['version']}, and this release reads version {VERSION}")
    if unknown := set(header["options"]) - set(OPTION_NAMES):
        raise _Refused(f"has options that this release lacks: {', '.join(sorted(unknown))}")
    options, names = Options.checked(header["options"]), header["names"]
    kept = ["shapes", "weights", "totals", "masses", "colours"]
    kept += ["embedding"] if header["embedding"] == embedding.REVISION and "embedding" in arrays else []
    images, digests = Collection({name: arrays[name] for name in kept}), arrays["digests"].tobytes()
    images.check(len(names), precision(options))
    labels = arrays.get("labels") if header["labels"] is None else np.fromiter(header["labels"], object)
    stamps = arrays.get("stamps")
    if {len(digests) / _DIGEST, *(len(each) for each in (labels, stamps) if each is not None)} != {len(names)}:
        raise ValueError("its arrays differ in their number of images")
    return Contents(
        Prepared(options, images, names, [digests[k : k + _DIGEST] for k in range(0, len(digests), _DIGEST)]),
        labels,
        Reading(**header["reading"] | {"background": tuple(header["reading"]["background"])}),
        Extents(*map(tuple, header["extents"])),
        header["origin"],
        stamps,
    )


def save(contents: Contents, destination: WholeFile) -> None:
    embedding.embedded(contents.prepared.images, contents.prepared.options)
    arrays = to_arrays(contents)
    with destination.open() as file:
        write_npz(file, arrays, f"{len(arrays)} arrays")


def _members(archive: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    """Each is read to its end, where its checksum is tested. The archive's own list has none, hence the count."""
    arrays = {}
    for name in archive.namelist():
        with archive.open(name) as member:
            arrays[name.removesuffix(".npy")] = np.lib.format.read_array(member, allow_pickle=False)
            if member.read(1):
                raise ValueError(f"{name} is longer than its shape")
    if archive.comment not in (b"", f"{len(arrays)} arrays".encode()):
        raise ValueError("its list of arrays is incomplete")
    return arrays


def load(path: PathLike) -> Contents:
    with open(os.fspath(path), "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise _Refused("is not a modi-fast gallery, or is damaged")
            with zipfile.ZipFile(file) as archive:
                return from_arrays(_members(archive))
        except _Refused as error:
            raise ValueError(f"{file.name} {error}") from None
        except Exception as error:  # zipfile, NumPy's parser and json each have their own.
            reason = str(error) or type(error).__name__
            raise ValueError(f"the gallery {file.name} is damaged ({reason}); build it again") from None

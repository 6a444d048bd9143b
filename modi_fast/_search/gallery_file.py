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
from modi_fast._batch.collection import Collection
from modi_fast._io.mistakes import Extents
from modi_fast._io.reading import Reading
from modi_fast._search import embedding

VERSION = 2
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


def to_arrays(items: Collection) -> dict[str, NDArray[Any]]:
    labels = items.labels
    header = {
        "format": _FORMAT,
        "version": VERSION,
        "options": items.options.as_stored(),
        "reading": asdict(items.reading),
        "extents": items.extents,
        "embedding": embedding.REVISION,
        "origin": items.origin,
        "names": items.names,
        "labels": labels.tolist() if labels is not None and labels.dtype.hasobject else None,
    }
    arrays = {
        "header": np.frombuffer(json.dumps(header, default=_plain).encode(), np.uint8),
        "digests": np.frombuffer(b"".join(items.digests), np.uint8).reshape(-1, _DIGEST),
        "labels": labels if header["labels"] is None else None,
    }
    return {name: array for name, array in arrays.items() if array is not None} | items.arrays


def from_arrays(arrays: Mapping[str, NDArray[Any]]) -> Collection:
    header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
    if header.get("format") != _FORMAT:
        raise _Refused("is not a modi-fast gallery, or is damaged")
    if header["version"] not in range(1, VERSION + 1):
        raise _Refused(f"has format version {header['version']}, and this release reads up to {VERSION}")
    if unknown := set(header["options"]) - set(OPTION_NAMES):
        raise _Refused(f"has options that this release lacks: {', '.join(sorted(unknown))}")
    kept = ["shapes", "weights", "totals", "masses", "colours"]
    optional = ["positions", "stamps", *["embedding"] * (header["embedding"] == embedding.REVISION)]
    digests = arrays["digests"].tobytes()
    items = Collection(
        Options.stored(header["options"]),
        {name: arrays[name] for name in kept + [name for name in optional if name in arrays]},
        header["names"],
        [digests[k : k + _DIGEST] for k in range(0, len(digests), _DIGEST)],
        arrays.get("labels") if header["labels"] is None else np.fromiter(header["labels"], object),
        _reading(header["reading"] | {"background": tuple(header["reading"]["background"])}),
        Extents(*map(tuple, header["extents"])),
        header["origin"],
    )
    items.check()
    if {len(digests) / _DIGEST, len(items if items.labels is None else items.labels)} != {len(items)}:
        raise ValueError("its arrays differ in their number of images")
    return items


def _reading(stored: dict[str, Any]) -> Reading:
    if stored.get("as_version_1"):
        from modi_fast._legacy.version_1 import EstimatorReading

        return EstimatorReading(**stored)
    return Reading(**{name: value for name, value in stored.items() if name in vars(Reading())})


def save(items: Collection, destination: WholeFile) -> None:
    embedding.embedding(items)
    arrays = to_arrays(items)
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


def load(path: PathLike) -> Collection:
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

"""The index of a folder: a collection that knows which of its files have changed."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.checks import warn
from modi_fast._batch.collection import Collection
from modi_fast._datasets.dataset import Labelling, NoLabels, label
from modi_fast._datasets.reader import Reader
from modi_fast._search import gallery_file
from modi_fast._search.embedding import embedding


def earlier_index(path: Path) -> Collection | None:
    """No file is replaced that is not an index."""
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        earlier = gallery_file.load(path)
    except ValueError as error:
        raise ValueError(f"{error}. It was left as it is; delete it, or name another file") from None
    if earlier.origin is None:
        raise ValueError(
            f"{path} is a gallery that was not made from a folder. It was left as it is; name another file"
        )
    return earlier


def updated(
    earlier: Collection | None, is_current: bool, folder: Path, how: Labelling, reader: Reader
) -> tuple[Collection, int, int]:
    """The folder's index, and the numbers of images read and dropped. `earlier` is kept if it `is_current`."""
    (paths,) = reader.find([folder])
    names = [path.relative_to(folder).as_posix() for path in paths]
    # Taken first, so that a file that changes while it is read counts as changed next time
    stamps = [_stamp(path) for path in paths]
    if earlier is not None and earlier.origin is not None and how == Labelling():
        how = Labelling(**earlier.origin["labelling"])
        how = how._replace(file=how.file and Path(earlier.origin["folder"], how.file))
    labels, stored = _labels(folder, paths, how), {}
    if earlier is not None and is_current:
        keys = zip(earlier.names, map(tuple, earlier.arrays["stamps"].tolist()), strict=True)
        stored = {key: place for place, key in enumerate(keys)}
    kept = {i: stored[key] for i, key in enumerate(zip(names, stamps, strict=True)) if key in stored}
    missing = [i for i in range(len(paths)) if i not in kept]
    index = reader.files([paths[i] for i in missing], [names[i] for i in missing], bool(kept)).settle()
    places, read = [missing[i] for i in reader.kept] + list(kept), len(index)
    if earlier is not None and kept:
        old = earlier.take(list(kept.values()))
        old.labels = None
        for part in (index, old):
            embedding(part)
        index.extend(old)
        index = index.take(np.argsort(places))
    places.sort()
    index.labels = None if labels is None else labels[places]
    index.arrays["stamps"] = np.array([stamps[i] for i in places], np.int64)
    label_file = how.file and os.path.relpath(how.file.resolve(), folder.resolve())
    index.origin = {"folder": str(folder.resolve()), "labelling": how._asdict() | {"file": label_file}}
    return index, read, len(set(earlier.names).difference(index.names)) if earlier else 0


def _stamp(path: Path) -> tuple[int, int]:
    with suppress(OSError):  # Reading it will say why.
        found = path.stat()
        return found.st_size, found.st_mtime_ns
    return -2, -2


def _labels(folder: Path, paths: list[Path], how: Labelling) -> NDArray[Any] | None:
    """None where an image has none. A search needs no labels, so only labels that were asked for must be found."""
    try:
        dataset = label(folder, paths, how)
    except ValueError as error:
        if how != Labelling():
            raise
        if not isinstance(error, NoLabels):
            warn(f"the index gets no labels: {error}")
        return None
    dataset.report("will have no vote")
    found = dict(zip(dataset.paths, dataset.labels, strict=True))
    return np.array([found.get(path) for path in paths], object)


def labelled_part(index: Collection, path: Path, has_label_file: bool) -> tuple[Collection, list[str]]:
    """Its images that have labels, and the names of the others."""
    if has_label_file or index.labels is None:
        lack = "holds its own labels" if index.labels is not None else "has no labels"
        raise ValueError(f"{path} {lack}; give --labels to `modi-fast index`, or a folder for each class")
    others = [name for name, each in zip(index.names, index.labels.tolist(), strict=True) if each is None]
    if not others:
        return index, []
    warn(f"{len(others)} image(s) in {path} have no label and are left out")
    return index.take([place for place, each in enumerate(index.labels.tolist()) if each is not None]), others

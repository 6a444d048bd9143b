"""The index of a folder: a collection that knows which of its files have changed."""

import hashlib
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
    earlier: Collection | None, written: int, is_current: bool, folder: Path, how: Labelling, reader: Reader
) -> tuple[Collection, int, int]:
    """The folder's index, and the numbers of images read and dropped.

    The `earlier` one, `written` at that time, is drawn on if it `is_current` in its options.
    """
    if earlier is not None and earlier.origin is not None:
        reader.exclude = reader.exclude or earlier.origin.get("exclude", ())
        if how == Labelling():
            how = Labelling(**earlier.origin["labelling"])
            how = how._replace(file=how.file and Path(earlier.origin["folder"], how.file))
    (paths,) = reader.find([folder])
    names = [path.relative_to(folder).as_posix() for path in paths]
    labels, source = labels_if_any(folder, paths, how)
    kept, stamps = _unchanged(earlier if is_current else None, written, folder, paths, names)
    missing = [i for i in range(len(paths)) if i not in kept]
    index = reader.files([paths[i] for i in missing], [names[i] for i in missing], bool(kept)).settle()
    places, read = [missing[i] for i in reader.kept] + list(kept), len(index)
    if earlier is not None and kept:
        old = earlier.take(list(kept.values()))
        old.labels, old.names = None, [names[i] for i in kept]
        for part in (index, old):
            embedding(part)
        index.extend(old)
        index = index.take(np.argsort(places))
    places.sort()
    index.labels = None if labels is None else labels[places]
    index.arrays["stamps"] = np.array([stamps[i] for i in places], np.int64)
    label_file = how.file and os.path.relpath(how.file.resolve(), folder.resolve())
    index.origin = {"folder": str(folder.resolve()), "labelling": how._asdict() | {"file": label_file}}
    index.origin |= {"labels_from": source, "exclude": list(reader.exclude)}
    present, used = set(index.names), set(kept.values())
    return (
        index,
        read,
        sum(name not in present and k not in used for k, name in enumerate(earlier.names if earlier else ())),
    )


def _unchanged(
    earlier: Collection | None, written: int, folder: Path, paths: list[Path], names: list[str]
) -> tuple[dict[int, int], list[list[int]]]:
    """The earlier place of each file whose content has one, and every file's stamp.

    A stamp is four numbers of a file's status, and four of its SHA-256, which is taken only if the status is new.
    """
    old = [] if earlier is None else earlier.arrays["stamps"].tolist()
    by_status, by_content = ({tuple(row[part]): k for k, row in enumerate(old)} for part in (slice(4), slice(4, 8)))
    by_name = {}
    if earlier and len(old[0]) == 2 and (earlier.origin or {}).get("folder") == str(folder.resolve()):
        # Version 1 has only the size and the time of writing. Renaming a file would have moved its time of change.
        by_name = {(name, *row): k for k, (name, row) in enumerate(zip(earlier.names, old, strict=True))}
    kept, stamps = {}, [[-1] * 8] * len(paths)
    for i, path in enumerate(paths):
        # This comes before reading, so a file that changes meanwhile counts as changed next time.
        with suppress(OSError):  # Reading it will say why.
            found = path.stat()
            status = found.st_size, found.st_mtime_ns, found.st_ctime_ns, found.st_ino % 2**63
            if status in by_status and earlier and earlier.names[by_status[status]] == names[i]:
                stamps[i] = old[by_status[status]]
            elif path.is_file():
                with path.open("rb") as file:
                    stamps[i] = [*status, *np.frombuffer(hashlib.file_digest(file, "sha256").digest(), "<i8").tolist()]
            place = by_content.get(tuple(stamps[i][4:])) if path.is_file() else None
            if place is None and found.st_ctime_ns <= written:
                place = by_name.get((names[i], *status[:2]))
            if place is not None:
                kept[i] = place
    return kept, stamps


def labels_if_any(folder: Path, paths: list[Path], how: Labelling) -> tuple[NDArray[Any] | None, str | None]:
    """None where an image has none, and their source. Only labels that were asked for must be found."""
    try:
        dataset = label(folder, paths, how)
    except ValueError as error:
        if how != Labelling():
            raise
        if not isinstance(error, NoLabels):
            warn(f"no labels are used: {error}")
        return None, None
    dataset.report("will have no vote")
    found = dict(zip(dataset.paths, dataset.labels, strict=True))
    return np.array([found.get(path) for path in paths], object), dataset.source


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


def labels_source(index: Collection) -> str:
    return (index.origin or {}).get("labels_from") or "the gallery's own labels"

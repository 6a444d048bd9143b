"""A labelled data set: a folder for each class, or images with a label file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modi_fast._base.checks import warn
from modi_fast._datasets.folders import find_images, is_hidden
from modi_fast._datasets.label_file import Labels, NotALabelFile, read_labels

LABEL_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
NAMED = 5


class NoLabels(ValueError):
    """The folder has neither a label file nor folders of classes."""


@dataclass(frozen=True)
class Dataset:
    root: Path
    paths: list[Path]
    labels: list[str]
    source: str
    unlabelled: list[str]
    without_image: list[str]


def load_dataset(place: Path, label_file: Path | None, encoding: str | None, column: str | None) -> Dataset:
    """`place` is the folder or its label file. A label file in the folder comes before its subfolders."""
    if place.is_file() and label_file is None:
        place, label_file = place.parent, place
    images = find_images(place)
    if label_file is not None:
        source, labels = str(label_file), read_labels(label_file, images, encoding, column)
    else:
        source, labels = _discover(place, images, encoding, column)
    unlabelled = [path.relative_to(place).as_posix() for i, path in enumerate(images) if i not in labels.of_image]
    if unlabelled:
        warn(f"{len(unlabelled)} image(s) have no label and are left out: {some_of(unlabelled)}")
    if labels.without_image:
        warn(f"{len(labels.without_image)} label(s) in {source} have no image: {some_of(labels.without_image)}")
    if not labels.of_image:
        raise ValueError(f"no image in {place} has a label in {source}")
    kept = sorted(labels.of_image)
    paths, names = [images[i] for i in kept], [labels.of_image[i] for i in kept]
    return Dataset(place, paths, names, source, unlabelled, labels.without_image)


def some_of(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED} more" if len(names) > NAMED else "")


def _by_folder(root: Path, images: list[Path]) -> Labels | None:
    """The classes are the first level of folders at which the images part."""
    parts = [path.relative_to(root).parts for path in images]
    for level in range(max(map(len, parts)) - 1):
        labels = {index: path[level] for index, path in enumerate(parts) if len(path) > level + 1}
        if len(set(labels.values())) > 1:
            return Labels(labels, [])
    return None


def _discover(root: Path, images: list[Path], encoding: str | None, column: str | None) -> tuple[str, Labels]:
    folders, found, errors = _by_folder(root, images), {}, []
    for path in sorted(root.iterdir()):
        if path.suffix.lower() in LABEL_SUFFIXES and path.is_file() and not is_hidden(path.name):
            try:
                found[str(path)] = read_labels(path, images, encoding, column)
            except ValueError as error:
                errors.append(error)
    faults = [error for error in errors if not isinstance(error, NotALabelFile)]
    if len(found) > 1 and any(labels != next(iter(found.values())) for labels in found.values()):
        raise ValueError(f"several files could hold the labels ({some_of(list(found))}); choose one with --labels")
    if not found and folders is None:
        reason = f": {(faults or errors)[0]}" if errors else "; give a folder for each class, or --labels FILE"
        raise NoLabels(f"found no labels for {root}{reason}")
    for fault in faults:
        warn(f"not used for labels: {fault}")
    return next(iter(found.items())) if found or folders is None else ("the names of the folders", folders)

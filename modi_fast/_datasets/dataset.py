"""A labelled data set: a folder for each class, or images with a label file."""

import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from modi_fast._base.checks import some_of, warn
from modi_fast._datasets.class_folders import Depth, by_folder
from modi_fast._datasets.folders import find_images, is_hidden, is_split
from modi_fast._datasets.label_file import Labels, NoSuchColumn, NotALabelFile, UnclearLabels, read_labels

LABEL_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
_LABEL_TEXT = re.compile("label|class|categor|species|target|truth", re.IGNORECASE)
_OTHER_TEXT = re.compile(
    "credit|licen[cs]e|attribution|author|photographer|copyright|readme|notice|source|caption|checksum|md5|sha\\d",
    re.IGNORECASE,
)
_FOLDERS = "the names of the folders"


class NoLabels(ValueError):
    """The folder has neither a label file nor folders of classes."""


class Labelling(NamedTuple):
    """What the user has said about the labels."""

    file: Path | None = None
    column: str | None = None
    encoding: str | None = None
    depth: Depth = None


@dataclass(frozen=True)
class Dataset:
    root: Path
    paths: list[Path]
    labels: list[str]
    source: str
    unlabelled: list[Path]
    without_image: list[str]
    notes: list[str]

    def names(self, paths: list[Path]) -> list[str]:
        return [path.relative_to(self.root).as_posix() for path in paths]

    def report(self, fate: str = "are left out") -> None:
        for note in self.notes:
            warn(note)
        if self.unlabelled:
            warn(f"{len(self.unlabelled)} image(s) have no label and {fate}: {some_of(self.names(self.unlabelled))}")
        if self.without_image:
            warn(f"{len(self.without_image)} label(s) in {self.source} have no image: {some_of(self.without_image)}")


def load_dataset(
    place: Path, how: Labelling, skip_damaged: bool = False, known: Collection[str] = (), exclude: Sequence[str] = ()
) -> Dataset:
    """`place` is the folder or its label file. `known` are the classes of a training set."""
    if place.is_file() and how.file is None:
        place, how = place.parent, how._replace(file=place)
    return label(place, find_images(place, skip_damaged, exclude), how, known)


def label(root: Path, images: list[Path], how: Labelling, known: Collection[str] = ()) -> Dataset:
    """A file in the folder that plainly holds labels comes before its subfolders, unless a depth is given."""
    if how.depth is not None and (how.file or how.column):
        raise ValueError("--class-depth takes the labels from folders, so it goes with no label file or --label-column")
    if how.file is not None:
        source, labels = str(how.file), read_labels(how.file, root, images, how.encoding, how.column)
    else:
        source, labels = _discover(root, images, how, known)
    if not labels.of_image:
        raise ValueError(f"no image in {root} has a label in {source}")
    kept, unlabelled = sorted(labels.of_image), [path for i, path in enumerate(images) if i not in labels.of_image]
    paths, names = [images[i] for i in kept], [labels.of_image[i] for i in kept]
    return Dataset(root, paths, names, source, unlabelled, labels.without_image, labels.notes)


def true_labels(
    places: list[Path], found: list[list[Path]], how: Labelling, file: Path | None, known: set[str]
) -> list[str | None]:
    """Those of the queries `found` in these places. Unless `file` names them, they must be of the `known` kind."""
    if file is not None:
        every = [Path(os.path.abspath(path)) for paths in found for path in paths]
        root = Path(os.path.commonpath([path.parent for path in every]))
        dataset = label(root, every, Labelling(file, how.column, how.encoding))
        dataset.report("are not scored")
        return list(map(dict(zip(dataset.paths, dataset.labels, strict=True)).get, every))
    truths: dict[Path, str] = {}
    for place, paths in zip(places, found, strict=True):
        if place.is_dir() and place.resolve().name in known:
            truths |= dict.fromkeys(paths, place.resolve().name)
        # As the training images were labelled, or else with nothing said
        for each in dict.fromkeys([how._replace(file=None), Labelling()]) if place.is_dir() else ():
            with suppress(ValueError):
                dataset = label(place, paths, each, known)
                if not known.isdisjoint(dataset.labels):
                    truths |= dict(zip(dataset.paths, dataset.labels, strict=True))
                    break
    return [truths.get(path) for paths in found for path in paths]


def _sample(labels: Labels) -> str:
    return f"{len(labels.of_image)} images as {some_of(list(dict.fromkeys(labels.of_image.values())), 3)}"


def _is_plain(path: Path, labels: Labels) -> bool:
    """Its header or its name says that it holds labels, or else they are single words, and few."""
    if labels.is_titled or _OTHER_TEXT.search(f"{path.stem} {labels.title}"):
        return labels.is_titled
    classes = set(labels.of_image.values())
    are_words = not any(" " in each or "://" in each for each in classes) and not all(map(is_split, classes))
    return bool(_LABEL_TEXT.search(path.stem)) or (are_words and 2 <= len(classes) <= max(len(labels.of_image) / 2, 3))


def _discover(root: Path, images: list[Path], how: Labelling, known: Collection[str]) -> tuple[str, Labels]:
    folders = by_folder([path.relative_to(root).parts[:-1] for path in images], how.depth, known)
    found, errors = {}, []
    for path in sorted(root.iterdir()) if how.depth is None else ():
        if path.suffix.lower() in LABEL_SUFFIXES and path.is_file() and not is_hidden(path.name):
            try:
                found[str(path)] = read_labels(path, root, images, how.encoding, how.column)
            except (ValueError, OSError) as error:
                errors.append(error)
    faults = [str(error) for error in errors if not isinstance(error, NotALabelFile)]
    rivals = [
        str(error) for error in errors if isinstance(error, UnclearLabels) and not isinstance(error, NoSuchColumn)
    ]
    plain = {name: labels for name, labels in found.items() if _is_plain(Path(name), labels)}
    if how.column is None and folders is not None and not all(map(is_split, folders.of_image.values())):
        faults += [
            f"{name} names images, but its other column does not look like labels; --labels would use it"
            for name in found
            if name not in plain and not _OTHER_TEXT.search(Path(name).stem)
        ]
        found = plain or (found if rivals else {})
    if found and (rivals or any(labels != next(iter(found.values())) for labels in found.values())):
        candidates = [f"{name} labels {_sample(labels)}" for name, labels in found.items()] + rivals
        raise ValueError(f"several files could hold the labels; choose one with --labels. {'. '.join(candidates)}")
    if not found and how.column is not None:
        others = [*faults, *([f"without it, the folders label {_sample(folders)}"] if folders else [])]
        start = "" if faults else f"--label-column needs a label file, and {root} has none; name one with --labels; "
        raise ValueError((start + "; ".join(others)).removesuffix("; "))
    if found:
        source, labels = next(iter(found.items()))
    elif folders is not None:
        source, labels = _FOLDERS, folders
    else:
        reason = f": {'. '.join(faults) or errors[0]}" if errors else "; give a folder for each class, or --labels FILE"
        raise NoLabels(f"found no labels for {root}{reason}")
    labels.notes.extend(f"not used for labels: {fault}" for fault in faults)
    return source, labels

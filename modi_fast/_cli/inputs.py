"""Read the images that a command names, before the long work starts."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base.checks import some_of, warn
from modi_fast._base.options import Options
from modi_fast._batch import gallery_file
from modi_fast._batch.contents import Contents
from modi_fast._batch.preparing import Described, Prepared, check_together, describe, load_each
from modi_fast._batch.workers import Workers
from modi_fast._cli.arguments import checked_options, checked_reading, given_options
from modi_fast._datasets.dataset import Dataset
from modi_fast._datasets.folders import find_images
from modi_fast._images.loading import Reading
from modi_fast._images.reading import Picture, read

# These leave an index as it is, so they may differ from those that it was built with.
SOLVER_OPTIONS = ("method", "tol", "dt", "linear_solver", "prune", "max_iter")


class Reader:
    """Reads files under a command's flags. `kept` are the places, among its last paths, of those that it could read."""

    def __init__(self, options: Options, reading: Reading, workers: Workers, skip_damaged: bool) -> None:
        self.options, self.reading, self.workers, self.skip_damaged = options, reading, workers, skip_damaged
        self.kept: list[int] = []

    @classmethod
    def of(cls, args: argparse.Namespace, workers: Workers, index: Contents | None = None) -> "Reader":
        """Beside an index, files are read as its own were."""
        if index is None:
            return cls(checked_options(args), checked_reading(args), workers, args.skip_damaged)
        return cls(index.prepared.options, index.reading, workers, args.skip_damaged)

    def _each(self, paths: Sequence[Path], names: Sequence[str], describes: bool, may_be_none: bool) -> Iterator[Any]:
        def attempt(place: int, path: Path) -> Picture | Described | OSError:
            try:
                picture = replace(read(path, str(path), self.options, self.reading), name=names[place])
            except OSError as error:
                return OSError(f"cannot read {path}: {error.strerror}") if error.strerror else OSError(str(error))
            return describe(picture, self.options) if describes else picture

        self.kept, errors = [], {}
        for place, result in enumerate(load_each(attempt, paths, self.workers)):
            if isinstance(result, OSError):
                errors[str(paths[place])] = result
            else:
                self.kept.append(place)
                yield result
        could_go_on = bool(self.kept) or may_be_none
        if errors and not (self.skip_damaged and could_go_on):
            first, *others = errors
            also = f". Also unreadable: {some_of(others)}" if others else ""
            raise OSError(f"{errors[first]}{also}{'. --skip-damaged leaves such files out' * could_go_on}")
        for error in errors.values():
            warn(f"skipped: {error}")

    def files(self, paths: Sequence[Path], names: Sequence[str], may_be_none: bool = False) -> Prepared:
        prepared = Prepared.of(self._each(paths, names, True, may_be_none), self.options, len(paths))
        check_together(prepared)
        return prepared

    def pictures(self, dataset: Dataset) -> tuple[list[Picture], list[str]]:
        """For a data set that will be described more than once."""
        pictures = list(self._each(dataset.paths, dataset.names(dataset.paths), False, False))
        return pictures, [dataset.labels[place] for place in self.kept]

    def labelled(self, dataset: Dataset) -> Contents:
        prepared = self.files(dataset.paths, dataset.names(dataset.paths))
        return Contents(prepared, np.array([dataset.labels[place] for place in self.kept], object))

    def find(self, places: Sequence[Path]) -> list[list[Path]]:
        for place in places:
            place.stat()  # A misspelt name is not a damaged file.
        return [find_images(place, self.skip_damaged) if place.is_dir() else [place] for place in places]

    def places(self, places: Sequence[Path], found: list[list[Path]] | None = None) -> Prepared:
        """Files and folders. The images of a single folder are named relative to it."""
        paths = [path for each in found or self.find(places) for path in each]
        root = places[0] if len(places) == 1 and places[0].is_dir() else None
        return self.files(paths, [(path.relative_to(root) if root else path).as_posix() for path in paths])


def options_beside(index: Contents, args: argparse.Namespace) -> tuple[Options, Reading, list[str]]:
    """An index's options with the command's flags laid over them, and the changes that its images would feel."""
    old, given = index.prepared.options, given_options(args)
    reset = ("size", "pool") * ("size" in given or "pool" in given) + ("tol",) * (
        given.get("method", old.method) != old.method
    )
    options = Options.checked({name: value for name, value in vars(old).items() if name not in reset} | given)
    reading = checked_reading(args, index.reading)
    before, after = vars(old) | vars(index.reading), vars(options) | vars(reading)
    changed = [name for name in (*given, "icc", "background") if before[name] != after[name]]
    return options, reading, [f"{name}={before[name]!r}" for name in changed if name not in SOLVER_OPTIONS]


def open_index(place: Path, args: argparse.Namespace) -> Contents | None:
    """None for a folder, an image or a label file."""
    if place.suffix.lower() == ".xlsx" or not gallery_file.is_archive(place):
        return None
    index = gallery_file.load(place)
    options, _, changes = options_beside(index, args)
    if changes:
        raise ValueError(f"{place} was built with {', '.join(changes)}; leave that flag out, or build another index")
    index.prepared.options = options
    return index


def read_pair(args: argparse.Namespace) -> tuple[Any, Any]:
    """The pictures A and B, which stand wherever an image does."""
    options, reading = checked_options(args), checked_reading(args)
    return read(args.a, "a", options, reading), read(args.b, "b", options, reading)

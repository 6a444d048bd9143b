"""Read the files of a folder, and say which cannot be read before the long work starts."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base.checks import some_of, warn
from modi_fast._base.options import Options
from modi_fast._batch.collecting import check_together, load_each
from modi_fast._batch.collection import Collection, Described, describe
from modi_fast._batch.workers import Workers
from modi_fast._datasets.dataset import Dataset
from modi_fast._datasets.folders import find_images
from modi_fast._io.reading import Picture, Reading
from modi_fast._models.model import read

# Decoding a JPEG of this many pixels takes as long as hundreds of pairs. So many files of a folder are looked at.
LARGE, SAMPLE = 3_000_000, 9


@dataclass
class Reader:
    """`kept` are the places, among its last paths, of those that it could read."""

    options: Options
    reading: Reading
    workers: Workers
    skip_damaged: bool
    exclude: Sequence[str] = ()
    is_settled: bool = False  # whether there is no more to say about drafts
    kept: list[int] = field(default_factory=list)

    def _each(self, paths: Sequence[Path], names: Sequence[str], describes: bool, may_be_none: bool) -> Iterator[Any]:
        def attempt(place: int, path: Path) -> Picture | Described | OSError:
            try:
                picture = replace(read(path, str(path), self.options, self.reading), name=names[place], source=path)
            except OSError as error:
                return OSError(f"cannot read {path}: {error.strerror}") if error.strerror else OSError(str(error))
            return describe(picture, self.options) if describes else picture

        self.kept, errors = [], {}
        self._suggest_draft(paths)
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

    def _suggest_draft(self, paths: Sequence[Path]) -> None:
        from modi_fast._io.jpeg import count_pixels

        sample = paths[:: len(paths) // SAMPLE + 1]
        if not (self.reading.draft or self.is_settled) and len(paths) > 1:
            self.is_settled = 2 * sum(count_pixels(path) >= LARGE for path in sample) > len(sample)
            if self.is_settled:
                note = "most of these files are large JPEGs: --draft reads them twice as fast, within 1% in distance"
                print(f"modi-fast: {note}", file=sys.stderr)

    def files(self, paths: Sequence[Path], names: Sequence[str], may_be_none: bool = False) -> Collection:
        items = Collection.of(self._each(paths, names, True, may_be_none), self.options, self.reading, len(paths))
        check_together(items)
        return items

    def pictures(self, dataset: Dataset) -> tuple[list[Picture], list[str]]:
        """For a data set that will be described more than once."""
        pictures = list(self._each(dataset.paths, dataset.names(dataset.paths), False, False))
        return pictures, [dataset.labels[place] for place in self.kept]

    def labelled(self, dataset: Dataset) -> Collection:
        items = self.files(dataset.paths, dataset.names(dataset.paths))
        items.labels = np.array([dataset.labels[place] for place in self.kept], object)
        return items

    def find(self, places: Sequence[Path]) -> list[list[Path]]:
        for place in places:
            place.stat()  # A misspelt name is not a damaged file.
        return [find_images(place, self.skip_damaged, self.exclude) if place.is_dir() else [place] for place in places]

    def places(self, places: Sequence[Path], found: list[list[Path]] | None = None) -> Collection:
        """Files and folders. The images of a single folder are named relative to it."""
        paths = [path for each in found or self.find(places) for path in each]
        root = places[0] if len(places) == 1 and places[0].is_dir() else None
        return self.files(paths, [(path.relative_to(root) if root else path).as_posix() for path in paths])

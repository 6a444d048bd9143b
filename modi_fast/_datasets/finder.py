"""Find the image that a cell of a label file names."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from modi_fast._datasets.folders import has_image_suffix, is_split
from modi_fast._datasets.label_text import Row


def _parts(name: str) -> list[str]:
    return unicodedata.normalize("NFC", name).replace("\\", "/").replace("\xa0", " ").split("/")


def _steps(cell: str) -> list[str]:
    return [part for part in _parts(cell) if part not in ("", ".")]


def folders_in(cells: Iterable[str]) -> set[str]:
    return {folder.casefold() for cell in cells for folder in _steps(cell)[:-1]}


class Finder:
    """Finds an image by the end of its path: exactly, in another case, or without its suffix."""

    def __init__(self, root: Path, images: Sequence[Path]) -> None:
        self._outside = len(_parts(os.path.abspath(root)))
        self._paths = [_parts(os.path.abspath(image)) for image in images]
        self._by_end: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
        for index, parts in enumerate(self._paths):
            for end in ("/".join(parts[first:]) for first in range(1, len(parts))):
                for table, key in zip(
                    self._by_end, (end, end.casefold(), os.path.splitext(end)[0].casefold()), strict=True
                ):
                    table[key].append(index)

    def _longest_match(self, parts: list[str]) -> tuple[list[int], int]:
        """The images, and how many of the parts they share."""
        for first in range(len(parts)):
            end = "/".join(parts[first:])
            for table, key in zip(self._by_end, (end, end.casefold(), end.casefold()), strict=True):
                if key in table:
                    return table[key], len(parts) - first
        return [], 0

    def resembles(self, cell: str) -> bool:
        """Whether it ends as an image's path does, in whatever folder."""
        return bool(self._longest_match(_steps(cell))[0])

    def find(self, cell: str, mentioned: set[str]) -> list[int]:
        """`mentioned` are the folders that the label file names anywhere."""
        parts = _steps(cell)
        images, shared = self._longest_match(parts)
        written = parts[-shared - 1] if 0 < shared < len(parts) else ".."
        return [each for each in images if written == ".." or not self._contradicts(written, each, shared, mentioned)]

    def _contradicts(self, written: str, image: int, shared: int, mentioned: set[str]) -> bool:
        """Whether `written` is another folder than the one that the image has in its place.

        The file may date from when the data set, or a folder above it, had another name, or from before its
        images were sorted into subfolders.
        """
        above = self._paths[image][:-shared]
        if above[-1].casefold() in mentioned or (is_split(written) and is_split(above[-1])):
            return True
        if len(above) > self._outside:
            return written not in above[self._outside - 1 :] or is_split(above[-1])
        sibling = "/".join([*above[:-1], written, *self._paths[image][-shared:]])
        return os.path.isfile(sibling) and not os.path.samefile(sibling, "/".join(self._paths[image]))

    def best_column(self, rows: list[Row]) -> tuple[int, int]:
        """A score for the column that names the most images, and its place. Whole names count double."""
        named: dict[int, dict[str, int]] = defaultdict(dict)
        for _, cells in rows:
            for column, cell in enumerate(cells[:64] if len(cells) > 1 else []):
                if self.resembles(cell):
                    named[column][cell] = 1 + has_image_suffix(cell)
        return max(
            ((sum(cells.values()), column) for column, cells in sorted(named.items())),
            key=lambda found: found[0],
            default=(0, 0),
        )

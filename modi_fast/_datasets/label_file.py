"""Match the rows of a label file to images."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modi_fast._base.checks import warn
from modi_fast._datasets.folders import has_image_suffix
from modi_fast._datasets.label_text import Row, decodings, tables

_LABEL_HEADER = re.compile(r"(class|label|category|species|target|y)(e?s|[ _-]?(name|label|id))?", re.IGNORECASE)
_MISSING = re.compile(r"na|#?n/a|nan|null|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBER = re.compile(r"'?([+-]?\d{1,15}([.,]\d{1,15})?(e[+-]\d\d)?)", re.IGNORECASE)


class NotALabelFile(ValueError):
    """No row names an image."""


@dataclass(frozen=True)
class Labels:
    of_image: dict[int, str]
    without_image: list[str]


def _normal(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\\", "/").replace("\xa0", " ")


class _Finder:
    """Finds an image by the end of its path: exactly, in another case, or without its suffix."""

    def __init__(self, images: Sequence[Path]) -> None:
        self._by_end: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(3)]
        for index, image in enumerate(images):
            parts = _normal(os.path.abspath(image)).split("/")
            for end in ("/".join(parts[first:]) for first in range(1, len(parts))):
                for table, key in zip(
                    self._by_end, (end, end.casefold(), os.path.splitext(end)[0].casefold()), strict=True
                ):
                    table[key].append(index)

    def find(self, cell: str) -> list[int]:
        # The file may have been written where the folders above had other names.
        parts = _normal(cell).split("/")
        for end in ("/".join(parts[first:]) for first in range(len(parts))):
            for table, key in zip(self._by_end, (end, end.casefold(), end.casefold()), strict=True):
                if key in table:
                    return table[key]
        return []

    def best_column(self, rows: list[Row]) -> tuple[int, int]:
        """A score for the column that names the most images, and its place. Whole names count double."""
        named: dict[int, dict[str, int]] = defaultdict(dict)
        for _, cells in rows:
            for column, cell in enumerate(cells[:64] if len(cells) > 1 else []):
                if self.find(cell):
                    named[column][cell] = 1 + has_image_suffix(cell)
        return max(
            ((sum(cells.values()), column) for column, cells in sorted(named.items())),
            key=lambda found: found[0],
            default=(0, 0),
        )


def read_labels(path: Path, images: Sequence[Path], encoding: str | None, column: str | None) -> Labels:
    finder = _Finder(images)
    texts, guessed = decodings(path, encoding)
    readings = ((*finder.best_column(rows), rows, name) for name, text in texts.items() for rows in tables(text))
    score, names, rows, used = max(readings, key=lambda reading: reading[0], default=(0, 0, [], ""))
    if score == 0:
        raise NotALabelFile(f"no row of {path} holds both a label and the name of an image, such as {images[0].name}")
    rows = [
        (line, cells)
        for line, cells in rows
        if not cells[0].startswith("#") or _names_image(finder, cells, names) or line == rows[0][0]
    ]
    first = next(place for place, (_, cells) in enumerate(rows) if _names_image(finder, cells, names))
    above = [place for place in range(first) if sum(map(bool, rows[place][1])) > 1]
    # The header is the last row above that has a title for the labels, or else the last of all.
    titled = [place for place in above if any(map(_LABEL_HEADER.fullmatch, rows[place][1]))] or above
    header, first = (rows[titled[-1]][1], titled[-1] + 1) if titled else ([], first)
    rows = [(line, cells) for line, cells in rows[first:] if cells != header]
    labels = _match(path, finder, rows, names, _label_column(path, header, rows, names, column))
    foreign = next((label for label in labels.of_image.values() if not label.isascii()), None)
    if guessed and foreign:
        warn(f"{path} is not UTF-8 and was read as {used}, which gives the label {foreign!r}; --encoding names another")
    return labels


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _names_image(finder: _Finder, cells: list[str], column: int) -> bool:
    return has_image_suffix(_cell(cells, column)) or bool(finder.find(_cell(cells, column)))


def _label_column(path: Path, header: list[str], rows: list[Row], names: int, wanted: str | None) -> int:
    titles = [title.casefold() for title in header]
    if wanted is not None:
        if wanted.casefold() in titles:
            return titles.index(wanted.casefold())
        if wanted.isdecimal() and 0 < int(wanted) <= max(len(cells) for _, cells in rows):
            return int(wanted) - 1
        raise ValueError(f"{path} has no column {wanted!r}; give a number from 1, or one of {header}")
    filled = Counter(place for _, cells in rows for place, cell in enumerate(cells) if cell and place != names)
    for line, cells in rows:
        if header and any(cells[len(header) :]):
            raise ValueError(
                f"{path}, line {line}, has more cells than the header; quote a label that holds the delimiter"
            )
    titled = [place for place in sorted(filled) if _LABEL_HEADER.fullmatch(_cell(header, place))]
    candidates = titled or sorted(filled)
    if len(candidates) > 1:
        # A column that differs on every row numbers the rows.
        candidates = [
            place for place in candidates if len({_cell(cells, place) for _, cells in rows}) < len(rows)
        ] or candidates
    if len(candidates) != 1:
        found = ", ".join(_cell(header, place) or str(place + 1) for place in candidates) or "none"
        raise ValueError(f"cannot tell which column of {path} holds the labels (found: {found}); use --label-column")
    return candidates[0]


def _label(cell: str) -> str:
    """A spreadsheet may write the class 8 as 8.0, 8,00 or 8.0E+00, and an empty cell as an error."""
    if number := _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)):
        value = float(number[1].replace(",", "."))
        return str(int(value)) if value.is_integer() and not cell.isdecimal() else number[1]
    return "" if _MISSING.fullmatch(cell) else unicodedata.normalize("NFC", cell)


def _match(path: Path, finder: _Finder, rows: list[Row], names: int, column: int) -> Labels:
    labels = Labels({}, [])
    for line, cells in rows:
        name, images = _cell(cells, names), finder.find(_cell(cells, names))
        label = _label(_cell(cells, column))
        if len(images) > 1:
            raise ValueError(f"{path}, line {line}: {name} fits {len(images)} images; write its folder and suffix too")
        if not images:
            labels.without_image.append(name or f"line {line}")
        elif label and labels.of_image.setdefault(images[0], label) != label:
            raise ValueError(
                f"{path}, line {line}: {name} is labelled both {labels.of_image[images[0]]!r} and {label!r}"
            )
    spellings: dict[str, str] = {}
    for label in sorted(set(labels.of_image.values())):
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            warn(f"{path} has the labels {other!r} and {label!r}, which count as two classes")
    return labels

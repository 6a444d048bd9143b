"""Match the rows of a label file to images."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from modi_fast._base.checks import some_of
from modi_fast._datasets.finder import Finder, folders_in
from modi_fast._datasets.folders import has_image_suffix
from modi_fast._datasets.label_text import Row, decodings, tables

_LABEL_HEADER = re.compile(r"(class|label|category|species|target|y)(e?s|[ _-]?(name|label|id))?", re.IGNORECASE)
_MISSING = re.compile(r"na|#?n/a|nan|null|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBER = re.compile(r"'?([+-]?\d{1,15}([.,]\d{1,15})?(e[+-]\d\d)?)", re.IGNORECASE)


class NotALabelFile(ValueError):
    """No row names an image."""


class UnclearLabels(ValueError):
    """The rows name images, but do not say what their labels are."""


class NoSuchColumn(UnclearLabels):
    pass


@dataclass(frozen=True)
class Labels:
    of_image: dict[int, str]
    without_image: list[str]
    # For the user to be warned of, if these labels are used
    notes: list[str] = field(default_factory=list, compare=False)
    title: str = field(default="", compare=False)  # of their column

    @property
    def is_titled(self) -> bool:
        return _LABEL_HEADER.fullmatch(self.title) is not None


def read_labels(path: Path, root: Path, images: Sequence[Path], encoding: str | None, column: str | None) -> Labels:
    finder = Finder(root, images)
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
    place = _label_column(path, header, rows, names, column)
    labels = replace(_match(path, finder, rows, names, place), title=_cell(header, place))
    foreign = next((label for label in labels.of_image.values() if not label.isascii()), None)
    if guessed and foreign:
        labels.notes.append(
            f"{path} is not UTF-8 and was read as {used}, which gives the label {foreign!r}; --encoding names another"
        )
    return labels


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _names_image(finder: Finder, cells: list[str], column: int) -> bool:
    return has_image_suffix(_cell(cells, column)) or finder.resembles(_cell(cells, column))


def _shown(columns: list[int], header: list[str], rows: list[Row]) -> str:
    def sample(place: int) -> str:
        return some_of([cell for cell in dict.fromkeys(_cell(cells, place) for _, cells in rows) if cell], 3)

    return " or ".join(f"{_cell(header, place) or place + 1} ({sample(place)})" for place in columns) or "none"


def _label_column(path: Path, header: list[str], rows: list[Row], names: int, wanted: str | None) -> int:
    titles = [title.casefold() for title in header]
    filled = Counter(place for _, cells in rows for place, cell in enumerate(cells) if cell and place != names)
    if wanted is not None:
        number = int(wanted) - 1 if wanted.isdecimal() else -1
        place = titles.index(wanted.casefold()) if wanted.casefold() in titles else number
        if place in filled:
            return place
        fault = (
            f"column {wanted!r} of {path} holds the file names"
            if place == names
            else f"{path} has no column {wanted!r}"
        )
        raise NoSuchColumn(f"{fault}; --label-column may be {_shown(sorted(filled), header, rows)}")
    for line, cells in rows:
        if header and any(cells[len(header) :]):
            raise UnclearLabels(
                f"{path}, line {line}, has more cells than the header; quote a label that holds the delimiter"
            )
    titled = [place for place in sorted(filled) if _LABEL_HEADER.fullmatch(_cell(header, place))]
    candidates = titled or sorted(filled)
    if len(candidates) > 1:
        # A column that differs on every row numbers the rows.
        candidates = [
            place for place in candidates if len({_cell(cells, place) for _, cells in rows}) < len(rows)
        ] or candidates
    if not candidates:
        raise UnclearLabels(f"{path} has no labels: every cell beside the file names is empty")
    if len(candidates) > 1:
        found = _shown(candidates, header, rows)
        raise UnclearLabels(f"cannot tell which column of {path} holds the labels; --label-column may be {found}")
    return candidates[0]


def _label(cell: str) -> str:
    """A spreadsheet may write the class 8 as 8.0, 8,00 or 8.0E+00, and an empty cell as an error."""
    if number := _NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)):
        value = float(number[1].replace(",", "."))
        return str(int(value)) if value.is_integer() and not cell.isdecimal() else number[1]
    return "" if _MISSING.fullmatch(cell) else unicodedata.normalize("NFC", cell)


def _match(path: Path, finder: Finder, rows: list[Row], names: int, column: int) -> Labels:
    labels, mentioned = Labels({}, []), folders_in(_cell(cells, names) for _, cells in rows)
    for line, cells in rows:
        name, images = _cell(cells, names), finder.find(_cell(cells, names), mentioned)
        label = _label(_cell(cells, column))
        if len(images) > 1:
            raise UnclearLabels(
                f"{path}, line {line}: {name} fits {len(images)} images; write its folder and suffix too"
            )
        if not images:
            labels.without_image.append(name or f"line {line}")
        elif label and labels.of_image.setdefault(images[0], label) != label:
            raise UnclearLabels(
                f"{path}, line {line}: {name} is labelled both {labels.of_image[images[0]]!r} and {label!r}"
            )
    if len(labels.without_image) == len(rows):
        raise ValueError(f"the rows of {path} name images in other folders: {some_of(labels.without_image, 3)}")
    spellings: dict[str, str] = {}
    for label in sorted(set(labels.of_image.values())):
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            labels.notes.append(f"{path} has the labels {other!r} and {label!r}, which count as two classes")
    return labels

"""Tables, JSON and result files."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from modi_fast._base.files import WholeFile, write_npz
from modi_fast._base.options import Options

FORMAT_VERSION = 1
RESULT_SUFFIXES = (".npy", ".npz", ".csv")
_FORMULA_STARTS = ("=", "+", "-", "@", "'", "\uff1d", "\uff0b", "\uff0d", "\uff20")


class Destination(WholeFile):
    def __init__(self, path: Path, suffixes: Sequence[str], checkpoint: Path | None = None) -> None:
        super().__init__(path)
        self.suffix = path.suffix.lower()
        if self.suffix not in suffixes:
            raise ValueError(f"cannot write {path}: the name must end in one of {', '.join(suffixes)}")
        if checkpoint is not None and checkpoint.resolve() == self.path:
            raise ValueError(f"--checkpoint and --output must be different files, got {path} for both")

    def write_csv(self, header: Sequence[str], rows: Iterable[Sequence[object]], texts: Iterable[str]) -> None:
        """`texts` are the names in the rows. Spreadsheets need a byte-order mark if any is not ASCII."""
        encoding = "utf-8" if all(text.isascii() for text in texts) else "utf-8-sig"
        with self.open() as file:
            text = io.TextIOWrapper(file, encoding, "backslashreplace", newline="")
            text.write(",".join(header) + "\n")
            writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
            writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
            text.detach()

    def write_arrays(self, arrays: Mapping[str, Any], options: Options) -> None:
        """A .npy file holds the first array alone."""
        with self.open() as file:
            if self.suffix == ".npy":
                # Given the file itself, NumPy would write through C's buffer and miss a failure of its last part.
                writer: Any = SimpleNamespace(write=file.write)
                np.save(writer, next(iter(arrays.values())))
            else:
                write_npz(file, {**arrays, "options": json.dumps(asdict(options)), "format_version": FORMAT_VERSION})


def _as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return f"'{cell}" if cell[:1] in ("\t", "\r", "\n") or cell.lstrip().startswith(_FORMULA_STARTS) else cell


def print_json(content: Mapping[str, Any]) -> None:
    """JSON has no infinity, so a `tau` of inf is written as the text "Infinity"."""
    print(json.dumps(json.loads(json.dumps({"format_version": FORMAT_VERSION, **content}), parse_constant=str)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """The first `text_columns` are aligned to the left, and the rest to the right."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (cell.ljust(widths[i]) if i < text_columns else cell.rjust(widths[i]) for i, cell in enumerate(line))
        print("  ".join(cells).rstrip())

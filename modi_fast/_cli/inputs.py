"""From a command's flags to its reader, its index or its pair of images."""

import argparse
from pathlib import Path
from typing import Any

from modi_fast._base.options import Options
from modi_fast._batch.collection import Collection
from modi_fast._batch.workers import Workers
from modi_fast._cli.arguments import checked_options, checked_reading, given_options
from modi_fast._datasets.reader import Reader
from modi_fast._io.reading import Reading
from modi_fast._learn.averaging import require_averages
from modi_fast._models.model import read
from modi_fast._search import gallery_file


def reader_for(args: argparse.Namespace, workers: Workers, index: Collection | None = None) -> Reader:
    """Beside an index, files are read as its own were."""
    how = (checked_options(args), checked_reading(args)) if index is None else (index.options, index.reading)
    return Reader(*how, workers, args.skip_damaged, args.exclude, index is not None)


def options_beside(index: Collection, args: argparse.Namespace) -> tuple[Options, Reading, list[str]]:
    """An index's options with the command's flags laid over them, and the changes that its images would feel."""
    (options, changes), reading = index.options.overlaid(given_options(args)), checked_reading(args, index.reading)
    before = {name: getattr(index.reading, name) for name in ("icc", "background", "frame", "draft")}
    return options, reading, changes + [f"{name}={old!r}" for name, old in before.items() if old != vars(reading)[name]]


def open_index(place: Path, args: argparse.Namespace) -> Collection | None:
    """None for a folder, an image or a label file."""
    if place.suffix.lower() == ".xlsx" or not gallery_file.is_archive(place):
        return None
    index = gallery_file.load(place)
    options, _, changes = options_beside(index, args)
    if changes:
        raise ValueError(f"{place} was built with {', '.join(changes)}; leave that flag out, or build another index")
    index.options = options
    return index


def prefer_cells(args: argparse.Namespace, index: Collection | None) -> None:
    """Barycentres need a model that has them, which is the default wherever they are asked for."""
    vars(args).setdefault("model", "features")
    require_averages(checked_options(args) if index is None else index.options)


def read_pair(args: argparse.Namespace) -> tuple[Any, Any]:
    """The pictures A and B, which stand wherever an image does."""
    options, reading = checked_options(args), checked_reading(args)
    return read(args.a, "a", options, reading), read(args.b, "b", options, reading)

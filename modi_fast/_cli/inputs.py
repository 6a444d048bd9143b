"""Read the images that a command names, before the long work starts."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from modi_fast._base.checks import warn
from modi_fast._base.options import Options
from modi_fast._batch.collection import map_in_threads
from modi_fast._batch.workers import Workers
from modi_fast._cli.arguments import Parser
from modi_fast._datasets.dataset import Dataset, load_dataset, some_of
from modi_fast._datasets.folders import find_images
from modi_fast._images.reading import Picture, read


def read_files(
    paths: Sequence[Path], names: Sequence[str], options: Options, workers: Workers, skip_damaged: bool
) -> dict[int, Picture]:
    """The pictures that can be read, by their place in `paths`."""

    def attempt(path: Path) -> Picture | OSError:
        try:
            return read(path, str(path), options)
        except OSError as error:
            return OSError(f"cannot read {path}: {error.strerror}") if error.strerror else OSError(str(error))

    results = map_in_threads(attempt, paths, workers.threads)
    errors = {str(path): result for path, result in zip(paths, results, strict=True) if isinstance(result, OSError)}
    if errors and (not skip_damaged or len(errors) == len(paths)):
        first, *others = errors
        also = f". Also unreadable: {some_of(others)}" if others else ""
        hint = ". --skip-damaged leaves such files out" if len(errors) < len(paths) else ""
        raise OSError(f"{errors[first]}{also}{hint}")
    for error in errors.values():
        warn(f"skipped: {error}")
    return {i: replace(result, name=names[i]) for i, result in enumerate(results) if isinstance(result, Picture)}


def read_places(places: Sequence[Path], options: Options, workers: Workers, skip_damaged: bool) -> list[Picture]:
    """Files and folders. The images of a single folder are named relative to it."""
    paths = [path for place in places for path in (find_images(place) if place.is_dir() else [place])]
    for place in places:
        place.stat()  # A misspelt name is not a damaged file.
    root = places[0] if len(places) == 1 and places[0].is_dir() else None
    names = [(path.relative_to(root) if root else path).as_posix() for path in paths]
    return list(read_files(paths, names, options, workers, skip_damaged).values())


def add_labels(parser: Parser) -> None:
    add = parser.add_argument_group("labels").add_argument
    add("--labels", type=Path, metavar="FILE", help="the label file, if it is not the only one in the folder")
    add("--label-column", metavar="NAME|N", help="its column of labels, if that is not clear")
    add("--encoding", help="its encoding, if that is not UTF-8 or marked")


def find_dataset(place: Path, args: argparse.Namespace) -> Dataset:
    return load_dataset(place, args.labels, args.encoding, args.label_column)


def read_dataset(
    dataset: Dataset, options: Options, workers: Workers, skip_damaged: bool
) -> tuple[list[Picture], list[str]]:
    names = [path.relative_to(dataset.root).as_posix() for path in dataset.paths]
    pictures = read_files(dataset.paths, names, options, workers, skip_damaged)
    return list(pictures.values()), [dataset.labels[index] for index in pictures]

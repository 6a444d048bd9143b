"""The command `index`."""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.checks import warn
from modi_fast._base.files import WholeFile
from modi_fast._batch import gallery_file
from modi_fast._batch.contents import Contents
from modi_fast._batch.preparing import Prepared
from modi_fast._cli.arguments import add_batch, add_command, add_options, workers_for
from modi_fast._cli.inputs import Reader, options_beside
from modi_fast._cli.labels import add_labels, labelling
from modi_fast._datasets.dataset import Labelling, NoLabels, label
from modi_fast._datasets.folders import find_images


def register(commands: Any) -> None:
    parser = add_command(commands, "index", _index)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the index to write or update")
    add_labels(parser)
    add_batch(parser)
    add_options(parser)


def _index(args: argparse.Namespace) -> None:
    """Describe a folder's images once, for later searches. A second run reads only what is new or changed."""
    output, earlier = WholeFile(args.output), _earlier(args.output)
    paths = find_images(args.folder, args.skip_damaged)
    names = [path.relative_to(args.folder).as_posix() for path in paths]
    # Taken first, so that a file that changes while it is read counts as changed next time
    stamps = [_stamp(path) for path in paths]
    how = labelling(args)
    if earlier is not None and earlier.origin is not None and how == Labelling():
        how = Labelling(**earlier.origin["labelling"])
        how = how._replace(file=how.file and Path(earlier.origin["folder"], how.file))
    labels = _labels(args.folder, paths, how)
    with workers_for(args) as workers:
        reader, stored = _reader(args, Reader.of(args, workers), earlier)
        missing = [i for i, key in enumerate(zip(names, stamps, strict=True)) if key not in stored]
        fresh = reader.files([paths[i] for i in missing], [names[i] for i in missing], len(missing) < len(paths))
    kept = [i for i, key in enumerate(zip(names, stamps, strict=True)) if key in stored]
    places = kept + [missing[i] for i in reader.kept]
    contents = Contents(fresh, None, reader.reading)
    gone = len(set(earlier.prepared.names).difference(names[i] for i in places)) if earlier else 0
    if earlier is not None and kept:
        contents.extents = contents.extents.including([earlier.extents])
        contents.prepared = _merged(earlier.prepared, [stored[names[i], stamps[i]] for i in kept], fresh, places)
    places.sort()
    contents.labels = None if labels is None else labels[places]
    contents.stamps = np.array([stamps[i] for i in places], np.int64)
    label_file = how.file and os.path.relpath(how.file.resolve(), args.folder.resolve())
    contents.origin = {"folder": str(args.folder.resolve()), "labelling": how._asdict() | {"file": label_file}}
    gallery_file.save(contents, output)
    print(f"indexed {len(places):,} images in {args.output}: {len(fresh):,} read, {len(kept):,} kept, {gone:,} dropped")


def _earlier(path: Path) -> Contents | None:
    """No file is replaced that is not an index."""
    if not path.exists() or not path.stat().st_size:
        return None
    try:
        earlier = gallery_file.load(path)
    except ValueError as error:
        raise ValueError(f"{error}. It was left as it is; delete it, or name another file") from None
    if earlier.origin is None:
        raise ValueError(
            f"{path} is a gallery that was not made from a folder. It was left as it is; name another file"
        )
    return earlier


def _stamp(path: Path) -> tuple[int, int]:
    with suppress(OSError):  # Reading it will say why.
        found = path.stat()
        return found.st_size, found.st_mtime_ns
    return -2, -2


def _reader(args: argparse.Namespace, reader: Reader, earlier: Contents | None) -> tuple[Reader, dict[Any, int]]:
    """The earlier options hold unless flags change them. Also return the earlier images that are still of use."""
    if earlier is None or earlier.stamps is None:
        return reader, {}
    reader.options, reader.reading, changes = options_beside(earlier, args)
    if changes:
        warn(f"{args.output} was built with {', '.join(changes)}, so every image is read again")
        return reader, {}
    keys = zip(earlier.prepared.names, map(tuple, earlier.stamps.tolist()), strict=True)
    return reader, {key: place for place, key in enumerate(keys)}


def _merged(earlier: Prepared, kept: list[int], fresh: Prepared, places: list[int]) -> Prepared:
    """In the folder's order, as a first run would give."""
    count, earlier.options = len(earlier), fresh.options
    earlier.extend(fresh)
    return earlier.take(np.array([*kept, *range(count, len(earlier))])[np.argsort(places)].tolist())


def _labels(folder: Path, paths: list[Path], how: Labelling) -> NDArray[Any] | None:
    """None where an image has none. A search needs no labels, so only labels that were asked for must be found."""
    try:
        dataset = label(folder, paths, how)
    except ValueError as error:
        if how != Labelling():
            raise
        if not isinstance(error, NoLabels):
            warn(f"the index gets no labels: {error}")
        return None
    dataset.report("will have no vote")
    found = dict(zip(dataset.paths, dataset.labels, strict=True))
    return np.array([found.get(path) for path in paths], object)

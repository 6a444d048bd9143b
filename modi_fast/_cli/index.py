"""The command `index`."""

import argparse
from pathlib import Path
from typing import Any

from modi_fast._base.checks import warn
from modi_fast._base.files import WholeFile
from modi_fast._cli.arguments import add_batch, add_command, add_options, workers_for
from modi_fast._cli.inputs import options_beside, reader_for
from modi_fast._cli.labels import add_labels, labelling
from modi_fast._datasets.indexing import earlier_index, labels_source, updated
from modi_fast._search import gallery_file


def register(commands: Any) -> None:
    parser = add_command(commands, "index", _index)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE", help="the index to write or update")
    add_labels(parser)
    add_batch(parser)
    add_options(parser)


def _index(args: argparse.Namespace) -> None:
    """Describe a folder's images once, for later searches. A second run reads only what is new or changed."""
    output, earlier = WholeFile(args.output), earlier_index(args.output)
    with workers_for(args) as workers:
        reader, changes = reader_for(args, workers), list[str]()
        if earlier is not None:
            reader.options, reader.reading, changes = options_beside(earlier, args)
        if changes:
            warn(f"{args.output} was built with {', '.join(changes)}, so every image is read again")
        index, read, gone = updated(
            earlier, args.output.stat().st_mtime_ns if earlier else 0, not changes, args.folder, labelling(args), reader
        )
    gallery_file.save(index, output)
    print(
        f"indexed {len(index):,} images in {args.output}: {read:,} read, {len(index) - read:,} kept, {gone:,} dropped"
    )
    print("it has no labels" if index.labels is None else f"labelled by {labels_source(index)}")

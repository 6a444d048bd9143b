"""The command `classify`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base import checks
from modi_fast._batch.collection import Prepared
from modi_fast._batch.neighbors import search
from modi_fast._cli.arguments import add_batch, add_command, add_options, checked_options, workers_for
from modi_fast._cli.inputs import add_labels, find_dataset, read_dataset, read_places
from modi_fast._cli.output import Destination, print_json, print_table
from modi_fast._learn.voting import winners

HEADER = ("query", "label", "nearest", "votes", "distance")


def register(commands: Any) -> None:
    parser = add_command(commands, "classify", _classify)
    parser.add_argument(
        "train", type=Path, metavar="TRAIN", help="a folder for each class, or images with a label file"
    )
    parser.add_argument("queries", type=Path, nargs="+", metavar="QUERY", help="images or folders")
    parser.add_argument("-k", "--k", type=int, default=1, help="the number of neighbours that vote (1)")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="also write a .csv file")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_labels(parser)
    add_batch(parser)
    add_options(parser)


def _classify(args: argparse.Namespace) -> None:
    """Label images by a vote of their nearest training images."""
    options, k = checked_options(args), checks.integer("k", args.k)
    output = Destination(args.output, (".csv",)) if args.output else None
    dataset = find_dataset(args.train, args)
    with workers_for(args) as workers:
        queries = Prepared(read_places(args.queries, options, workers, args.skip_damaged), "queries", options)
        pictures, labels = read_dataset(dataset, options, workers, args.skip_damaged)
        gallery = Prepared(pictures, "images", options)
        values, indices = search(queries, gallery, k, options, workers)
    classes, codes = np.unique(labels, return_inverse=True)
    best = winners(codes[indices], len(classes))[:, -1]
    rows = [
        (name, str(classes[code]), gallery.names[found[0]], int((codes[found] == code).sum()), float(value))
        for name, code, found, value in zip(queries.names, best, indices, values[:, 0], strict=True)
    ]
    if output is not None:
        output.write_csv(HEADER, rows, queries.names + gallery.names + labels)
    if args.json:
        predictions = [dict(zip(HEADER, row, strict=True)) for row in rows]
        print_json(
            {
                "k": k,
                "predictions": predictions,
                "unlabelled": dataset.unlabelled,
                "labels_without_image": dataset.without_image,
            }
        )
    else:
        print_table(HEADER, ((*row[:3], f"{row[3]}/{k}", f"{row[4]:.6g}") for row in rows), text_columns=3)

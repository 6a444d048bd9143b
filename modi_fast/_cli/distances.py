"""The commands `distance`, `pairwise` and `neighbors`."""

import argparse
import itertools
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base import checks
from modi_fast._batch.collection import Prepared, check_together
from modi_fast._batch.neighbors import search
from modi_fast._batch.pairwise import distances
from modi_fast._cli.arguments import add_batch, add_command, add_options, checked_options, given_options, workers_for
from modi_fast._cli.inputs import read_places
from modi_fast._cli.output import RESULT_SUFFIXES, Destination, print_json, print_table
from modi_fast._images.pair import distance, transport


def register(commands: Any) -> None:
    parser = add_command(commands, "distance", _distance)
    parser.add_argument("a", metavar="A")
    parser.add_argument("b", metavar="B")
    parser.add_argument("--json", action="store_true", help="print JSON, with the lower bound and the steps")
    add_options(parser)

    parser = add_command(commands, "pairwise", _pairwise)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("gallery", type=Path, nargs="?", metavar="GALLERY", help="compare FOLDER with this one")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help="a .npy, .npz or .csv file")
    parser.add_argument("--checkpoint", type=Path, metavar="FILE", help="store finished pairs here, and resume from it")
    add_batch(parser)
    add_options(parser)

    parser = add_command(commands, "neighbors", _neighbors)
    parser.add_argument("queries", type=Path, metavar="QUERIES", help="an image or a folder")
    parser.add_argument("gallery", type=Path, metavar="GALLERY", help="a folder")
    parser.add_argument("-k", "--k", type=int, default=1, help="the number of neighbours (1)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="a .npy, .npz or .csv file, in place of a table"
    )
    add_batch(parser)
    add_options(parser)


def _distance(args: argparse.Namespace) -> None:
    """Print the distance between two images."""
    if args.json:
        result = transport(args.a, args.b, **given_options(args))
        print_json({name: getattr(result, name) for name in ("value", "lower_bound", "converged", "n_iter", "n_edges")})
    else:
        print(distance(args.a, args.b, **given_options(args)))


def _pairwise(args: argparse.Namespace) -> None:
    """Write the distances between all images of a folder, or from one folder to another."""
    options, output = checked_options(args), Destination(args.output, RESULT_SUFFIXES)
    if args.checkpoint is not None and args.checkpoint.resolve() == output.path:
        raise ValueError(f"--checkpoint and --output must be different files, got {args.output} for both")
    with workers_for(args) as workers:
        places = [args.folder] if args.gallery is None else [args.folder, args.gallery]
        rows, *others = (
            Prepared(read_places([place], options, workers, args.skip_damaged), "images", options) for place in places
        )
        columns = others[0] if others else None
        if columns is None and len(rows) < 2:
            raise ValueError(f"{args.folder} has only one image; there is no pair to measure")
        check_together(rows, columns or rows, options)
        values = distances(rows, columns, options, workers, args.checkpoint)
    if output.suffix == ".csv":
        pairs = itertools.product(rows.names, columns.names) if columns else itertools.combinations(rows.names, 2)
        lines = ((*pair, float(value)) for pair, value in zip(pairs, values, strict=True))
        output.write_csv(("a", "b", "distance"), lines, rows.names + (columns or rows).names)
    elif columns is None:
        output.write_arrays({"distances": values, "names": rows.names}, options)
    else:
        matrix = values.reshape(len(rows), len(columns))
        output.write_arrays({"distances": matrix, "names": rows.names, "gallery_names": columns.names}, options)
    print(f"wrote {len(values):,} distances to {args.output}")


def _neighbors(args: argparse.Namespace) -> None:
    """Find each query's nearest images in a gallery."""
    options, k = checked_options(args), checks.integer("k", args.k)
    output = Destination(args.output, RESULT_SUFFIXES) if args.output else None
    with workers_for(args) as workers:
        queries, gallery = (
            Prepared(read_places([place], options, workers, args.skip_damaged), "images", options)
            for place in (args.queries, args.gallery)
        )
        values, indices = search(queries, gallery, k, options, workers)
    header = ("query", "neighbor", "rank", "distance")
    lines = (
        (name, gallery.names[indices[query, rank]], rank + 1, float(values[query, rank]))
        for query, name in enumerate(queries.names)
        for rank in range(k)
    )
    if output is None:
        print_table(header, ((*line[:3], f"{line[3]:.6g}") for line in lines), text_columns=2)
        return
    if output.suffix == ".csv":
        output.write_csv(header, lines, queries.names + gallery.names)
    elif output.suffix == ".npy":
        output.write_arrays(
            {"neighbors": np.rec.fromarrays([values, indices], dtype=[("distance", "<f8"), ("index", "<i8")])}, options
        )
    else:
        arrays = {
            "distances": values,
            "indices": indices,
            "names": queries.names,
            "gallery_names": gallery.names,
        }
        output.write_arrays(arrays, options)
    print(f"wrote {k} neighbour(s) for each of {len(queries):,} image(s) to {args.output}")

"""The commands `distance` and `pairwise`."""

import argparse
import itertools
from pathlib import Path
from typing import Any

from modi_fast._batch.pairwise import distances
from modi_fast._cli.arguments import add_batch, add_checkpoint, add_command, add_options, given_options, workers_for
from modi_fast._cli.inputs import read_pair, reader_for
from modi_fast._cli.output import RESULT_SUFFIXES, Destination, print_json
from modi_fast._models.pair import distance, transport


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
    add_checkpoint(parser)
    add_batch(parser)
    add_options(parser)


def _distance(args: argparse.Namespace) -> None:
    """Print the distance between two images."""
    if args.json:
        result = transport(*read_pair(args), **given_options(args))
        print_json({name: getattr(result, name) for name in ("value", "lower_bound", "converged", "n_iter", "n_edges")})
    else:
        print(distance(*read_pair(args), **given_options(args)))


def _pairwise(args: argparse.Namespace) -> None:
    """Write the distances between all images of a folder, or from one folder to another."""
    output = Destination(args.output, RESULT_SUFFIXES, args.checkpoint)
    with workers_for(args) as workers:
        reader = reader_for(args, workers)
        sides = [reader.places([place]) for place in (args.folder, args.gallery) if place is not None]
        if len(sides) == len(sides[0]) == 1:
            raise ValueError(f"{args.folder} has only one image; there is no pair to measure")
        values = distances(sides, workers, args.checkpoint)
    names = [side.names for side in sides]
    if output.suffix == ".csv":
        pairs = itertools.product(*names) if names[1:] else itertools.combinations(names[0], 2)
        lines = ((*pair, float(value)) for pair, value in zip(pairs, values.flat, strict=True))
        output.write_csv(("a", "b", "distance"), lines, itertools.chain(*names))
    else:
        output.write_arrays(
            {"distances": values} | dict(zip(("names", "gallery_names"), names, strict=False)), reader.options
        )
    print(f"wrote {values.size:,} distances to {args.output}")

"""The command `neighbors`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base.checks import some_of, warn
from modi_fast._base.types import Floats, Indices
from modi_fast._batch.collecting import check_together
from modi_fast._cli.arguments import add_batch, add_checkpoint, add_command, add_options, add_shortlist, workers_for
from modi_fast._cli.inputs import open_index, reader_for
from modi_fast._cli.output import RESULT_SUFFIXES, Destination, print_table
from modi_fast._datasets.folders import are_linked
from modi_fast._search.exact import Goal, search

HEADER = ("query", "neighbor", "rank", "distance")


def register(commands: Any) -> None:
    parser = add_command(commands, "neighbors", _neighbors)
    parser.add_argument(
        "places",
        type=Path,
        nargs="+",
        metavar="[QUERY ...] GALLERY",
        help="images or folders, then a folder or an index",
    )
    wanted = parser.add_mutually_exclusive_group()
    wanted.add_argument("-k", "--k", type=int, help="the number of neighbours (1)")
    wanted.add_argument("--radius", type=float, metavar="X", help="list all pairs up to this distance")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT", help="a .npy, .npz or .csv file, in place of a table"
    )
    add_shortlist(parser)
    add_checkpoint(parser)
    add_batch(parser)
    add_options(parser)


def _neighbors(args: argparse.Namespace) -> None:
    """Find each query's nearest images in a gallery. With no query, find each image's nearest others."""
    *asked, place = args.places
    if args.radius is None:
        goal = Goal.nearest(1 if args.k is None else args.k, args.shortlist)
    else:
        goal = Goal.within(args.radius, args.shortlist)
    output = Destination(args.output, RESULT_SUFFIXES, args.checkpoint) if args.output else None
    index = open_index(place, args)
    with workers_for(args) as workers:
        reader = reader_for(args, workers, index)
        queries = reader.places(asked) if asked else None
        gallery = reader.places([place]) if index is None else index
        if index is not None and queries is not None:
            check_together(queries, index)
        values, indices = search(queries, gallery, goal, workers, args.checkpoint)
    roots = [asked[0] if len(asked) == 1 and asked[0].is_dir() else "", place if place.is_dir() else ""]
    roots[1] = (gallery.origin or {}).get("folder", roots[1])
    sides = [(roots[1], gallery.names) if queries is None else (roots[0], queries.names), (roots[1], gallery.names)]
    _note_links(values, indices, sides, goal.k is None)
    if queries is None and goal.k is None:
        values, indices = _each_pair_once(values, indices)
    names = (gallery if queries is None else queries).names
    lines = (
        (name, gallery.names[found], rank, value)
        for name, row, places in zip(names, values, indices, strict=True)
        for rank, (value, found) in enumerate(zip(row.tolist(), places.tolist(), strict=True), 1)
    )
    if output is None:
        print_table(HEADER, ((*line[:3], f"{line[3]:.6g}") for line in lines), text_columns=2)
        return
    if output.suffix == ".csv":
        output.write_csv(HEADER, lines, names + gallery.names)
    else:
        arrays = _arrays(values, indices, goal)
        fields = [("distance", "<f8"), ("index", "<i8"), ("query", "<i8")][: len(arrays)]
        records = np.rec.fromarrays(list(arrays.values()), dtype=fields)
        content = (
            {"": records} if output.suffix == ".npy" else arrays | {"names": names, "gallery_names": gallery.names}
        )
        output.write_arrays(content, reader.options)
    written = (
        f"{goal.k} neighbour(s) for each of {len(names):,} image(s)" if goal.k else f"{sum(map(len, values)):,} pair(s)"
    )
    print(f"wrote {written} to {args.output}")


def _note_links(values: list[Floats], indices: list[Indices], sides: list[Any], drops: bool) -> None:
    """A link is no copy: deleting its "duplicate" may delete the only one. Each side is a folder and names in it."""
    (root, names), (gallery_root, gallery_names), links = *sides, list[str]()
    for query, (row, places) in enumerate(zip(values, indices, strict=True)):
        is_link = np.zeros(len(row), bool)
        for rank in np.flatnonzero(row == 0):
            is_link[rank] = are_linked(Path(root, names[query]), Path(gallery_root, gallery_names[places[rank]]))
        links += [" and ".join(sorted([names[query], gallery_names[place]])) for place in places[is_link]]
        if drops:
            values[query], indices[query] = row[~is_link], places[~is_link]
    if links:
        fate = "are not listed" if drops else "are no copies"
        warn(f"these are links to one file, and {fate}: {some_of(list(dict.fromkeys(links)))}")


def _each_pair_once(values: list[Floats], indices: list[Indices]) -> tuple[list[Floats], list[Indices]]:
    """Under its earlier image. With a shortlist, only one of the two may have found it."""
    rows: list[set[tuple[float, int]]] = [set() for _ in values]
    for query, (row, places) in enumerate(zip(values, indices, strict=True)):
        for value, place in zip(row.tolist(), places.tolist(), strict=True):
            rows[min(query, place)].add((value, max(query, place)))
    tables = [np.array(sorted(row)).reshape(-1, 2) for row in rows]
    return [table[:, 0] for table in tables], [table[:, 1].astype(np.int64) for table in tables]


def _arrays(values: list[Floats], indices: list[Indices], goal: Goal) -> dict[str, Any]:
    if goal.k is not None:
        return {"distances": np.array(values), "indices": np.array(indices)}
    queries = np.repeat(np.arange(len(values)), list(map(len, values)))
    return {"distances": np.concatenate(values), "indices": np.concatenate(indices), "queries": queries}

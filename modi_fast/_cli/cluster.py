"""The command `cluster`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base import checks
from modi_fast._batch.collection import Collection
from modi_fast._cli.arguments import add_batch, add_command, add_options, workers_for
from modi_fast._cli.inputs import open_index, prefer_cells, reader_for
from modi_fast._cli.labels import add_labels, labelling
from modi_fast._cli.output import Destination, print_table
from modi_fast._cli.plots import FIGURE_SUFFIXES, draw_groups, figure_file
from modi_fast._datasets.indexing import labels_if_any, labels_source
from modi_fast._datasets.reader import Reader
from modi_fast._learn.clustering import cluster


def register(commands: Any) -> None:
    parser = add_command(commands, "cluster", _cluster)
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="a folder of images, or an index")
    add("-k", "--k", type=int, default=8, metavar="N", help="the number of groups (8)")
    add("-o", "--output", type=Path, metavar="OUT", help="write each file's group and distance to a .csv file")
    add("--plot", type=Path, metavar="FILE", help=f"draw a row for each group ({', '.join(FIGURE_SUFFIXES)})")
    add("--seed", type=int, default=0, help="(0)")
    add_labels(parser)
    add_batch(parser)
    add_options(parser)


def _cluster(args: argparse.Namespace) -> None:
    """Sort images into groups around barycentres, by the model "features". No file is moved."""
    count, generator = checks.integer("k", args.k), np.random.default_rng(checks.integer("seed", args.seed, 0))
    output, figure = args.output and Destination(args.output, (".csv",)), args.plot and figure_file(args.plot)
    prefer_cells(args, index := open_index(args.folder, args))
    with workers_for(args) as workers:
        reader = reader_for(args, workers, index)
        items = _read_folder(args, reader) if index is None else index
        if len(items) < count:
            raise ValueError(f"k must be at most {len(items)}, the number of images, got {count}")
        _, groups, values, _ = cluster(items, count, generator, workers)
    if (found := len(np.unique(groups))) < count:
        checks.warn(f"there are only {found} distinct image(s), and so no more groups")
    order = np.lexsort((values, groups)).tolist()
    rows = [(items.names[i], int(groups[i]), float(values[i])) for i in order]
    if output:
        output.write_csv(("file", "group", "distance"), rows, items.names)
        firsts = {group: name for name, group, _ in reversed(rows)}
        print_table(("most typical", "group", "files"), ((firsts[k], k, (groups == k).sum()) for k in sorted(firsts)))
    else:
        print_table(("file", "group", "distance"), ((name, group, f"{value:.6g}") for name, group, value in rows))
    _print_agreement(items, groups)
    if figure:
        draw_groups(items, groups, values, reader, figure)


def _read_folder(args: argparse.Namespace, reader: Reader) -> Collection:
    (paths,) = reader.find([args.folder])
    labels, source = labels_if_any(args.folder, paths, labelling(args))
    items = reader.places([args.folder], [paths])
    items.labels, items.origin = (
        None if labels is None else labels[reader.kept],
        {"folder": args.folder, "labels_from": source},
    )
    return items


def _print_agreement(items: Collection, groups: Any) -> None:
    labels = [] if items.labels is None else items.labels.tolist()
    if known := [(str(label), group) for label, group in zip(labels, groups, strict=False) if label is not None]:
        from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

        nmi, rand = (score(*zip(*known, strict=True)) for score in (normalized_mutual_info_score, adjusted_rand_score))
        about = f"agreement with {len(known)} labels from {labels_source(items)}"
        print(f"{about}: NMI {nmi:.2f}, adjusted Rand index {rand:.2f}")

"""The command `classify`."""

import argparse
import sys
from pathlib import Path
from typing import Any, get_args

import numpy as np

from modi_fast._batch.collecting import check_together
from modi_fast._cli.arguments import add_batch, add_command, add_options, add_shortlist, workers_for
from modi_fast._cli.inputs import open_index, prefer_cells, reader_for
from modi_fast._cli.labels import RULES, add_labels, labelling
from modi_fast._cli.output import Destination, print_json, print_table
from modi_fast._datasets.dataset import load_dataset, true_labels
from modi_fast._datasets.indexing import labelled_part, labels_source
from modi_fast._learn.deciding import decide
from modi_fast._learn.protocol import Decision
from modi_fast._search.exact import Goal

HEADER = ("query", "label", "nearest", "votes", "distance")


def register(commands: Any) -> None:
    parser = add_command(commands, "classify", _classify)
    parser.add_argument(
        "train", type=Path, metavar="TRAIN", help="a folder for each class, images with a label file, or an index"
    )
    parser.add_argument("queries", type=Path, nargs="+", metavar="QUERY", help="images or folders")
    parser.add_argument("-k", "--k", type=int, default=1, help="the number of neighbours that vote (1)")
    parser.add_argument("--rule", choices=get_args(Decision), default="vote", help=RULES)
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="also write a .csv file")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_shortlist(parser)
    add_labels(parser, "the queries")
    add_batch(parser)
    add_options(parser)


def _classify(args: argparse.Namespace) -> None:
    """Label images by their nearest training images, a linear model or centres, and score that if they have labels."""
    goal, how = Goal.nearest(args.k, args.shortlist), labelling(args)
    if args.rule != "vote" and goal != Goal(1):
        raise ValueError(f"--rule {args.rule} uses every training image, so it takes neither -k nor --shortlist")
    output = Destination(args.output, (".csv",)) if args.output else None
    index = open_index(args.train, args)
    if args.rule == "centroid":
        prefer_cells(args, index)
    with workers_for(args) as workers:
        reader = reader_for(args, workers, index)
        if index is None:
            dataset = load_dataset(args.train, how, args.skip_damaged, exclude=args.exclude)
            dataset.report()
            source = dataset.source
            known, gaps = set(dataset.labels), (dataset.names(dataset.unlabelled), dataset.without_image)
        else:
            training, unlabelled = labelled_part(index, args.train, bool(args.labels))
            source = labels_source(index)
            known, gaps = set(map(str, np.asarray(training.labels).tolist())), (unlabelled, [])
        found = reader.find(args.queries)
        truths = true_labels(args.queries, found, how, args.test_labels, known)
        queries = reader.places(args.queries, found)
        truths = [truths[place] for place in reader.kept]
        if index is None:
            training = reader.labelled(dataset)
        else:
            check_together(queries, index)
        labels, nearest, values, votes, about = decide(args.rule, queries, training, goal, workers)
    names = [training.names[place] for place in nearest]
    rows = list(zip(queries.names, labels, names, votes.tolist(), values.tolist(), strict=True))
    about |= {"rule": args.rule, "labels_from": source, "unlabelled": gaps[0], "labels_without_image": gaps[1]}
    _report(args, output, rows, truths, about)


def _report(
    args: argparse.Namespace,
    output: Destination | None,
    rows: list[Any],
    truths: list[str | None],
    about: dict[str, Any],
) -> None:
    header: Any = HEADER
    lines = [(*row[:3], f"{row[3]}/{args.k}", f"{row[4]:.6g}") for row in rows]
    if args.rule != "vote":  # No one has voted.
        (header,), rows, lines = ([row[:3] + row[4:] for row in table] for table in ([header], rows, lines))
    hits = [row[1] == truth for row, truth in zip(rows, truths, strict=True) if truth is not None]
    if output is not None:
        output.write_csv(header, rows, (text for row in rows for text in row[:3]))
    if args.json:
        predictions = [dict(zip(header, row, strict=True)) for row in rows]
        accuracy = sum(hits) / len(hits) if hits else None
        print_json({**about, "predictions": predictions, "accuracy": accuracy, "scored": len(hits)})
        return
    print(f"modi-fast: the training images are labelled by {about['labels_from']}", file=sys.stderr)
    print_table(header, lines, text_columns=3)
    if hits:
        print(f"accuracy {sum(hits) / len(hits):.1%}: {sum(hits)} of the {len(hits)} queries that have labels")

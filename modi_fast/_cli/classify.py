"""The command `classify`."""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import numpy as np

from modi_fast._base.checks import warn
from modi_fast._base.types import Floats, Indices
from modi_fast._batch.contents import Contents
from modi_fast._batch.pairwise import distances
from modi_fast._batch.preparing import Prepared
from modi_fast._batch.search import Goal, search, stacked
from modi_fast._batch.workers import Workers
from modi_fast._cli.arguments import add_batch, add_command, add_options, add_shortlist, workers_for
from modi_fast._cli.inputs import Reader, open_index
from modi_fast._cli.labels import add_labels, labelling
from modi_fast._cli.output import Destination, print_json, print_table
from modi_fast._datasets.dataset import Labelling, label, load_dataset
from modi_fast._learn import linear
from modi_fast._learn.protocol import Decision
from modi_fast._learn.voting import weighted_vote

HEADER = ("query", "label", "nearest", "votes", "distance")


def register(commands: Any) -> None:
    parser = add_command(commands, "classify", _classify)
    parser.add_argument(
        "train", type=Path, metavar="TRAIN", help="a folder for each class, images with a label file, or an index"
    )
    parser.add_argument("queries", type=Path, nargs="+", metavar="QUERY", help="images or folders")
    parser.add_argument("-k", "--k", type=int, default=1, help="the number of neighbours that vote (1)")
    parser.add_argument(
        "--rule", choices=get_args(Decision), default="vote", help="linear fits a model on all distances (vote)"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="also write a .csv file")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_shortlist(parser)
    add_labels(parser, "the queries")
    add_batch(parser)
    add_options(parser)


def _classify(args: argparse.Namespace) -> None:
    """Label images by their nearest training images or a linear model, and score that if they have labels."""
    goal, how = Goal.nearest(args.k, args.shortlist), labelling(args)
    if args.rule == "linear" and goal != Goal(1):
        raise ValueError("--rule linear uses every training image, so it takes neither -k nor --shortlist")
    output = Destination(args.output, (".csv",)) if args.output else None
    index = open_index(args.train, args)
    with workers_for(args) as workers:
        reader = Reader.of(args, workers, index)
        if index is None:
            dataset = load_dataset(args.train, how, args.skip_damaged)
            dataset.report()
            known, gaps = set(dataset.labels), (dataset.names(dataset.unlabelled), dataset.without_image)
        else:
            training, unlabelled = _labelled_part(index, args)
            known, gaps = set(_labels(training)), (unlabelled, [])
        found = reader.find(args.queries)
        truths = _true_labels(args, found, known)
        queries = reader.places(args.queries, found)
        truths = [truths[place] for place in reader.kept]
        training = reader.labelled(dataset) if index is None else training
        if index is not None:
            index.check(queries)
        classes, codes = np.unique(_labels(training), return_inverse=True)
        best, values, indices, about = _decide(args.rule, queries, training.prepared, codes, goal, workers)
    names = training.prepared.names
    rows = [
        (name, str(classes[code]), names[near[0]], int((codes[near] == code).sum()), float(value))
        for name, code, near, value in zip(queries.names, best, indices, values[:, 0], strict=True)
    ]
    about |= {"rule": args.rule, "unlabelled": gaps[0], "labels_without_image": gaps[1]}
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
    if args.rule == "linear":  # No one has voted.
        (header,), rows, lines = ([row[:3] + row[4:] for row in table] for table in ([header], rows, lines))
    hits = [row[1] == truth for row, truth in zip(rows, truths, strict=True) if truth is not None]
    if output is not None:
        output.write_csv(header, rows, (text for row in rows for text in row[:3]))
    if args.json:
        predictions = [dict(zip(header, row, strict=True)) for row in rows]
        accuracy = sum(hits) / len(hits) if hits else None
        print_json({**about, "predictions": predictions, "accuracy": accuracy, "scored": len(hits)})
        return
    print_table(header, lines, text_columns=3)
    if hits:
        print(f"accuracy {sum(hits) / len(hits):.1%}: {sum(hits)} of the {len(hits)} queries that have labels")


def _labels(training: Contents) -> list[str]:
    return [] if training.labels is None else list(map(str, training.labels.tolist()))


def _labelled_part(index: Contents, args: argparse.Namespace) -> tuple[Contents, list[str]]:
    """Its images that have labels, and the names of the others."""
    if args.labels or index.labels is None:
        lack = "holds its own labels" if index.labels is not None else "has no labels"
        raise ValueError(f"{args.train} {lack}; give --labels to `modi-fast index`, or a folder for each class")
    is_labelled = np.array([each is not None for each in index.labels.tolist()], bool)
    if is_labelled.all():
        return index, []
    warn(f"{np.count_nonzero(~is_labelled)} image(s) in {args.train} have no label and are left out")
    part = Contents(index.prepared.take(np.flatnonzero(is_labelled).tolist()), index.labels[is_labelled])
    return part, [name for name, has in zip(index.prepared.names, is_labelled, strict=True) if not has]


def _true_labels(args: argparse.Namespace, found: list[list[Path]], known: set[str]) -> list[str | None]:
    """Labels that were not asked for count only if they are of the training images' kind."""
    truths: dict[Path, str] = {}
    if args.test_labels is not None:
        every = [Path(os.path.abspath(path)) for paths in found for path in paths]
        root = Path(os.path.commonpath([path.parent for path in every]))
        dataset = label(root, every, Labelling(args.test_labels, args.label_column, args.encoding))
        dataset.report("are not scored")
        truths = dict(zip(dataset.paths, dataset.labels, strict=True))
        return [truths.get(path) for path in every]
    for place, paths in zip(args.queries, found, strict=True):
        if place.is_dir() and place.resolve().name in known:
            truths |= dict.fromkeys(paths, place.resolve().name)
        # With the flags that the training images have, or else without them
        for how in dict.fromkeys([labelling(args)._replace(file=None), Labelling()]) if place.is_dir() else ():
            with suppress(ValueError):
                dataset = label(place, paths, how, known)
                if not known.isdisjoint(dataset.labels):
                    truths |= dict(zip(dataset.paths, dataset.labels, strict=True))
                    break
    return [truths.get(path) for paths in found for path in paths]


def _decide(
    rule: Decision, queries: Prepared, training: Prepared, codes: Indices, goal: Goal, workers: Workers
) -> tuple[Indices, Floats, Indices, dict[str, Any]]:
    """Each query's class, its nearest images' distances and indices, and the rule's setting."""
    if rule == "vote":
        values, indices = stacked(search(queries, training, goal, workers), goal.k or 1)
        return weighted_vote(codes[indices], values, None, codes.max() + 1)[1], values, indices, {"k": goal.k}
    from scipy.spatial.distance import squareform

    among, values = (distances(sides, training.options, workers) for sides in ([training], [queries, training]))
    best, penalty = linear.predict(squareform(among), values, codes)
    return best, values.min(axis=1)[:, None], values.argmin(axis=1)[:, None], {"penalty": penalty}

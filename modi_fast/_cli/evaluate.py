"""The command `evaluate`."""

import argparse
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, get_args

from modi_fast._base.checks import some_of, warn
from modi_fast._base.options import Options
from modi_fast._cli.arguments import (
    add_batch,
    add_command,
    add_options,
    checked_reading,
    given_options,
    number_list,
    workers_for,
)
from modi_fast._cli.inputs import prefer_cells
from modi_fast._cli.labels import RULES, add_labels, labelling
from modi_fast._cli.plots import FIGURE_SUFFIXES, draw_scores, figure_file
from modi_fast._cli.scores import Results, report
from modi_fast._datasets.dataset import Dataset, NoLabels, load_dataset
from modi_fast._datasets.reader import Reader
from modi_fast._io.reading import warn_of_likely_mistakes
from modi_fast._learn import table
from modi_fast._learn.metrics import PARAMETERS, Metrics, options_for
from modi_fast._learn.protocol import Decision, Protocol
from modi_fast._models.model import named
from modi_fast.evaluation import evaluate

PAPER_GRID: dict[str, Any] = {
    "theta": [0, 0.25, 0.5, 0.75],
    "tau": [0.1, 0.125],
    "beta": [0.5, 0.75, 1, 1.25, 1.5],
    "epsilon": [100, 250, 500, 750, 1000, 2500],
    "k": list(range(1, 21)),
}


def _k_list(text: str) -> list[int]:
    found = [re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part) for part in text.split(",")]
    if not all(found):
        raise argparse.ArgumentTypeError(f"expected numbers or ranges such as 1,3,5 or 1-20, got {text!r}")
    return [k for part in found if part for k in range(int(part[1]), int(part[2] or part[1]) + 1)]


def register(commands: Any) -> None:
    parser = add_command(commands, "evaluate", _evaluate)
    add, absent = parser.add_argument, argparse.SUPPRESS
    add("dataset", type=Path, metavar="DATASET", help="a folder for each class, or images with a label file")
    add("test", type=Path, nargs="?", metavar="TEST", help="test on this data set, and train on all of DATASET")
    add("--rule", choices=get_args(Decision), default="vote", help=RULES)
    add("--metric", choices=PARAMETERS, action="append", help="may be repeated (multicommodity)")
    add("-k", "--k", type=_k_list, default=absent, metavar="N[,N-M...]", help="the numbers of neighbours (1)")
    add("--epsilon", type=number_list, default=absent, metavar="X[,X...]", help="1 / Sinkhorn's regularization (100)")
    add("--paper-grid", action="store_true", help="cross-validate over the paper's values where none are given")
    add("--table", choices=table.TABLES, help="rebuild this half of the paper's Table I, with the baselines")
    add("--splits", type=int, default=100, metavar="N", help="stratified splits (100)")
    add("--test-size", type=float, default=0.3, metavar="X", help="the share of each class that is tested (0.3)")
    add("--folds", type=int, default=4, metavar="N", help="folds of the cross-validation (4)")
    add("--seed", type=int, default=0, help="(0)")
    add("--checkpoint-dir", type=Path, metavar="FOLDER", help="store finished pairs here, and resume from it")
    add("--json", action="store_true", help="print JSON")
    kinds = ", ".join(FIGURE_SUFFIXES)
    add("--plot-sensitivity", type=Path, metavar="FILE", help=f"draw each class's sensitivity ({kinds})")
    add("--plot-grid", type=Path, metavar="FILE", help="draw the cross-validation grid")
    add("--plot-confusion", type=Path, metavar="FILE", help="draw the confusion matrix")
    add_labels(parser, "the test images, in TEST or else in DATASET")
    add_batch(parser)
    add_options(parser, grid=True)


def _evaluate(args: argparse.Namespace) -> None:
    """Score classification by the paper's protocol, or on a fixed split."""
    if args.rule == "centroid":
        prefer_cells(args, None)
    given = given_options(args) | {name: getattr(args, name) for name in ("k", "epsilon") if name in args}
    grid = (PAPER_GRID if args.paper_grid else {}) | {name: given.pop(name) for name in PAPER_GRID if name in given}
    paths = {"sensitivity": args.plot_sensitivity, "cv_grid": args.plot_grid, "confusion": args.plot_confusion}
    if args.table:
        is_fixed = args.test or args.test_labels
        if grid or "grayscale" in given or any(paths.values()) or is_fixed or args.rule != "vote":
            raise ValueError(
                "--table fixes theta, tau, beta, epsilon, k, the rule, the splits and the channels, and draws no plots"
            )
        _table(args, given)
        return
    metrics = list(dict.fromkeys(args.metric or ["multicommodity"]))
    if given.pop("grayscale", False):
        if args.metric not in (None, ["unicommodity"]):
            raise ValueError("--metric chooses the channels; for grey, use unicommodity or sinkhorn-grey")
        metrics = ["unicommodity"]
    options = [options_for(metric, Options.checked(given)) for metric in metrics]
    for metric in metrics if args.plot_grid else ():
        if all(len(set(grid.get(name, ()))) < 2 for name in PARAMETERS[metric] + ("k",) * (args.rule == "vote")):
            raise ValueError(f"--plot-grid needs several values of k, or of a parameter of {metric}")
    figures = {name: figure_file(path) for name, path in paths.items() if path}
    datasets, results = _datasets(args), Results()
    settings = {
        name: getattr(args, name) for name in ("rule", "splits", "test_size", "folds", "seed", "checkpoint_dir")
    }
    with workers_for(args) as workers:
        settings |= {**given, **grid, "n_jobs": -1 if args.scheduler else args.jobs, "progress": workers.progress}

        reader = Reader(options[0], checked_reading(args), workers, args.skip_damaged)

        @cache
        def read(options: Options) -> list[Any]:
            reader.options = options
            return [part for dataset in datasets for part in reader.pictures(dataset)]

        for metric, each in zip(metrics, options, strict=True):
            images, labels, *test = read(each)
            fixed = dict(zip(("test_images", "test_labels"), test, strict=False))
            results.append((evaluate(images, labels, metric=metric, **fixed, **settings), {}))
    report(args, datasets, len(images) + len(fixed.get("test_images", ())), results)
    for name, destination in figures.items():
        draw_scores(name, [result for result, _ in results], destination)


def _datasets(args: argparse.Namespace) -> list[Dataset]:
    """The one data set, or those for training and for testing."""
    how = labelling(args)
    found = [load_dataset(args.dataset, how, args.skip_damaged, exclude=args.exclude)]
    if args.test or args.test_labels:
        place, known = args.test or found[0].root, set(found[0].labels)
        try:
            found.append(
                load_dataset(place, how._replace(file=args.test_labels), args.skip_damaged, known, exclude=args.exclude)
            )
        except ValueError as error:
            if how.file is None or args.test_labels or not (isinstance(error, NoLabels) or how.column):
                raise
            found.append(load_dataset(place, how, args.skip_damaged, exclude=args.exclude))  # One file labels both.
        training, test = ({path.resolve() for path in each.paths} for each in found)
        if both := sorted(map(str, training & test)):
            warn(f"{len(both)} test image(s) are training images too, which flatters the score: {some_of(both, 2)}")
        # What belongs to the other side is no gap.
        used, names = training | test, {path.name for path in training | test}
        for side, each in enumerate(found):
            unlabelled = [path for path in each.unlabelled if path.resolve() not in used]
            is_shared = found[0].source == found[1].source
            lost = [name for name in each.without_image if not (is_shared and Path(name).name in names)]
            found[side] = replace(each, unlabelled=unlabelled, without_image=lost)
    for each in found:
        each.report()
    return found


def _table(args: argparse.Namespace, given: dict[str, Any]) -> None:
    """The paper ignored colour profiles."""
    rows, datasets = table.rows_of(args.table, given, args.metric), _datasets(args)
    if not rows:
        raise ValueError(f"the table has no row for --metric {', '.join(args.metric)}")
    with workers_for(args) as workers:
        reader, loaded = Reader(rows[0][1], replace(checked_reading(args), icc=False), workers, args.skip_damaged), {}
        for _, options in rows:
            if _reduction(options) not in loaded:
                reader.options = options
                pictures, labels = reader.pictures(datasets[0])
                warn_of_likely_mistakes(pictures, options)
                loaded[_reduction(options)] = pictures
        protocol = Protocol(labels, args.splits, args.test_size, args.folds, args.seed)
        protocol.check(1, [max(row.k for row, _ in rows)])
        results = [
            table.score(row, Metrics(loaded[_reduction(options)], options, workers, args.checkpoint_dir), protocol)
            for row, options in rows
        ]
    report(args, datasets, len(labels), results)


def _reduction(options: Options) -> object:
    return options.size, options.pool, named(options.model).node_pixels

"""The command `evaluate`."""

import argparse
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base.options import Options
from modi_fast._cli import table as _table
from modi_fast._cli.arguments import add_batch, add_command, add_options, given_options, number_list, workers_for
from modi_fast._cli.inputs import add_labels, find_dataset, read_dataset
from modi_fast._cli.output import print_json, print_table
from modi_fast._cli.plots import FIGURE_SUFFIXES, figure_file, save
from modi_fast._datasets.dataset import Dataset
from modi_fast._learn.metrics import PARAMETERS, Metrics
from modi_fast._learn.protocol import Evaluation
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
    add("--metric", choices=PARAMETERS, action="append", help="may be repeated (multicommodity)")
    add("-k", "--k", type=_k_list, default=absent, metavar="N[,N-M...]", help="the numbers of neighbours (1)")
    add(
        "--epsilon",
        type=number_list,
        default=absent,
        metavar="X[,X...]",
        help="1 / Sinkhorn's regularization (100)",
    )
    add(
        "--paper-grid",
        action="store_true",
        help="cross-validate over the paper's values where none are given",
    )
    add("--table", choices=_table.TABLES, help="rebuild this half of the paper's Table I, with the baselines")
    add("--splits", type=int, default=100, metavar="N", help="stratified splits (100)")
    add(
        "--test-size",
        type=float,
        default=0.3,
        metavar="X",
        help="the share of each class that is tested (0.3)",
    )
    add("--folds", type=int, default=4, metavar="N", help="folds of the cross-validation (4)")
    add("--seed", type=int, default=0, help="(0)")
    add("--checkpoint-dir", type=Path, metavar="FOLDER", help="store finished pairs here, and resume from it")
    add("--json", action="store_true", help="print JSON")
    kinds = ", ".join(FIGURE_SUFFIXES)
    add("--plot-sensitivity", type=Path, metavar="FILE", help=f"draw each class's sensitivity ({kinds})")
    add("--plot-grid", type=Path, metavar="FILE", help="draw the cross-validation grid")
    add_labels(parser)
    add_batch(parser)
    add_options(parser, grid=True)


def _evaluate(args: argparse.Namespace) -> None:
    """Score nearest-neighbour classification by the paper's protocol."""
    given = given_options(args) | {name: getattr(args, name) for name in ("k", "epsilon") if name in args}
    grid = (PAPER_GRID if args.paper_grid else {}) | {name: given.pop(name) for name in PAPER_GRID if name in given}
    if args.table:
        if grid or "grayscale" in given or args.plot_sensitivity or args.plot_grid:
            raise ValueError("--table fixes theta, tau, beta, epsilon, k and the channels, and draws no plots")
        dataset = find_dataset(args.dataset, args)
        _report(args, dataset, *_table.rebuild(args, dataset, given))
        return
    metrics = list(dict.fromkeys(args.metric or ["multicommodity"]))
    if given.pop("grayscale", False):
        if args.metric not in (None, ["unicommodity"]):
            raise ValueError("--metric chooses the channels; for grey, use unicommodity or sinkhorn-grey")
        metrics = ["unicommodity"]
    options = Options.checked(given)
    for metric in metrics:
        Metrics.require(metric, options)
        if args.plot_grid and all(len(set(grid.get(name, ()))) < 2 for name in (*PARAMETERS[metric], "k")):
            raise ValueError(f"--plot-grid needs several values of k, or of a parameter of {metric}")
    figures = {
        name: figure_file(path)
        for name, path in (("sensitivity", args.plot_sensitivity), ("cv_grid", args.plot_grid))
        if path
    }
    dataset = find_dataset(args.dataset, args)
    settings: dict[str, Any] = {
        name: getattr(args, name) for name in ("splits", "test_size", "folds", "seed", "checkpoint_dir")
    }
    with workers_for(args) as workers:
        pictures, labels = read_dataset(dataset, options, workers, args.skip_damaged)
        settings |= {**given, **grid, "n_jobs": -1 if args.scheduler else args.jobs, "progress": workers.progress}
        images: Any = pictures
        results = [evaluate(images, labels, metric=metric, **settings) for metric in metrics]
    _report(args, dataset, len(pictures), [(result, {}) for result in results])
    for name, destination in figures.items():
        _draw(name, results, destination)


def _draw(name: str, results: list[Evaluation], destination: Any) -> None:
    from matplotlib.figure import Figure

    from modi_fast import plot

    heights = [3.5 if name == "sensitivity" else 1.8 + 0.25 * len(result.settings) for result in results]
    figure = Figure((9, sum(heights)), layout="constrained")
    for result, ax in zip(
        results, figure.subplots(len(results), squeeze=False, height_ratios=heights)[:, 0], strict=True
    ):
        getattr(plot, name)(result, ax)
    save(figure, destination)


def _report(args: argparse.Namespace, dataset: Dataset, images: int, results: _table.Results) -> None:
    first = results[0][0]
    tested = int(first.confusion[0].sum())
    if args.json:
        about = {
            "images": images,
            "test_images": tested,
            "splits": args.splits,
            "seed": args.seed,
            "classes": first.classes.tolist(),
        }
        about |= {"unlabelled": dataset.unlabelled, "labels_without_image": dataset.without_image}
        print_json({**about, "results": [_as_json(result) | extra for result, extra in results]})
        return
    print(f"{images} images in {len(first.classes)} classes, labelled by {dataset.source}")
    print(f"{args.splits} stratified split(s) with {tested} test images each")
    if args.table:
        _table.show(results)
        return
    for result, _ in results:
        _show(result)


def _as_json(result: Evaluation) -> dict[str, Any]:
    def listed(values: Any) -> Any:
        return np.where(np.isnan(values), np.array(None), values).tolist()

    return {
        "metric": result.metric,
        "accuracy": result.accuracy,
        "spread": result.spread,
        "accuracies": result.accuracies.tolist(),
        "sensitivity": listed(result.sensitivities.mean(axis=0)),
        "sensitivity_spread": listed(result.sensitivities.std(axis=0)),
        "confusion": result.confusion.mean(axis=0).tolist(),
        "confusion_spread": result.confusion.std(axis=0).tolist(),
        "chosen": result.chosen,
        "settings": result.settings,
        "k": result.k,
        "cv_accuracy": None if result.cv_accuracy is None else result.cv_accuracy.tolist(),
    }


def _show(result: Evaluation) -> None:
    setting, count = Counter(_table.describe(setting) for setting in result.chosen).most_common(1)[0]
    often = "" if result.cv_accuracy is None else f", chosen in {count} of {len(result.chosen)} splits"
    print(f"\n{result.metric}: accuracy {result.accuracy:.1%}, spread {100 * result.spread:.1f} ({setting}{often})")
    print("Each class's sensitivity, and the mean count of its test images by predicted class:")
    rows, is_short = [], max(map(len, result.classes)) <= 6
    for place, (name, shares) in enumerate(zip(result.classes, result.sensitivities.T, strict=True)):
        scores = ("untested", "") if np.isnan(shares[0]) else (f"{shares.mean():.1%}", f"{100 * shares.std():.1f}")
        counts = (f"{count:.1f}" if count >= 0.05 else "." for count in result.confusion[:, place].mean(axis=0))
        rows.append((name if is_short else f"#{place + 1} {name}", *scores, *counts))
    columns = (name if is_short else f"#{place + 1}" for place, name in enumerate(result.classes))
    print_table(("class", "sensitivity", "spread", *columns), rows)

"""The command `plot`."""

import argparse
import io
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from modi_fast._base import checks
from modi_fast._batch.collecting import check_together
from modi_fast._batch.collection import Collection
from modi_fast._batch.pairwise import distances
from modi_fast._cli.arguments import add_batch, add_command, add_options, checked_options, given_options, workers_for
from modi_fast._cli.inputs import open_index, read_pair, reader_for
from modi_fast._cli.labels import add_labels, labelling
from modi_fast._cli.output import Destination
from modi_fast._datasets.dataset import NoLabels, load_dataset
from modi_fast._datasets.indexing import labels_source
from modi_fast._datasets.reader import Reader
from modi_fast._io.reading import Picture
from modi_fast._learn.protocol import Evaluation
from modi_fast._models.model import read
from modi_fast._models.pair import transport

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
DPI = 130


def register(commands: Any) -> None:
    about = "Draw flows, costs, convergence or a query's nearest images."
    kinds = commands.add_parser("plot", help=about, description=about).add_subparsers(metavar="KIND", required=True)
    for name, run in (("flows", _flows), ("costs", _costs), ("convergence", _convergence), ("nearest", _nearest)):
        parser = add_command(kinds, name, run)
        parser.add_argument("a", type=Path, metavar="QUERY" if run is _nearest else "A")
        parser.add_argument("b", type=Path, metavar="GALLERY" if run is _nearest else "B")
        parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=", ".join(FIGURE_SUFFIXES))
        if run is _nearest:
            parser.add_argument("-k", "--k", type=int, default=5, help="the number of images shown (5)")
            add_labels(parser)
            add_batch(parser)
        add_options(parser)


def figure_file(path: Path) -> Destination:
    import_module("modi_fast.plot")  # It says how to get matplotlib, before any work.
    return Destination(path, FIGURE_SUFFIXES)


def _save(figure: Any, destination: Destination) -> None:
    figure.savefig(content := io.BytesIO(), format=destination.suffix[1:], dpi=DPI)
    with destination.open() as file:
        file.write(content.getvalue())


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def draw_scores(kind: str, results: list[Evaluation], destination: Destination) -> None:
    """One panel for each result, by the function of `plot` that is called `kind`."""
    from modi_fast import plot
    from modi_fast.plot._scores import figure_size

    widths, heights = zip(*(figure_size(kind, result) for result in results), strict=True)
    figure = _figure(max(widths), sum(heights))
    for result, ax in zip(
        results, figure.subplots(len(results), squeeze=False, height_ratios=heights)[:, 0], strict=True
    ):
        getattr(plot, kind)(result, ax)
    _save(figure, destination)


def _flows(args: argparse.Namespace) -> None:
    """Each colour's flux between two images."""
    output, options = figure_file(args.output), checked_options(args)
    from modi_fast import plot
    from modi_fast.plot._flows import figure_size

    a, b = read_pair(args)
    result = transport(a, b, **given_options(args))
    channels = result.flux.shape[1]
    figure = _figure(*figure_size(channels))
    plot.flows(a, b, result, figure.subplots(1, channels + 2), model=options.model, names=(args.a.name, args.b.name))
    _save(figure, output)


def _costs(args: argparse.Namespace) -> None:
    """The trimmed cost matrix."""
    output, options = figure_file(args.output), checked_options(args)
    from modi_fast import plot

    figure = _figure(6, 5)
    used = {name: getattr(options, name) for name in ("model", "theta", "tau", "sigma", "grayscale")}
    plot.cost_matrix(*read_pair(args), figure.subplots(), **used)
    _save(figure, output)


def _convergence(args: argparse.Namespace) -> None:
    """The value and the live edges after each step."""
    output = figure_file(args.output)
    from modi_fast import plot

    figure = _figure(6, 4)
    plot.convergence(transport(*read_pair(args), **given_options(args)), figure.subplots())
    _save(figure, output)


def _nearest(args: argparse.Namespace) -> None:
    """A query, its nearest images in a folder or an index, and its distance to all, by class if there are labels."""
    output, k, index = figure_file(args.output), checks.integer("k", args.k), open_index(args.b, args)
    from modi_fast import plot
    from modi_fast.plot._drawing import width_for

    with workers_for(args) as workers:
        reader = reader_for(args, workers, index)
        query = reader.files([args.a], [args.a.name])
        gallery = index or _read_gallery(args, reader)
        if index is not None:
            check_together(query, index)
        values = distances([query, gallery], workers)[0]
    labels = None if gallery.labels is None else ["no label" if each is None else each for each in gallery.labels]
    order = np.argsort(values, kind="stable")[:k].tolist()
    paths = [Path((gallery.origin or {}).get("folder", ""), gallery.names[i]) for i in order]
    first, *shown = (_thumbnail(path, reader) for path in (args.a, *paths))
    figure = _figure(max(width_for(len(set(labels or ()))), 1.4 * len(order) + 1.6), 7.5)
    above, below = (part.subplots() for part in figure.subfigures(2, height_ratios=(4, 5)))
    plot.nearest(first, shown, values[order], above, k=k, labels=labels and [labels[i] for i in order])
    plot.landscape(values, below, k=k, labels=labels)
    if labels:
        below.set_xlabel(f"class, by {labels_source(gallery)}", parse_math=False)
    _save(figure, output)


def draw_groups(items: Collection, groups: Any, values: Any, reader: Reader, destination: Destination) -> None:
    from modi_fast import plot
    from modi_fast.plot._neighbors import SHOWN, sheet_size, typical_members

    rows, folder = typical_members(groups, values, SHOWN), (items.origin or {}).get("folder", "")
    shown = {i: _thumbnail(Path(folder, items.names[i]), reader) for _, _, members in rows for i in members}
    figure = _figure(*sheet_size(rows))
    pictures: list[Any] = [shown.get(i) for i in range(len(items))]
    plot.clusters(pictures, groups, values, figure.subplots())
    _save(figure, destination)


def _read_gallery(args: argparse.Namespace, reader: Reader) -> Collection:
    try:
        dataset = load_dataset(args.b, labelling(args), args.skip_damaged, exclude=args.exclude)
    except NoLabels:
        return replace(reader.places([args.b]), origin={"folder": args.b})
    dataset.report()
    print(f"labelled by {dataset.source}")
    return replace(reader.labelled(dataset), origin={"folder": dataset.root, "labels_from": dataset.source})


def _thumbnail(path: Path, reader: Reader) -> Any:
    """An index does not hold the pictures, and their files may have gone."""
    from modi_fast.plot._drawing import THUMBNAIL

    try:
        return read(path, str(path), replace(reader.options, model="paper", size=THUMBNAIL, pool=None), reader.reading)
    except OSError as error:
        checks.warn(f"{path} is drawn blank: {error.strerror or error}")
        return Picture(np.full((1, 1, 3), 225.0), str(path))

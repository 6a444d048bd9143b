"""The command `plot`."""

import argparse
from importlib import import_module
from pathlib import Path
from typing import Any

from modi_fast._base import checks
from modi_fast._batch.collection import Prepared
from modi_fast._batch.pairwise import distances
from modi_fast._cli.arguments import add_batch, add_command, add_options, checked_options, given_options, workers_for
from modi_fast._cli.inputs import add_labels, read_files
from modi_fast._cli.output import Destination
from modi_fast._datasets.dataset import NoLabels, load_dataset
from modi_fast._datasets.folders import find_images
from modi_fast._images.pair import transport
from modi_fast._images.reading import read

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
DPI = 130


def register(commands: Any) -> None:
    about = "Draw flows, costs, convergence or a query's nearest images."
    kinds = commands.add_parser("plot", help=about, description=about).add_subparsers(metavar="KIND", required=True)
    for name, run in (
        ("flows", _flows),
        ("costs", _costs),
        ("convergence", _convergence),
        ("nearest", _nearest),
    ):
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


def save(figure: Any, destination: Destination) -> None:
    with destination.open() as file:
        figure.savefig(file, format=destination.suffix[1:], dpi=DPI)


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _flows(args: argparse.Namespace) -> None:
    """Each colour's flux between two images."""
    output, options = figure_file(args.output), checked_options(args)
    from modi_fast import plot

    a, b = (read(path, str(path), options).pixels for path in (args.a, args.b))
    result = transport(args.a, args.b, **given_options(args))
    channels = result.flux.shape[1]
    figure = _figure(2.6 * (channels + 2), 2.9)
    plot.flows(a, b, result, figure.subplots(1, channels + 2), data_range=255)
    save(figure, output)


def _costs(args: argparse.Namespace) -> None:
    """The trimmed cost matrix."""
    output, options = figure_file(args.output), checked_options(args)
    from modi_fast import plot

    figure = _figure(6, 5)
    used = {name: getattr(options, name) for name in ("model", "theta", "tau", "sigma", "grayscale", "size", "pool")}
    plot.cost_matrix(args.a, args.b, figure.subplots(), **used)
    save(figure, output)


def _convergence(args: argparse.Namespace) -> None:
    """The value and the live edges after each step."""
    output = figure_file(args.output)
    from modi_fast import plot

    figure = _figure(6, 4)
    plot.convergence(transport(args.a, args.b, **given_options(args)), figure.subplots())
    save(figure, output)


def _nearest(args: argparse.Namespace) -> None:
    """A query, its nearest images, and its distance to the whole gallery, by class if there are labels."""
    output, options, k = figure_file(args.output), checked_options(args), checks.integer("k", args.k)
    from modi_fast import plot

    query = Prepared([args.a], "query", options)
    try:
        dataset = load_dataset(args.b, args.labels, args.encoding, args.label_column)
        paths, labels = dataset.paths, dataset.labels
    except NoLabels:
        paths, labels = find_images(args.b), []
    with workers_for(args) as workers:
        pictures = read_files(paths, list(map(str, paths)), options, workers, args.skip_damaged)
        values = distances(query, Prepared(pictures.values(), "gallery", options), options, workers, None)
    classes = [labels[index] for index in pictures] if labels else None
    figure = _figure(9, 5.5)
    above, below = figure.subplots(2, height_ratios=(2, 3))
    plot.nearest(args.a, [paths[index] for index in pictures], values, above, k=k, labels=classes)
    plot.landscape(values, below, k=k, labels=classes)
    save(figure, output)

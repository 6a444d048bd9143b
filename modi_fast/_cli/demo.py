"""The command `demo`."""

import argparse
import time
from importlib import import_module
from typing import Any

import numpy as np

from modi_fast._base.options import Options
from modi_fast._batch.collecting import read_all
from modi_fast._batch.workers import Workers
from modi_fast._cli.arguments import add_command
from modi_fast._cli.output import print_table
from modi_fast._io.samples import patches
from modi_fast._learn.metrics import Metrics, options_for

ACROSS, SIDE = 4, 64
# A name, a metric and its options
RIVALS: list[tuple[str, str, dict[str, Any]]] = [
    ('model="features"', "multicommodity", {"model": "features"}),
    ('model="paper" at 12 x 12', "multicommodity", {"size": 12}),
    ("colour histogram and oriented gradients", "histogram-hog", {}),
    ("colour histogram", "root-histogram", {}),
    ("pixel differences at 16 x 16", "pixel-l1", {"size": 16}),
]


def register(commands: Any) -> None:
    add_command(commands, "demo", _demo)


def _demo(args: argparse.Namespace) -> None:
    """Classify patches of scikit-image's photographs; needs no files and no network."""
    images, labels = patches(ACROSS, SIDE)
    classes = np.array(labels)
    import_module("scipy.spatial")  # before the clock starts
    print(f"Comparing {len(images)} patches of {SIDE} x {SIDE} pixels, cut from {len(set(labels))} photographs ...")
    rows, workers, pairs = list[tuple[str, str]](), Workers(1), len(images) * (len(images) - 1) // 2
    for name, metric, given in RIVALS:
        options = options_for(metric, Options.checked(given))
        metrics, start = Metrics(read_all(images, "patches", options, workers), options, workers), time.perf_counter()
        matrix = metrics.matrix(metric, {})
        if not rows:
            seconds = time.perf_counter() - start
            print(f"{pairs:,} distances in {seconds:.1f} s: {pairs / seconds:,.0f} pairs per second on one core")
        np.fill_diagonal(matrix, np.inf)
        rows.append((name, f"{np.mean(classes[matrix.argmin(axis=1)] == classes):.1%}"))
    print("Nearest-neighbour accuracy: how often the nearest other patch is of the same photograph")
    print_table(("distance", "accuracy"), [*rows, ("chance", f"{(ACROSS**2 - 1) / (len(images) - 1):.1%}")])

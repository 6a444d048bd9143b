"""The command `demo`."""

import argparse
import time
from typing import Any

import numpy as np

from modi_fast._batch.pairwise import pdist
from modi_fast._cli.arguments import add_command
from modi_fast._images.samples import patches

ACROSS, SIDE = 3, 16


def register(commands: Any) -> None:
    add_command(commands, "demo", _demo)


def _demo(args: argparse.Namespace) -> None:
    """Classify patches of scikit-image's photographs; needs no files and no network."""
    images, labels = patches(ACROSS, SIDE)
    classes = np.array(labels)
    print(f"Comparing {len(images)} patches of {SIDE} x {SIDE} pixels, cut from {len(set(labels))} photographs ...")
    start = time.perf_counter()
    values = pdist(images)
    seconds = time.perf_counter() - start
    matrix = np.full((len(images), len(images)), np.inf)
    above = np.triu_indices(len(images), 1)
    matrix[above] = matrix.T[above] = values
    accuracy = np.mean(classes[matrix.argmin(axis=1)] == classes)
    chance = (ACROSS**2 - 1) / (len(images) - 1)
    print(f"{len(values):,} distances in {seconds:.1f} s: {len(values) / seconds:,.0f} pairs per second on one core")
    print(f"Nearest-neighbour accuracy: {accuracy:.1%} (the same photograph; chance is {chance:.1%})")

"""A signature as the solver needs it: the nodes of one side of a network."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.types import Floats, Indices
from modi_fast._io.mistakes import MOVE_CHANNELS

Arrays = dict[str, NDArray[Any]]
# Smaller sets have no need of a tree, and it splits only along so many of the widest axes.
LEAST_SORTED, MOST_AXES = 128, 8


class Nodes(NamedTuple):
    """Masses and descriptors on a grid or, with a shape of (n, 0), at any `positions`."""

    shape: tuple[int, int]
    masses: Floats  # (nodes, M), after any normalization
    descriptors: Floats  # (nodes, features)
    totals: Floats  # (M,), the sum of `masses` over the nodes
    weight: float  # the sum of all masses before normalization
    positions: Floats  # (nodes, axes); with no axes on a grid


def pack(items: Sequence[Nodes], precision: type[np.floating[Any]] = np.float64) -> Arrays:
    """`masses`, `colours` (the descriptors) and any `positions` have a row for each node, the rest for each item."""
    masses = [item.masses for item in items] or [np.empty((0, 1))]
    arrays = {
        "shapes": np.array([item.shape for item in items], np.int64).reshape(-1, 2),
        "weights": np.array([item.weight for item in items], np.float64),
        "totals": np.array([item.totals for item in items]).reshape(-1, masses[0].shape[1]),
        "masses": np.concatenate(masses, dtype=precision),
        "colours": np.concatenate([item.descriptors for item in items] or masses, dtype=precision),
    }
    if axes := max((item.positions.shape[1] for item in items), default=0):
        positions = [item.positions if item.positions.size else np.zeros((len(item.masses), axes)) for item in items]
        arrays["positions"] = np.concatenate(positions, dtype=precision)
    return arrays


def packed(arrays: Arrays) -> kernels.Packed:
    masses = arrays["masses"]
    positions = arrays["positions"] if "positions" in arrays else np.empty((len(masses), 0), masses.dtype)
    return kernels.Packed(arrays["shapes"], arrays["weights"], arrays["totals"], masses, arrays["colours"], positions)


def check_channels(a: Nodes, b: Nodes, first: str, second: str) -> None:
    counts = {"commodities": "masses", "dimensions": "descriptors", "dimensions of positions": "positions"}
    for what, name in counts.items() if not (a.shape[1] or b.shape[1]) else ():
        if (one := getattr(a, name).shape[1]) != (other := getattr(b, name).shape[1]):
            raise ValueError(f"{first} has {one} {what} and {second} has {other}; the numbers must be equal")
    if len(a.totals) != len(b.totals):
        raise ValueError(
            f"{first} has {len(a.totals)} channel(s) and {second} has {len(b.totals)}; the numbers of channels "
            f"must be equal (grayscale=True compares RGB with grey; {MOVE_CHANNELS})"
        )


def grid_positions(nodes: Nodes) -> Floats:
    """Its `positions`, or those of its grid at a diagonal of 1."""
    if not nodes.shape[1]:
        return nodes.positions
    return _lattice(*nodes.shape)


@lru_cache(maxsize=4)
def _lattice(height: int, width: int) -> Floats:
    return np.indices((height, width)).reshape(2, -1).T / (math.hypot(height - 1, width - 1) or 1)


def tree_order(points: Floats, masses: Floats) -> Indices:
    """An order that depends on the content alone. In a large set, it is that of a k-d tree."""
    rows = np.ascontiguousarray(np.hstack([points, masses]))
    order = np.argsort(rows.view(f"V{rows[0].nbytes}")[:, 0])
    if len(order) < LEAST_SORTED:
        return order
    # The tree is filled up with a point that always sorts last.
    axes = points[:, np.argsort(-np.ptp(points, axis=0), kind="stable")[:MOST_AXES]]
    axes, size = np.vstack([axes, np.full(axes.shape[1], np.nan)]).T.copy(), 1 << (len(order) - 1).bit_length()
    order = np.append(order, np.full(size - len(order), len(order)))
    while size > 4:
        cells = axes[:, order].reshape(len(axes), -1, size)
        widest = np.nan_to_num(np.fmax.reduce(cells, 2) - np.fmin.reduce(cells, 2)).argmax(axis=0)
        places = np.argsort(cells[widest, np.arange(len(widest))], kind="stable")
        order, size = np.take_along_axis(order.reshape(-1, size), places, 1).ravel(), size // 2
    return order[: len(points)]


def joined(nodes: Nodes) -> Nodes:
    """Join every four points in a row at their centre of mass."""
    starts, weights = np.arange(0, len(nodes.masses), 4), nodes.masses.sum(axis=1, keepdims=True) + 1e-300
    shares = weights / np.add.reduceat(weights, starts).repeat(4, axis=0)[: len(weights)]
    descriptors, positions = (
        np.add.reduceat(shares * rows, starts) for rows in (nodes.descriptors, grid_positions(nodes))
    )
    return Nodes(
        (len(starts), 0), np.add.reduceat(nodes.masses, starts), descriptors, nodes.totals, nodes.weight, positions
    )


def halved(image: Nodes) -> Nodes:
    """Join blocks of 2 x 2 pixels: their masses are summed, and their descriptors averaged."""
    height, width = image.shape
    odd = ((0, height % 2), (0, width % 2), (0, 0))

    def sums(values: Floats) -> Floats:
        blocks = (values[::2, ::2] + values[::2, 1::2]) + (values[1::2, ::2] + values[1::2, 1::2])
        return blocks.reshape(-1, values.shape[2])

    masses = sums(np.pad(image.masses.reshape(height, width, -1), odd))
    descriptors = sums(np.pad(image.descriptors.reshape(height, width, -1), odd, "edge")) / 4
    shape = (height + 1) // 2, (width + 1) // 2
    return Nodes(shape, masses, np.ascontiguousarray(descriptors), image.totals, image.weight, masses[:, :0])

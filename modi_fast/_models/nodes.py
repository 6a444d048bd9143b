"""A signature as the solver needs it: the nodes of one side of a network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.types import Floats
from modi_fast._io.mistakes import MOVE_CHANNELS

Arrays = dict[str, NDArray[Any]]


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
    if len(a.totals) != len(b.totals):
        raise ValueError(
            f"{first} has {len(a.totals)} channel(s) and {second} has {len(b.totals)}; the numbers of channels "
            f"must be equal (grayscale=True compares RGB with grey; {MOVE_CHANNELS})"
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

"""A signature as the solver needs it: the nodes of one side of a network."""

from dataclasses import dataclass, field

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.types import Floats
from modi_fast._io.mistakes import MOVE_CHANNELS


@dataclass(eq=False, slots=True)
class Nodes:
    """Masses and descriptors on a grid."""

    shape: tuple[int, int]
    masses: Floats  # (nodes, M), after any normalization
    descriptors: Floats  # (nodes, features)
    totals: Floats  # (M,), the sum of `masses` over the nodes
    weight: float  # the sum of all masses before normalization
    grid: kernels.Grid = field(init=False)
    supply: kernels.Masses = field(init=False)

    def __post_init__(self) -> None:
        self.grid = kernels.Grid(kernels.padded_planes(self.descriptors), *self.shape)
        self.supply = kernels.Masses(self.masses, self.totals)

    def content(self) -> tuple[tuple[int, int], bytes, bytes]:
        return self.shape, self.masses.tobytes(), self.descriptors.T.tobytes()

    def same_as(self, other: "Nodes") -> bool:
        return self.weight == other.weight and self.content() == other.content()

    def heavier_than(self, other: "Nodes") -> bool:
        """A strict order on different images, so that argument order never matters."""
        if self.weight != other.weight:
            return self.weight > other.weight
        return self.content() > other.content()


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
    return Nodes(shape, masses, np.ascontiguousarray(descriptors), image.totals, image.weight)

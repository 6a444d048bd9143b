"""From an image to its masses and colour features: the work that is done once for each image."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats
from modi_fast._images import cells
from modi_fast._images.smoothing import smooth

LAB_WEIGHTS = np.array([0.4, 1.0, 1.0]) / 150
# The kernels read four pixels at a time.
PADDING = 3
MAX_PIXELS = 512 * 512
MAX_VALUES = 16 * MAX_PIXELS
SHRINK = "use a smaller size, or for files a larger pool"
CHANNELS_FIRST = "if channels come first, use load_image(array, channel_axis=0) or np.moveaxis(array, 0, -1)"


@dataclass(eq=False, slots=True)
class Features:
    """What the network needs of one image."""

    shape: tuple[int, int]
    masses: Floats  # (pixels, M), after any normalization
    colours: Floats  # (features, pixels + PADDING)
    totals: Floats  # (M,), the sum of `masses` over the pixels
    weight: float  # the sum of all masses before normalization
    grid: kernels.Grid = field(init=False)
    supply: kernels.Masses = field(init=False)

    def __post_init__(self) -> None:
        self.grid, self.supply = kernels.Grid(self.colours, *self.shape), kernels.Masses(self.masses, self.totals)

    def content(self) -> tuple[tuple[int, int], bytes, bytes]:
        return self.shape, self.masses.tobytes(), self.colours.tobytes()

    def same_as(self, other: "Features") -> bool:
        return self.weight == other.weight and self.content() == other.content()

    def heavier_than(self, other: "Features") -> bool:
        """A strict order on different images, so that argument order never matters."""
        if self.weight != other.weight:
            return self.weight > other.weight
        return self.content() > other.content()


def check_size(shape: tuple[int, ...], name: str) -> None:
    """Refuse an image that no network can hold, before it is copied or decoded."""
    if shape[0] * shape[1] > MAX_PIXELS or math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{name} has shape {shape}, and the limit for a network at any tau is {MAX_PIXELS:,} pixels "
            f"and {MAX_VALUES:,} values; {CHANNELS_FIRST if shape[0] <= 4 < shape[-1] and shape[2:] else SHRINK}"
        )


def check_channels(a: Features, b: Features, first: str, second: str) -> None:
    if len(a.totals) != len(b.totals):
        raise ValueError(
            f"{first} has {len(a.totals)} channel(s) and {second} has {len(b.totals)}; the numbers of channels "
            f"must be equal (grayscale=True compares RGB with grey; {CHANNELS_FIRST})"
        )


def check_colour(channels: int, name: str, options: Options) -> None:
    if channels not in (1, 3) and (options.grayscale or options.model in ("lab", "features")):
        option = "grayscale=True" if options.grayscale else f'model="{options.model}"'
        hint = "load_image(Image.fromarray(array)) lays opacity over white" if channels <= 4 else CHANNELS_FIRST
        raise ValueError(f"{name} has {channels} channels, but {option} needs 1 or 3; {hint}")


def position_weight(options: Options) -> float:
    """The cost of the longest move."""
    return (1 - options.theta) * (cells.POSITION if options.model == "features" else 1)


def precision(options: Options) -> type[np.floating[Any]]:
    """A type that holds the masses and colours exactly. Cells are rounded, which halves a gallery."""
    return np.float32 if options.model == "features" else np.float64


def extract(image: Floats, options: Options, name: str) -> Features:
    """Describe an (h, w, M) image that `read` gave."""
    check_colour(image.shape[2], name, options)
    if options.grayscale:
        image = kernels.luma(image)
    if options.model == "modi-flows":
        masses, colours = image, smooth(kernels.luma(image), options.sigma)
    else:
        masses = colours = smooth(image, options.sigma)
    if options.model == "lab":
        colours = kernels.lab(np.broadcast_to(colours, (*image.shape[:2], 3))) * LAB_WEIGHTS
    elif options.model == "features":
        masses, colours = cells.describe(np.broadcast_to(colours, (*image.shape[:2], 3)))
    height, width = masses.shape[:2]
    planes = kernels.padded_planes(np.ascontiguousarray(colours).reshape(height * width, -1))
    masses = masses.reshape(height * width, -1)
    totals, weight = kernels.channel_totals(masses)
    if options.normalize and weight > 0:
        masses = (masses / weight).astype(precision(options)).astype(np.float64)
        totals, _ = kernels.channel_totals(masses)
    return Features((height, width), masses, planes, totals, weight)


def halved(image: Features) -> Features:
    """Join blocks of 2 x 2 pixels: their masses are summed, and their colours averaged."""
    (height, width), pixels = image.shape, len(image.masses)
    odd = ((0, height % 2), (0, width % 2), (0, 0))

    def sums(values: Floats) -> Floats:
        blocks = (values[::2, ::2] + values[::2, 1::2]) + (values[1::2, ::2] + values[1::2, 1::2])
        return blocks.reshape(-1, values.shape[2])

    masses = sums(np.pad(image.masses.reshape(height, width, -1), odd))
    colours = sums(np.pad(image.colours[:, :pixels].T.reshape(height, width, -1), odd, "edge")) / 4
    shape = (height + 1) // 2, (width + 1) // 2
    return Features(shape, masses, kernels.padded_planes(np.ascontiguousarray(colours)), image.totals, image.weight)

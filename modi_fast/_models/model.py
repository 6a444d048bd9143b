"""What a model is, and where the models are found."""

import math
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from modi_fast._base import kernels, pixel_kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats, Size
from modi_fast._io.mistakes import MOVE_CHANNELS
from modi_fast._io.reading import USUAL_READING, Picture, Reading, Target
from modi_fast._models.nodes import Nodes

MAX_PIXELS = 512 * 512
MAX_VALUES = 16 * MAX_PIXELS
SHRINK = "use a smaller size, or for files a larger pool"


class Model:
    """Makes nodes from pixels, and prices their edges at `span` (1 - theta) Y + theta X + 1e-5."""

    span = 1.0
    # X is the descriptors' Euclidean distance, or else their L1 distance over its largest value in the pair.
    is_euclidean = False
    # u2's edges are priced by the costliest edge that is kept, or else by min(tau, max C).
    prices_hub_by_kept = False
    needs_rgb = False
    # A type that holds the masses and descriptors exactly
    precision: type[np.floating[Any]] = np.float64
    # What a node is called, and the pixels along its side
    node, node_pixels = "pixel", 1

    def describe(self, image: Floats, sigma: float) -> tuple[Floats, Floats]:
        """The masses and the descriptors of an (h, w, M) image, each as a grid of vectors."""
        raise NotImplementedError

    def pull_back(self, image: Floats, sigma: float, by_masses: Floats, by_descriptors: Floats) -> Floats:
        """The transposed derivative of `describe`. A model without one has no gradient."""
        raise NotImplementedError

    def working_shape(self, size: Size) -> tuple[int, int] | None:
        """The pixels that every image is resampled to, if it is."""
        return None

    def check_shape(self, shape: tuple[int, ...], name: str) -> None:
        """Refuse an image that no network can hold, before it is copied or decoded."""
        if shape[0] * shape[1] > MAX_PIXELS or math.prod(shape) > MAX_VALUES:
            raise ValueError(
                f"{name} has shape {shape}, and the limit for a network at any tau is {MAX_PIXELS:,} pixels "
                f"and {MAX_VALUES:,} values; {MOVE_CHANNELS if shape[0] <= 4 < shape[-1] and shape[2:] else SHRINK}"
            )

    def position_weight(self, options: Options) -> float:
        """The cost of the longest move."""
        return (1 - options.theta) * self.span

    def pair(self, options: Options) -> kernels.Pair:
        return kernels.Pair(self.position_weight(options), options.theta, kernels.COST_OFFSET, self.is_euclidean)


@cache
def named(name: str) -> Model:
    """Each is the MODEL of the file with its name."""
    return import_module(f"modi_fast._models.{name.replace('-', '_')}").MODEL  # type: ignore[no-any-return]


def require_rgb(channels: int, name: str, option: str) -> None:
    if channels not in (1, 3):
        hint = "load_image(Image.fromarray(array)) lays opacity over white" if channels <= 4 else MOVE_CHANNELS
        raise ValueError(f"{name} has {channels} channels, but {option} needs 1 or 3; {hint}")


def read(image: object, name: str, options: Options, reading: Reading = USUAL_READING) -> Picture:
    """Load a file or check an array, at the size at which the model sees it."""
    model = named(options.model)
    return reading.read(image, name, Target(options, model.working_shape(options.size), model.check_shape))


def extract(image: Floats, options: Options, name: str) -> Nodes:
    """Describe an (h, w, M) image that `read` gave."""
    model = named(options.model)
    if options.grayscale or model.needs_rgb:
        require_rgb(image.shape[2], name, "grayscale=True" if options.grayscale else f'model="{options.model}"')
    masses, descriptors = model.describe(pixel_kernels.luma(image) if options.grayscale else image, options.sigma)
    height, width = masses.shape[:2]
    masses, descriptors = (np.ascontiguousarray(grid).reshape(height * width, -1) for grid in (masses, descriptors))
    return normalized(
        Nodes((height, width), masses, descriptors, *kernels.channel_totals(masses), masses[:, :0]), options
    )


def normalized(nodes: Nodes, options: Options) -> Nodes:
    if not (options.normalize and nodes.weight > 0):
        return nodes
    masses = (nodes.masses / nodes.weight).astype(named(options.model).precision).astype(np.float64)
    return nodes._replace(masses=masses, totals=kernels.channel_totals(masses)[0])

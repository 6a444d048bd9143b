"""From an image to its masses and colour features: the work that is done once for each image."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modi_fast._base.kernels import kernels
from modi_fast._base.options import Options
from modi_fast._base.types import Floats

LAB_WEIGHTS = np.array([0.4, 1.0, 1.0]) / 150
# The kernels read four pixels at a time.
PADDING = 3
# At the default tau, two images of a fifth this size already pass the limit on edges.
MAX_PIXELS = 512 * 512
MAX_VALUES = 16 * MAX_PIXELS
SHRINK = "use a smaller size or a larger pool (for an array: load_image(array, size=...))"


@dataclass(eq=False, slots=True)
class Features:
    """What the network needs of one image."""

    shape: tuple[int, int]
    masses: Floats  # (pixels, M), after any normalization
    colours: Floats  # (features, pixels + PADDING)
    totals: Floats  # (M,), the sum of `masses` over the pixels
    weight: float  # the sum of all masses before normalization

    def content(self) -> tuple[tuple[int, int], bytes, bytes]:
        return self.shape, self.masses.tobytes(), self.colours.tobytes()

    def same_as(self, other: "Features") -> bool:
        return self.weight == other.weight and self.content() == other.content()

    def heavier_than(self, other: "Features") -> bool:
        """A strict order on different images, so that argument order never matters."""
        if self.weight != other.weight:
            return self.weight > other.weight
        return self.content() > other.content()


@lru_cache(maxsize=8)
def _gaussian_taps(sigma: float) -> Floats:
    """One side of the kernel of `scipy.ndimage.gaussian_filter`, without its centre."""
    taps: Floats = np.exp(-0.5 * (np.arange(1, int(4 * sigma + 0.5) + 1) / (sigma or 1)) ** 2)
    return taps / (1 + 2 * float(taps.sum()))


def check_size(shape: tuple[int, ...], name: str) -> None:
    """Refuse an image that no network can hold, before it is copied or decoded."""
    if shape[0] * shape[1] > MAX_PIXELS or math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"{name} has shape {shape}, and the limit for a network at any tau is {MAX_PIXELS:,} pixels "
            f"and {MAX_VALUES:,} values; {SHRINK}"
        )


def check_channels(a: Features, b: Features, first: str, second: str) -> None:
    if len(a.totals) != len(b.totals):
        raise ValueError(
            f"{first} has {len(a.totals)} channel(s) and {second} has {len(b.totals)}; the numbers of channels "
            "must be equal (channels come last; grayscale=True compares RGB with grey)"
        )


def extract(image: Floats, options: Options, name: str) -> Features:
    """Describe a checked (h, w, M) image on the scale 0 to 255."""
    height, width, channels = image.shape
    if channels not in (1, 3) and (options.grayscale or options.model == "lab"):
        option = "grayscale=True" if options.grayscale else 'model="lab"'
        raise ValueError(f"{name} has {channels} channels, but {option} needs 1 or 3")
    if options.grayscale:
        image = kernels.luma(image)
    taps = _gaussian_taps(options.sigma)
    if options.model == "modi-flows":
        masses, colours = image, kernels.smooth(kernels.luma(image), taps)
    else:
        masses = colours = kernels.smooth(image, taps)
    if options.model == "lab":
        from skimage.color import rgb2lab

        colours = rgb2lab(np.broadcast_to(colours, (height, width, 3)) / 255) * LAB_WEIGHTS
    planes = kernels.padded_planes(np.ascontiguousarray(colours).reshape(height * width, -1))
    masses = masses.reshape(height * width, -1)
    totals, weight = kernels.channel_totals(masses)
    if options.normalize and weight > 0:
        masses = masses / weight
        totals, _ = kernels.channel_totals(masses)
    return Features((height, width), masses, planes, totals, weight)

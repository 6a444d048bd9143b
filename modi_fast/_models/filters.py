"""The steps on pixels that the models share."""

import math
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats


@lru_cache(maxsize=16)
def taps(sigma: float) -> Floats:
    """One side of the filter, without its centre. A decimal exp, unlike NumPy's, is the same on every machine."""
    steps = [step / sigma for step in range(1, int(4 * sigma + 0.5) + 1)]
    weights = [float(Context(prec=30).exp(Decimal.from_float(-0.5 * step * step))) for step in steps]
    total = 1 + 2 * math.fsum(weights)
    return np.array([weight / total for weight in weights])


def smooth(image: Floats, sigma: float) -> Floats:
    """SciPy's default Gaussian filter on each channel. With its reflecting borders, it is its own transpose."""
    return pixel_kernels.smooth(np.ascontiguousarray(image), taps(sigma))


def as_rgb(image: Floats) -> Floats:
    return np.ascontiguousarray(image) if image.shape[2] == 3 else image.repeat(3, axis=2)


def luma_weights(channels: int) -> Floats:
    """Those of `pixel_kernels.luma`."""
    return np.array([0.2125, 0.7154, 0.0721]) if channels == 3 else np.full(channels, 1 / channels)

"""Gaussian smoothing, as `scipy.ndimage.gaussian_filter` does it by default."""

import math
from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from modi_fast._base import kernels
from modi_fast._base.types import Floats


@lru_cache(maxsize=16)
def _taps(sigma: float) -> Floats:
    """One side of the filter, without its centre. A decimal exp, unlike NumPy's, is the same on every machine."""
    steps = [step / sigma for step in range(1, int(4 * sigma + 0.5) + 1)]
    taps = [float(Context(prec=30).exp(Decimal.from_float(-0.5 * step * step))) for step in steps]
    total = 1 + 2 * math.fsum(taps)
    return np.array([tap / total for tap in taps])


def smooth(image: Floats, sigma: float) -> Floats:
    """Filter each channel of an (h, w, M) image. With its reflecting borders, the filter is its own transpose."""
    return kernels.smooth(np.ascontiguousarray(image), _taps(sigma))

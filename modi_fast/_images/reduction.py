"""Area averaging. Its weights are integers, so integer pixels give exact sums in any order."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modi_fast._base.types import Floats, Size
from modi_fast._images.features import MAX_VALUES

DEFAULT_SIZE = 24
# Values converted to floating point at a time
_CHUNK = 1 << 20

Convert = Callable[[NDArray[Any]], NDArray[Any]]


def reduced_shape(height: int, width: int, size: Size, pool: int | None) -> tuple[int, int]:
    if pool is not None:
        return height // pool, width // pool
    if isinstance(size, tuple):
        return size
    longer = max(height, width)
    side = min(size or DEFAULT_SIZE, longer)
    return max(1, (2 * height * side + longer) // (2 * longer)), max(1, (2 * width * side + longer) // (2 * longer))


def target_shape(height: int, width: int, name: str, size: Size, pool: int | None) -> tuple[int, int]:
    """The reduced shape, if it is one that can be made."""
    shape = reduced_shape(height, width, size, pool)
    if 0 in shape:
        raise ValueError(f"pool must be at most {min(height, width)}, the shorter side of {name}, got {pool}")
    if shape[0] * shape[1] > max(height * width, MAX_VALUES):
        raise ValueError(f"size must not enlarge {name} past {MAX_VALUES:,} pixels, got {size}")
    return shape


def _sum_rows(pixels: NDArray[Any], count: int, convert: Convert) -> Floats:
    """Cut the rows into `count` equal bands, and sum each, weighting a whole row by `count`."""
    length, step = len(pixels), max(1, _CHUNK // pixels[0].size)
    sums = np.zeros((count, *convert(pixels[:1]).shape[1:]))
    for band in range(count):
        low, high = band * length, (band + 1) * length
        stop = -(-high // count)
        for first in range(low // count, stop, step):
            last = min(first + step, stop)
            overlaps = np.diff(np.clip(np.arange(first, last + 1.0) * count, low, high))
            sums[band] += np.einsum("i,ijk->jk", overlaps, convert(pixels[first:last]))
    return sums


def area_average(pixels: NDArray[Any], shape: tuple[int, int], pool: int | None, white: float, opacity: bool) -> Floats:
    """Reduce (h, w, M) values to `shape` and the scale 0 to 255, over white if the last is `opacity`."""
    if pool is not None:
        pixels = pixels[: shape[0] * pool, : shape[1] * pool]
    if pixels.dtype.kind == "u" and abs(pixels.strides[1]) > abs(pixels.strides[0]):
        # A photo taken upright is read in the order in which it lies in memory.
        turned = area_average(pixels.transpose(1, 0, 2), (shape[1], shape[0]), None, white, opacity)
        return np.ascontiguousarray(turned.transpose(1, 0, 2))

    def convert(rows: NDArray[Any]) -> NDArray[Any]:
        values = rows.astype(np.float64, order="C")
        return white * white - (white - values[..., :-1]) * values[..., -1:] if opacity else values

    bands = _sum_rows(pixels, shape[0], convert)
    sums = _sum_rows(bands.transpose(1, 0, 2), shape[1], np.ascontiguousarray).transpose(1, 0, 2)
    sums /= pixels.shape[0] * pixels.shape[1] * (white / 255) * (white if opacity else 1)
    return np.ascontiguousarray(sums)

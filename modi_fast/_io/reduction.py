"""Area averaging. Its weights are integers, so integer pixels give exact sums in any order."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from modi_fast._base import pixel_kernels
from modi_fast._base.types import Floats, Size

DEFAULT_SIZE = 24
# No image is enlarged past this many pixels.
MOST_ENLARGED = 1 << 22
# Values converted to floating point at a time
_CHUNK = 1 << 20
_KERNEL_TYPES = tuple(map(np.dtype, ("u1", "u2", "f4", "f8")))

Convert = Callable[[NDArray[Any]], NDArray[Any]]


class Reduction(NamedTuple):
    size: Size
    pool: int | None

    def shape(self, height: int, width: int, name: str) -> tuple[int, int]:
        """The reduced shape, if it is one that can be made."""
        if self.pool is not None:
            if self.pool > min(height, width):
                raise ValueError(
                    f"pool must be at most {min(height, width)}, the shorter side of {name}, got {self.pool}"
                )
            return height // self.pool, width // self.pool
        if isinstance(self.size, tuple):
            if self.size[0] * self.size[1] > max(height * width, MOST_ENLARGED):
                raise ValueError(f"size must not enlarge {name} past {MOST_ENLARGED:,} pixels, got {self.size}")
            return self.size
        longer = max(height, width)
        side = min(self.size or DEFAULT_SIZE, longer)
        return max(1, (2 * height * side + longer) // (2 * longer)), max(1, (2 * width * side + longer) // (2 * longer))


class Backdrop(NamedTuple):
    """What lies behind an image whose last channel is opacity."""

    levels: tuple[float, ...]  # grey or RGB, from 0 to 255
    is_premultiplied: bool


def _sum_rows(pixels: NDArray[Any], count: int, convert: Convert | None = None) -> Floats:
    """`pixel_kernels.sum_bands`, in chunks where the values must be converted first."""
    length, step = len(pixels), max(1, _CHUNK // pixels[0].size)
    # Stored digests depend on the order in which long bands of floats are summed.
    is_one_chunk = pixels.dtype.kind == "u" or length // count + 2 <= step
    is_at_hand = pixels.flags.aligned and (pixels.flags.c_contiguous or pixels.nbytes <= 64 * _CHUNK)
    if convert is None and is_one_chunk and pixels.dtype in _KERNEL_TYPES and is_at_hand:
        rows = np.ascontiguousarray(pixels).reshape(length, -1)
        return pixel_kernels.sum_bands(rows, count).reshape(count, *pixels.shape[1:])
    convert = convert or (lambda rows: rows.astype(np.float64, order="C"))
    sums = np.zeros((count, *convert(pixels[:1]).shape[1:]))
    for band in range(count):
        low, high = band * length, (band + 1) * length
        stop = -(-high // count)
        for first in range(low // count, stop, step):
            last = min(first + step, stop)
            overlaps = np.diff(np.clip(np.arange(first, last + 1.0) * count, low, high))
            sums[band] += np.einsum("i,ijk->jk", overlaps, convert(pixels[first:last]))
    return sums


def area_average(
    pixels: NDArray[Any],
    shape: tuple[int, int],
    pool: int | None = None,
    white: float = 255,
    backdrop: Backdrop | None = None,
) -> Floats:
    """Reduce (h, w, M) values to `shape`, and scale `white` to 255."""
    if pool is not None:
        pixels = pixels[: shape[0] * pool, : shape[1] * pool]
    if pixels.dtype.kind == "u" and abs(pixels.strides[1]) > abs(pixels.strides[0]):
        # A photo taken upright is read in the order in which it lies in memory.
        turned = area_average(pixels.transpose(1, 0, 2), (shape[1], shape[0]), None, white, backdrop)
        return np.ascontiguousarray(turned.transpose(1, 0, 2))

    def lay_over(rows: NDArray[Any]) -> NDArray[Any]:
        assert backdrop is not None
        values, behind = rows.astype(np.float64, order="C"), np.divide(backdrop.levels, 255) * white
        if backdrop.is_premultiplied:
            return values[..., :-1] * white + behind * (white - values[..., -1:])
        return behind * white - (behind - values[..., :-1]) * values[..., -1:]

    (_, step, gap), channels = pixels.strides, pixels.shape[2]
    if pixels.dtype == np.uint8 and not backdrop and channels <= abs(step) <= 4 and 1 in (gap, channels):
        forwards = np.s_[:, :: -1 if step < 0 else 1]
        sums = pixel_kernels.sum_cells(pixels[forwards], *shape)[forwards]
    else:
        bands = _sum_rows(pixels, shape[0], lay_over if backdrop else None)
        sums = _sum_rows(np.ascontiguousarray(bands.transpose(1, 0, 2)), shape[1]).transpose(1, 0, 2)
    sums /= pixels.shape[0] * pixels.shape[1] * (white / 255) * (white if backdrop else 1)
    return np.ascontiguousarray(sums)

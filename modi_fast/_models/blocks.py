"""Many pairs in one call without the GIL: a stretch of a matrix, or one query's search."""

import math

import cython
import numpy as np
from numpy.typing import NDArray

from modi_fast._base import kernels
from modi_fast._base.types import Floats, Indices
from modi_fast._models.comparing import Comparer

# What is next for a candidate
ROUGH, TIGHT, SOLVE, STAGES = range(4)
INFINITY = math.inf


def fill(
    comparer: Comparer,
    row: int,
    column: int,
    width: int,
    is_triangle: bool,
    values: Floats,
    converged: NDArray[np.uint8],
) -> None:
    """Consecutive entries of a matrix, or of its upper triangle, from (row, column) on."""
    count = len(values)
    with cython.nogil:
        for place in range(count):
            values[place] = comparer.distance(row, column, INFINITY)
            converged[place] = comparer.converged
            column += 1
            if column == width:
                row += 1
                column = row + 1 if is_triangle else 0


def best_first(
    comparer: Comparer,
    query: int,
    candidates: Indices,
    bounds: Floats,
    screens: bool,
    k: int,
    limit: float,
    values: Floats,
    converged: NDArray[np.uint8],
) -> float:
    """Solve the candidates that may be among the k nearest, or with k = 0 within `limit`. Return the final limit.

    The candidate with the lowest bound is always next. It gets a better bound, and at last is solved.
    """
    count = len(candidates)
    queue, nearest = kernels.Heap(count), kernels.Heap(k + 1)
    with cython.nogil:
        for place in range(count):
            queue.push(bounds[place], STAGES * place + (ROUGH if screens else SOLVE))
        while queue.count and queue.least <= limit:
            bound = queue.least
            item = queue.pop()
            place, stage = item // STAGES, item % STAGES
            if stage != SOLVE:
                bound = max(bound, comparer.bound(query, candidates[place], stage == TIGHT))
                queue.push(bound, STAGES * place + (SOLVE if comparer.is_tight else TIGHT))
                continue
            values[place] = comparer.distance(query, candidates[place], limit)
            converged[place] = comparer.converged
            nearest.push(-values[place], place)
            if nearest.count > k:
                nearest.pop()
            if 0 < k == nearest.count:
                limit = -nearest.least
    return limit

# The chain rule from the edges' costs to the descriptors.
#
# From costs/grid: colour_distance, PixelCosts

from libc.stdint cimport int32_t

import numpy as np


cdef inline double pull_ends(
    PixelCosts pairs, Py_ssize_t i, Py_ssize_t j, double load, double[:, ::1] by_a, double[:, ::1] by_b
) noexcept nogil:
    """Add `load` times the gradients of two pixels' colour distance, and return that distance."""
    cdef Py_ssize_t k
    cdef double length = colour_distance(pairs.a, i, pairs.b, j, pairs.euclidean), difference, pull
    if pairs.euclidean:
        load = quotient(load, length)
    for k in range(by_a.shape[1]):
        difference = pairs.a.colours[k, i] - pairs.b.colours[k, j]
        pull = load * (difference if pairs.euclidean else (difference > 0) - (difference < 0))
        by_a[i, k] += pull
        by_b[j, k] -= pull
    return length


def descriptor_gradients(
    PixelCosts pairs not None, const int32_t[::1] rows, const int32_t[::1] columns, const double[::1] loads
):
    """The gradients of the sum of `loads` times these edges' costs, by each side's colours, as (pixels, features)."""
    cdef Py_ssize_t features = pairs.a.colours.shape[0], e, i, j
    result = np.zeros((pairs.a.size, features)), np.zeros((pairs.b.size, features))
    cdef double[:, ::1] by_a = result[0], by_b = result[1]
    cdef double paid = 0, load
    with nogil:
        for e in range(loads.shape[0]):
            load = loads[e] * pairs.colour_weight
            paid += load * pull_ends(pairs, rows[e], columns[e], load, by_a, by_b)
    if not pairs.euclidean:
        # Every cost is divided by the largest difference, so that pair pulls the other way.
        i, j = pairs.furthest_pair()
        pull_ends(pairs, i, j, -quotient(paid, colour_distance(pairs.a, i, pairs.b, j, False)), by_a, by_b)
    return result

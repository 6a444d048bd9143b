# The chain rule from the edges' costs to the descriptors.
#
# From costs/pair: Pair
# From costs/grid: colour_distance

from libc.stdint cimport int32_t

import numpy as np


cdef inline double pull_ends(
    Pair pair, Py_ssize_t i, Py_ssize_t j, double load, double[:, ::1] by_a, double[:, ::1] by_b
) noexcept nogil:
    """Add `load` times the gradients of two pixels' colour distance, and return that distance."""
    cdef Py_ssize_t k
    cdef double length = colour_distance(pair.a, i, pair.b, j, pair.euclidean), difference, pull
    if pair.euclidean:
        load = quotient(load, length)
    for k in range(by_a.shape[1]):
        difference = pair.a.colours[k * pair.a.plane + i] - pair.b.colours[k * pair.b.plane + j]
        pull = load * (difference if pair.euclidean else (difference > 0) - (difference < 0))
        by_a[i, k] += pull
        by_b[j, k] -= pull
    return length


def descriptor_gradients(
    Pair pair not None, const int32_t[::1] rows, const int32_t[::1] columns, const double[::1] loads
):
    """The gradients of the sum of `loads` times these edges' costs, by each side's colours, as (pixels, features)."""
    cdef Py_ssize_t features = pair.a.features, e, i, j
    result = np.zeros((pair.a.size, features)), np.zeros((pair.b.size, features))
    cdef double[:, ::1] by_a = result[0], by_b = result[1]
    cdef double paid = 0, load
    with nogil:
        for e in range(loads.shape[0]):
            load = loads[e] * pair.colour_weight
            paid += load * pull_ends(pair, rows[e], columns[e], load, by_a, by_b)
    if not pair.euclidean:
        # Every cost is divided by the largest difference, so that pair pulls the other way.
        i, j = pair.furthest_pair()
        pull_ends(pair, i, j, -quotient(paid, colour_distance(pair.a, i, pair.b, j, False)), by_a, by_b)
    return result

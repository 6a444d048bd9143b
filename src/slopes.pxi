# The two dear steps of a gradient's chain rule: from the edges' costs to colours, and from CIELAB to sRGB.

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

import numpy as np


cdef inline double pull_ends(
    PixelCosts pairs, Py_ssize_t i, Py_ssize_t j, double load, double[:, ::1] by_a, double[:, ::1] by_b
) noexcept nogil:
    """Add `load` times the slopes of two pixels' colour distance, and return that distance."""
    cdef Py_ssize_t k
    cdef double gap, length = 0, pull
    for k in range(by_a.shape[1]):
        gap = pairs.a.colours[k, i] - pairs.b.colours[k, j]
        length += gap * gap if pairs.euclidean else fabs(gap)
    if pairs.euclidean:
        length = sqrt(length)
        load = quotient(load, length)
    for k in range(by_a.shape[1]):
        gap = pairs.a.colours[k, i] - pairs.b.colours[k, j]
        pull = load * (gap if pairs.euclidean else (gap > 0) - (gap < 0))
        by_a[i, k] += pull
        by_b[j, k] -= pull
    return length


def colour_slopes(
    PixelCosts pairs not None, const int32_t[::1] rows, const int32_t[::1] columns, const double[::1] loads
):
    """The slopes of the sum of `loads` times these edges' costs, by each side's colours, as (pixels, features)."""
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
        pull_ends(pairs, i, j, -quotient(paid, colour_distance(pairs.a.colours, i, pairs.b.colours, j)), by_a, by_b)
    return result


cdef inline double light_slope(double value, double light) noexcept nogil:
    """Of `linear_light`, given its result."""
    return 2.4 * light / (value + 0.055) if value > 0.04045 else 1 / 12.92


cdef inline double curve_slope(double value) noexcept nogil:
    """Of `lab_curve`."""
    cdef double slope = fine_exp(fine_log(value) * (-2.0 / 3)) / 3
    return slope if value > 0.008856 else 7.787


def lab_slopes(const double[:, ::1] colours, const double[:, ::1] by_lab):
    """From the slopes by the CIELAB of these (pixels, 3) colours to those by the colours."""
    cdef Py_ssize_t count = colours.shape[0], i, k
    if (colours.shape[1], by_lab.shape[0], by_lab.shape[1]) != (3, count, 3):
        raise ValueError("there must be three colours and three slopes for each pixel")
    result = np.empty((count, 3))
    cdef double[::1] light = result.reshape(-1), curves = np.empty(3 * count)
    cdef const double* values = &colours[0, 0]
    cdef double x, y, z
    with nogil:
        for k in range(3 * count):
            light[k] = linear_light(values[k] / 255)
        for i in range(0, 3 * count, 3):
            for k in range(3):
                curves[i + k] = tristimulus(k, light[i], light[i + 1], light[i + 2])
        for k in range(3 * count):
            curves[k], light[k] = curve_slope(curves[k]), light_slope(values[k] / 255, light[k]) / 255
        for i in range(count):
            x = 500 * by_lab[i, 1] * curves[3 * i]
            y = (116 * by_lab[i, 0] - 500 * by_lab[i, 1] + 200 * by_lab[i, 2]) * curves[3 * i + 1]
            z = -200 * by_lab[i, 2] * curves[3 * i + 2]
            light[3 * i] *= x * tristimulus(0, 1, 0, 0) + y * tristimulus(1, 1, 0, 0) + z * tristimulus(2, 1, 0, 0)
            light[3 * i + 1] *= x * tristimulus(0, 0, 1, 0) + y * tristimulus(1, 0, 1, 0) + z * tristimulus(2, 0, 1, 0)
            light[3 * i + 2] *= x * tristimulus(0, 0, 0, 1) + y * tristimulus(1, 0, 0, 1) + z * tristimulus(2, 0, 0, 1)
    return result

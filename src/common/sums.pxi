# Sums and ranges of arrays, in a fixed order.

import numpy as np


cdef inline double inner(const double* a, const double* b, Py_ssize_t count) noexcept nogil:
    cdef double result = 0
    cdef Py_ssize_t k
    for k in range(count):
        result += a[k] * b[k]
    return result


cdef inline double sum_of(const double* values, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    cdef quad fours = splat(0)
    cdef double rest = 0
    while first + 4 <= stop:
        fours, first = fours + load4(values + first), first + 4
    for first in range(first, stop):
        rest += values[first]
    return quad_sum(fours) + rest


def value_range(const double[::1] values):
    """The least and the greatest value, or NaN for both if any is not finite."""
    cdef quad least = splat(values[0]), most = least, spoilt = splat(0), four
    cdef Py_ssize_t k, whole = values.shape[0] & ~3
    with nogil:
        for k in range(0, whole + 4 * (values.shape[0] & 3), 4):
            four = load4(&values[k]) if k < whole else splat(values[whole + (k - whole) // 4])
            least, most, spoilt = quad_min(least, four), quad_max(most, four), spoilt + (four - four)
    return quad_least(least) + quad_sum(spoilt), quad_greatest(most) + quad_sum(spoilt)


def channel_totals(const double[:, ::1] masses):
    """Each channel's sum, and theirs. Rounding errors are added back, or near-duplicates would not balance."""
    result = np.empty(masses.shape[1])
    cdef double[::1] totals = result
    cdef Py_ssize_t i, k
    cdef double high, low, before, part, weight = 0
    with nogil:
        for k in range(masses.shape[1]):
            high, low = 0, 0
            for i in range(masses.shape[0]):
                before, high = high, high + masses[i, k]
                part = high - before
                low += (before - (high - part)) + (masses[i, k] - part)
            totals[k] = high + low
            weight += totals[k]
    return result, weight

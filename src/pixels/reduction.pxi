# The sums behind an area average.

from libc.stdint cimport uint8_t, uint16_t

import numpy as np

ctypedef fused sample:
    uint8_t
    uint16_t
    float
    double


def sum_bands(const sample[:, ::1] rows, Py_ssize_t count):
    """Cut the rows into `count` equal bands, and sum each, weighting a whole row by `count`."""
    result = np.zeros((count, rows.shape[1]))
    cdef double[:, ::1] sums = result
    cdef Py_ssize_t length = rows.shape[0], band, i, k
    cdef double overlap
    with nogil:
        for band in range(count):
            for i in range(band * length // count, ((band + 1) * length + count - 1) // count):
                overlap = min((i + 1) * count, (band + 1) * length) - max(i * count, band * length)
                for k in range(rows.shape[1]):
                    sums[band, k] += overlap * rows[i, k]
    return result

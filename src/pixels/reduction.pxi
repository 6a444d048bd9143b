# The sums behind an area average.

from libc.stdint cimport uint8_t, uint16_t
from libc.string cimport memset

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


cdef inline void sum_band(
    const uint8_t* pixels, Py_ssize_t stride, Py_ssize_t height, Py_ssize_t band, Py_ssize_t count, Py_ssize_t size,
    uint16_t* partial, double* sums,
) noexcept nogil:
    """One of `sum_bands`. The rows that lie wholly within it are added as small integers, many at a time."""
    cdef Py_ssize_t i = band * height // count, stop = ((band + 1) * height + count - 1) // count, last, k
    cdef const uint8_t* row
    cdef double overlap
    memset(sums, 0, size * sizeof(double))
    while i < stop:
        overlap = min((i + 1) * count, (band + 1) * height) - max(i * count, band * height)
        last = min((band + 1) * height // count, i + 256) if overlap == count else i + 1
        memset(partial, 0, size * sizeof(uint16_t))
        while i < last:
            row, i = pixels + i * stride, i + 1
            for k in range(size):
                partial[k] += row[k]
        for k in range(size):
            sums[k] += overlap * <int> partial[k]


def sum_cells(const uint8_t[:, :, :] pixels not None, Py_ssize_t down, Py_ssize_t across):
    """`sum_bands` along both axes, for up to four channels that lie side by side in memory, as do the pixels."""
    cdef Py_ssize_t width = pixels.shape[1], channels = pixels.shape[2], step = pixels.strides[1], band, cell, j, k
    cdef Py_ssize_t size = (width - 1) * step + channels
    if not channels <= step <= 4 or (channels > 1 and pixels.strides[2] != 1):
        raise ValueError("the pixels do not lie side by side")
    result = np.empty((down, across, channels))
    cdef double[:, :, ::1] cells = result
    cdef double[::1] sums = np.zeros(size + 4)
    cdef uint16_t[::1] partial = np.empty(size, np.uint16)
    cdef Py_ssize_t[:, ::1] ends = np.empty((across, 2), np.intp)
    cdef double four[4]
    cdef double overlap
    cdef quad total
    with nogil:
        for cell in range(across):
            ends[cell, 0], ends[cell, 1] = cell * width // across, ((cell + 1) * width + across - 1) // across
        for band in range(down):
            sum_band(&pixels[0, 0, 0], pixels.strides[0], pixels.shape[0], band, down, size, &partial[0], &sums[0])
            for cell in range(across):
                total = splat(0)
                for j in range(ends[cell, 0], ends[cell, 1]):
                    overlap = min((j + 1) * across, (cell + 1) * width) - max(j * across, cell * width)
                    total = total + load4(&sums[j * step]) * overlap
                store(&four[0], total)
                for k in range(channels):
                    cells[band, cell, k] = four[k]
    return result

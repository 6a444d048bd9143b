# A separable filter with reflecting borders.

from libc.string cimport memcpy

import numpy as np


cdef inline Py_ssize_t reflect(Py_ssize_t i, Py_ssize_t length) noexcept nogil:
    if i < 0:
        i = -1 - i
    if i >= 2 * length:
        i %= 2 * length
    return i if i < length else 2 * length - 1 - i


cdef inline void add_tap(
    double* target, const double* centre, const double* before, const double* after, double weight, Py_ssize_t count
) noexcept nogil:
    """Summing differences keeps a flat image exactly flat."""
    cdef Py_ssize_t k
    for k in range(count):
        target[k] += weight * (before[k] + after[k] - 2 * centre[k])


cdef void smooth_into(
    const double* image, Py_ssize_t height, Py_ssize_t width, Py_ssize_t channels, const double[::1] taps,
    double* target, double* scratch,
) noexcept nogil:
    """`scratch` holds one line, with as many more pixels on either side as there are taps."""
    cdef Py_ssize_t size = width * channels, reach = taps.shape[0], i, j, k, tap
    cdef double* line = scratch + reach * channels
    for i in range(height):
        memcpy(line, image + i * size, size * sizeof(double))
        for tap in range(reach):
            j, k = reflect(i - tap - 1, height), reflect(i + tap + 1, height)
            add_tap(line, image + i * size, image + j * size, image + k * size, taps[tap], size)
        for tap in range(reach):
            for k in range(channels):
                line[(-1 - tap) * channels + k] = line[reflect(tap, width) * channels + k]
                line[size + tap * channels + k] = line[reflect(width + tap, width) * channels + k]
        memcpy(target + i * size, line, size * sizeof(double))
        for tap in range(reach):
            add_tap(target + i * size, line, line - (tap + 1) * channels, line + (tap + 1) * channels, taps[tap], size)


def smooth(const double[:, :, ::1] image not None, const double[::1] taps not None):
    """Filter an (h, w, M) image along both axes, reflecting at the borders.

    `taps` are the weights at distance 1, 2, ... of a symmetric filter that sums to 1.
    """
    cdef Py_ssize_t height = image.shape[0], width = image.shape[1], channels = image.shape[2]
    result = np.empty((height, width, channels))
    cdef double[:, :, ::1] target = result
    cdef double[::1] scratch = np.empty((width + 2 * taps.shape[0]) * channels)
    with nogil:
        smooth_into(&image[0, 0, 0], height, width, channels, taps, &target[0, 0, 0], &scratch[0])
    return result

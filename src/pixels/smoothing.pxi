# A separable filter with reflecting borders.

import numpy as np


cdef int smooth_lines(
    const double[:, ::1] source, Py_ssize_t step, const double[::1] taps, double[:, ::1] target
) except -1 nogil:
    """Filter along each line, in which neighbours lie `step` values apart."""
    cdef Py_ssize_t size = source.shape[1], length = size // step, line, tap, reach, i, k, before, after
    cdef double weight
    for line in range(source.shape[0]):
        for k in range(size):
            target[line, k] = source[line, k]
        for tap in range(taps.shape[0]):
            weight, reach = taps[tap], (tap + 1) * step
            # Summing differences keeps a flat image exactly flat.
            for k in range(reach, size - reach):
                target[line, k] += weight * (source[line, k - reach] + source[line, k + reach] - 2 * source[line, k])
            i = 0
            while i < length:
                before, after = (reflect(i - tap - 1, length) - i) * step, (reflect(i + tap + 1, length) - i) * step
                for k in range(i * step, (i + 1) * step):
                    target[line, k] += weight * (
                        source[line, k + before] + source[line, k + after] - 2 * source[line, k]
                    )
                i = max(i + 1, length - tap - 1) if i == tap else i + 1
    return 0


cdef inline Py_ssize_t reflect(Py_ssize_t i, Py_ssize_t length) noexcept nogil:
    if i < 0:
        i = -1 - i
    if i >= 2 * length:
        i %= 2 * length
    return i if i < length else 2 * length - 1 - i


def smooth(image, const double[::1] taps):
    """Filter a C-ordered (h, w, M) image along both axes, reflecting at the borders.

    `taps` are the weights at distance 1, 2, ... of a symmetric filter that sums to 1.
    """
    cdef Py_ssize_t height, width, channels
    height, width, channels = image.shape
    half, result = np.empty((1, image.size)), np.empty(image.shape)
    cdef const double[:, ::1] source = image.reshape(1, -1)
    cdef double[:, ::1] down = half, across = half.reshape(height, -1), target = result.reshape(height, -1)
    with nogil:
        smooth_lines(source, width * channels, taps, down)
        smooth_lines(across, channels, taps, target)
    return result

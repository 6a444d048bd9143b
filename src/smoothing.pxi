# Gaussian smoothing of a small image.

import numpy as np


cdef int smooth_middle_axis(
    const double[:, :, ::1] source, const double[::1] taps, double[:, :, ::1] target
) except -1 nogil:
    cdef Py_ssize_t length = source.shape[1], outer, i, tap, before, after, k
    cdef double weight
    for i in range(length):
        for outer in range(source.shape[0]):
            for k in range(source.shape[2]):
                target[outer, i, k] = source[outer, i, k]
        for tap in range(taps.shape[0]):
            before, after = reflect(i - tap - 1, length), reflect(i + tap + 1, length)
            weight = taps[tap]
            # Summing differences keeps a flat image exactly flat.
            for outer in range(source.shape[0]):
                for k in range(source.shape[2]):
                    target[outer, i, k] += weight * (
                        source[outer, before, k] + source[outer, after, k] - 2 * source[outer, i, k]
                    )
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
    height, width, channels = image.shape
    half = np.empty((1, height, width * channels))
    result = np.empty((height, width, channels))
    cdef const double[:, :, ::1] source = image.reshape(half.shape)
    cdef double[:, :, ::1] down = half, across = half.reshape(result.shape), target = result
    with nogil:
        smooth_middle_axis(source, taps, down)
        smooth_middle_axis(across, taps, target)
    return result

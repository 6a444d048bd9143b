# The work that is done once for each image: checking, luma, smoothing and sums.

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


def value_range(const double[::1] values):
    """The least and the greatest value, or NaN for both if any is not finite."""
    cdef quad least = splat(values[0]), most = least, spoilt = splat(0), four
    cdef Py_ssize_t k, whole = values.shape[0] & ~3
    with nogil:
        for k in range(0, whole + 4 * (values.shape[0] & 3), 4):
            four = load4(&values[k]) if k < whole else splat(values[whole + (k - whole) // 4])
            least, most, spoilt = quad_min(least, four), quad_max(most, four), spoilt + (four - four)
    return quad_least(least) + quad_sum(spoilt), quad_greatest(most) + quad_sum(spoilt)


def luma(const double[:, :, ::1] image):
    """One channel of brightness: the luma of RGB, and the mean of any other set of channels."""
    result = np.empty((image.shape[0], image.shape[1], 1))
    cdef double[:, :, ::1] grey = result
    cdef Py_ssize_t i, j, k, channels = image.shape[2]
    cdef double value
    with nogil:
        for i in range(image.shape[0]):
            for j in range(image.shape[1]):
                if channels == 3:
                    value = 0.2125 * image[i, j, 0] + 0.7154 * image[i, j, 1] + 0.0721 * image[i, j, 2]
                else:
                    value = 0
                    for k in range(channels):
                        value += image[i, j, k]
                    value /= channels
                grey[i, j, 0] = value
    return result


def padded_planes(const double[:, ::1] colours):
    """Turn (pixels, features) into (features, pixels + 3), repeating the last pixel for vector loads."""
    result = np.empty((colours.shape[1], colours.shape[0] + 3))
    cdef double[:, ::1] planes = result
    cdef Py_ssize_t i, k
    with nogil:
        for k in range(planes.shape[0]):
            for i in range(planes.shape[1]):
                planes[k, i] = colours[min(i, colours.shape[0] - 1), k]
    return result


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

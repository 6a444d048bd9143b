# The work that is done once for each image: checking, reducing, colour spaces, smoothing and sums.

from libc.stdint cimport uint8_t, uint16_t

import numpy as np

ctypedef fused real:
    double
    float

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


def logarithm(values):
    """Of positive numbers, to 1e-13, and with the same bits on every machine."""
    result = np.array(values, np.float64, order="C")
    cdef double[::1] flat = result.reshape(-1)
    cdef Py_ssize_t k
    for k in range(flat.shape[0]):
        flat[k] = fine_log(flat[k])
    return result


cdef inline double linear_light(double value) noexcept nogil:
    """Undo sRGB's curve. x^2.4 is x^2 times the fifth root of x^2, which a step of Newton's method makes exact."""
    cdef double x = (value + 0.055) / 1.055, root = fine_exp(0.4 * fine_log(x)), square = root * root
    root = 0.8 * root + 0.2 * x * x / (square * square)
    return x * x * root if value > 0.04045 else value / 12.92


cdef inline double tristimulus(Py_ssize_t axis, double red, double green, double blue) noexcept nogil:
    """X, Y or Z of linear light, over that of white."""
    if axis == 0:
        return (0.412453 * red + 0.357580 * green + 0.180423 * blue) / 0.95047
    if axis == 1:
        return 0.212671 * red + 0.715160 * green + 0.072169 * blue
    return (0.019334 * red + 0.119193 * green + 0.950227 * blue) / 1.08883


cdef inline double lab_curve(double value) noexcept nogil:
    cdef double root = fine_exp(fine_log(value) / 3)
    root = (2 * root + value / (root * root)) / 3
    return root if value > 0.008856 else 7.787 * value + 16.0 / 116


def lab(image):
    """CIELAB under D65 of an (h, w, 3) sRGB image from 0 to 255, with the constants of scikit-image."""
    result = np.array(image, np.float64, order="C")
    cdef double[::1] flat = result.reshape(-1)
    cdef Py_ssize_t k, axis
    cdef double x, y, z
    if result.shape[2] != 3:
        raise ValueError("the image must have three channels")
    with nogil:
        for k in range(flat.shape[0]):
            flat[k] = linear_light(flat[k] / 255)
        for k in range(0, flat.shape[0], 3):
            x, y, z = flat[k], flat[k + 1], flat[k + 2]
            for axis in range(3):
                flat[k + axis] = tristimulus(axis, x, y, z)
        for k in range(flat.shape[0]):
            flat[k] = lab_curve(flat[k])
        for k in range(0, flat.shape[0], 3):
            x, y, z = flat[k], flat[k + 1], flat[k + 2]
            flat[k], flat[k + 1], flat[k + 2] = 116 * y - 16, 500 * (x - y), 200 * (y - z)
    return result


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


def padded_planes(const real[:, ::1] colours):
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

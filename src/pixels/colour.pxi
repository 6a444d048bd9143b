# Luma and CIELAB, and the gradient of CIELAB.

import numpy as np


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


cdef void lab_planes(const double* rgb, Py_ssize_t count, double* planes) noexcept nogil:
    """From `count` pixels to a plane for each of L, a and b."""
    cdef Py_ssize_t k, axis
    cdef double x, y, z
    for k in range(count):
        for axis in range(3):
            planes[axis * count + k] = rgb[3 * k + axis]
    for k in range(3 * count):
        planes[k] = linear_light(planes[k] / 255)
    for k in range(count):
        x, y, z = planes[k], planes[count + k], planes[2 * count + k]
        for axis in range(3):
            planes[axis * count + k] = tristimulus(axis, x, y, z)
    for k in range(3 * count):
        planes[k] = lab_curve(planes[k])
    for k in range(count):
        x, y, z = planes[k], planes[count + k], planes[2 * count + k]
        planes[k], planes[count + k], planes[2 * count + k] = 116 * y - 16, 500 * (x - y), 200 * (y - z)


def lab(const double[:, :, ::1] image not None):
    """CIELAB under D65 of an (h, w, 3) sRGB image from 0 to 255, with the constants of scikit-image."""
    result = np.empty((3, image.shape[0], image.shape[1]))
    cdef double[:, :, ::1] planes = result
    if image.shape[2] != 3:
        raise ValueError("the image must have three channels")
    with nogil:
        lab_planes(&image[0, 0, 0], image.shape[0] * image.shape[1], &planes[0, 0, 0])
    return result.transpose(1, 2, 0)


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


cdef inline double light_derivative(double value, double light) noexcept nogil:
    """Of `linear_light`, given its result."""
    return 2.4 * light / (value + 0.055) if value > 0.04045 else 1 / 12.92


cdef inline double curve_derivative(double value) noexcept nogil:
    """Of `lab_curve`."""
    cdef double gradient = fine_exp(fine_log(value) * (-2.0 / 3)) / 3
    return gradient if value > 0.008856 else 7.787


def lab_gradient(const double[:, ::1] colours, const double[:, ::1] by_lab):
    """From the gradients by the CIELAB of these (pixels, 3) colours to those by the colours."""
    cdef Py_ssize_t count = colours.shape[0], i, k
    if (colours.shape[1], by_lab.shape[0], by_lab.shape[1]) != (3, count, 3):
        raise ValueError("there must be three colours and three gradients for each pixel")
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
            curves[k], light[k] = curve_derivative(curves[k]), light_derivative(values[k] / 255, light[k]) / 255
        for i in range(count):
            x = 500 * by_lab[i, 1] * curves[3 * i]
            y = (116 * by_lab[i, 0] - 500 * by_lab[i, 1] + 200 * by_lab[i, 2]) * curves[3 * i + 1]
            z = -200 * by_lab[i, 2] * curves[3 * i + 2]
            light[3 * i] *= x * tristimulus(0, 1, 0, 0) + y * tristimulus(1, 1, 0, 0) + z * tristimulus(2, 1, 0, 0)
            light[3 * i + 1] *= x * tristimulus(0, 0, 1, 0) + y * tristimulus(1, 0, 1, 0) + z * tristimulus(2, 0, 1, 0)
            light[3 * i + 2] *= x * tristimulus(0, 0, 0, 1) + y * tristimulus(1, 0, 0, 1) + z * tristimulus(2, 0, 0, 1)
    return result

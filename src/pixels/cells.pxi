# The masses and descriptors of `model="features"`. docs/model.md has the formulas, and the letters used here.
#
# From pixels/colour: lab_planes
# From pixels/smoothing: smooth_into

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

import numpy as np


cdef enum:
    CELL = 8  # pixels along a side
    ALIKE = 8  # A cell is compared with this many cells of the border, the most alike.


# The planes of the cells' means. Those of vectors take several.
cdef enum:
    RGB = 0
    LAB = 3
    RISE = 6  # of a and b, downwards
    RUN = 8  # and to the right
    COLOUR_CONTOUR = 10
    STRENGTH = 11  # E
    TURNED = 12  # D
    BANDS = 14
    FINE_SQUARES = 17
    EVENNESS = 18
    BLURRED = 19  # STRENGTH, TURNED and EVENNESS, smoothed over the cells
    MEANS = 23


cdef inline double norm2(double a, double b) noexcept nogil:
    return sqrt(a * a + b * b)


cdef inline void differentiate(
    const double* plane, Py_ssize_t i, Py_ssize_t height, Py_ssize_t width, double* rise, double* run
) noexcept nogil:
    """Line i of `numpy.gradient`."""
    cdef Py_ssize_t above = max(i - 1, 0), below = min(i + 1, height - 1), j
    cdef const double* line = plane + i * width
    cdef double share = 1.0 / (below - above)
    for j in range(width):
        rise[j] = (plane[below * width + j] - plane[above * width + j]) * share
    for j in range(1, width - 1):
        run[j] = (line[j + 1] - line[j - 1]) / 2
    run[0], run[width - 1] = line[1] - line[0], line[width - 1] - line[width - 2]


cdef void measure_line(
    const double* rgb, const double* planes, Py_ssize_t i, Py_ssize_t height, Py_ssize_t width, double* lines
) noexcept nogil:
    """Write what is averaged over the cells. `planes` are L, a, b, and L at three widths of blur."""
    cdef Py_ssize_t count = height * width, j, k
    cdef const double* here = planes + i * width
    cdef double* rise = lines + TURNED * width
    cdef double* run = rise + width
    cdef double* colour = lines + RISE * width
    cdef double down, right, size
    for k in range(3):
        for j in range(width):
            lines[(RGB + k) * width + j] = rgb[3 * (i * width + j) + k]
        memcpy(lines + (LAB + k) * width, here + k * count, width * sizeof(double))
        for j in range(width):
            lines[(BANDS + k) * width + j] = fabs(here[(3 + k) * count + j] - here[(2 + k if k else 0) * count + j])
    for k in range(2):
        differentiate(planes + (1 + k) * count, i, height, width, colour + k * width, lines + (RUN + k) * width)
    for j in range(width):
        size = 0
        for k in range(4):
            size += colour[k * width + j] * colour[k * width + j]
        lines[COLOUR_CONTOUR * width + j] = sqrt(size)
    for j in range(width):
        lines[FINE_SQUARES * width + j] = lines[BANDS * width + j] * lines[BANDS * width + j]
    differentiate(planes, i, height, width, rise, run)
    for j in range(width):
        down, right = rise[j], run[j]
        size = lines[STRENGTH * width + j] = norm2(down, right)
        # The square of right + i down: at twice the angle, opposite gradients are one orientation.
        size = 1 / greater(size, 1e-9)
        rise[j], run[j] = (right * right - down * down) * size, 2 * right * down * size


cdef void average_cells(
    const double* rgb, const double* planes, Py_ssize_t height, Py_ssize_t width, double* means, double* lines
) noexcept nogil:
    cdef Py_ssize_t size = EVENNESS * width, across = width // CELL, cells = height // CELL * across, i, j, k
    cdef double* sums = lines + size
    cdef const double* at
    for i in range(height):
        if i % CELL == 0:
            memset(sums, 0, size * sizeof(double))
        measure_line(rgb, planes, i, height, width, lines)
        for j in range(size):
            sums[j] += lines[j]
        for k in range(EVENNESS if i % CELL == CELL - 1 else 0):
            for j in range(across):
                at = sums + k * width + CELL * j
                means[k * cells + i // CELL * across + j] = quad_sum(load4(at) + load4(at + 4)) / (CELL * CELL)


cdef double unlike_border(const double* lab, Py_ssize_t cell, Py_ssize_t down, Py_ssize_t across) noexcept nogil:
    """U"""
    cdef Py_ssize_t cells = down * across, count = 0, i, j, k, other
    cdef double least[ALIKE]
    cdef double step, squares, total = 0
    for k in range(ALIKE):
        least[k] = INFINITY
    for i in range(down):
        j = 0
        while j < across:
            other, count = i * across + j, count + 1
            step = 0.4 * (lab[cell] - lab[other])
            squares = step * step
            for k in range(1, 3):
                step = lab[k * cells + cell] - lab[k * cells + other]
                squares += step * step
            for k in range(ALIKE):
                least[k], squares = lesser(least[k], squares), greater(least[k], squares)
            j += max(across - 1, 1) if 0 < i < down - 1 else 1
    for k in range(min(count, ALIKE)):
        total += sqrt(least[k])
    return total / min(count, ALIKE)


cdef void describe_cell(const double* mean, double mean_light, double y, double x, double* terms) noexcept nogil:
    """The descriptor before it is weighted, for a cell at (x, y) from the centre."""
    cdef double reach = greater(norm2(y, x), 0.5), root = sqrt(norm2(mean[LAB + 1], mean[LAB + 2]) + 4)
    cdef double fine = fine_log(mean[BANDS] + 0.2), middle = fine_log(mean[BANDS + 1] + 0.2)
    y, x = y / reach, x / reach
    terms[0], terms[1], terms[2] = mean[LAB] - 0.6 * mean_light, mean[LAB + 1] / root, mean[LAB + 2] / root
    terms[3], terms[4], terms[5] = fine + middle, fine - middle, middle - fine_log(mean[BANDS + 2] + 0.2)
    terms[6], terms[7] = mean[BLURRED + 3], fine_log(mean[COLOUR_CONTOUR] + 0.2)
    terms[8], terms[9] = mean[RISE] * y + mean[RUN] * x, mean[RISE + 1] * y + mean[RUN + 1] * x
    root = sqrt(norm2(terms[8], terms[9]) + 0.1)
    terms[8], terms[9] = terms[8] / root, terms[9] / root
    terms[10], terms[11] = mean[TURNED] / (mean[STRENGTH] + 0.4), mean[TURNED + 1] / (mean[STRENGTH] + 0.4)
    terms[12] = terms[10] * (x * x - y * y) + terms[11] * (2 * x * y)
    terms[13] = norm2(mean[BLURRED + 1], mean[BLURRED + 2]) / (mean[BLURRED] + 0.4)


cdef double weigh_cell(const double* mean, double unlike, double* masses) noexcept nogil:
    """Red, green, blue and contour, and their norm. A cell weighs more if it is unlike the border."""
    cdef double chroma = norm2(mean[LAB + 1], mean[LAB + 2]), contour = 0.2 * sqrt(mean[STRENGTH])
    cdef double weight = (unlike + 2) * sqrt(sqrt((chroma + 8) / (mean[STRENGTH] + 0.5)))
    cdef double tint = norm2(norm2(mean[RGB] + 160, mean[RGB + 1] + 160), mean[RGB + 2] + 160)
    cdef Py_ssize_t k
    for k in range(4):
        masses[k] = ((mean[RGB + k] + 160) / tint if k < 3 else contour) * weight / norm2(1, contour)
    return weight


def describe_cells(const double[:, :, ::1] image not None, filters):
    """The masses, whose norms sum to 1, and the 14 terms of each cell of an RGB image.

    `filters` holds the taps for the image, for the three blurs of L, for the contours, and for the evenness.
    """
    cdef Py_ssize_t height = image.shape[0], width = image.shape[1], count = height * width
    cdef Py_ssize_t down = height // CELL, across = width // CELL, cells = down * across, cell, k
    if image.shape[2] != 3 or cells * CELL * CELL != count or count == 0:
        raise ValueError("the image must have three channels and whole cells")
    cdef const double[::1] first = filters[0], fine = filters[1], middle = filters[2], coarse = filters[3]
    cdef const double[::1] of_contours = filters[4], of_evenness = filters[5]
    result = np.empty((down, across, 4)), np.empty((down, across, 14))
    cdef double[:, ::1] masses = result[0].reshape(cells, 4), terms = result[1].reshape(cells, 14)
    cdef double[::1] memory = np.empty(9 * count + MEANS * (cells + 2 * width) + 6 * max(map(len, filters)))
    cdef double* rgb = &memory[0]
    cdef double* planes = rgb + 3 * count
    cdef double* means = planes + 6 * count
    cdef double* scratch = means + MEANS * cells
    cdef double* blurred
    cdef double mean[MEANS]
    cdef double mean_light = 0, total = 0
    with nogil:
        smooth_into(&image[0, 0, 0], height, width, 3, first, rgb, scratch)
        lab_planes(rgb, count, planes)
        smooth_into(planes, height, width, 1, fine, planes + 3 * count, scratch)
        smooth_into(planes, height, width, 1, middle, planes + 4 * count, scratch)
        smooth_into(planes, height, width, 1, coarse, planes + 5 * count, scratch)
        average_cells(rgb, planes, height, width, means, scratch)
        for cell in range(cells):
            means[EVENNESS * cells + cell] = means[BANDS * cells + cell] + 0.1
            means[EVENNESS * cells + cell] /= sqrt(means[FINE_SQUARES * cells + cell] + 0.04)
            mean_light += means[LAB * cells + cell] / cells
        for k in range(3):
            blurred = means + (BLURRED + k) * cells
            smooth_into(means + (STRENGTH + k) * cells, down, across, 1, of_contours, blurred, scratch)
        smooth_into(means + EVENNESS * cells, down, across, 1, of_evenness, means + (BLURRED + 3) * cells, scratch)
        for cell in range(cells):
            for k in range(MEANS):
                mean[k] = means[k * cells + cell]
            describe_cell(
                mean, mean_light, cell // across - (down - 1) / 2.0, cell % across - (across - 1) / 2.0, &terms[cell, 0]
            )
            total += weigh_cell(mean, unlike_border(means + LAB * cells, cell, down, across), &masses[cell, 0])
    return result[0] / total, result[1]

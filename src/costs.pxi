# The cost of joining two pixels, and the edges that are cheap enough to keep.

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

import numpy as np

# The model adds this to every pixel edge.
COST_OFFSET = 1e-5
cdef double OFFSET = COST_OFFSET
# Widens the search window past rounding; the comparison with tau decides.
cdef double WINDOW_SLACK = 1e-9


cdef inline double colour_distance(
    const double[:, ::1] a, Py_ssize_t i, const double[:, ::1] b, Py_ssize_t j
) noexcept nogil:
    cdef double distance = 0
    cdef Py_ssize_t k
    for k in range(a.shape[0]):
        distance += fabs(a[k, i] - b[k, j])
    return distance


cdef double largest_l1_distance(
    const double[:, ::1] a, Py_ssize_t m, const double[:, ::1] b, Py_ssize_t n
) except -1 nogil:
    """The maximum over all pairs, from the extremes of the 2^(M-1) signed sums if those are fewer."""
    cdef Py_ssize_t channels = a.shape[0], i, j, signs
    cdef double largest = 0, low_a = 0, high_a = 0, low_b = 0, high_b = 0
    if channels > 30 or (m + n) << (channels - 1) > 4 * m * n:
        for i in range(m):
            for j in range(n):
                largest = greater(largest, colour_distance(a, i, b, j))
        return largest
    for signs in range(1 << (channels - 1)):
        signed_sum_range(a, m, signs, &low_a, &high_a)
        signed_sum_range(b, n, signs, &low_b, &high_b)
        largest = greater(largest, greater(high_a - low_b, high_b - low_a))
    return largest


cdef int signed_sum_range(
    const double[:, ::1] colours, Py_ssize_t count, Py_ssize_t signs, double* low, double* high
) except -1 nogil:
    cdef quad least = splat(INFINITY), most = splat(-INFINITY), value
    cdef Py_ssize_t i, k
    for i in range(0, count, 4):
        value = splat(0)
        for k in range(colours.shape[0]):
            value = value + load4(&colours[k, i]) * <double> (1 - 2 * (signs >> k & 1))
        least, most = quad_min(least, value), quad_max(most, value)
    low[0], high[0] = quad_least(least), quad_greatest(most)
    return 0


@cython.final
cdef class Grid:
    """An image's pixel positions, and its colours with one row for each feature."""

    cdef Py_ssize_t height, width, size
    cdef double spacing
    cdef const double[:, ::1] colours

    def __init__(self, const double[:, ::1] colours, Py_ssize_t height, Py_ssize_t width):
        self.height, self.width, self.size = height, width, height * width
        if colours.shape[1] != self.size + 3:
            raise ValueError("colours must repeat the last pixel three times, for vector loads")
        self.spacing = 1.0 / max(height - 1, width - 1, 1)
        self.colours = colours


cdef inline void span(
    double centre, double radius, Grid grid, Py_ssize_t count, Py_ssize_t* first, Py_ssize_t* stop
) noexcept nogil:
    """The range of grid lines within `radius` of `centre`."""
    cdef double scale = max(grid.height - 1, grid.width - 1, 1)
    first[0] = <Py_ssize_t> lesser(greater((centre - radius) * scale + 1, 0), count)
    stop[0] = <Py_ssize_t> lesser((centre + radius) * scale + 1, count)


@cython.final
cdef class PixelCosts:
    """C_ij = (1 - theta) Y_ij + theta X_ij + 1e-5 between two grids, never stored whole."""

    cdef Grid a, b
    cdef bint euclidean
    cdef double position_weight, colour_weight, tau, reach
    # b's column positions, and offsets that push the lanes past a row's end out of reach
    cdef double[::1] across

    def __init__(self, Grid a, Grid b, double theta, double tau, bint euclidean):
        if a.colours.shape[0] != b.colours.shape[0]:
            raise ValueError("the grids differ in their number of features")
        self.a, self.b, self.tau, self.euclidean = a, b, tau, euclidean
        cdef double down = max((a.height - 1) * a.spacing, (b.height - 1) * b.spacing)
        cdef double right = max((a.width - 1) * a.spacing, (b.width - 1) * b.spacing)
        cdef double spread = 1
        cdef Py_ssize_t column
        self.across = np.empty(2 * (b.width + 3))
        with nogil:
            if not euclidean:
                spread = largest_l1_distance(a.colours, a.size, b.colours, b.size)
            for column in range(b.width + 3):
                self.across[column] = column * b.spacing
                self.across[b.width + 3 + column] = OFFSET if column < b.width else INFINITY
        # Both grids start at the origin, so along each axis the longer extent is the widest gap.
        self.position_weight = quotient(1 - theta, sqrt(down * down + right * right))
        self.colour_weight = theta / spread if spread > 1e-300 else 0
        self.reach = 2
        if self.position_weight > 0:
            self.reach = min(2, max(tau - OFFSET, 0) / self.position_weight + WINDOW_SLACK)

    cdef inline void four(
        self, const double[:, ::1] a, Py_ssize_t i, const double[:, ::1] b, Py_ssize_t j,
        quad squared_gap, Py_ssize_t features, quad* costs,
    ) noexcept nogil:
        """Write the costs from pixel i to pixels j to j + 3, less the offset.

        With bounds checks on, Cython cannot return a vector from here.
        """
        cdef quad colour = splat(0), difference
        cdef Py_ssize_t k
        if self.euclidean:
            for k in range(features):
                difference = load4(&b[k, j]) - a[k, i]
                colour = colour + difference * difference
            colour = quad_sqrt(colour)
        else:
            colour = quad_abs(load4(&b[0, j]) - a[0, i])
            for k in range(1, features):
                colour = colour + quad_abs(load4(&b[k, j]) - a[k, i])
        costs[0] = quad_sqrt(squared_gap) * self.position_weight + colour * self.colour_weight

    def count_candidates(self):
        """An upper bound on the number of edges: the pairs in a square window."""
        cdef Py_ssize_t line, first = 0, stop = 0
        cdef long long down = 0, right = 0
        for line in range(self.a.height):
            span(line * self.a.spacing, self.reach, self.b, self.b.height, &first, &stop)
            down += max(stop - first, 0)
        for line in range(self.a.width):
            span(line * self.a.spacing, self.reach, self.b, self.b.width, &first, &stop)
            right += max(stop - first, 0)
        return down * right

    def trim(self, int32_t[::1] starts, int32_t[::1] columns, double[::1] costs, bint keep=True):
        """Write the edges with C_ij < tau as compressed rows, and return their number.

        `columns` and `costs` need room for every edge and four more. With `keep=False` the
        edges are only counted, and room for one row is enough.
        """
        cdef long long count
        cdef Py_ssize_t features = self.a.colours.shape[0]
        cdef double[::1] radii = np.empty(self.b.height)
        with nogil:
            # A constant number of features lets the compiler unroll the innermost loop.
            if features == 1:
                count = self.trim_rows(starts, columns, costs, keep, radii, 1)
            elif features == 3:
                count = self.trim_rows(starts, columns, costs, keep, radii, 3)
            else:
                count = self.trim_rows(starts, columns, costs, keep, radii, features)
        return count

    cdef inline long long trim_rows(
        self, int32_t[::1] starts, int32_t[::1] columns, double[::1] costs, bint keep,
        double[::1] radii, Py_ssize_t features,
    ) except -1 nogil:
        cdef const double[:, ::1] a = self.a.colours, b = self.b.colours
        cdef double[::1] across = self.across
        cdef Py_ssize_t width = self.b.width, row, column, i, line, k, j
        cdef Py_ssize_t top = 0, bottom = 0, left = 0, right = 0, count = 0
        cdef long long discarded = 0
        cdef double x, y, rise, tau = self.tau
        cdef quad run, cost
        for row in range(self.a.height):
            y = row * self.a.spacing
            span(y, self.reach, self.b, self.b.height, &top, &bottom)
            for line in range(top, bottom):
                rise = line * self.b.spacing - y
                radii[line] = sqrt(greater(self.reach * self.reach - rise * rise, 0)) + WINDOW_SLACK
            for column in range(self.a.width):
                i, x = row * self.a.width + column, column * self.a.spacing
                if not keep:
                    discarded, count = discarded + count, 0
                starts[i] = count
                for line in range(top, bottom):
                    rise = line * self.b.spacing - y
                    span(x, radii[line], self.b, width, &left, &right)
                    for k in range(left, right, 4):
                        j = line * width + k
                        run = load4(&across[k]) - x
                        self.four(a, i, b, j, run * run + rise * rise, features, &cost)
                        cost = cost + load4(&across[width + 3 + k])
                        count += append_below(
                            cost, tau, j, &costs[count + 3] - 3, &columns[count + 3] - 3
                        )
        starts[self.a.size] = count
        return discarded + count


def stack_supply(
    const double[:, ::1] light, const double[::1] light_totals,
    const double[:, ::1] heavy, const double[::1] heavy_totals,
):
    """The supplies of the lighter side, of u2 and of the heavier side, and the sum of their magnitudes."""
    cdef Py_ssize_t hub = light.shape[0], channels = light.shape[1], i, k
    result = np.empty((hub + 1 + heavy.shape[0], channels))
    cdef double[:, ::1] supply = result
    cdef double mass = 0
    with nogil:
        for k in range(channels):
            for i in range(hub):
                supply[i, k] = light[i, k]
            supply[hub, k] = heavy_totals[k] - light_totals[k]
            for i in range(heavy.shape[0]):
                supply[hub + 1 + i, k] = -heavy[i, k]
            mass += 2 * greater(light_totals[k], heavy_totals[k])
    return result, mass

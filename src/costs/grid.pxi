# The cost of joining two pixels, and the edges that are cheap enough to keep.
#
# From common/memory: Arena, SPARE
# From common/interrupts: check_interrupt
# From solver/network: Network
# From costs/metric: gap

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

import numpy as np

# The model adds this to every pixel edge.
COST_OFFSET = 1e-5
cdef double OFFSET = COST_OFFSET
# Widens the search window past rounding; the comparison with tau decides.
cdef double WINDOW_SLACK = 1e-9
# A walk over so few pairs of pixels keeps the GIL, since waiting to get it back would take longer.
cdef Py_ssize_t BRIEF = 50_000


ctypedef fused real:
    double
    float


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


cdef struct Span:
    double low, high


cdef inline double colour_distance(Grid a, Py_ssize_t i, Grid b, Py_ssize_t j, bint euclidean) noexcept nogil:
    cdef double zero = 0
    return gap(&a.colours[0, i], a.size + 3, &b.colours[0, j], b.size + 3, a.colours.shape[0], euclidean, zero)


cdef inline bint compares_all(Py_ssize_t channels, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    return channels > 30 or (m + n) << (channels - 1) > 4 * m * n


cdef double largest_l1_distance(Grid a, Grid b) except -1:
    """The maximum over all pairs, from the extremes of the 2^(M-1) signed sums if those are fewer."""
    cdef Py_ssize_t channels = a.colours.shape[0], i, j, signs
    cdef double largest = 0
    cdef Span of_a, of_b
    if channels > 3 and compares_all(channels, a.size, b.size):
        for i in range(a.size):
            for j in range(b.size):
                largest = greater(largest, colour_distance(a, i, b, j, False))
        return largest
    for signs in range(1 << (channels - 1)):
        of_a = a.spans[signs] if channels <= 3 else signed_sum_range(a, signs)
        of_b = b.spans[signs] if channels <= 3 else signed_sum_range(b, signs)
        largest = greater(largest, greater(of_a.high - of_b.low, of_b.high - of_a.low))
    return largest


cdef Span signed_sum_range(Grid grid, Py_ssize_t signs) noexcept nogil:
    cdef quad least = splat(INFINITY), most = splat(-INFINITY), value
    cdef Py_ssize_t i, k
    for i in range(0, grid.size, 4):
        value = splat(0)
        for k in range(grid.colours.shape[0]):
            value = value + load4(&grid.colours[k, i]) * <double> (1 - 2 * (signs >> k & 1))
        least, most = quad_min(least, value), quad_max(most, value)
    return Span(quad_least(least), quad_greatest(most))


cdef int signed_sum_extremes(
    const double[:, ::1] colours, Py_ssize_t count, Py_ssize_t signs, Py_ssize_t* places
) except -1 nogil:
    """The pixels with the least and the greatest sum."""
    cdef double least = INFINITY, most = -INFINITY, value
    cdef Py_ssize_t i, k
    places[0] = places[1] = 0
    for i in range(count):
        value = 0
        for k in range(colours.shape[0]):
            value += colours[k, i] * (1 - 2 * (signs >> k & 1))
        if value < least:
            least, places[0] = value, i
        if value > most:
            most, places[1] = value, i
    return 0


@cython.final
cdef class Grid:
    """An image's pixel positions, and its colours with one row for each feature."""

    cdef Py_ssize_t height, width, size
    cdef double spacing
    cdef const double[:, ::1] colours
    cdef Span[4] spans  # of the signed sums, for up to three features

    def __init__(self, const double[:, ::1] colours, Py_ssize_t height, Py_ssize_t width):
        self.height, self.width, self.size = height, width, height * width
        if colours.shape[1] != self.size + 3:
            raise ValueError("colours must repeat the last pixel three times, for vector loads")
        self.spacing = 1.0 / max(height - 1, width - 1, 1)
        self.colours = colours
        for signs in range(1 << (colours.shape[0] - 1) if 0 < colours.shape[0] <= 3 else 0):
            self.spans[signs] = signed_sum_range(self, signs)


cdef inline void span(
    double centre, double radius, Grid grid, Py_ssize_t count, Py_ssize_t* first, Py_ssize_t* stop
) noexcept nogil:
    """The range of grid lines within `radius` of `centre`."""
    cdef double scale = max(grid.height - 1, grid.width - 1, 1)
    first[0] = <Py_ssize_t> lesser(greater((centre - radius) * scale + 1, 0), count)
    stop[0] = <Py_ssize_t> lesser((centre + radius) * scale + 1, count)


cdef struct Window:
    # What one line of b offers a row of a: `length` pixels, from `back` before the pixel's own column
    Py_ssize_t line, back, length, last_start
    double squared_rise


cdef struct Edge:
    Py_ssize_t row, column
    double cost


cdef struct Walk:
    int32_t* starts  # out: compressed rows
    int32_t* columns
    double* costs
    Edge* highest
    double* across  # b's column positions
    double* moves  # scratch: for each window, the cost of the move by each number of columns
    double* offsets  # 1e-5, or infinity for the lanes past a line's end
    Window* windows  # scratch
    double* found  # scratch: one pixel's costs, before they are trimmed
    int32_t* firsts  # scratch: the first pixel of each vector of those


@cython.final
cdef class PixelCosts:
    """C_ij = `position` Y_ij + `colour` X_ij + 1e-5 between two grids, never stored whole.

    X is the Euclidean distance of the colours, or their L1 distance over its largest value.
    """

    cdef Grid a, b
    cdef bint euclidean
    cdef readonly double position_weight, colour_weight, tau
    cdef double reach

    def __init__(self, Grid a not None, Grid b not None, double position, double colour, double tau, bint euclidean):
        if a.colours.shape[0] != b.colours.shape[0]:
            raise ValueError("the grids differ in their number of features")
        self.a, self.b, self.tau, self.euclidean = a, b, tau, euclidean
        cdef double down = max((a.height - 1) * a.spacing, (b.height - 1) * b.spacing)
        cdef double right = max((a.width - 1) * a.spacing, (b.width - 1) * b.spacing)
        cdef double spread = 1 if euclidean else largest_l1_distance(a, b)
        # Both grids start at the origin, so along each axis the longer extent is the widest gap.
        self.position_weight = quotient(position, sqrt(down * down + right * right))
        self.colour_weight = colour / spread if spread > 1e-300 else 0
        self.reach = 2
        if self.position_weight > 0:
            self.reach = min(2, max(tau - OFFSET, 0) / self.position_weight + WINDOW_SLACK)

    def between(self, Grid a not None, Grid b not None):
        """The same weights on other grids."""
        cdef PixelCosts other = PixelCosts(a, b, 0, 0, self.tau, True)
        other.euclidean, other.reach = self.euclidean, self.reach
        other.position_weight, other.colour_weight = self.position_weight, self.colour_weight
        return other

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

    def trim(self, Network network not None, Py_ssize_t room):
        """List the edges with C_ij < tau, of which there are at most `room`."""
        if network.n_light != self.a.size or network.n_heavy != self.b.size:
            raise ValueError("the network is not that of these grids")
        network.reserve(room)
        network.close_list(self.walk(network.arena, network.start, network.column, network.cost, NULL))

    def furthest_pair(self):
        """The two pixels whose colours have the largest L1 distance."""
        cdef Py_ssize_t channels = self.a.colours.shape[0], m = self.a.size, n = self.b.size, i, j, signs
        cdef Py_ssize_t row = 0, column = 0
        cdef Py_ssize_t[2] of_a, of_b
        cdef Grid a = self.a, b = self.b
        cdef double largest = -1
        if compares_all(channels, m, n):
            for i in range(m):
                for j in range(n):
                    if colour_distance(a, i, b, j, False) > largest:
                        largest, row, column = colour_distance(a, i, b, j, False), i, j
            return row, column
        for signs in range(1 << (channels - 1)):
            signed_sum_extremes(a.colours, m, signs, of_a)
            signed_sum_extremes(b.colours, n, signs, of_b)
            for i in range(2):
                if colour_distance(a, of_a[i], b, of_b[1 - i], False) > largest:
                    largest, row, column = colour_distance(a, of_a[i], b, of_b[1 - i], False), of_a[i], of_b[1 - i]
        return row, column

    def highest_pair(self):
        """The two pixels of the costliest edge with C_ij < tau."""
        return self.find_highest()[1:3]

    def survey(self):
        """The number of edges with C_ij < tau, and the highest cost, without storing them."""
        return self.find_highest()[::3]

    cdef tuple find_highest(self):
        cdef Arena arena = Arena()
        cdef Edge highest = Edge(0, 0, 0)
        cdef Py_ssize_t room = self.b.size + SPARE
        count = self.walk(arena, arena.integers(self.a.size + 1), arena.integers(room), arena.doubles(room), &highest)
        return count, highest.row, highest.column, highest.cost

    cdef long long walk(self, Arena arena, int32_t* starts, int32_t* columns, double* costs, Edge* highest) except -1:
        """Write the edges as compressed rows. With `highest`, keep only that edge and one row at a time."""
        cdef Py_ssize_t width = self.b.width, k
        cdef Walk walk = Walk(
            starts, columns, costs, highest, arena.doubles(width + 3), arena.doubles(self.b.height * (2 * width + 8)),
            arena.doubles(width + 3), <Window*> arena.take(self.b.height * sizeof(Window)),
            arena.doubles(self.b.height * (width + 3)), arena.integers(self.b.height * (width + 3) // 4),
        )
        for k in range(width + 3):
            walk.across[k], walk.offsets[k] = k * self.b.spacing, OFFSET if k < width else INFINITY
        if self.a.size * self.b.size <= BRIEF:
            return walk_grids(self, walk)
        with nogil:
            count = walk_grids(self, walk)
        return count


cdef inline double run_between(PixelCosts pairs, Py_ssize_t column, Py_ssize_t other) noexcept nogil:
    """From a column of a to one of b. On grids of one spacing, only their difference counts."""
    if pairs.a.spacing == pairs.b.spacing:
        return (other - column) * pairs.b.spacing
    return other * pairs.b.spacing - column * pairs.a.spacing


cdef inline double pixel_cost(
    PixelCosts pairs, Py_ssize_t i, double y, Py_ssize_t column, Py_ssize_t line, Py_ssize_t j
) noexcept nogil:
    """From pixel i, at the height y in a `column`, to pixel j on a `line`, with the bits that `walk_rows` gives."""
    cdef double rise = line * pairs.b.spacing - y, run = run_between(pairs, column, j - line * pairs.b.width)
    cdef double colour = colour_distance(pairs.a, i, pairs.b, j, pairs.euclidean) * pairs.colour_weight
    return sqrt(run * run + rise * rise) * pairs.position_weight + colour + OFFSET


cdef Py_ssize_t find_windows(PixelCosts pairs, double y, Py_ssize_t lanes, Window* windows) noexcept nogil:
    """The lines of b within reach of the height y. Every pixel of a row looks at equally many vectors."""
    cdef Py_ssize_t top = 0, bottom = 0, line, back, length, width = pairs.b.width
    cdef double rise, radius
    span(y, pairs.reach, pairs.b, pairs.b.height, &top, &bottom)
    for line in range(top, bottom):
        rise = line * pairs.b.spacing - y
        radius = sqrt(greater(pairs.reach * pairs.reach - rise * rise, 0)) + 2 * WINDOW_SLACK
        back = <Py_ssize_t> lesser(radius / pairs.b.spacing, width)
        length = min(2 * back + 1 + (pairs.a.spacing != pairs.b.spacing), width)
        length += -length & (lanes - 1)
        windows[line - top] = Window(line, back, length, max(width - length, 0), rise * rise)
    return max(bottom - top, 0)


cdef inline Py_ssize_t column_below(PixelCosts pairs, Py_ssize_t column) noexcept nogil:
    """The last column of b that is not to the right of this one of a."""
    if pairs.a.spacing == pairs.b.spacing:
        return column
    return <Py_ssize_t> (column * pairs.a.spacing / pairs.b.spacing)


cdef inline bint are_aligned(PixelCosts pairs) noexcept nogil:
    return pairs.a.spacing == pairs.b.spacing and pairs.a.width <= pairs.b.width


cdef long long walk_grids(PixelCosts pairs, Walk walk) except -1 nogil:
    return walk_features(pairs, walk, True) if are_aligned(pairs) else walk_features(pairs, walk, False)


cdef inline long long walk_features(PixelCosts pairs, Walk walk, bint aligned) except -1 nogil:
    """A constant number of features lets the compiler unroll the innermost loop."""
    cdef Py_ssize_t features = pairs.a.colours.shape[0]
    if features == 1 and not pairs.euclidean:
        return walk_rows(pairs, walk, 1, False, aligned)
    if features == 3 and not pairs.euclidean:
        return walk_rows(pairs, walk, 3, False, aligned)
    return walk_rows(pairs, walk, features, pairs.euclidean, aligned)


cdef inline long long walk_rows(
    PixelCosts pairs, Walk walk, Py_ssize_t features, bint euclidean, bint aligned
) except -1 nogil:
    """If the grids are `aligned`, all pixels of a row share the costs of their moves."""
    cdef const double* a = &pairs.a.colours[0, 0]
    cdef const double* b = &pairs.b.colours[0, 0]
    cdef Py_ssize_t a_plane = pairs.a.size + 3, b_plane = pairs.b.size + 3, width = pairs.b.width
    cdef Py_ssize_t row, column, centre, i, n_windows, w, left, k, j, vectors, count = 0, pitch = 2 * width + 8
    cdef long long discarded = 0
    cdef double x, tau = pairs.tau, position_weight = pairs.position_weight, colour_weight = pairs.colour_weight
    cdef double* moves
    cdef quad cost, move
    cdef Window window
    for row in range(pairs.a.height):
        n_windows = find_windows(pairs, row * pairs.a.spacing, 4, walk.windows)
        for w in range(n_windows if aligned else 0):
            window, moves = walk.windows[w], walk.moves + w * pitch + width
            for k in range(window.length):
                x = k * pairs.b.spacing
                moves[k] = sqrt(x * x + window.squared_rise) * position_weight
            for k in range(1, min(window.length, width)):
                moves[-k] = moves[k]
        for column in range(pairs.a.width):
            i, x, centre = row * pairs.a.width + column, column * pairs.a.spacing, column_below(pairs, column)
            walk.starts[i], vectors = count, 0
            for w in range(n_windows):
                window, moves = walk.windows[w], walk.moves + w * pitch + width - column
                left = min(max(centre - window.back, 0), window.last_start)
                for k in range(left, left + window.length, 4):
                    j = window.line * width + k
                    cost = gap(a + i, a_plane, b + j, b_plane, features, euclidean, splat(0))
                    if aligned:
                        move = load4(moves + k)
                    else:
                        move = load4(walk.across + k) - x
                        move = quad_sqrt(move * move + window.squared_rise) * position_weight
                    cost = move + cost * colour_weight + load4(walk.offsets + k)
                    store(walk.found + 4 * vectors, cost)
                    walk.firsts[vectors], vectors = j, vectors + 1
            # A loop of its own, or the square roots would not overlap
            for k in range(vectors):
                cost = load4(walk.found + 4 * k)
                count += append_below(cost, tau, walk.firsts[k], walk.costs + count, walk.columns + count)
            if walk.highest:
                for k in range(count):
                    if walk.costs[k] > walk.highest.cost:
                        walk.highest[0] = Edge(i, walk.columns[k], walk.costs[k])
                discarded, count = discarded + count, 0
        if walk.highest:
            with gil:
                check_interrupt()
    walk.starts[pairs.a.size] = count
    return discarded + count

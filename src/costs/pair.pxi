# Two signatures: which is the heavier, and the weights of their costs.
#
# From common/memory: Arena, SPARE
# From common/interrupts: count_work
# From solver/network: Network
# From costs/sides: lay_doubles, load_side, Packed
# From costs/grid: count_in_windows, Edge, find_furthest, largest_l1_distance, pixel_cost, walk_grids
# From costs/points: list_points, point_cost

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcmp

import numpy as np

# Off the grid, totals that differ by under this share count as equal: a few roundings of single precision.
BALANCED = 1e-6
cdef double SAME_TOTAL = BALANCED
# Widens the search window past rounding; the comparison with tau decides.
cdef double WINDOW_SLACK = 1e-9
# Single-precision grids of one shape and up to this many nodes are priced as points, all against all.
cdef Py_ssize_t SMALL_GRID = 900


@cython.final
cdef class Pair:
    """C_ij = `position` Y_ij + `colour` X_ij + `offset`, never stored whole. One object serves pair after pair.

    X is the Euclidean distance of the descriptors, or their L1 distance over its largest value.
    """

    def __init__(self, double position, double colour, double offset, bint euclidean):
        self.position, self.colour, self.offset, self.euclidean = position, colour, offset, euclidean
        self.first_arena, self.second_arena, self.moves_arena, self.scratch = Arena(), Arena(), Arena(), Arena()
        self.a, self.b = &self.sides[0], &self.sides[1]

    def take_from(self, Packed firsts not None, Packed seconds not None):
        is_alike = firsts.channels == seconds.channels and firsts.features == seconds.features
        if firsts.count and seconds.count and not is_alike:
            raise ValueError("the two sides differ in their number of channels or features")
        self.firsts, self.seconds, self.first, self.second = firsts, seconds, -1, -1

    cpdef int choose(self, Py_ssize_t first, Py_ssize_t second) except -1 nogil:
        """Load two signatures as the rows and the columns."""
        if first != self.first:
            load_side(&self.sides[0], self.first_arena, self.firsts, first)
        if second != self.second:
            load_side(&self.sides[1], self.second_arena, self.seconds, second)
        self.first, self.second, self.swapped = first, second, False
        self.a, self.b = &self.sides[0], &self.sides[1]
        if self.a.places != self.b.places:
            raise ValueError("the two sides differ in their positions")
        self.n_pairs, self.features = <long long> self.a.size * self.b.size, self.a.features
        cdef bint alike = self.a.height == self.b.height and self.a.width == self.b.width
        self.is_single = self.a.is_single and self.b.is_single and max(self.a.size, self.b.size) <= SMALL_GRID
        self.on_grids = self.a.width and self.b.width and not (alike and self.is_single and self.euclidean)
        self.is_single &= not self.on_grids
        if not self.is_single:
            lay_doubles(self.a)
            lay_doubles(self.b)
        return count_work(&self.meter, min(self.n_pairs, 1000 * self.a.size))

    cpdef bint order(self) noexcept nogil:
        """Make the lighter signature the rows, whichever came first. Return whether they differ."""
        cdef int sign = compare_grids(self.a, self.b) if self.a.width and self.b.width else compare_sets(self.a, self.b)
        if sign > 0:
            self.turn()
        return sign != 0

    cpdef int turn(self) noexcept nogil:
        """Swap the rows and the columns."""
        self.a, self.b, self.swapped = self.b, self.a, not self.swapped
        return 0

    cpdef int weigh(self, double tau) except -1 nogil:
        """Set the weights, which on grids depend on the pair."""
        cdef double down, right, spread
        self.tau, self.reach, self.position_weight, self.colour_weight = tau, 2, self.position, self.colour
        if self.on_grids:
            down = max((self.a.height - 1) * self.a.spacing, (self.b.height - 1) * self.b.spacing)
            right = max((self.a.width - 1) * self.a.spacing, (self.b.width - 1) * self.b.spacing)
            spread = 1 if self.euclidean else largest_l1_distance(self.a, self.b)
            # Both grids start at the origin, so along each axis the longer extent is the widest gap.
            self.position_weight = quotient(self.position, sqrt(down * down + right * right))
            self.colour_weight = self.colour / spread if spread > 1e-300 else 0
            if self.position_weight > 0:
                self.reach = min(2, max(tau - self.offset, 0) / self.position_weight + WINDOW_SLACK)
        return 0

    def between(self, Packed rows not None, Packed columns not None):
        """The same weights on the first signatures of these."""
        cdef Pair other = Pair(self.position, self.colour, self.offset, self.euclidean)
        other.take_from(rows, columns)
        other.choose(0, 0)
        lay_doubles(other.a)
        lay_doubles(other.b)
        other.tau, other.reach, other.on_grids, other.is_single = self.tau, self.reach, self.on_grids, False
        other.on_grids &= other.a.width != 0 != other.b.width
        other.position_weight, other.colour_weight = self.position_weight, self.colour_weight
        return other

    def signatures(self):
        """What `Packed.item` gives for the rows and for the columns."""
        return [self.firsts.item(self.first), self.seconds.item(self.second)][::-1 if self.swapped else 1]

    cpdef int supply(self, Network network) except -1 nogil:
        """Give a network these masses, and as yet no edges."""
        cdef bint of_images = self.a.width and self.b.width
        network.set_supplies(self.a.masses, self.b.masses, 0 if of_images else SAME_TOTAL)
        network.swapped, network.is_of_images, network.cheapest = self.swapped, self.offset > 0, self.offset
        network.is_of_cells, network.is_of_points = self.is_single and of_images, self.offset == 0
        return 0

    cpdef bint spans_grid(self) noexcept nogil:
        """Whether two of their nodes lie a whole diagonal apart."""
        return self.on_grids and self.n_pairs > 1

    cpdef long long count_candidates(self) noexcept nogil:
        """An upper bound on the number of edges."""
        return count_in_windows(self) if self.on_grids else self.n_pairs

    cpdef int trim(self, Network network, Py_ssize_t room) except -1 nogil:
        """List the edges with C_ij < tau, of which there are at most `room`."""
        if network.n_light != self.a.size or network.n_heavy != self.b.size:
            raise ValueError("the network is not that of these signatures")
        network.reserve(room)
        self.scratch.rewind()
        network.close_list(list_edges(self, network.start, network.column, network.cost, NULL))
        return 0

    def costs(self, const int32_t[::1] rows not None, const int32_t[::1] columns not None):
        """Of these edges."""
        result = np.empty(rows.shape[0])
        cdef double[::1] costs = result
        cdef Py_ssize_t e, i, j
        lay_doubles(self.a)
        lay_doubles(self.b)
        for e in range(rows.shape[0]):
            i, j = rows[e], columns[e]
            if self.on_grids:
                height = i // self.a.width * self.a.spacing
                costs[e] = pixel_cost(self, i, height, i % self.a.width, j // self.b.width, j)
            else:
                costs[e] = point_cost(self, i, j)
        return result

    def furthest_pair(self):
        """The two nodes whose descriptors have the largest L1 distance."""
        cdef Edge edge = find_furthest(self.a, self.b)
        return edge.row, edge.column

    def survey(self):
        """The number of edges with C_ij < tau, the highest cost, and that edge's ends. None is stored."""
        cdef Edge highest = Edge(0, 0, 0)
        cdef Py_ssize_t room = self.b.size + SPARE
        cdef long long count
        with nogil:
            self.scratch.rewind()
            count = list_edges(
                self, self.scratch.integers(self.a.size + 1), self.scratch.integers(room), self.scratch.doubles(room),
                &highest,
            )
        return count, highest.cost, highest.row, highest.column


cdef long long list_edges(Pair pair, int32_t* starts, int32_t* columns, double* costs, Edge* highest) except -1 nogil:
    """Write the edges as compressed rows. With `highest`, keep only that edge and one row at a time."""
    if pair.on_grids:
        return walk_grids(pair, starts, columns, costs, highest)
    if pair.is_single:
        return list_points(pair, starts, columns, costs, highest, splat8(0))
    return list_points(pair, starts, columns, costs, highest, splat(0))


cdef inline Py_ssize_t keep_highest(
    Edge* highest, Py_ssize_t row, const int32_t* columns, const double* costs, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t k
    cdef quad most = splat(0)
    for k in range(0, count & ~3, 4):
        most = quad_max(most, load4(costs + k))
    for k in range(0 if quad_greatest(most) > highest.cost else count & ~3, count):
        if costs[k] > highest.cost:
            highest[0] = Edge(row, columns[k], costs[k])
    return count


cdef inline int sign_of(double a, double b) noexcept nogil:
    return (a > b) - (a < b)


cdef int compare_grids(Side* a, Side* b) noexcept nogil:
    """By weight, and then by shape and by the bytes of their content."""
    cdef int sign = sign_of(a.weight, b.weight) or sign_of(a.height, b.height) or sign_of(a.width, b.width)
    cdef Py_ssize_t k
    sign = sign or memcmp(a.masses.each, b.masses.each, a.size * a.masses.channels * sizeof(double))
    if sign == 0:
        lay_doubles(a)
        lay_doubles(b)
        for k in range(a.features):
            sign = sign or memcmp(a.colours + k * a.plane, b.colours + k * b.plane, a.size * sizeof(double))
    return sign


cdef inline int compare_values(const double* a, const double* b, Py_ssize_t count, double rounding) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if fabs(a[k] - b[k]) > rounding * fabs(a[k] + b[k]):
            return sign_of(a[k], b[k])
    return 0


cdef int compare_sets(Side* a, Side* b) noexcept nogil:
    """The same, such that rounding the masses does not change the order. The simplex is faster with more rows."""
    cdef int sign = compare_values(&a.weight, &b.weight, 1, SAME_TOTAL / 2) or sign_of(b.size, a.size)
    cdef Py_ssize_t k, count = a.size * a.masses.channels
    if sign == 0:
        lay_doubles(a)
        lay_doubles(b)
        for k in range(a.features + a.places):
            sign = sign or compare_values(a.colours + k * a.plane, b.colours + k * b.plane, a.size, 0)
    sign = sign or compare_values(a.masses.each, b.masses.each, count, SAME_TOTAL / 2)
    return sign or compare_values(a.masses.each, b.masses.each, count, 0)

# Finding the few edges between points that given potentials call for, without storing the others.
#
# The columns come in the order of a k-d tree. Every four in a row make a tile, every four tiles a larger one, and so
# on. A row tests four tiles at a time by their centres and radii in descriptor, position and potential, and descends
# into those that could hold an edge better than its worst.
#
# From common/memory: Arena
# From common/interrupts: count_work
# From common/heap: Heap
# From solver/network: Network
# From solver/start: write_direction
# From costs/metric: gap
# From costs/pair: Pair
# From costs/points: point_cost

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memmove

import numpy as np


cdef enum:
    DEEPEST = 16


cdef struct Level:
    Py_ssize_t count, plane
    double* numbers  # a plane for each feature, axis and channel of the centres, and then for their three radii


cdef struct Descent:
    Level levels[DEEPEST]
    Py_ssize_t features, places, channels, most
    double* own  # the row's numbers
    float* direction  # of its mass
    double colour, position, offset, least, tau
    bint is_directed  # whether an edge scores its gain, or else its g
    double floor  # the lowest score of interest


@cython.final
cdef class PointScan:
    """`Scan` for points. Its lists are exact."""

    cdef Pair pair

    def __init__(self, Pair pair not None):
        self.pair = pair

    def list_violated(self, Network network not None, const double[:, :] potentials, double gradient, Py_ssize_t most):
        """List each row's `most` edges of highest g from `gradient` up, and return a bound on the others' g."""
        network.starts[:], network.n_listed = 0, 0
        return self.select(network, potentials, gradient, False, most)

    def add_gaining(self, Network network not None, const double[:, :] potentials, double least, Py_ssize_t most):
        """Add each row's `most` edges of highest gain from `least` up: the drop along its mass, less the cost."""
        self.select(network, potentials, least, True, most)

    cdef double select(
        self, Network network, const double[:, :] potentials, double floor, bint is_directed, Py_ssize_t most
    ) except? -1:
        """Add to the network's list. Return a bound on the scores of the edges that are left out."""
        cdef Pair pair = self.pair
        cdef Py_ssize_t rows = pair.a.size, channels = network.channels, axes = pair.a.features + pair.a.places
        cdef Py_ssize_t count = 0, top, i, k
        if (network.n_light, network.n_heavy, potentials.shape[1]) != (rows, pair.b.size, channels):
            raise ValueError("the network is not that of these points and potentials")
        if potentials.shape[0] <= rows + pair.b.size:
            raise ValueError("there must be a potential for each node")
        cdef Arena arena = Arena()
        cdef Heap kept = Heap(most + 1)
        cdef double highest = floor
        cdef Descent walk
        cdef const int32_t[::1] old = np.append(network.columns, np.int32(0)), starts = network.starts.copy()
        walk.features, walk.places, walk.channels, walk.most = pair.a.features, pair.a.places, channels, most
        walk.own, walk.direction = arena.doubles(axes + channels), arena.floats(channels)
        walk.colour, walk.position, walk.offset = pair.colour_weight, pair.position_weight, pair.offset
        walk.least, walk.tau, walk.is_directed = network.cheapest, pair.tau, is_directed
        network.reserve(network.n_listed + rows * min(most, pair.b.size))
        with nogil:
            top = lay_levels(&walk, arena, pair.b, potentials, rows + 1)
            for i in range(rows):
                for k in range(axes + channels):
                    walk.own[k] = pair.a.colours[k * pair.a.plane + i] if k < axes else potentials[i, k - axes]
                walk.floor = floor
                write_direction(network.supplies + i * channels, channels, walk.direction)
                count_work(&pair.meter, descend(&walk, kept, top, 0) * axes)
                highest = greater(highest, walk.floor)
                network.start[i] = count
                count += merge_kept(kept, &old[starts[i]], starts[i + 1] - starts[i], network.column + count)
                for k in range(network.start[i], count):
                    network.cost[k] = greater(point_cost(pair, i, network.column[k]), walk.least)
        network.start[rows] = count
        network.close_list(count)
        return highest


cdef Py_ssize_t lay_levels(
    Descent* walk, Arena arena, const Side* side, const double[:, :] potentials, Py_ssize_t first
) except -1 nogil:
    """The columns themselves, and then ever larger tiles. Return the top level, which has four at most."""
    cdef Py_ssize_t axes = walk.features + walk.places, numbers = axes + walk.channels, depth = 0, j, k
    cdef Py_ssize_t count = side.size
    cdef Level* level
    while True:
        level = &walk.levels[depth]
        level.count, level.plane = count, count + (-count & 3)
        level.numbers = arena.doubles((numbers + 3) * level.plane)
        for k in range((numbers + 3) * level.plane):
            level.numbers[k] = 0
        for k in range(numbers if depth == 0 else 0):
            for j in range(level.plane):
                level.numbers[k * level.plane + j] = (
                    side.colours[k * side.plane + j] if k < axes else potentials[first + min(j, count - 1), k - axes]
                )
        for j in range(count if depth else 0):
            enclose(walk, level, j, j << 2 * depth, min((j + 1) << 2 * depth, side.size))
        if count <= 4:
            return depth
        depth, count = depth + 1, (count + 3) // 4


cdef void enclose(Descent* walk, Level* level, Py_ssize_t tile, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """Set a tile's centre and radii, around these columns."""
    cdef Py_ssize_t numbers = walk.features + walk.places + walk.channels, plane = walk.levels[0].plane, j, k, begin = 0
    cdef Py_ssize_t[3] lengths = [walk.features, walk.places, walk.channels]
    cdef const double* columns = walk.levels[0].numbers
    cdef double* centre = level.numbers + tile
    cdef const double* own
    cdef const double* others
    cdef quad low, high
    for k in range(numbers):
        low = high = load4(columns + k * plane + first)
        for j in range(first, stop, 4):
            low, high = quad_min(low, load4(columns + k * plane + j)), quad_max(high, load4(columns + k * plane + j))
        centre[k * level.plane] = (quad_least(low) + quad_greatest(high)) / 2
    for k in range(3):
        high = splat(0)
        for j in range(first, stop, 4):
            own, others = centre + begin * level.plane, columns + begin * plane + j
            high = quad_max(high, gap(own, level.plane, others, plane, lengths[k], True, splat(0)))
        centre[(numbers + k) * level.plane], begin = quad_greatest(high) * (1 + 1e-12), begin + lengths[k]


cdef inline quad score_tiles(const Descent* walk, Py_ssize_t depth, Py_ssize_t first) noexcept nogil:
    """The most that an edge into each of four tiles could score."""
    cdef Py_ssize_t plane = walk.levels[depth].plane, axes = walk.features + walk.places, k
    cdef const double* centres = walk.levels[depth].numbers + first
    cdef const double* radii = centres + (axes + walk.channels) * plane
    cdef quad zero = splat(0), drop = load4(radii + 2 * plane), cost, move
    cost = gap(walk.own, 1, centres, plane, walk.features, True, zero) - load4(radii)
    cost = quad_max(cost, zero) * walk.colour + walk.offset
    if walk.places:
        move = gap(walk.own + walk.features, 1, centres + walk.features * plane, plane, walk.places, True, zero)
        cost = cost + quad_max(move - load4(radii + plane), zero) * walk.position
    if walk.is_directed:
        for k in range(walk.channels):
            drop = drop + (splat(walk.own[axes + k]) - load4(centres + (axes + k) * plane)) * <double> walk.direction[k]
        drop = drop - cost
    else:
        drop = drop + gap(walk.own + axes, 1, centres + axes * plane, plane, walk.channels, True, zero)
        drop = drop / quad_max(cost, splat(greater(walk.least, 1e-150)))
    return quad_where(splat(walk.tau), cost, drop, splat(-INFINITY))


cdef Py_ssize_t descend(Descent* walk, Heap kept, Py_ssize_t depth, Py_ssize_t first) except -1 nogil:
    """Visit four tiles, of large ones the most promising first. Return how many fours were scored."""
    cdef double scores[4]
    cdef quad four = score_tiles(walk, depth, first)
    cdef int passed = lanes_above(four, splat(walk.floor)) & lanes_before(first, walk.levels[depth].count), lane, k
    cdef Py_ssize_t visits = 1
    store(&scores[0], four)
    while passed:
        lane = lowest_bit(passed)
        for k in range(lane + 1, 4 if depth > 1 else 0):
            lane = k if (passed >> k & 1) & (scores[k] > scores[lane]) else lane
        passed ^= 1 << lane
        if scores[lane] <= walk.floor:
            continue
        if depth:
            visits += descend(walk, kept, depth - 1, 4 * (first + lane))
            continue
        kept.push(scores[lane], first + lane)
        if kept.count > walk.most:
            walk.floor = kept.least
            kept.pop()
    return visits


cdef Py_ssize_t merge_kept(Heap kept, const int32_t* old, Py_ssize_t count, int32_t* columns) noexcept nogil:
    """Empty the heap into a copy of a row's rising columns, and return their new number."""
    cdef Py_ssize_t e, k, place
    memcpy(columns, old, count * sizeof(int32_t))
    for e in range(kept.count):
        place = 0
        for k in range(count):
            place += columns[k] < kept.entries[e].item
        if place == count or columns[place] != kept.entries[e].item:
            memmove(columns + place + 1, columns + place, (count - place) * sizeof(int32_t))
            columns[place], count = kept.entries[e].item, count + 1
    kept.count = 0
    return count

# The transport network.
#
# From common/sums: channel_totals
# From common/memory: Arena, SPARE

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

import numpy as np


@cython.final
cdef class Network:
    """A bipartite network between a lighter side, the rows, and a heavier one, the columns.

    The nodes are the rows, u2 and the columns, in that order. The pixel edges are listed as
    compressed rows. Not listed are the edges from every pixel to u1, and from u2 to every column.
    One object serves pair after pair.
    """

    def __cinit__(self):
        self.arena, self.edge_arena = Arena(), Arena()

    def set_masses(self, const double[:, ::1] light not None, const double[:, ::1] heavy not None, double rounding=0):
        """Each has a row for each node. See `set_supplies`."""
        cdef const double[::1] sent = channel_totals(light)[0], received = channel_totals(heavy)[0]
        if not (light.shape[0] and heavy.shape[0] and 0 < light.shape[1] == heavy.shape[1]):
            raise ValueError("each side must have a node, and both the same channels")
        self.set_supplies(
            Masses(light.shape[0], light.shape[1], &light[0, 0], &sent[0]),
            Masses(heavy.shape[0], heavy.shape[1], &heavy[0, 0], &received[0]), rounding,
        )

    cdef int set_supplies(self, Masses light, Masses heavy, double rounding) except -1 nogil:
        """Start afresh, with no pixel edges. Totals that differ by under the share `rounding` are made equal."""
        cdef Py_ssize_t hub = light.size, channels = light.channels, j, k
        cdef double excess
        self.allot(hub, heavy.size, channels)
        cdef double* columns = self.supplies + (hub + 1) * channels
        memcpy(self.supplies, light.each, hub * channels * sizeof(double))
        for k in range(heavy.size * channels):
            columns[k] = -heavy.each[k]
        self.mass = 0
        for k in range(channels):
            excess = heavy.totals[k] - light.totals[k]
            if 0 < fabs(excess) < rounding * heavy.totals[k]:
                for j in range(heavy.size):
                    columns[j * channels + k] *= light.totals[k] / heavy.totals[k]
                excess = 0
            self.supplies[hub * channels + k] = excess
            self.mass += 2 * greater(light.totals[k], heavy.totals[k])
        return 0

    cdef int allot(self, Py_ssize_t n_light, Py_ssize_t n_heavy, Py_ssize_t channels) except -1 nogil:
        self.n_light, self.n_heavy, self.channels = n_light, n_heavy, channels
        self.arena.rewind()
        self.start = self.arena.integers(n_light + 1)
        self.supplies = self.arena.doubles((n_light + 1 + n_heavy) * channels)
        memset(self.start, 0, (n_light + 1) * sizeof(int32_t))
        if self.pricer is not None:
            with gil:
                self.pricer = None
        self.reserve(0)
        self.close_list(0)
        return 0

    cdef int reserve(self, Py_ssize_t edges) except -1 nogil:
        """Make room for a new list of edges, in place of the last."""
        self.edge_arena.rewind()
        self.column, self.cost = self.edge_arena.integers(edges + SPARE), self.edge_arena.doubles(edges + SPARE)
        return 0

    cdef void close_list(self, Py_ssize_t count) noexcept nogil:
        """End the list with a vector of harmless entries."""
        cdef Py_ssize_t e
        self.n_listed = count
        for e in range(count, count + SPARE):
            self.column[e], self.cost[e] = 0, 0

    def list_edges(self, const int32_t[::1] starts, const int32_t[::1] columns, const double[::1] costs):
        """Copy compressed rows, whose columns rise within each row."""
        cdef Py_ssize_t count = costs.shape[0]
        if starts.shape[0] != self.n_light + 1 or not starts[self.n_light] == columns.shape[0] == count:
            raise ValueError("the compressed rows do not fit the network")
        self.reserve(count)
        self.close_list(count)
        memcpy(self.start, &starts[0], starts.shape[0] * sizeof(int32_t))
        if count:
            memcpy(self.column, &columns[0], count * sizeof(int32_t))
            memcpy(self.cost, &costs[0], count * sizeof(double))

    def list_matrix(self, const double[:, :] costs not None, double tau, Py_ssize_t room):
        """List the entries under tau, of which there are at most `room`."""
        cdef Py_ssize_t count = 0, i, j
        if (costs.shape[0], costs.shape[1]) != (self.n_light, self.n_heavy):
            raise ValueError("the matrix does not fit the network")
        self.reserve(room)
        with nogil:
            for i in range(self.n_light):
                for j in range(self.n_heavy):
                    self.column[count], self.cost[count] = j, costs[i, j]
                    count += costs[i, j] < tau
                self.start[i + 1] = count
        self.close_list(count)

    cpdef double highest_cost(self) noexcept nogil:
        """The highest listed cost, or 0."""
        cdef quad most = splat(0), other = most
        cdef Py_ssize_t e
        for e in range(0, self.n_listed, 8):
            most, other = quad_max(most, load4(self.cost + e)), quad_max(other, load4(self.cost + e + 4))
        return quad_greatest(quad_max(most, other))

    cpdef double least_cost_over(self, double bar) noexcept nogil:
        """Among the listed edges and u2's, or infinity."""
        cdef double least = self.hub_cost if self.hub_cost > bar else INFINITY
        cdef Py_ssize_t e
        for e in range(self.n_listed):
            least = lesser(least, self.cost[e] if self.cost[e] > bar else INFINITY)
        return least

    cpdef int copy_clipped(self, Network other, double least, double most) except -1 nogil:
        """Become a copy of the other, with its costs clipped."""
        cdef Py_ssize_t e
        self.allot(other.n_light, other.n_heavy, other.channels)
        self.mass, self.cost_scale = other.mass, other.cost_scale
        self.ground_cost = lesser(greater(other.ground_cost, least), most)
        self.cheapest, self.hub_cost = greater(other.cheapest, least), lesser(greater(other.hub_cost, least), most)
        if other.pricer is not None:
            with gil:
                self.pricer = other.pricer
        memcpy(self.supplies, other.supplies, (self.n_light + 1 + self.n_heavy) * self.channels * sizeof(double))
        memcpy(self.start, other.start, (self.n_light + 1) * sizeof(int32_t))
        self.reserve(other.n_listed)
        for e in range(other.n_listed):
            self.column[e], self.cost[e] = other.column[e], lesser(greater(other.cost[e], least), most)
        self.close_list(other.n_listed)
        return 0

    @property
    def starts(self):
        return self.arena.view(self.start, self.n_light + 1, np.int32)

    @property
    def columns(self):
        return self.edge_arena.view(self.column, self.n_listed, np.int32)

    @property
    def costs(self):
        return self.edge_arena.view(self.cost, self.n_listed, np.float64)

    @property
    def rows(self):
        """The row of each listed edge."""
        return np.repeat(np.arange(self.n_light, dtype=np.int32), np.diff(self.starts))

    @property
    def supply(self):
        """One row for each node; the lighter side is positive."""
        return self.arena.view(self.supplies, (self.n_light + 1 + self.n_heavy, self.channels), np.float64)


cdef inline Py_ssize_t place_of(Network network, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    """Where an edge is listed, which it must be."""
    cdef Py_ssize_t first = network.start[row], stop = network.start[row + 1], middle
    while stop - first > 1:
        middle = (first + stop) // 2
        first, stop = (middle, stop) if network.column[middle] <= column else (first, middle)
    return first

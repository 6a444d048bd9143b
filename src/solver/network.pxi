# The transport network.
#
# From common/memory: Arena, SPARE

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy

import numpy as np


@cython.final
cdef class Network:
    """A bipartite network between a lighter side, the rows, and a heavier one, the columns.

    The nodes are the rows, u2 and the columns, in that order. The pixel edges are listed as
    compressed rows. Not listed are the edges from every pixel to u1, and from u2 to every column.
    """

    def __init__(self, Masses light not None, Masses heavy not None):
        """A network with these supplies, and as yet no pixel edges."""
        cdef Py_ssize_t hub = light.each.shape[0], channels = light.each.shape[1], i, k
        if heavy.each.shape[1] != channels:
            raise ValueError("the two sides differ in their number of channels")
        self.n_light, self.n_heavy, self.channels = hub, heavy.each.shape[0], channels
        self.arena = Arena()
        self.start = self.arena.integers(hub + 1)
        self.supplies = self.arena.doubles((hub + 1 + self.n_heavy) * channels)
        memcpy(self.supplies, &light.each[0, 0], hub * channels * sizeof(double))
        for k in range(channels):
            self.supplies[hub * channels + k] = heavy.totals[k] - light.totals[k]
            self.mass += 2 * greater(light.totals[k], heavy.totals[k])
        cdef const double* demand = &heavy.each[0, 0]
        cdef double* columns = self.supplies + (hub + 1) * channels
        for k in range(self.n_heavy * channels):
            columns[k] = -demand[k]
        for i in range(hub + 1):
            self.start[i] = 0
        self.edge_arena = self.arena
        self.reserve(0)
        self.close_list(0)

    cdef int reserve(self, Py_ssize_t edges) except -1:
        """Make room for a new list of edges. A long one has its own arena, so that the next list frees it."""
        if self.edge_arena is not self.arena or self.pricer is not None:
            self.edge_arena = Arena()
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

    def highest_cost(self):
        """The highest listed cost, or 0."""
        cdef quad most = splat(0), other = most
        cdef Py_ssize_t e
        for e in range(0, self.n_listed, 8):
            most, other = quad_max(most, load4(self.cost + e)), quad_max(other, load4(self.cost + e + 4))
        return quad_greatest(quad_max(most, other))

    def with_costs_within(self, double least, double most):
        """A network like this one, whose costs are clipped."""
        cdef Network other = Network.__new__(Network)
        other.n_light, other.n_heavy, other.channels = self.n_light, self.n_heavy, self.channels
        other.mass, other.cost_scale, other.ground_cost = self.mass, self.cost_scale, lesser(self.ground_cost, most)
        other.cheapest, other.hub_cost = greater(self.cheapest, least), lesser(greater(self.hub_cost, least), most)
        other.swapped, other.is_of_images, other.pricer = self.swapped, self.is_of_images, self.pricer
        other.arena, other.supplies, other.start = self.arena, self.supplies, self.arena.integers(self.n_light + 1)
        other.list_edges(self.starts, self.columns, np.clip(self.costs, least, most))
        return other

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


@cython.final
cdef class Masses:
    """One side's masses, with a row for each node, and their sum for each channel."""

    cdef const double[:, ::1] each
    cdef const double[::1] totals

    def __init__(self, const double[:, ::1] each not None, const double[::1] totals not None):
        if each.shape[0] == 0 or each.shape[1] != totals.shape[0]:
            raise ValueError("there must be a node, and a total for each channel")
        self.each, self.totals = each, totals

# A spanning forest of the strongest live edges, and elimination along it.

cimport cython
from libc.stdint cimport int32_t

import numpy as np


cdef enum:
    # Edges are sorted by weight into classes a quarter of an octave wide, over 128 octaves.
    WEIGHT_CLASSES = 512


cdef inline Py_ssize_t weight_class(double weight, double strongest) noexcept nogil:
    return min(<Py_ssize_t> ((bits_of(strongest) >> 50) - (bits_of(weight) >> 50)), WEIGHT_CLASSES - 1)


cdef inline int32_t find_root(int32_t[::1] link, int32_t v) noexcept nogil:
    while link[v] != link[link[v]]:
        link[v] = link[link[v]]
        v = link[v]
    return link[v]


@cython.final
cdef class Forest:
    """Each node's parent and the edge to it, and the nodes with children before their parents.

    The ground has number `n_nodes`. A root has the ground as its parent and -1 as its edge.
    """

    cdef int32_t[::1] parent, edge, order, link, count, tail, ranking
    cdef double[::1] gain, inverse

    def __init__(self, Flow flow):
        cdef Py_ssize_t n = flow.n_nodes + 1
        cdef int32_t[:, ::1] integers = np.empty((5, n), np.int32)
        self.parent, self.edge, self.order = integers[0], integers[1], integers[2]
        self.link, self.count = integers[3], integers[4]
        cdef double[:, ::1] reals = np.empty((2, n))
        self.gain, self.inverse = reals[0], reals[1]
        integers = workspace(2 * flow.head.shape[0], np.int32).reshape(2, -1)
        self.tail, self.ranking = integers[0], integers[1]

    cdef int rank_edges(self, Flow flow, Py_ssize_t first) except -1 nogil:
        """Counting sort of the edges from `first` on, strongest first."""
        cdef double[::1] weight = flow.weight
        cdef int32_t[::1] start = flow.start, tail = self.tail, ranking = self.ranking
        cdef Py_ssize_t stop = start[flow.n_rows], e, i, k
        cdef int32_t place[WEIGHT_CLASSES + 1]
        cdef double strongest = 0
        for e in range(flow.n_nodes):
            tail[e] = e
        for k in range(flow.n_rows):
            i = flow.schedule[k]
            for e in range(start[i], start[i + 1]):
                tail[e] = i
        for i in range(flow.n_nodes):
            strongest = greater(strongest, flow.degree[i])
        for k in range(WEIGHT_CLASSES + 1):
            place[k] = 0
        for e in range(first, stop):
            place[weight_class(weight[e], strongest) + 1] += 1
        for k in range(WEIGHT_CLASSES):
            place[k + 1] += place[k]
        for e in range(first, stop):
            k = weight_class(weight[e], strongest)
            ranking[place[k]] = e
            place[k] += 1
        return 0

    cdef int grow(self, Flow flow, bint grounded) except -1 nogil:
        """Kruskal's algorithm on an assembled flow, with or without the ground edges."""
        cdef int32_t[::1] parent = self.parent, edge = self.edge, link = self.link, count = self.count
        cdef int32_t[::1] head = flow.head, tail = self.tail, ranking = self.ranking, order = self.order
        cdef Py_ssize_t n = flow.n_nodes, first = 0 if grounded else n, k, done = 0
        cdef int32_t e, i, j, a, b, hub = flow.n_rows - 1
        self.rank_edges(flow, first)
        for i in range(n + 1):
            link[i], count[i], parent[i], edge[i] = i, 0, 0, 0
        # Each node keeps the XOR of its neighbours and of its edges: for a leaf, that is its only one.
        for k in range(flow.start[flow.n_rows] - first):
            e = ranking[k]
            i, j = tail[e], head[e]
            a, b = find_root(link, i), find_root(link, j)
            if a != b and e != hub:
                link[min(a, b)] = max(a, b)
                count[i], parent[i], edge[i] = count[i] + 1, parent[i] ^ j, edge[i] ^ e
                count[j], parent[j], edge[j] = count[j] + 1, parent[j] ^ i, edge[j] ^ e
        count[n] = n + 2
        for i in range(n):
            order[done] = i
            done += count[i] <= 1
        for k in range(n):
            i = order[k]
            if count[i] == 0:
                parent[i], edge[i] = n, -1
                continue
            j = parent[i]
            count[j], parent[j], edge[j] = count[j] - 1, parent[j] ^ i, edge[j] ^ edge[i]
            order[done] = j
            done += count[j] == 1
        return 0

    cdef int eliminate(self, Flow flow) except -1 nogil:
        """Factorize the Laplacian of the forest and of every ground edge; there is no fill."""
        cdef double[::1] gain = self.gain, inverse = self.inverse
        cdef Py_ssize_t k, v
        cdef double weight, leak
        self.grow(flow, False)
        for v in range(flow.n_nodes):
            inverse[v] = flow.leak[v]
        inverse[flow.n_nodes] = 0
        for k in range(flow.n_nodes):
            v = self.order[k]
            weight = flow.weight[self.edge[v]] if self.edge[v] >= 0 else 0
            leak = inverse[v]
            inverse[v] = 1 / (leak + weight)
            gain[v] = weight * inverse[v]
            # The edge and the leak in series: no subtraction, so no cancellation.
            inverse[self.parent[v]] += leak * gain[v]
        return 0


cdef int solve_forest(Forest forest, double[:, ::1] values, pack zero) except -1 nogil:
    """Turn supplies into potentials, in place, by the factors from `eliminate`."""
    cdef int32_t[::1] order = forest.order, parent = forest.parent
    cdef double[::1] gain = forest.gain, inverse = forest.inverse
    cdef Py_ssize_t n = order.shape[0] - 1, k, v
    store(&values[n, 0], zero)
    for k in range(n):
        v = order[k]
        add(&values[parent[v], 0], load(&values[v, 0], zero) * gain[v])
    for k in range(n - 1, -1, -1):
        v = order[k]
        store(
            &values[v, 0],
            load(&values[v, 0], zero) * inverse[v] + load(&values[parent[v], 0], zero) * gain[v],
        )
    return 0


def has_clusters(Flow flow, double stiff):
    """Whether any node of the whole network has two edges that cost less than `stiff`."""
    cdef const int32_t[::1] starts = flow.all_starts, columns = flow.all_columns
    cdef const double[::1] costs = flow.all_costs
    cdef double[::1] tied = flow.pairs
    cdef Py_ssize_t stop = starts[flow.n_rows], i = 0, j, e = 0
    for j in range(flow.n_nodes):
        tied[j] = 0
    while e < stop:
        while e + 4 < stop and not lanes_above(splat(stiff), load4(&costs[e])):
            e += 4
        if costs[e] < stiff:
            while starts[i + 1] <= e:
                i += 1
            j = flow.n_rows + columns[e]
            if tied[i] or tied[j]:
                return True
            tied[i] = tied[j] = 1
        e += 1
    return False

# A spanning forest of the strongest live edges, and elimination along it.
#
# From solver/flow: Flow, pad_edges

from libc.stdint cimport int32_t


cdef enum:
    # Edges are sorted by weight into classes a quarter of an octave wide, over 128 octaves.
    WEIGHT_CLASSES = 512


cdef inline Py_ssize_t weight_class(double weight, double strongest) noexcept nogil:
    return min(<Py_ssize_t> ((bits_of(strongest) >> 50) - (bits_of(weight) >> 50)), WEIGHT_CLASSES - 1)


cdef inline int32_t find_root(int32_t* link, int32_t v) noexcept nogil:
    while link[v] != link[link[v]]:
        link[v] = link[link[v]]
        v = link[v]
    return link[v]


cdef void rank_edges(Flow flow, Py_ssize_t first) noexcept nogil:
    """Counting sort of the slots from `first` on, strongest first."""
    cdef const double* weight = flow.weight
    cdef int32_t* ranking = flow.forest.ranking
    cdef Py_ssize_t stop = flow.n_slots, e, k
    cdef int32_t place[WEIGHT_CLASSES + 1]
    cdef quad most = splat(0)
    pad_edges(flow)
    for e in range(0, stop, 4):
        most = quad_max(most, load4(weight + e))
    cdef double strongest = quad_greatest(most)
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


cdef void grow_forest(Flow flow, bint grounded) noexcept nogil:
    """Kruskal's algorithm, with or without the ground edges."""
    cdef int32_t* parent = flow.forest.parent
    cdef int32_t* edge = flow.forest.edge
    cdef int32_t* order = flow.forest.order
    cdef int32_t* link = flow.forest.link
    cdef int32_t* count = flow.forest.neighbours
    cdef Py_ssize_t n = flow.n_nodes, first = 0 if grounded else n, k, done = 0, missing = n - 1 + grounded
    cdef int32_t e, i, j, a, b, hub = flow.n_rows - 1
    rank_edges(flow, first)
    for i in range(n + 1):
        link[i], count[i], parent[i], edge[i] = i, 0, 0, 0
    # Each node keeps the XOR of its neighbours and of its edges: for a leaf, that is its only one.
    for k in range(flow.n_slots - first):
        e = flow.forest.ranking[k]
        i, j = flow.tail[e], flow.head[e]
        a, b = find_root(link, i), find_root(link, j)
        if a != b and e != hub:
            link[min(a, b)] = max(a, b)
            count[i], parent[i], edge[i] = count[i] + 1, parent[i] ^ j, edge[i] ^ e
            count[j], parent[j], edge[j] = count[j] + 1, parent[j] ^ i, edge[j] ^ e
            missing -= 1
            if missing == 0:
                break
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


cdef void eliminate_forest(Flow flow) noexcept nogil:
    """Factorize the Laplacian of the forest and of every ground edge; there is no fill."""
    cdef Forest forest = flow.forest
    cdef Py_ssize_t k, v
    cdef double weight, leak
    grow_forest(flow, False)
    for v in range(flow.n_nodes):
        forest.inverse[v] = flow.leak[v]
    forest.inverse[flow.n_nodes] = 0
    for k in range(flow.n_nodes):
        v = forest.order[k]
        weight = flow.weight[forest.edge[v]] if forest.edge[v] >= 0 else 0
        leak = forest.inverse[v]
        forest.inverse[v] = 1 / (leak + weight)
        forest.gain[v] = weight * forest.inverse[v]
        # The edge and the leak in series: no subtraction, so no cancellation.
        forest.inverse[forest.parent[v]] += leak * forest.gain[v]


cdef void solve_forest(Forest forest, Py_ssize_t n, pack* values, pack zero) noexcept nogil:
    """Turn supplies into potentials, in place, by the factors from `eliminate_forest`."""
    cdef Py_ssize_t k, v
    values[n] = zero
    for k in range(n):
        v = forest.order[k]
        values[forest.parent[v]] = values[forest.parent[v]] + values[v] * forest.gain[v]
    for k in range(n - 1, -1, -1):
        v = forest.order[k]
        values[v] = values[v] * forest.inverse[v] + values[forest.parent[v]] * forest.gain[v]


cpdef bint has_clusters(Flow flow, double stiff) noexcept nogil:
    """Whether any node has two listed edges or spokes that cost less than `stiff`."""
    cdef const int32_t* start = flow.network.start
    cdef const double* cost = flow.network.cost
    cdef int32_t* tied = flow.forest.neighbours
    cdef Py_ssize_t stop = flow.network.n_listed, i = 0, j, e = 0
    if flow.network.hub_cost < stiff:
        return True
    for j in range(flow.n_nodes):
        tied[j] = 0
    while e < stop:
        while e + 4 < stop and not lanes_above(splat(stiff), load4(cost + e)):
            e += 4
        if cost[e] < stiff:
            while start[i + 1] <= e:
                i += 1
            j = flow.n_rows + flow.network.column[e]
            if tied[i] or tied[j]:
                return True
            tied[i] = tied[j] = 1
        e += 1
    return False

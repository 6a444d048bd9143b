# Dropping the edges that have decayed, and taking back those that the potentials call for.

from libc.math cimport sqrt
from libc.stdint cimport int32_t


def prune(Flow flow, double threshold, double rising):
    """Drop the pixel edges whose x is under `threshold` and whose ratio is under `rising`."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] cost = flow.cost, weight = flow.weight, ratio = flow.ratio
    cdef float[::1] velocity = flow.velocity
    cdef Py_ssize_t hub = flow.n_rows - 1, live = flow.n_nodes, pixels = start[hub], i, e
    cdef double w, c
    cdef bint keep
    with nogil:
        # One flat pass, which leaves in `ratio` the new place of each edge.
        for e in range(flow.n_nodes, start[flow.n_rows]):
            w, c = weight[e], cost[e]
            keep = (w * c >= threshold) | (ratio[e] >= rising) | (e >= pixels)
            head[live], cost[live], weight[live], velocity[live] = head[e], c, w, velocity[e]
            (<int32_t*> &ratio[e])[0] = live
            live += keep
        for i in range(flow.n_rows):
            start[i] = (<int32_t*> &ratio[start[i]])[0]
        start[flow.n_rows] = live


cdef int find_stiffness(Flow flow, double[:, ::1] stiffness) except -1 nogil:
    """How firmly each node is held: its conductance to its neighbours' neighbours and the ground."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] weight = flow.weight, degree = flow.degree
    cdef Py_ssize_t k, i, e
    cdef double held
    for k in range(flow.n_rows):
        i = flow.schedule[k]
        held = flow.leak[i]
        for e in range(start[i], start[i + 1]):
            held += weight[e] * (degree[head[e]] - weight[e]) / degree[head[e]]
        stiffness[i, 0] = held
    for i in range(flow.n_rows, flow.n_nodes):
        stiffness[i, 0] = 1 / flow.inverse[i]
    return 0


cdef Py_ssize_t raise_starved(
    Flow flow, double gradient, double boost, int32_t[::1] found, double* saving, pack zero
) except -1 nogil:
    """Raise the live edges with g over `gradient` that are too weak, and list the dead ones."""
    cdef const int32_t[::1] starts = flow.all_starts, columns = flow.all_columns
    cdef const double[::1] costs = flow.all_costs
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] weight = flow.weight
    cdef double[:, ::1] potentials = flow.potentials, stiffness = flow.residual
    cdef Py_ssize_t first = flow.n_rows, count = 0, listed, i, j, k, e, live
    cdef double bar = gradient * gradient, over, held
    cdef pack own, drop
    find_stiffness(flow, stiffness)
    for i in range(flow.n_nodes):
        over = lesser(sqrt(inner(potentials, potentials, i, flow.channels)) / (gradient * flow.cost[i]) - 1, 1)
        if i != first - 1 and weight[i] < boost * over * stiffness[i, 0]:
            weight[i] = boost * over * stiffness[i, 0]
            saving[0] += weight[i] * over * flow.cost[i] * flow.cost[i]
    for i in range(first):
        listed = count
        if potentials.shape[1] == lanes(zero):
            own = load(&potentials[i, 0], zero)
            for e in range(starts[i], starts[i + 1]):
                drop = own - load(&potentials[first + columns[e], 0], zero)
                found[listed] = e
                listed += total(drop * drop) > bar * costs[e] * costs[e]
        else:
            for e in range(starts[i], starts[i + 1]):
                found[listed] = e
                listed += squared_drop(potentials, i, first + columns[e], zero) > bar * costs[e] * costs[e]
        live = start[i]
        for k in range(count, listed):
            e = found[k]
            j = first + columns[e]
            over = lesser(sqrt(squared_drop(potentials, i, j, zero)) / (gradient * costs[e]) - 1, 1)
            held = boost * over * lesser(stiffness[i, 0], stiffness[j, 0])
            while live < start[i + 1] and head[live] < j:
                live += 1
            if live == start[i + 1] or head[live] != j:
                found[count] = e
                count += 1
            elif weight[live] < held:
                weight[live] = held
            else:
                continue
            saving[0] += held * over * costs[e] * costs[e]
    return count


cdef int insert_edges(
    Flow flow, const int32_t[::1] found, Py_ssize_t count, double gradient, double boost, pack zero
) except -1 nogil:
    """Merge the edges into their rows, from the back so that nothing is overwritten."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] cost = flow.cost, weight = flow.weight, ratio = flow.ratio
    cdef float[::1] velocity = flow.velocity
    cdef double[:, ::1] stiffness = flow.residual
    cdef Py_ssize_t i = flow.n_rows, old = start[i] - 1, new, e, j, first
    while count > 0:
        e = found[count - 1]
        j = flow.n_rows + flow.all_columns[e]
        while flow.all_starts[i] > e:
            start[i] += count
            i -= 1
        first = start[i]
        new = old + count
        while old >= first and (new >= start[i + 1] or head[old] > j):
            head[new], cost[new], weight[new] = head[old], cost[old], weight[old]
            ratio[new], velocity[new] = ratio[old], velocity[old]
            old, new = old - 1, new - 1
        head[new], cost[new], velocity[new] = j, flow.all_costs[e], 0
        ratio[new] = sqrt(squared_drop(flow.potentials, i, j, zero)) / (gradient * cost[new])
        weight[new] = boost * lesser(ratio[new] - 1, 1) * lesser(stiffness[i, 0], stiffness[j, 0])
        count -= 1
    return 0


def revive(Flow flow, Forest scratch, double gradient, double boost):
    """Give every edge with g over `gradient`, dead or alive, a weight from which it can grow.

    That weight is `boost` (g / gradient - 1) times the stiffness of the edge's looser end: a
    multiplicative step would take long to get there from almost nothing. Return the sum of
    C x (g / gradient - 1) over the edges that were raised, a measure of what they can save.
    """
    cdef double saving = 0
    cdef Py_ssize_t count
    with nogil:
        if flow.potentials.shape[1] == 1:
            count = raise_starved[double](flow, gradient, boost, scratch.ranking, &saving, 0)
            insert_edges[double](flow, scratch.ranking, count, gradient, boost, 0)
        else:
            count = raise_starved[quad](flow, gradient, boost, scratch.ranking, &saving, splat(0))
            insert_edges[quad](flow, scratch.ranking, count, gradient, boost, splat(0))
    return saving

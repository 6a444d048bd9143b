# A flux that conserves mass exactly, from potentials that only nearly do.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

# A tree edge whose flux is under this share of all supplies carries only rounding errors,
# which a concave cost would magnify.
cdef double ROUNDING = 2e-15


cdef int route_pack(
    Flow flow, Forest forest, Py_ssize_t channel, double negligible, double[:, ::1] flux, pack zero
) except -1 nogil:
    """Add one pack's squared flux to `ratio`. `ranking` lists the edges off the tree."""
    cdef int32_t[::1] head = flow.head, tail = forest.tail
    cdef double[::1] weight = flow.weight, cost = flow.cost, squares = flow.ratio
    cdef double[:, ::1] unsent = flow.residual, potentials = flow.direction
    cdef Py_ssize_t n = flow.n_nodes, k, v, e
    cdef pack current, scale = zero
    cdef double noise
    cdef bint wanted = flux is not None
    for v in range(n):
        current = load(&flow.supply[v, channel], zero)
        scale = scale + current * current
        store(&unsent[v, 0], current)
        store(&potentials[v, 0], load(&flow.potentials[v, channel], zero))
    store(&potentials[n, 0], zero)
    noise = ROUNDING * ROUNDING * n * total(scale)
    for k in range(flow.start[flow.n_rows] - n):
        e = forest.ranking[k]
        if weight[e] * cost[e] <= negligible:
            continue
        current = (load(&potentials[tail[e], 0], zero) - load(&potentials[head[e], 0], zero)) * weight[e]
        add(&unsent[tail[e], 0], zero - current)
        add(&unsent[head[e], 0], current)
        squares[e] += total(current * current)
        if wanted:
            store(&flux[e, channel], current)
    for k in range(n):
        v = forest.order[k]
        e, current = forest.edge[v], load(&unsent[v, 0], zero)
        if total(current * current) > noise:
            add(&unsent[forest.parent[v], 0], current)
            squares[e] += total(current * current)
            if wanted:
                store(&flux[e, channel], current if tail[e] == v else zero - current)
    return 0


def conserve(Flow flow, Forest forest, double negligible, double[:, ::1] flux=None):
    """Return the cost of a flux that meets every supply, and write it into the zeroed `flux`.

    Edges off the strongest spanning tree carry what the potentials drive, or nothing if their x
    is up to `negligible`; the tree carries the rest. `ratio` is overwritten.
    """
    cdef double[::1] squares = flow.ratio, cost = flow.cost
    cdef int32_t[::1] ranking = forest.ranking
    cdef Py_ssize_t stop = flow.start[flow.n_rows], others = 0, e, k
    cdef double exponent = flow.gamma / 2, power
    cdef quad value = splat(0)
    with nogil:
        forest.grow(flow, True)
        for e in range(stop + 3):
            squares[e] = 0
        for k in range(flow.n_nodes):
            squares[forest.edge[k]] = 1
        for e in range(stop):
            ranking[others] = e
            others += squares[e] == 0
            squares[e] = 0
        if flow.potentials.shape[1] == 1:
            route_pack[double](flow, forest, 0, negligible, flux, 0)
        for k in range(flow.potentials.shape[1] // 4):
            route_pack[quad](flow, forest, 4 * k, negligible, flux, splat(0))
        if flow.beta == 1:
            for e in range(stop):
                squares[e] = cost[e] * sqrt(squares[e])
        else:
            for e in range(stop):
                power = cost[e] * fine_exp(exponent * fine_log(squares[e]))
                squares[e] = power if squares[e] > 0 else 0
        for e in range(0, stop, 4):
            value = value + load4(&squares[e])
    return quad_sum(value)

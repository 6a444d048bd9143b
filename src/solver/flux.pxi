# A flux that conserves mass exactly, from potentials that only nearly do.
#
# From common/sums: sum_of
# From solver/network: Network
# From solver/flow: cost_in, Flow
# From solver/forest: grow_forest

from libc.math cimport sqrt
from libc.stdint cimport int32_t

import numpy as np

# A tree edge whose flux is under this share of all supplies carries only rounding errors,
# which a concave cost would magnify.
cdef double ROUNDING = 2e-15


cdef void route_pack(Flow flow, Py_ssize_t channel, double negligible, double* flux, pack zero) noexcept nogil:
    """Add one pack's squared flux to `ratio`. The forest's ranking lists the edges off the tree."""
    cdef Forest forest = flow.forest
    cdef const int32_t* tail = flow.tail
    cdef const int32_t* head = flow.head
    cdef const double* potential = flow.potential + channel
    cdef pack* unsent = <pack*> flow.unsent
    cdef double* squares = flow.ratio
    cdef Py_ssize_t n = flow.n_nodes, width = flow.width, k, v, e
    cdef pack current, scale = zero
    cdef double noise
    for v in range(n + 1):
        current = load(flow.supply + v * width + channel, zero)
        scale, unsent[v] = scale + current * current, current
    noise = ROUNDING * ROUNDING * n * total(scale)
    for k in range(flow.n_slots - n):
        e = forest.ranking[k]
        if flow.weight[e] * flow.cost[e] <= negligible:
            continue
        if flow.flux:
            current = load(flow.flux + e * width + channel, zero)
        else:
            current = load(potential + tail[e] * width, zero) - load(potential + head[e] * width, zero)
            current = current * flow.weight[e]
        unsent[tail[e]] = unsent[tail[e]] - current
        unsent[head[e]] = unsent[head[e]] + current
        squares[e] += total(current * current)
        if flux:
            store(flux + e * width + channel, current)
    for k in range(n):
        v = forest.order[k]
        e, current = forest.edge[v], unsent[v]
        if total(current * current) > noise:
            unsent[forest.parent[v]] = unsent[forest.parent[v]] + current
            squares[e] += total(current * current)
            if flux:
                store(flux + e * width + channel, current if tail[e] == v else zero - current)


cdef double route(Flow flow, double negligible, double* flux) noexcept nogil:
    cdef double* squares = flow.ratio
    cdef const double* cost = flow.cost
    cdef Py_ssize_t stop = flow.n_slots, others = 0, e, k
    cdef double exponent = flow.gamma / 2, power
    grow_forest(flow, True)
    for e in range(stop):
        squares[e] = 0
    for k in range(flow.n_nodes):
        squares[flow.forest.edge[k]] = 1
    for e in range(stop):
        flow.forest.ranking[others] = e
        others += squares[e] == 0
        squares[e] = 0
    if flow.width == 1:
        route_pack[double](flow, 0, negligible, flux, 0)
    for k in range(flow.width // 4):
        route_pack[quad](flow, 4 * k, negligible, flux, splat(0))
    if flow.beta == 1:
        for e in range(stop):
            squares[e] = cost[e] * sqrt(squares[e])
    else:
        for e in range(stop):
            power = cost[e] * fine_exp(exponent * fine_log(squares[e]))
            squares[e] = power if squares[e] > 0 else 0
    return sum_of(squares, 0, stop)


cpdef double conserve(Flow flow, double negligible) noexcept nogil:
    """Return the cost of a flux that meets every supply, and leave each edge's part of it in `ratio`.

    Edges off the strongest spanning tree carry the flow's own `flux` or else what the potentials drive,
    or nothing if their x is up to `negligible`; the tree carries the rest.
    """
    return route(flow, negligible, NULL)


cpdef double cost_at(Flow flow, Network network) noexcept nogil:
    """The cost of the flux of `conserve` in a network that lists all its edges, and of which the flow has a copy."""
    cdef double cost = 0
    cdef Py_ssize_t e
    for e in range(flow.n_slots):
        if flow.ratio[e] > 0:
            cost += flow.ratio[e] / flow.cost[e] * cost_in(network, flow, e)
    return cost


def conserved_flux(Flow flow not None, double negligible):
    """The flux of `conserve` in each slot, from tail to head."""
    result = np.zeros((flow.n_slots, flow.width))
    cdef double[:, ::1] flux = result
    with nogil:
        route(flow, negligible, &flux[0, 0])
    return result[:, :flow.channels]

# Proven lower bounds: the drops of a run's potentials, and their repair.
#
# From solver/flow: Flow, pad_edges, spend, squared_mass

from libc.math cimport sqrt
from libc.stdint cimport int32_t

import numpy as np

# The quick repair leaves an edge alone up to the g of TOLERATED, and moves the others' ends a little too far.
cdef double TOLERATED = 1.004, TOO_FAR = 1.2


cdef inline double drop_between(
    const double[:, ::1] potentials, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    cdef double squares = 0, drop
    cdef Py_ssize_t k
    for k in range(potentials.shape[1]):
        drop = potentials[i, k] - potentials[j, k]
        squares += drop * drop
    return sqrt(squares)


def potential_drops(const double[:, ::1] potentials, const int32_t[:, ::1] edges):
    """||phi_i - phi_j|| for each edge."""
    result = np.empty(edges.shape[0])
    cdef double[::1] drops = result
    cdef Py_ssize_t e
    with nogil:
        for e in range(edges.shape[0]):
            drops[e] = drop_between(potentials, edges[e, 0], edges[e, 1])
    return result


def pull_together(
    double[:, ::1] potentials, const double[::1] mobility,
    const int32_t[:, ::1] edges, const double[::1] lengths,
    const int32_t[:, ::1] pins, const double[:, ::1] targets, double overshoot, Py_ssize_t sweeps,
):
    """Move the ends of each edge in turn `overshoot` times the way to ||phi_i - phi_j|| <= its length.

    The ends share the move by their `mobility`. After each sweep, phi_i - phi_j is set to its target on
    the edges `pins`.
    """
    cdef Py_ssize_t e, i, j, k, _
    cdef double drop, share, move
    with nogil:
        for _ in range(sweeps):
            for e in range(edges.shape[0]):
                i, j = edges[e, 0], edges[e, 1]
                drop = drop_between(potentials, i, j)
                if drop > lengths[e]:
                    share = lesser(overshoot * (1 - lengths[e] / drop), 1) / (mobility[i] + mobility[j])
                    for k in range(potentials.shape[1]):
                        move = share * (potentials[i, k] - potentials[j, k])
                        potentials[i, k] -= move * mobility[i]
                        potentials[j, k] += move * mobility[j]
            for e in range(pins.shape[0]):
                i, j = pins[e, 0], pins[e, 1]
                for k in range(potentials.shape[1]):
                    move = 0.5 * (potentials[i, k] - potentials[j, k] - targets[e, k])
                    potentials[i, k] -= move
                    potentials[j, k] += move


cdef inline double treat_edge(Flow flow, Py_ssize_t i, Py_ssize_t j, double cost, bint repairs) noexcept nogil:
    """Move its ends until its g is at most 1, or else return its g."""
    cdef quad offset = load4(flow.repaired + 4 * i) - load4(flow.repaired + 4 * j)
    cdef double drop = sqrt(quad_sum(offset * offset))
    if not repairs:
        return drop / cost
    cdef double move = lesser(TOO_FAR * greater(drop - cost, 0), drop)
    offset = offset * (move / (greater(drop, cost) * (flow.mobility[i] + flow.mobility[j])))
    add(flow.repaired + 4 * i, offset * -flow.mobility[i])
    add(flow.repaired + 4 * j, offset * flow.mobility[j])
    return 1


cdef inline double sweep_violated(Flow flow, bint repairs) noexcept nogil:
    """Repair each violated edge of the network in turn, or else return the highest g."""
    cdef const int32_t* starts = flow.network.start
    cdef const int32_t* columns = flow.network.column
    cdef const double* costs = flow.network.cost
    cdef const double* heads = flow.repaired + 4 * flow.n_rows
    cdef int32_t* violated = flow.violated
    cdef Py_ssize_t hub = flow.n_rows - 1, count, i, e, k
    cdef double highest = TOLERATED
    cdef quad own, limit
    cdef int lanes
    for i in range(hub):
        own, count = load4(flow.repaired + 4 * i), 0
        for e in range(starts[i], starts[i + 1], 4):
            limit = load4(costs + e) * highest
            lanes = lanes_above(four_squared_drops(own, heads, columns + e), limit * limit)
            count += append_lanes(lanes & lanes_before(e, starts[i + 1]), e, violated + count)
        for k in range(count):
            e = violated[k]
            highest = greater(highest, treat_edge(flow, i, flow.n_rows + columns[e], costs[e], repairs))
    count = 0
    for e in range(0, flow.first_listed, 4):
        limit = load4(flow.cost + e) * highest
        lanes = lanes_above(four_squared_gaps(flow.repaired, flow.tail + e, flow.head + e), limit * limit)
        count += append_lanes(lanes & lanes_before(e, flow.first_listed), e, violated + count)
    for k in range(count):
        e = violated[k]
        if e != hub:
            highest = greater(highest, treat_edge(flow, flow.tail[e], flow.head[e], flow.cost[e], repairs))
    return highest


cpdef double quick_bound(Flow flow, int sweeps) except? -1 nogil:
    """A bound at beta = 1, for two to four channels, from a copy of the potentials after a few sweeps of repair."""
    cdef Py_ssize_t n = flow.n_nodes, v
    cdef quad work = splat(0), size = work, term
    for v in range(n + 1):
        store(flow.repaired + 4 * v, load4(flow.potential + 4 * v))
        flow.mobility[v] = 1 / (sqrt(squared_mass(flow, v)) + 0.05) if v < n else 0
    pad_edges(flow)
    for _ in range(sweeps):
        sweep_violated(flow, True)
    for v in range(n):
        term = load4(flow.repaired + 4 * v) * load4(flow.supply + 4 * v)
        work, size = work + term, size + quad_abs(term)
    spend(flow, (sweeps + 1) * flow.network.n_listed // 2)
    # Between near-duplicates the terms all but cancel, so their rounding counts.
    return quad_sum(work - size * 1e-10) / sweep_violated(flow, False)

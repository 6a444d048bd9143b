# Where the conductivities start.
#
# From common/sums: inner, sum_of
# From solver/flow: Flow, spend, squared_mass
# From solver/laplacian: spokes_of

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t

# No node counts as having less than this share of the mean mass.
cdef double LEAST_MASS = 1e-3
# After the first iteration, an edge under this share of the bar for keeping it is given up.
cdef double HOPELESS = 0.1
# u1 and u2 each start with at least this share of what a column has left.
cdef double LEAST_SHARE = 0.45
# The affinity of staying outside is damped by this, and the columns' first factors are this share
# of their largest. Both were found by search, like the arguments.
cdef double DAMPING = 0.6, FIRST_FACTOR = 0.02


cpdef int start_uniform(Flow flow) noexcept nogil:
    """Bring every edge to life with x = 1."""
    cdef Py_ssize_t live = flow.first_listed, i, e
    for i in range(flow.network.n_light):
        for e in range(flow.network.start[i], flow.network.start[i + 1]):
            flow.tail[live], flow.head[live] = i, flow.n_rows + flow.network.column[e]
            flow.cost[live] = flow.network.cost[e]
            live += 1
    for e in range(live):
        flow.weight[e], flow.velocity[e] = 1 / flow.cost[e], 0
    flow.weight[flow.n_rows - 1], flow.n_slots, flow.reshaped = 0, live, True
    return 0


cdef void scale_plan(
    Flow flow, const int32_t* start, const int32_t* heads, Py_ssize_t offset, const double* affinity
) noexcept nogil:
    """One Sinkhorn iteration on compressed rows, whose `heads` are `offset` short of the nodes' numbers."""
    cdef GuessScratch guess = flow.guess
    cdef const double* factor = guess.factor + offset
    cdef double* received = guess.received + offset
    cdef Py_ssize_t i, e, k, whole, stop
    cdef double own
    cdef quad sums
    for i in range(flow.n_rows - 1):
        stop, sums, own = start[i + 1], splat(0), guess.outside[i]
        whole = stop - ((stop - start[i]) & 3)
        for e in range(start[i], whole, 4):
            sums = sums + load4(affinity + e) * gather4(factor, heads + e)
        for e in range(whole, stop):
            own += affinity[e] * factor[heads[e]]
        own = guess.factor[i] = guess.mass[i] / (own + quad_sum(sums))
        for e in range(start[i], whole, 4):
            for k in range(4):
                received[heads[e + k]] += affinity[e + k] * own
        for e in range(whole, stop):
            received[heads[e]] += affinity[e] * own
    for i in range(flow.n_rows, flow.n_nodes):
        guess.factor[i], guess.received[i] = guess.mass[i] / (guess.received[i] + guess.outside[i]), 0


cdef void find_reach(Flow flow) noexcept nogil:
    """An edge's affinity, times both ends' reach, is its share of the geometric mean of their masses."""
    cdef GuessScratch guess = flow.guess
    cdef Py_ssize_t v
    for v in range(flow.n_nodes):
        guess.reach[v] = guess.factor[v] / sqrt(guess.mass[v])


cdef inline float affinity_of(double cost, double decay) noexcept nogil:
    return rough_exp(clip(<float> (-decay * cost), -60, 30))


cdef inline void write_direction(const double* mass, Py_ssize_t channels, float* direction) noexcept nogil:
    """A unit vector. An empty node is taken to be grey."""
    cdef double norm = sqrt(inner(mass, mass, channels))
    cdef Py_ssize_t k
    for k in range(channels):
        direction[k] = fabs(mass[k]) / norm if norm > 0 else 1 / sqrt(channels)


cdef inline double directed_drop(Flow flow, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef double drop = 0
    cdef Py_ssize_t k
    for k in range(flow.channels):
        drop += (flow.potential[i * flow.width + k] - flow.potential[j * flow.width + k]) * flow.guess.direction[k]
    return drop


cdef void price_affinities(Flow flow, double decay, double* affinity) noexcept nogil:
    """Affinities from reduced costs, with each drop taken along the direction of a node's mass."""
    cdef const int32_t* starts = flow.network.start
    cdef Py_ssize_t n = flow.n_nodes, hub = flow.n_rows - 1, v, e
    cdef double cost, ground = flow.network.ground_cost
    for v in range(n):
        write_direction(flow.supply + v * flow.width, flow.channels, flow.guess.direction)
        if v < hub:
            cost = ground - directed_drop(flow, v, n)
            for e in range(starts[v], starts[v + 1]):
                affinity[e] = flow.network.cost[e] - directed_drop(flow, v, hub + 1 + flow.network.column[e])
        else:
            cost = lesser(ground - directed_drop(flow, n, v), flow.network.hub_cost - directed_drop(flow, hub, v))
        flow.guess.outside[v], flow.guess.factor[v] = affinity_of(cost, decay), flow.guess.mass[v]
    for e in range(flow.network.n_listed, flow.network.n_listed + 4):
        affinity[e] = 0
    for e in range(flow.network.n_listed):
        affinity[e] = affinity_of(affinity[e], decay)


cpdef int start_guessed(
    Flow flow, double scale, double sharpness, int rounds, double keep, double spare, bint priced
) except -1 nogil:
    """Start from an entropic plan for the masses' norms, after a few Sinkhorn iterations.

    An edge has the affinity exp(-sharpness C / scale), and mass may stay outside for half of
    `scale` at each end. What stays outside, and the share `spare` of each mass for the colours
    that do not match, goes to u1 and u2. An edge starts dead under the share `keep` of the
    geometric mean of its ends' masses. If `priced`, each cost is less the drop that the potentials give it.
    """
    cdef GuessScratch guess = flow.guess
    cdef const int32_t* starts = flow.network.start
    cdef const int32_t* columns = flow.network.column
    cdef const double* costs = flow.network.cost
    cdef int32_t* start = flow.start
    cdef int32_t* places = guess.place
    cdef int32_t* tail = flow.tail
    cdef int32_t* head = flow.head
    cdef double* cost = flow.cost
    cdef double* weight = flow.weight
    # The edges that are kept have their affinity at their slot, ahead of those still to be read.
    cdef double* affinity = guess.affinity + flow.first_listed
    cdef Py_ssize_t n = flow.n_nodes, first = flow.n_rows, hub = first - 1, live = flow.first_listed, i, j, e
    cdef double outside = DAMPING * fine_exp(-0.5 * sharpness), decay = sharpness / scale, share, bar
    cdef double a
    cdef int kept
    for i in range(n):
        guess.mass[i], guess.outside[i] = greater(sqrt(squared_mass(flow, i)), LEAST_MASS), outside
        guess.factor[i], guess.received[i] = guess.mass[i] * (FIRST_FACTOR / outside), 0
    if priced:
        price_affinities(flow, decay, affinity)
    else:
        for e in range(flow.network.n_listed + 4):
            affinity[e] = affinity_of(costs[e], decay)
    scale_plan(flow, starts, columns, first, affinity)
    # Most edges are already hopeless, and sit out the other rounds.
    find_reach(flow)
    for i in range(hub):
        start[i], bar = live, HOPELESS * keep / guess.reach[i]
        for e in range(starts[i], starts[i + 1], 4):
            kept = lanes_above(load4(affinity + e) * gather4(guess.reach + first, columns + e), splat(bar))
            live += append_lanes(kept & lanes_before(e, starts[i + 1]), e, places + live)
    start[hub] = live
    for e in range(flow.first_listed, live):
        head[e], guess.affinity[e] = first + columns[places[e]], affinity[places[e]]
    for _ in range(rounds - 1):
        scale_plan(flow, start, head, 0, guess.affinity)
    find_reach(flow)
    live = flow.first_listed
    i = 0
    for e in range(live, start[hub]):
        while places[e] >= starts[i + 1]:
            i += 1
        j, a = head[e], guess.affinity[e]
        tail[live], head[live], cost[live], weight[live] = i, j, costs[places[e]], guess.factor[i] * a * guess.factor[j]
        live += a * guess.reach[i] * guess.reach[j] >= keep
    for i in range(n):
        weight[i] = lesser(guess.factor[i] * guess.outside[i], guess.mass[i]) + spare * guess.mass[i]
    # u2 serves its share of what the columns have left, and u1 the rest.
    share = guess.mass[hub] / sum_of(weight, first, n)
    for j in range(first, n):
        spokes_of(flow)[j] = weight[j] * lesser(greater(share, LEAST_SHARE), 1)
        weight[j] *= greater(1 - share, LEAST_SHARE)
    weight[hub], flow.n_slots, flow.reshaped = 0, live, True
    for e in range(live):
        weight[e], flow.velocity[e] = weight[e] / greater(cost[e], 1e-14 * scale), 0  # The simplex takes costs of 0.
    return spend(flow, 2 * flow.network.n_listed + rounds * start[hub])

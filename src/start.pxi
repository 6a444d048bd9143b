# Where the conductivities start.

from libc.math cimport exp, sqrt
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


def start_uniform(Flow flow):
    """Bring every edge to life with x = 1."""
    cdef Py_ssize_t n = flow.n_nodes, i, e
    with nogil:
        for i in range(flow.n_rows + 1):
            flow.start[i] = n + flow.all_starts[i]
        for e in range(flow.all_starts[flow.n_rows]):
            flow.head[n + e] = flow.n_rows + flow.all_columns[e]
            flow.cost[n + e], flow.velocity[n + e] = flow.all_costs[e], 0
        for e in range(flow.start[flow.n_rows]):
            flow.weight[e] = 1 / flow.cost[e]
        flow.weight[flow.n_rows - 1] = 0


cdef inline double gather(
    const int32_t[::1] heads, const float[::1] affinity, Py_ssize_t e, Py_ssize_t stop, const double* factor
) noexcept nogil:
    cdef double even = 0, odd = 0
    while e + 1 < stop:
        even += affinity[e] * factor[heads[e]]
        odd += affinity[e + 1] * factor[heads[e + 1]]
        e += 2
    return even + odd + (affinity[e] * factor[heads[e]] if e < stop else 0)


cdef int scale_columns(Flow flow, double outside) except -1 nogil:
    """The second half of a Sinkhorn iteration; see start_guessed for the arrays."""
    cdef double[::1] mass = flow.leak, factor = flow.degree, sums = flow.inverse
    cdef Py_ssize_t j
    for j in range(flow.n_rows, flow.n_nodes):
        factor[j], sums[j] = mass[j] / (sums[j] + outside), 0
    return 0


def start_guessed(Flow flow, double scale, double sharpness, int rounds, double keep, double spare):
    """Start from an entropic plan for the masses' norms, after a few Sinkhorn iterations.

    An edge has the affinity exp(-sharpness C / scale), and mass may stay outside for half of
    `scale` at each end. What stays outside, and the share `spare` of each mass for the colours
    that do not match, goes to u1 and u2. An edge starts dead under the share `keep` of the
    geometric mean of its ends' masses.
    """
    cdef const int32_t[::1] starts = flow.all_starts, columns = flow.all_columns
    cdef const double[::1] costs = flow.all_costs
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] cost = flow.cost, weight = flow.weight
    cdef double[::1] mass = flow.leak, factor = flow.degree, sums = flow.inverse, reach = flow.folded
    cdef float[::1] affinity = flow.velocity
    cdef Py_ssize_t n = flow.n_nodes, first = flow.n_rows, hub = first - 1, live = n, i, j, e, stop
    cdef double outside = DAMPING * exp(-0.5 * sharpness), decay = sharpness / scale, own, bar, left = 0
    cdef float a
    with nogil:
        # The live edges are written behind the ones still to be read, n places further on.
        for e in range(starts[hub]):
            affinity[n + e] = rough_exp(clip(<float> (-decay * costs[e]), -60, 0))
        for i in range(n):
            mass[i] = greater(sqrt(inner(flow.supply, flow.supply, i, flow.channels)), LEAST_MASS)
            factor[i], sums[i] = FIRST_FACTOR * mass[i] / outside, 0
        for i in range(hub):
            own = mass[i] / (gather(columns, affinity[n:], starts[i], starts[i + 1], &factor[first]) + outside)
            factor[i] = own
            for e in range(starts[i], starts[i + 1]):
                sums[first + columns[e]] += affinity[n + e] * own
        scale_columns(flow, outside)
        # Most edges are already hopeless, and sit out the other rounds.
        for j in range(first, n):
            reach[j] = factor[j] / sqrt(mass[j])
        for i in range(hub):
            start[i], bar = live, HOPELESS * keep * sqrt(mass[i]) / factor[i]
            for e in range(starts[i], starts[i + 1]):
                j, a = first + columns[e], affinity[n + e]
                head[live], cost[live], affinity[live] = j, costs[e], a
                live += a * reach[j] >= bar
        start[hub] = live
        for _ in range(rounds - 1):
            for i in range(hub):
                own = mass[i] / (gather(head, affinity, start[i], start[i + 1], &factor[0]) + outside)
                factor[i] = own
                for e in range(start[i], start[i + 1]):
                    sums[head[e]] += affinity[e] * own
            scale_columns(flow, outside)
        for j in range(first, n):
            reach[j] = factor[j] / sqrt(mass[j])
        live = n
        for i in range(hub):
            e, stop, start[i] = start[i], start[i + 1], live
            own, bar = factor[i], keep * sqrt(mass[i]) / factor[i]
            for e in range(e, stop):
                j, a = head[e], affinity[e]
                head[live], cost[live], weight[live] = j, cost[e], own * a * factor[j]
                live += a * reach[j] >= bar
        start[hub] = live
        for i in range(n):
            weight[i] = lesser(factor[i] * outside, mass[i]) + spare * mass[i]
        for j in range(first, n):
            left += weight[j]
        # u2 serves its share of what the columns have left, and u1 the rest.
        own = mass[hub] / left
        for e in range(starts[hub], starts[first]):
            j = first + columns[e]
            head[live], cost[live], weight[live] = j, costs[e], weight[j] * lesser(greater(own, LEAST_SHARE), 1)
            weight[j] *= greater(1 - own, LEAST_SHARE)
            live += 1
        start[first], weight[hub] = live, 0
        for e in range(live):
            weight[e], affinity[e] = weight[e] / cost[e], 0

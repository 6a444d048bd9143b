# Dropping the edges that have decayed, and taking back those that the potentials call for.

from libc.math cimport sqrt
from libc.stdint cimport int32_t


def prune(Flow flow, double threshold, double rising, double anchoring):
    """Drop the pixel edges whose x is under `threshold` and whose ratio is under `rising`.

    An edge also stays if it has the share `anchoring` of either end's degree. It then sets the
    potential of an almost empty pixel, without which no path through that pixel could be found.
    """
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] cost = flow.cost, weight = flow.weight, ratio = flow.ratio, degree = flow.degree
    cdef float[::1] velocity = flow.velocity
    cdef Py_ssize_t hub = flow.n_rows - 1, live = flow.n_nodes, first, i, e
    cdef double w, c, own
    cdef int32_t j
    with nogil:
        for i in range(hub + 1):
            first, start[i], own = start[i], live, degree[i]
            if i == hub:
                threshold = 0
            for e in range(first, start[i + 1]):
                w, c, j = weight[e], cost[e], head[e]
                head[live], cost[live], weight[live], velocity[live] = j, c, w, velocity[e]
                live += (w * c >= threshold) | (ratio[e] >= rising) | (w >= anchoring * lesser(own, degree[j]))
        flow.reshaped |= live < start[hub + 1]
        start[hub + 1] = live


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


cdef Py_ssize_t list_steep(
    Flow flow, double gradient, int32_t[::1] found, int32_t[::1] ends, pack zero
) except -1 nogil:
    """List the network's edges with g over `gradient`, and where each row's end in the list."""
    cdef const int32_t[::1] starts = flow.all_starts, columns = flow.all_columns
    cdef const double[::1] costs = flow.all_costs
    cdef double[:, ::1] potentials = flow.potentials
    cdef Py_ssize_t first = flow.n_rows, count = 0, i, e
    cdef double bar = gradient * gradient
    cdef quad own, limit
    cdef int steep
    for i in range(first):
        e = starts[i]
        if pack is quad and potentials.shape[1] == 4:
            own = load4(&potentials[i, 0])
            while e + 4 <= starts[i + 1]:
                limit = load4(&costs[e + 3] - 3)
                steep = lanes_above(four_squared_drops(own, &potentials[first, 0], &columns[e], 4), limit * bar * limit)
                count += append_lanes(steep, e, &found[count + 3] - 3)
                e += 4
        for e in range(e, starts[i + 1]):
            found[count] = e
            count += squared_drop(potentials, i, first + columns[e], zero) > costs[e] * bar * costs[e]
        ends[i] = count
    return count


cdef struct Revival:
    double gradient, threshold, boost
    double growth  # an edge's x at rest grows as g to this power


cdef inline double wanted_weight(
    Revival rule, double excess, double stiffness, double cost
) noexcept nogil:
    """The weight that brings down a g which is 1 + `excess` times the revival's gradient."""
    cdef double weight = rule.boost * lesser(excess, 1) * stiffness
    if rule.growth > 0 and excess > 0:
        # Half of the x at rest is near enough, and leaves settled edges alone.
        return lesser(weight, rule.threshold / 2 * fine_exp(rule.growth * fine_log(1 + excess)) / cost)
    return weight


cdef double raise_starved(Flow flow, Forest scratch, Revival rule, pack zero) except? -1 nogil:
    cdef const int32_t[::1] columns = flow.all_columns
    cdef const double[::1] costs = flow.all_costs
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef int32_t[::1] found = scratch.ranking, ends = scratch.link, rivals = scratch.count, place = scratch.edge
    cdef double[::1] weight = flow.weight
    cdef double[:, ::1] potentials = flow.potentials, stiffness = flow.residual
    cdef Py_ssize_t first = flow.n_rows, count = 0, k, i, j, e, live
    cdef double excess, wanted, saving = 0
    cdef bint dead
    find_stiffness(flow, stiffness)
    # A node's steep edges share its stiffness, or together they would overshoot.
    for j in range(first, flow.n_nodes):
        rivals[j], place[j] = 0, 0
    for k in range(list_steep(flow, rule.gradient, found, ends, zero)):
        rivals[first + columns[found[k]]] += 1
    for i in range(first):
        rivals[i] = ends[i] - (ends[i - 1] if i else 0)
    for i in range(flow.n_nodes):
        stiffness[i, 0] /= max(rivals[i], 1)
    for i in range(flow.n_nodes):
        if flow.ratio[i] <= 1 and rule.growth == 0:
            continue
        excess = sqrt(inner(potentials, potentials, i, flow.channels)) / (rule.gradient * flow.cost[i]) - 1
        wanted = wanted_weight(rule, excess, stiffness[i, 0], flow.cost[i])
        if i != first - 1 and weight[i] < wanted:
            saving += (wanted - weight[i]) * lesser(excess, 1) * flow.cost[i] * flow.cost[i]
            weight[i] = wanted
    for i in range(first):
        for live in range(start[i], start[i + 1]):
            place[head[live]] = live
        for k in range(ends[i] - rivals[i], ends[i]):
            e = found[k]
            j = first + columns[e]
            excess = sqrt(squared_drop(potentials, i, j, zero)) / (rule.gradient * costs[e]) - 1
            wanted = wanted_weight(rule, excess, lesser(stiffness[i, 0], stiffness[j, 0]), costs[e])
            # A dead edge takes u2's empty place among the ground edges, which saves a branch.
            dead = place[j] < start[i]
            live = first - 1 if dead else place[j]
            wanted = greater(wanted - weight[live], 0)
            weight[live] += wanted
            weight[first - 1], found[count] = 0, e
            count += dead
            saving += wanted * lesser(excess, 1) * costs[e] * costs[e]
    insert_edges(flow, found, count, rule, zero)
    return saving


cdef int insert_edges(
    Flow flow, const int32_t[::1] found, Py_ssize_t count, Revival rule, pack zero
) except -1 nogil:
    """Merge the edges into their rows, from the back so that nothing is overwritten."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[::1] cost = flow.cost, weight = flow.weight, ratio = flow.ratio
    cdef float[::1] velocity = flow.velocity
    cdef double[:, ::1] stiffness = flow.residual
    cdef Py_ssize_t i = flow.n_rows, old = start[i] - 1, new, e, j, first
    flow.reshaped |= count > 0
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
        head[new], cost[new], velocity[new], ratio[new] = j, flow.all_costs[e], 0, 1
        weight[new] = wanted_weight(
            rule, sqrt(squared_drop(flow.potentials, i, j, zero)) / (rule.gradient * cost[new]) - 1,
            lesser(stiffness[i, 0], stiffness[j, 0]), cost[new],
        )
        count -= 1
    return 0


def revive(Flow flow, Forest scratch, double threshold, double boost):
    """Give a useful weight to every edge, dead or alive, that would grow from x = `threshold`.

    A multiplicative step would take long to get there from almost nothing. The weight is `boost`
    times the relative excess of g, times the stiffness of the edge's looser end. Return an
    estimate of the cost that this saves. For beta <= 1 only, and after `measure`.
    """
    cdef Revival rule
    cdef double saving
    rule.threshold, rule.boost = threshold, boost
    rule.gradient = fine_exp(0.5 * (1 - flow.beta) * fine_log(threshold))
    rule.growth = quotient(2, 1 - flow.beta)
    with nogil:
        if flow.potentials.shape[1] == 1:
            saving = raise_starved[double](flow, scratch, rule, 0)
        else:
            saving = raise_starved[quad](flow, scratch, rule, splat(0))
    return saving

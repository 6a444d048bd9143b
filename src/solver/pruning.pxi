# Dropping the edges that have decayed, and taking back those that the potentials call for.
#
# From solver/flow: Flow, pad_edges, spend, squared_drop
# From solver/laplacian: spokes_of

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t


cpdef int prune(Flow flow, double threshold, double rising, double anchoring) except -1 nogil:
    """Drop the pixel edges whose x is under `threshold` and whose ratio is under `rising`.

    Unless `anchoring` is 0, an edge also stays if it has that share of either end's degree. It then
    sets the potential of an almost empty pixel, without which no path through that pixel could be found.
    """
    cdef int32_t* tail = flow.tail
    cdef int32_t* head = flow.head
    cdef double* cost = flow.cost
    cdef double* weight = flow.weight
    cdef float* velocity = flow.velocity
    cdef const double* ratio = flow.ratio
    cdef const double* degree = flow.degree
    cdef Py_ssize_t live = flow.first_listed, stop = flow.n_slots, e
    cdef quad w, c, anchor
    cdef int kept
    if anchoring == 0:
        anchoring = INFINITY
    pad_edges(flow)
    for e in range(live, stop, 4):
        w, c = load4(weight + e), load4(cost + e)
        anchor = quad_min(gather4(degree, tail + e), gather4(degree, head + e)) * anchoring
        kept = lanes_above(splat(threshold), w * c) & lanes_above(splat(rising), load4(ratio + e))
        kept = ~(kept & lanes_above(anchor, w)) & lanes_before(e, stop)
        keep_doubles(kept, w, weight + live)
        keep_doubles(kept, c, cost + live)
        keep_words(kept, tail + e, tail + live)
        keep_words(kept, head + e, head + live)
        keep_words(kept, velocity + e, velocity + live)
        live += count_lanes(kept)
    flow.reshaped |= live < flow.n_slots
    flow.n_slots = live
    return spend(flow, live)


cdef void find_stiffness(Flow flow) noexcept nogil:
    """How firmly each node is held: its conductance to its neighbours' neighbours and the ground."""
    cdef double* stiffness = flow.revival.stiffness
    cdef const double* weight = flow.weight
    cdef const double* degree = flow.degree
    cdef const double* spokes = spokes_of(flow)
    cdef Py_ssize_t i, e
    # u2's edges are summed in a register, since each sum would wait for the last to be stored.
    cdef double hub = 0
    for i in range(flow.n_rows, flow.n_nodes):
        hub += spokes[i] * (degree[i] - spokes[i]) / degree[i]
    for i in range(flow.n_rows):
        stiffness[i] = flow.leak[i]
    stiffness[flow.n_rows - 1] += hub
    for e in range(flow.first_listed, flow.n_slots):
        stiffness[flow.tail[e]] += weight[e] * (degree[flow.head[e]] - weight[e]) / degree[flow.head[e]]
    for i in range(flow.n_rows, flow.n_nodes):
        stiffness[i] = 1 / flow.inverse[i]
    stiffness[flow.n_nodes] = INFINITY


cdef Py_ssize_t list_violated(Flow flow, double gradient, pack zero) noexcept nogil:
    """List the network's edges with g over `gradient`, and return their number."""
    cdef const int32_t* starts = flow.network.start
    cdef const int32_t* columns = flow.network.column
    cdef const double* costs = flow.network.cost
    cdef const double* heads = flow.potential + flow.n_rows * flow.width
    cdef int32_t* violated = flow.revival.violated
    cdef Py_ssize_t count = 0, i, e, k, stop, vectors
    cdef double bar = gradient * gradient
    cdef quad own, limit
    cdef int lanes[64]
    for i in range(flow.n_rows - 1):
        stop = starts[i + 1]
        if pack is quad and flow.width == 4:
            own, e = load4(flow.potential + 4 * i), starts[i]
            while e < stop:
                # Two short loops keep more vectors in flight than one long chain.
                vectors = min((stop - e + 3) >> 2, 64)
                for k in range(vectors):
                    limit = load4(costs + e + 4 * k)
                    lanes[k] = lanes_above(four_squared_drops(own, heads, columns + e + 4 * k), limit * bar * limit)
                # The last vector may have reached into the next row.
                lanes[vectors - 1] &= lanes_before(e + 4 * (vectors - 1), stop)
                for k in range(vectors):
                    count += append_lanes(lanes[k], e + 4 * k, violated + count)
                e += 4 * vectors
        else:
            for e in range(starts[i], stop):
                violated[count] = e
                count += squared_drop(flow, i, flow.n_rows + columns[e], zero) > costs[e] * bar * costs[e]
        flow.revival.ends[i] = count
    return count


cdef struct Revival:
    double gradient, threshold, boost
    double growth  # an edge's x at rest grows as g to this power


cdef inline double wanted_weight(Revival rule, double excess, double stiffness, double cost) noexcept nogil:
    """The weight that brings down a g which is 1 + `excess` times the revival's gradient."""
    cdef double weight = rule.boost * lesser(excess, 1) * stiffness
    if rule.growth > 0 and excess > 0:
        # Half of the x at rest is near enough, and leaves settled edges alone.
        return lesser(weight, rule.threshold / 2 * fine_exp(rule.growth * fine_log(1 + excess)) / cost)
    return weight


cdef void share_stiffness(Flow flow, Py_ssize_t n_violated, double gradient, pack zero) noexcept nogil:
    """A node's violated edges share its stiffness, or together they would overshoot."""
    cdef RevivalScratch scratch = flow.revival
    cdef Py_ssize_t first = flow.n_rows, hub = first - 1, violated_spokes = 0, i, k
    cdef double limit = gradient * flow.network.hub_cost
    find_stiffness(flow)
    for i in range(first, flow.n_nodes):
        scratch.rivals[i] = squared_drop(flow, hub, i, zero) > limit * limit
        violated_spokes += scratch.rivals[i]
    for k in range(n_violated):
        scratch.rivals[first + flow.network.column[scratch.violated[k]]] += 1
    for i in range(hub):
        scratch.rivals[i] = scratch.ends[i] - (scratch.ends[i - 1] if i else 0)
    scratch.rivals[hub] = violated_spokes
    for i in range(flow.n_nodes):
        scratch.stiffness[i] /= max(scratch.rivals[i], 1)


cdef double raise_auxiliary(Flow flow, Revival rule, pack zero) noexcept nogil:
    """Raise the starved edges to u1 and u2, and return the saving."""
    cdef const double* stiffness = flow.revival.stiffness
    cdef int32_t* violated = flow.revival.starved
    cdef Py_ssize_t count = 0, k, e, i, j
    cdef double excess, wanted, saving = 0
    cdef quad limit
    cdef int lanes
    flow.weight[flow.n_rows - 1] = INFINITY
    if rule.growth > 0:
        for e in range(flow.first_listed):
            violated[e] = e
        count = flow.first_listed
    else:
        for e in range(0, flow.first_listed, 4):
            # Only an edge that lacks weight beside its tail's stiffness can be starved.
            limit = (load4(flow.ratio + e) - splat(1)) * gather4(stiffness, flow.tail + e) * rule.boost
            lanes = lanes_above(limit, load4(flow.weight + e)) & lanes_before(e, flow.first_listed)
            count += append_lanes(lanes, e, violated + count)
    for k in range(count):
        e = violated[k]
        i, j = flow.tail[e], flow.head[e]
        excess = sqrt(squared_drop(flow, i, j, zero)) / (rule.gradient * flow.cost[e]) - 1
        wanted = wanted_weight(rule, excess, lesser(stiffness[i], stiffness[j]), flow.cost[e])
        wanted = greater(wanted - flow.weight[e], 0)
        saving += wanted * lesser(excess, 1) * flow.cost[e] * flow.cost[e]
        flow.weight[e] += wanted
    flow.weight[flow.n_rows - 1] = 0
    return saving


cdef double raise_starved(Flow flow, Revival rule, pack zero) noexcept nogil:
    cdef RevivalScratch scratch = flow.revival
    cdef const int32_t* columns = flow.network.column
    cdef const double* costs = flow.network.cost
    cdef double* weight = flow.weight
    cdef Py_ssize_t first = flow.n_rows, count = 0, k, i, j, e, live
    cdef double excess, wanted, saving
    cdef bint dead
    share_stiffness(flow, list_violated(flow, rule.gradient, zero), rule.gradient, zero)
    saving = raise_auxiliary(flow, rule, zero)
    for j in range(first, flow.n_nodes):
        scratch.place[j] = 0
    for i in range(first - 1):
        for live in range(flow.start[i], flow.start[i + 1]):
            scratch.place[flow.head[live]] = live
        for k in range(scratch.ends[i] - scratch.rivals[i], scratch.ends[i]):
            e = scratch.violated[k]
            j = first + columns[e]
            excess = sqrt(squared_drop(flow, i, j, zero)) / (rule.gradient * costs[e]) - 1
            wanted = wanted_weight(rule, excess, lesser(scratch.stiffness[i], scratch.stiffness[j]), costs[e])
            scratch.violated[count], scratch.row[count], scratch.weight[count] = e, i, greater(wanted, 0)
            # A dead edge takes u2's empty place among the ground edges, which saves a branch.
            dead = scratch.place[j] < flow.start[i]
            live = first - 1 if dead else scratch.place[j]
            wanted = greater(wanted - weight[live], 0)
            weight[live] += wanted
            weight[first - 1] = 0
            count += dead
            saving += wanted * lesser(excess, 1) * costs[e] * costs[e]
    insert_edges(flow, count)
    return saving


cdef void insert_edges(Flow flow, Py_ssize_t count) noexcept nogil:
    """Merge the edges that come back into their rows, from the back so that nothing is overwritten."""
    cdef RevivalScratch scratch = flow.revival
    cdef Py_ssize_t old = flow.n_slots - 1, new, e, i, j, first
    flow.reshaped |= count > 0
    flow.n_slots += count
    while count > 0:
        e, i = scratch.violated[count - 1], scratch.row[count - 1]
        j, first, new = flow.n_rows + flow.network.column[e], flow.start[i], old + count
        while old >= first and (flow.tail[old] > i) | (flow.head[old] > j):
            flow.tail[new], flow.head[new], flow.cost[new] = flow.tail[old], flow.head[old], flow.cost[old]
            flow.weight[new], flow.ratio[new] = flow.weight[old], flow.ratio[old]
            flow.velocity[new] = flow.velocity[old]
            old, new = old - 1, new - 1
        flow.tail[new], flow.head[new], flow.cost[new] = i, j, flow.network.cost[e]
        flow.weight[new], flow.ratio[new], flow.velocity[new] = scratch.weight[count - 1], 1, 0
        count -= 1


cpdef double revive(Flow flow, double threshold, double boost) except? -1 nogil:
    """Give a useful weight to every listed edge, dead or alive, that would grow from x = `threshold`.

    A multiplicative step would take long to get there from almost nothing. The weight is `boost`
    times the relative excess of g, times the stiffness of the edge's looser end. Return an
    estimate of the cost that this saves. For beta <= 1 only, and after `measure`.
    """
    cdef Revival rule
    rule.threshold, rule.boost = threshold, boost
    rule.gradient = fine_exp(0.5 * (1 - flow.beta) * fine_log(threshold))
    rule.growth = quotient(2, 1 - flow.beta)
    spend(flow, flow.network.n_listed // 2 + 4 * flow.n_slots)
    if flow.width == 1:
        return raise_starved[double](flow, rule, 0)
    return raise_starved[quad](flow, rule, splat(0))

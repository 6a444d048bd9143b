# The conductivities: what their flux costs, and how they move.
#
# From common/sums: inner
# From solver/flow: Flow, pad_edges, spend, squared_drop

from libc.stdint cimport int32_t

# One step changes log x by no more than these; larger moves overshoot.
cdef float LARGEST_FALL = -9, LARGEST_RISE = 1.2


cdef enum:
    CHUNK = 256  # edges that go through several short loops at a time, from the first-level cache


cdef inline quad square_drops(Flow flow, Py_ssize_t e, Py_ssize_t width) noexcept nogil:
    """||phi_i - phi_j||^2 in the four slots from e on."""
    cdef const int32_t* tail = flow.tail + e
    cdef const int32_t* head = flow.head + e
    cdef quad drops
    cdef double squares[4]
    cdef int k
    if width == 4 and e + 4 <= flow.n_nodes:
        return four_squared_norms(splat(0), flow.potential + 4 * e)
    if width == 4 and flow.n_nodes <= e <= flow.first_listed - 4:
        return four_squared_norms(load4(flow.potential + 4 * flow.n_rows - 4), flow.potential + 4 * head[0])
    if width == 1:
        drops = gather4(flow.potential, tail) - gather4(flow.potential, head)
        return drops * drops
    if width == 4:
        return four_squared_gaps(flow.potential, tail, head)
    for k in range(4):
        squares[k] = squared_drop(flow, tail[k], head[k], splat(0))
    return load4(squares)


cdef double supplied_work(Flow flow) noexcept nogil:
    """<phi, S>"""
    cdef const double* potential = flow.potential
    cdef const double* supply = flow.supply
    cdef Py_ssize_t count = flow.n_nodes * flow.width, whole = count & ~7, k
    cdef quad even = splat(0), odd = even
    for k in range(0, whole, 8):
        even = even + load4(potential + k) * load4(supply + k)
        odd = odd + load4(potential + k + 4) * load4(supply + k + 4)
    return quad_sum(even + odd) + inner(potential + whole, supply + whole, count - whole)


cdef void power_shares(Flow flow, Py_ssize_t first, Py_ssize_t count, double negligible, double* shares) noexcept nogil:
    """For beta other than 1: turn squared drops into ratios, and write each edge's cost to `shares`."""
    cdef const double* cost = flow.cost + first
    cdef const double* weight = flow.weight + first
    cdef double* ratio = flow.ratio + first
    cdef double beta = flow.beta, gamma = flow.gamma, log_x, log_g, share
    cdef Py_ssize_t e
    for e in range(count):
        log_x, log_g = fine_log(weight[e] * cost[e]), 0.5 * fine_log(ratio[e] / (cost[e] * cost[e]))
        shares[e], ratio[e] = log_x + log_g, log_g + 0.5 * (beta - 1) * log_x
    for e in range(count):
        share = cost[e] * fine_exp(gamma * shares[e])
        shares[e] = share if weight[e] * cost[e] > negligible else 0
        ratio[e] = fine_exp(greater(ratio[e], -300))


cpdef int measure(Flow flow, double negligible, double gain) except -1 nogil:
    """Set each live edge's `ratio` from the potentials, and sum up the flux that they drive.

    The flow's `value` becomes the flux's cost J; `slack` is <phi, r> for the residual r of
    Kirchhoff's law; and `effective_edges` is the effective number of edges that share the cost,
    J^2 / sum J_e^2. The `drift` is the sum of J_e times the smaller of |ratio - 1| and `gain`
    |velocity| where their signs agree, so that steady movement counts and oscillation does not.
    For beta other than 1, edges with x up to `negligible` cost nothing.
    """
    cdef const double* cost = flow.cost
    cdef const double* weight = flow.weight
    cdef const float* velocity = flow.velocity
    cdef double* ratio = flow.ratio
    cdef Py_ssize_t first = 0, width = flow.width, stop, e
    cdef double shares[CHUNK]
    cdef quad value = splat(0), dissipated = splat(0), drift = splat(0), squares = splat(0)
    cdef quad drop, share, offset, trend
    pad_edges(flow)
    while first < flow.n_slots:
        stop = min(first + CHUNK, (flow.n_slots + 3) & ~3)
        if flow.beta == 1:
            # One loop, so that the rest runs while the divider works.
            for e in range(first, stop, 4):
                drop = quad_sqrt(square_drops(flow, e, width))
                share = load4(weight + e) * drop
                dissipated, share = dissipated + share * drop, share * load4(cost + e)
                value, squares = value + share, squares + share * share
                store(ratio + e, drop / load4(cost + e))
                store(&shares[e - first], share)
        else:
            for e in range(first, stop, 4):
                store(ratio + e, square_drops(flow, e, width))
                dissipated = dissipated + load4(weight + e) * load4(ratio + e)
            power_shares(flow, first, stop - first, negligible, shares)
            for e in range(first, stop, 4):
                share = load4(&shares[e - first])
                value, squares = value + share, squares + share * share
        for e in range(first, stop if gain > 0 else first, 4):
            offset, trend = load4(ratio + e) - splat(1), widen(velocity + e) * gain
            offset = quad_max(quad_min(offset, trend), splat(0)) - quad_min(quad_max(offset, trend), splat(0))
            drift = drift + load4(&shares[e - first]) * offset
        first = stop
    flow.value, flow.drift = quad_sum(value), quad_sum(drift)
    flow.slack = supplied_work(flow) - quad_sum(dissipated)
    flow.effective_edges = quotient(flow.value * flow.value, quad_sum(squares))
    return spend(flow, flow.n_slots * (1 if flow.beta == 1 else 3))


cpdef int step_momentum(Flow flow, double length, double momentum, double least) except -1 nogil:
    """A heavy-ball step in log x that leaves no weight under `least`.

    With `length` 1 and no momentum it is x = ||P||^(2 / (3 - beta)), which never raises the cost.
    """
    cdef const double* ratio = flow.ratio
    cdef double* weight = flow.weight
    cdef float* velocity = flow.velocity
    cdef float power = 2 * length / (3 - flow.beta), carried = momentum, move
    cdef float low = LARGEST_FALL, high = LARGEST_RISE
    cdef Py_ssize_t stop = flow.n_slots, e
    if momentum == 0:
        low, high = -60, 60
    # Short loops keep more edges in flight than one long chain of arithmetic.
    for e in range(stop):
        move = power * rough_log(clip(<float> ratio[e], 1e-16, 1e16)) + carried * velocity[e]
        velocity[e] = clip(move, low, high)
    for e in range(stop):
        weight[e] = greater(weight[e] * rough_exp(velocity[e]), least)
    if momentum == 0:
        for e in range(stop):
            velocity[e] = 0
    weight[flow.n_rows - 1] = 0
    return spend(flow, stop)


cpdef int step_euler(Flow flow, double dt) noexcept nogil:
    """A forward Euler step of dx/dt = x^beta g^2 - x."""
    cdef const double* ratio = flow.ratio
    cdef double* weight = flow.weight
    cdef Py_ssize_t e
    for e in range(flow.n_slots):
        weight[e] *= 1 - dt + dt * ratio[e] * ratio[e]
    weight[flow.n_rows - 1] = 0
    return 0

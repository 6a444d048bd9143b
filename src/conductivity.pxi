# The conductivities: what their flux costs, and how they move.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

# One step changes log x by no more than these; larger moves overshoot.
cdef float STEEPEST_FALL = -9, STEEPEST_RISE = 1.2


cdef enum:
    CHUNK = 256  # edges whose costs are summed at a time, from the first-level cache


cdef double square_drops(Flow flow, pack zero) except? -1 nogil:
    """Put ||phi_i - phi_j||^2 into `ratio`, and return <phi, S>."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[:, ::1] potentials = flow.potentials, supply = flow.supply
    cdef double[::1] squares = flow.ratio
    cdef Py_ssize_t k, i, e, channel = 0
    cdef pack own, work = zero
    if pack is quad and potentials.shape[1] == 4:
        return square_drops_of_one_pack(flow)
    for i in range(flow.n_nodes):
        squares[i] = 0
    while channel < potentials.shape[1]:
        for i in range(flow.n_nodes):
            own = load(&potentials[i, channel], zero)
            work = work + own * load(&supply[i, channel], zero)
            squares[i] += total(own * own)
        channel += lanes(zero)
    for k in range(flow.n_rows):
        i = flow.schedule[k]
        for e in range(start[i], start[i + 1]):
            if pack is double:
                own = potentials[i, 0] - potentials[head[e], 0]
                squares[e] = own * own
            else:
                squares[e] = squared_drop(potentials, i, head[e], zero)
    return total(work)


cdef double square_drops_of_one_pack(Flow flow) except? -1 nogil:
    """Four edges at a time. A row may run into the next one's places, which that one then overwrites."""
    cdef int32_t[::1] start = flow.start, head = flow.head
    cdef double[:, ::1] potentials = flow.potentials, supply = flow.supply
    cdef double[::1] squares = flow.ratio
    cdef Py_ssize_t stop = start[flow.n_rows], i, e
    cdef quad own, b, c, d, work = splat(0)
    for i in range(0, flow.n_nodes - 3, 4):
        own, b = load4(&potentials[i, 0]), load4(&potentials[i + 1, 0])
        c, d = load4(&potentials[i + 2, 0]), load4(&potentials[i + 3, 0])
        store(&squares[i], quad_sums(own * own, b * b, c * c, d * d))
        work = work + (
            (own * load4(&supply[i, 0]) + b * load4(&supply[i + 1, 0]))
            + (c * load4(&supply[i + 2, 0]) + d * load4(&supply[i + 3, 0]))
        )
    for i in range(flow.n_nodes & ~3, flow.n_nodes):
        own = load4(&potentials[i, 0])
        work = work + own * load4(&supply[i, 0])
        squares[i] = quad_sum(own * own)
    for e in range(stop, stop + 4):
        head[e] = 0
    for i in range(flow.n_rows):
        own, e = load4(&potentials[i, 0]), start[i]
        while True:
            store(&squares[e + 3] - 3, four_squared_drops(own, &potentials[0, 0], &head[e + 3] - 3, 4))
            e += 4
            if e >= start[i + 1]:
                break
    return quad_sum(work)


def measure(Flow flow, double negligible, double gain):
    """Set each live edge's `ratio` from the potentials, and sum up the flux that they drive.

    Return the flux's cost J; <phi, r> for the residual r of Kirchhoff's law; the drift; and the
    effective number of edges that share the cost, J^2 / sum J_e^2. The drift is the sum of J_e
    times the smaller of |ratio - 1| and `gain` |velocity| where their signs agree, so that steady
    movement counts and oscillation does not. For beta other than 1, edges with x up to
    `negligible` cost nothing.
    """
    cdef double[::1] cost = flow.cost, weight = flow.weight, ratio = flow.ratio
    cdef Py_ssize_t stop = flow.start[flow.n_rows], first = 0, count, k, e
    cdef double beta = flow.beta, gamma = flow.gamma, work, x, g, log_x, log_g
    cdef double shares[CHUNK]
    cdef float[::1] velocity = flow.velocity
    cdef quad value = splat(0), dissipated = splat(0), drift = splat(0), squares = splat(0)
    cdef quad drop, share, gap, trend
    with nogil:
        if flow.potentials.shape[1] == 1:
            work = square_drops[double](flow, 0)
        else:
            work = square_drops[quad](flow, splat(0))
        for e in range(stop, stop + 3):
            cost[e], weight[e], ratio[e], velocity[e] = 1, 0, 0, 0
        while first < stop:
            count = min(<Py_ssize_t> CHUNK, (stop - first + 3) & ~3)
            if beta != 1:
                for k in range(0, count, 4):
                    dissipated = dissipated + load4(&weight[first + k]) * load4(&ratio[first + k])
                for k in range(count):
                    e = first + k
                    x = weight[e] * cost[e]
                    log_x, log_g = fine_log(x), 0.5 * fine_log(ratio[e] / (cost[e] * cost[e]))
                    shares[k], ratio[e] = log_x + log_g, log_g + 0.5 * (beta - 1) * log_x
                for k in range(count):
                    e = first + k
                    g = cost[e] * fine_exp(gamma * shares[k])
                    shares[k] = g if weight[e] * cost[e] > negligible else 0
                    ratio[e] = fine_exp(greater(ratio[e], -300))
            for k in range(0, count, 4):
                e = first + k
                if beta == 1:
                    # One loop, so that the sums run while the divider works.
                    drop = quad_sqrt(load4(&ratio[e]))
                    share, gap = load4(&weight[e]) * drop, drop / load4(&cost[e])
                    dissipated, share = dissipated + share * drop, share * load4(&cost[e])
                    store(&ratio[e], gap)
                else:
                    share, gap = load4(&shares[k]), load4(&ratio[e])
                gap, trend = gap - splat(1), widen(&velocity[e]) * gain
                gap = quad_max(quad_min(gap, trend), splat(0)) - quad_min(quad_max(gap, trend), splat(0))
                value, drift, squares = value + share, drift + share * gap, squares + share * share
            first += count
    x = quad_sum(value)
    return x, work - quad_sum(dissipated), quad_sum(drift), quotient(x * x, quad_sum(squares))


def step_momentum(Flow flow, double length, double momentum, double least):
    """A heavy-ball step in log x that leaves no weight under `least`.

    With `length` 1 and no momentum it is x = ||P||^(2 / (3 - beta)), which never raises the cost.
    """
    cdef double[::1] weight = flow.weight, ratio = flow.ratio
    cdef float[::1] velocity = flow.velocity
    cdef float power = 2 * length / (3 - flow.beta), carried = momentum, move
    cdef float low = STEEPEST_FALL, high = STEEPEST_RISE
    cdef Py_ssize_t stop = flow.start[flow.n_rows], e
    if momentum == 0:
        low, high = -60, 60
    with nogil:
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


def step_euler(Flow flow, double dt):
    """A forward Euler step of dx/dt = x^beta g^2 - x."""
    cdef double[::1] weight = flow.weight, ratio = flow.ratio
    cdef Py_ssize_t stop = flow.start[flow.n_rows], e
    with nogil:
        for e in range(stop):
            weight[e] *= 1 - dt + dt * ratio[e] * ratio[e]
        weight[flow.n_rows - 1] = 0

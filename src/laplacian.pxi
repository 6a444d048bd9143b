# Kirchhoff's law: assembling the Laplacian, its products, and conjugate gradients.
#
# Rows touch only columns and the ground, so their block is diagonal. Eliminating it leaves the
# Schur complement  D_columns - W' D_rows^-1 W,  on which the iteration runs.

from libc.stdint cimport int32_t

import numpy as np

# Every node leaks at least this share of its degree, so that no eigenvalue is lost in rounding.
cdef double LEAST_LEAK = 1e-14
# The damping of a Jacobi step. The eigenvalues reach 2, so it must be under 1.
cdef double FREE_STEP = 0.9


cdef enum:
    # Rows of equal length run one after another, which makes the inner loops predictable.
    # Sorting within stretches keeps the columns that they touch in the cache.
    LONGEST_SORTED_ROW = 31
    SORTED_STRETCH = 1024


cdef int schedule_rows(Flow flow) except -1 nogil:
    cdef int32_t[::1] start = flow.start, schedule = flow.schedule, forks = flow.forks
    cdef int32_t place[LONGEST_SORTED_ROW + 2]
    cdef Py_ssize_t first = 0, count = 0, stop, i, k
    while first < flow.n_rows:
        stop = min(first + SORTED_STRETCH, flow.n_rows)
        for k in range(LONGEST_SORTED_ROW + 2):
            place[k] = 0
        place[0] = first
        for i in range(first, stop):
            place[min(start[i + 1] - start[i], LONGEST_SORTED_ROW) + 1] += 1
        for k in range(LONGEST_SORTED_ROW):
            place[k + 1] += place[k]
        for i in range(first, stop):
            k = min(start[i + 1] - start[i], LONGEST_SORTED_ROW)
            schedule[place[k]] = i
            place[k] += 1
        first = stop
    for k in range(flow.n_rows):
        i = schedule[k]
        forks[count] = i
        count += (start[i + 1] - start[i] > 1) & (i < flow.n_rows - 1)
    flow.n_forks = count
    return 0


cdef int assemble_diagonals(Flow flow) except -1 nogil:
    cdef int32_t[::1] start = flow.start, head = flow.head, schedule = flow.schedule
    cdef double[::1] weight = flow.weight, degree = flow.degree, leak = flow.leak, inverse = flow.inverse
    # For each column: its edges' weight, and its diagonal entry in the Schur complement
    cdef double[::1] sums = flow.pairs, folded = flow.folded
    cdef Py_ssize_t hub = flow.n_rows - 1, k, i, first
    cdef double joined, own, pivot, shift = flow.shift, least = LEAST_LEAK, grounding = 0
    for i in range(flow.n_rows, flow.n_nodes):
        sums[2 * i], sums[2 * i + 1], folded[i], degree[i] = 0, 0, 0, 0
    for k in range(flow.n_rows):
        i = schedule[k]
        first, own = start[i], weight[i] + shift
        if start[i + 1] - first == 1 and i != hub:
            joined = weight[first]
            own = greater(own, least * joined)
            pivot = 1 / (joined + own)
            degree[head[first]] += joined
            folded[head[first]] += joined * own * pivot
        else:
            joined = eliminate_row(start[i + 1] - first, &head[first], &weight[first], least, &own, &pivot, &sums[0])
        leak[i], degree[i], inverse[i] = own, joined + own, pivot
        grounding += joined * own * pivot
    for i in range(flow.n_rows, flow.n_nodes):
        joined = degree[i] + sums[2 * i]
        own = greater(weight[i] + shift, least * joined)
        leak[i], degree[i], inverse[i] = own, joined + own, 1 / (sums[2 * i + 1] + folded[i] + own)
    for i in range(flow.n_rows, flow.n_nodes):
        folded[i] += sums[2 * i] + leak[i]
        grounding += leak[i]
    flow.grounding = grounding
    return 0


def assemble(Flow flow):
    """Bring the Laplacian's diagonals up to date with the weights."""
    with nogil:
        if flow.reshaped:
            schedule_rows(flow)
            flow.reshaped = False
        assemble_diagonals(flow)


def laplacian_entries(Flow flow):
    """The assembled Laplacian as a diagonal, and as rows, columns and values above it."""
    cdef Py_ssize_t n = flow.n_nodes, stop = flow.start[flow.n_rows]
    lengths = np.diff(flow.start[:flow.n_rows + 1])
    rows = np.repeat(np.arange(flow.n_rows, dtype=np.int32), lengths)
    return np.array(flow.degree), rows, np.array(flow.head[n:stop]), np.negative(flow.weight[n:stop])


cdef inline int balance_rows(Flow flow, Py_ssize_t channel, double* inflow, pack zero) except -1 nogil:
    """Set the rows' potentials from the columns', and add what they then send to any `inflow`."""
    cdef int32_t[::1] start = flow.start, head = flow.head, schedule = flow.schedule
    cdef double[::1] weight = flow.weight, inverse = flow.inverse
    cdef double* values = &flow.potentials[0, channel]
    cdef const double* supply = &flow.supply[0, channel]
    cdef Py_ssize_t k, i, e, stride = flow.potentials.shape[1]
    cdef pack own
    for k in range(flow.n_rows):
        i = schedule[k]
        e, own = start[i], load(supply + i * stride, zero)
        if pack is double:
            own = relay_double(start[i + 1] - e, &head[e], &weight[e], values, stride, own, inverse[i], inflow)
        else:
            own = relay_quad(start[i + 1] - e, &head[e], &weight[e], values, stride, own, inverse[i], inflow)
        store(values + i * stride, own)
    return 0


cdef int relay_forks(Flow flow, pack* curvature, pack zero) except -1 nogil:
    """Add the forks' part of W' D_rows^-1 W `direction` to `product`, and take it off `curvature`."""
    cdef int32_t[::1] start = flow.start, head = flow.head, forks = flow.forks
    cdef double[::1] weight = flow.weight, inverse = flow.inverse, degree = flow.degree
    cdef const double* values = &flow.direction[0, 0]
    cdef double* inflow = &flow.product[0, 0]
    cdef Py_ssize_t k, i, e
    cdef pack own, taken = zero
    for k in range(flow.n_forks):
        i = forks[k]
        e = start[i]
        if pack is double:
            own = relay_double(start[i + 1] - e, &head[e], &weight[e], values, 1, zero, inverse[i], inflow)
        else:
            own = relay_quad(start[i + 1] - e, &head[e], &weight[e], values, 4, zero, inverse[i], inflow)
        taken = taken + own * own * degree[i]
    curvature[0] = curvature[0] - taken
    return 0


cdef Py_ssize_t iterate_pack(
    Flow flow, Forest forest, Py_ssize_t channel, double tolerance, Py_ssize_t limit, pack zero
) except -1 nogil:
    """Preconditioned CG on one pack of channels. Return the iterations, or `limit` + 1."""
    cdef double[:, ::1] potentials = flow.potentials, supply = flow.supply
    cdef double[::1] degree = flow.degree, folded = flow.folded, inverse = flow.inverse
    cdef Py_ssize_t first = flow.n_rows, n = flow.n_nodes, j, count = 0
    cdef pack* residual = <pack*> &flow.residual[0, 0]
    cdef pack* direction = <pack*> &flow.direction[0, 0]
    cdef pack* product = <pack*> &flow.product[0, 0]
    # u2 touches every column in order, so its part of the product rides along in their loops.
    cdef const double* spokes = &flow.weight[flow.start[first - 1]] - first
    cdef double resistance = 1 / flow.grounding
    cdef pack energy = zero, previous = zero, step = zero, hub = zero, curvature, bend, level, r, p
    for j in range(first, n):
        residual[j] = load(&supply[j, channel], zero) - load(&potentials[j, channel], zero) * degree[j]
    balance_rows(flow, channel, <double*> residual, zero)
    while True:
        # `product` holds minus the last product without u2's part, and then the preconditioned residual.
        energy, level = zero, zero
        if forest is None:
            for j in range(first, n):
                r = residual[j] + (product[j] + hub * spokes[j]) * step if count else residual[j]
                p = r * inverse[j]
                energy, level, residual[j], product[j] = energy + r * p, level + r, r, p
            # The diagonal misses the slowest mode, in which all nodes move together.
            energy, level = energy + level * level * resistance, level * resistance
        else:
            for j in range(first):
                product[j] = zero
            for j in range(first, n):
                r = residual[j] + (product[j] + hub * spokes[j]) * step if count else residual[j]
                residual[j], product[j] = r, r
            solve_forest(forest, flow.product, zero)
            for j in range(first, n):
                energy = energy + residual[j] * product[j]
        if count > 0 and (total(energy) <= tolerance or count >= limit):
            break
        bend, curvature, hub = divide(energy, previous), zero, zero
        for j in range(first, n):
            p = product[j] + level
            if count:
                add(&potentials[j, channel], direction[j] * step)
                p = p + direction[j] * bend
            r = p * -folded[j]
            direction[j], product[j], curvature, hub = p, r, curvature - p * r, hub + p * spokes[j]
        curvature, hub = curvature - hub * hub * inverse[first - 1], hub * inverse[first - 1]
        relay_forks(flow, &curvature, zero)
        step, previous = divide(energy, curvature), energy
        count += 1
    # The last preconditioned residual is at hand, and a damped step along it costs no product.
    cdef double damping = FREE_STEP if forest is None else 0
    for j in range(first, n):
        add(&potentials[j, channel], direction[j] * step + (product[j] + level) * damping)
    balance_rows(flow, channel, NULL, zero)
    return count if total(energy) <= tolerance else limit + 1


def conjugate_gradients(Flow flow, Forest forest, double tolerance, Py_ssize_t limit):
    """Improve the potentials until the preconditioned residual's energy is under `tolerance`.

    The preconditioner is the strongest spanning forest, or the diagonal if `forest` is None.
    Return the number of iterations, or `limit` + 1 if `limit` were not enough.
    """
    cdef Py_ssize_t packs = flow.potentials.shape[1] // 4, k, count = 0
    with nogil:
        if forest is not None:
            forest.eliminate(flow)
        if packs == 0:
            count = iterate_pack[double](flow, forest, 0, tolerance, limit, 0)
        for k in range(packs):
            count = max(count, iterate_pack[quad](flow, forest, 4 * k, tolerance / packs, limit, splat(0)))
    return count


def float_ground(Flow flow):
    """Write the potentials of a shifted Laplacian in which the ground is an ordinary node.

    The grounded solution y and the extra channel's t, whose supply is the shift at every node,
    give  phi = y + c (1 - t),  and the potentials of all nodes sum to 0, which fixes the
    ground's c. The result is relative to the ground. Return a copy of y and t, and <y, S>.
    """
    table = np.asarray(flow.potentials)
    grounded = table.copy()
    cdef Py_ssize_t v, k, extra = flow.channels
    cdef double[:, ::1] potentials = flow.potentials
    cdef double free = 1, energy = 0, level
    with nogil:
        for v in range(flow.n_nodes):
            free += 1 - potentials[v, extra]
            energy += inner(potentials, flow.supply, v, extra)
        for k in range(extra):
            level = 0
            for v in range(flow.n_nodes):
                level += potentials[v, k]
            level /= free
            for v in range(flow.n_nodes):
                potentials[v, k] += level * potentials[v, extra]
        for v in range(flow.n_nodes):
            potentials[v, extra] = 0
    return grounded, energy

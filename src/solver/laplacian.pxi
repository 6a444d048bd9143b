# Kirchhoff's law: assembling the Laplacian, its products, and conjugate gradients.
#
# Rows touch only columns and the ground, so their block is diagonal. Eliminating it leaves the
# Schur complement  D_columns - W' D_rows^-1 W,  on which the iteration runs.
#
# From common/sums: inner, sum_of
# From solver/flow: Flow, spend
# From solver/forest: eliminate_forest, solve_forest

from libc.stdint cimport int32_t

# Every node leaks at least this share of its degree, so that no eigenvalue is lost in rounding.
cdef double LEAST_LEAK = 1e-14
# The damping of a Jacobi step. The eigenvalues reach 2, so it must be under 1.
cdef double FREE_STEP = 0.9


cdef extern from "solver/rows.h" nogil:
    ctypedef struct Row:
        int32_t node, first
        double inverse

    ctypedef struct Run:
        int32_t length, count

    ctypedef struct Rows:
        Row* rows
        const Run* runs
        Py_ssize_t n_runs
        const int32_t* head
        const double* weight

    double relay_double(Rows rows, double* values, double* inflow)
    quad relay_quad(Rows rows, double* values, quad* inflow)
    void balance_double(Rows rows, double* values, Py_ssize_t stride, const double* supply, double* inflow)
    void balance_quad(Rows rows, double* values, Py_ssize_t stride, const double* supply, quad* inflow)
    double eliminate_rows(
        Rows rows, double shift, double least, double* leak, double* degree, double* forks, double* leaves
    )
    quad four_squared_drops(quad own, const double* values, const int32_t* head)
    quad four_squared_norms(quad own, const double* values)
    quad four_squared_gaps(const double* values, const int32_t* tail, const int32_t* head)


cdef enum:
    # Rows of equal length run one after another, which makes the inner loops predictable.
    # Sorting within stretches keeps the columns that they touch in the cache.
    LONGEST_SORTED_ROW = 31
    SORTED_STRETCH = 1024


cdef void schedule_rows(Flow flow) noexcept nogil:
    cdef int32_t* start = flow.start
    cdef Row* sorted_rows = <Row*> flow.rows
    cdef Run* runs = <Run*> flow.runs
    cdef const int32_t* tail = flow.tail
    cdef int32_t place[LONGEST_SORTED_ROW + 2]
    cdef Py_ssize_t rows = flow.n_rows - 1, first = 0, count = 0, stop, i, k
    cdef int32_t e, end = flow.first_listed
    for i in range(rows + 1):
        start[i] = 0
    for e in range(end, flow.n_slots):
        start[tail[e] + 1] = e + 1
    for i in range(rows + 1):
        end = max(end, start[i])
        start[i] = end
    while first < rows:
        stop = min(first + SORTED_STRETCH, rows)
        for k in range(LONGEST_SORTED_ROW + 2):
            place[k] = 0
        place[0] = first
        for i in range(first, stop):
            place[min(start[i + 1] - start[i], LONGEST_SORTED_ROW) + 1] += 1
        for k in range(LONGEST_SORTED_ROW):
            place[k + 1] += place[k]
        for i in range(first, stop):
            k = min(start[i + 1] - start[i], LONGEST_SORTED_ROW)
            sorted_rows[place[k]].node, sorted_rows[place[k]].first = i, start[i]
            place[k] += 1
        for k in range(LONGEST_SORTED_ROW):
            runs[count] = Run(k, place[k] - first)
            count, first = count + (place[k] > first), place[k]
        for k in range(first, stop):
            runs[count] = Run(start[sorted_rows[k].node + 1] - sorted_rows[k].first, 1)
            count += 1
        first = stop
    flow.n_runs, flow.reshaped, flow.n_shapes = count, False, flow.n_shapes + 1


cdef inline Rows rows_of(Flow flow) noexcept nogil:
    return Rows(<Row*> flow.rows, <Run*> flow.runs, flow.n_runs, flow.head, flow.weight)


cdef inline double* spokes_of(Flow flow) noexcept nogil:
    """The weights of u2's edges, by the numbers of their columns."""
    return flow.weight + flow.n_nodes - flow.n_rows


cpdef int assemble(Flow flow) except -1 nogil:
    """Bring the Laplacian's diagonals up to date with the weights."""
    cdef const double* weight = flow.weight
    cdef const double* spokes = spokes_of(flow)
    cdef double* degree = flow.degree
    cdef double* leak = flow.leak
    cdef double* inverse = flow.inverse
    cdef double* folded = flow.folded
    cdef double* forks = flow.fork_sums
    cdef double* leaves = flow.leaf_sums
    cdef Py_ssize_t hub = flow.n_rows - 1, n = flow.n_nodes, i
    cdef double joined, own, pivot, shift = flow.shift, least = LEAST_LEAK, grounding
    if flow.reshaped:
        schedule_rows(flow)
    joined = sum_of(spokes, hub + 1, n)
    own = greater(shift, least * joined)
    pivot = 1 / (joined + own)
    leak[hub], degree[hub], inverse[hub], grounding = own, joined + own, pivot, joined * own * pivot
    for i in range(hub + 1, n):
        forks[2 * i], forks[2 * i + 1] = spokes[i], spokes[i] * (joined - spokes[i] + own) * pivot
    for i in range(2 * hub + 2, 2 * n):
        leaves[i] = 0
    grounding += eliminate_rows(rows_of(flow), shift, least, leak, degree, forks, leaves)
    for i in range(hub + 1, n):
        joined = leaves[2 * i] + forks[2 * i]
        own = greater(weight[i] + shift, least * joined)
        leak[i], degree[i] = own, joined + own
    for i in range(hub + 1, n):
        own = leaves[2 * i + 1] + leak[i]
        inverse[i], folded[i] = 1 / (forks[2 * i + 1] + own), forks[2 * i] + own
    flow.grounding = grounding + sum_of(leak, hub + 1, n)
    return spend(flow, flow.n_slots)


cdef inline pack balance_rows(Flow flow, Py_ssize_t channel, pack* inflow, pack gathered) noexcept nogil:
    """Set the rows' potentials from the columns', and add what the pixel rows then send to any `inflow`.

    `gathered` is the sum over the spokes of weight times potential. Return u2's potential.
    """
    cdef Py_ssize_t hub = flow.n_rows - 1, place = hub * flow.width + channel
    cdef pack own = (load(flow.supply + place, gathered) + gathered) * flow.inverse[hub]
    if pack is double:
        balance_double(rows_of(flow), flow.potential, 1, flow.supply, inflow)
    else:
        balance_quad(rows_of(flow), flow.potential + channel, flow.width, flow.supply + channel, inflow)
    store(flow.potential + place, own)
    return own


cdef inline pack relay_forks(Flow flow, pack* product) noexcept nogil:
    """Add the part of W' D_rows^-1 W `direction` from rows of several edges to `product`, and return its energy."""
    if pack is double:
        return relay_double(rows_of(flow), flow.direction, product)
    else:
        return relay_quad(rows_of(flow), flow.direction, product)


cdef Py_ssize_t iterate_pack(
    Flow flow, bint with_forest, Py_ssize_t channel, double tolerance, Py_ssize_t limit, pack zero
) except -1 nogil:
    """Preconditioned CG on one pack of channels. Return the iterations, or `limit` + 1."""
    cdef double* potential = flow.potential + channel
    cdef const double* supply = flow.supply + channel
    cdef const double* degree = flow.degree
    cdef const double* folded = flow.folded
    cdef const double* inverse = flow.inverse
    # u2 touches every column in order, so its part of each product rides along in their loops.
    cdef const double* spokes = spokes_of(flow)
    cdef Py_ssize_t first = flow.n_rows, n = flow.n_nodes, stride = flow.width, j, count = 0
    cdef pack* residual = <pack*> flow.residual
    cdef pack* direction = <pack*> flow.direction
    cdef pack* product = <pack*> flow.product
    cdef double resistance = 1 / flow.grounding
    cdef pack energy = zero, previous = zero, step = zero, hub = zero, curvature, bend, level, r, p
    for j in range(first, n):
        p = load(potential + j * stride, zero)
        residual[j], hub = load(supply + j * stride, zero) - p * degree[j], hub + p * spokes[j]
    hub = balance_rows(flow, channel, residual, hub)
    while True:
        # `product` holds minus the last product without u2's part, and then the preconditioned residual.
        energy, level = zero, zero
        if not with_forest:
            for j in range(first, n):
                r = residual[j] + ((product[j] + hub * spokes[j]) * step if count else hub * spokes[j])
                p = r * inverse[j]
                energy, level, residual[j], product[j] = energy + r * p, level + r, r, p
            # The diagonal misses the slowest mode, in which all nodes move together.
            energy, level = energy + level * level * resistance, level * resistance
        else:
            for j in range(first):
                product[j] = zero
            for j in range(first, n):
                r = residual[j] + ((product[j] + hub * spokes[j]) * step if count else hub * spokes[j])
                residual[j], product[j] = r, r
            solve_forest(flow.forest, n, product, zero)
            for j in range(first, n):
                energy = energy + residual[j] * product[j]
        spend(flow, flow.n_slots * (1 + with_forest))
        if count > 0 and (total(energy) <= tolerance or count >= limit):
            break
        bend, curvature, hub = divide(energy, previous), zero, zero
        for j in range(first, n):
            p = product[j] + level
            if count:
                add(potential + j * stride, direction[j] * step)
                p = p + direction[j] * bend
            r = p * -folded[j]
            direction[j], product[j], curvature, hub = p, r, curvature - p * r, hub + p * spokes[j]
        curvature, hub = curvature - hub * hub * inverse[first - 1], hub * inverse[first - 1]
        step, previous = divide(energy, curvature - relay_forks(flow, product)), energy
        count += 1
    # The last preconditioned residual is at hand, and a damped step along it costs no product.
    cdef double damping = 0 if with_forest else FREE_STEP
    hub = zero
    for j in range(first, n):
        p = load(potential + j * stride, zero) + (direction[j] * step + (product[j] + level) * damping)
        store(potential + j * stride, p)
        hub = hub + p * spokes[j]
    balance_rows(flow, channel, <pack*> NULL, hub)
    return count if total(energy) <= tolerance else limit + 1


cpdef Py_ssize_t conjugate_gradients(Flow flow, bint with_forest, double tolerance, Py_ssize_t limit) except -1 nogil:
    """Improve an assembled flow's potentials until the preconditioned residual's energy is under `tolerance`.

    The preconditioner is the strongest spanning forest, or the diagonal.
    Return the number of iterations, or `limit` + 1 if `limit` were not enough.
    """
    cdef Py_ssize_t packs = flow.width // 4, k, count = 0
    if with_forest:
        eliminate_forest(flow)
        spend(flow, 8 * flow.n_slots)
    if packs == 0:
        count = iterate_pack[double](flow, with_forest, 0, tolerance, limit, 0)
    for k in range(packs):
        count = max(count, iterate_pack[quad](flow, with_forest, 4 * k, tolerance / packs, limit, splat(0)))
    return count


def float_ground(Flow flow not None):
    """Write the potentials of a shifted Laplacian in which the ground is an ordinary node.

    The grounded solution y and the extra channel's t, whose supply is the shift at every node,
    give  phi = y + c (1 - t),  and the potentials of all nodes sum to 0, which fixes the
    ground's c. The result is relative to the ground. Return a copy of y and t, and <y, S>.
    """
    grounded = flow.potentials.copy()
    cdef Py_ssize_t v, k, extra = flow.channels, width = flow.width
    cdef double* potential = flow.potential
    cdef double loose = 1, energy = 0, level
    with nogil:
        for v in range(flow.n_nodes):
            loose += 1 - potential[v * width + extra]
            energy += inner(potential + v * width, flow.supply + v * width, extra)
        for k in range(extra):
            level = 0
            for v in range(flow.n_nodes):
                level += potential[v * width + k]
            level /= loose
            for v in range(flow.n_nodes):
                potential[v * width + k] += level * potential[v * width + extra]
        for v in range(flow.n_nodes):
            potential[v * width + extra] = 0
    return grounded, energy

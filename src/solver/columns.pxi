# The edges on which Newton's method works, and the bound that all edges allow: column generation.
#
# From common/memory: SPARE
# From solver/flow: cost_in, Flow, moved, spend, squared_drop
# From solver/elimination: dot, rescale
# From solver/cones: Cones, determinant, raised, write_drop

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

# The share by which a product of a potential and a supply, or an edge's g, may have been rounded
cdef double WORK_ROUNDING = 1e-15


cdef int make_space(Cones cones, Py_ssize_t more) except -1 nogil:
    """For so many more edges. The flow's own arrays have room for all that are listed."""
    cdef Py_ssize_t count = cones.flow.n_slots if cones.room else 0, width = cones.flow.width, size
    if cones.flow.n_slots + more <= cones.room:
        return 0
    cones.room = 2 * (cones.flow.n_slots + more)
    size = cones.room * width
    cones.each = <Cone*> moved(cones.flow.arena.take(cones.room * sizeof(Cone)), cones.each, count * sizeof(Cone))
    cones.flow.flux = <double*> moved(cones.flow.arena.doubles(size), cones.flow.flux, count * width * sizeof(double))
    cones.axes = <double*> memset(cones.flow.arena.doubles(size), 0, cones.flow.n_nodes * width * sizeof(double))
    cones.moves = <double*> memset(cones.flow.arena.doubles(size), 0, cones.flow.n_nodes * width * sizeof(double))
    return 0


cdef inline double height_for(double flux, double squares, double mu) noexcept nogil:
    """The z at which an edge with this squared drop and <x, s> = mu has t = `flux`."""
    cdef double half = mu / flux / 2
    return half + sqrt(half * half + squares)


cdef void centre_edge(Cones cones, Py_ssize_t e, double flux, double mu) noexcept nogil:
    """Give an edge <x, s> = mu at the potentials as they are, and at least this much flux."""
    cdef Py_ssize_t width = cones.flow.width
    cdef double* drop = cones.flow.flux + e * width
    cdef double cost = cones.flow.cost[e], gamma = cones.flow.gamma, squares
    cdef double least = 2 * mu / cost * raised(2 * mu / cost, 1 / gamma - 1)
    cdef Cone* cone = cones.each + e
    write_drop(cones.flow, cones.flow.potential, e, drop, width)
    squares = dot(drop, drop, width)
    if gamma > 1:
        least = greater(least, lesser(raised(squares / (cost * cost), 0.5 / (gamma - 1)), greater(flux, 0.1)))
    cone.z = greater(cost * raised(greater(flux, least), gamma - 1), height_for(greater(flux, least), squares, mu))
    if gamma == 1:
        # A violated edge has as much room as it must give up, or the steps would be short.
        flux, cone.z = flux * lesser(sqrt(squares) / cost, 1), greater(cone.z, 2 * sqrt(squares) - cost)
    if flux > least / 2:
        cone.z = lesser(cone.z, greater(height_for(flux, squares, mu), cone.z / 2))
    cone.t = mu * cone.z / determinant(cone.z, squares)
    rescale(drop, cone.t / cone.z, width)


cdef inline void link_edge(Cones cones, Py_ssize_t e) noexcept nogil:
    cones.each[e].next, cones.row_heads[cones.flow.tail[e]] = cones.row_heads[cones.flow.tail[e]], e


cpdef int take_over(Cones cones, Flow source) except -1 nogil:
    """Copy the potentials and the live edges of a run of the dynamics on the same network."""
    cdef Py_ssize_t n = source.n_nodes, size = (n + 1) * source.width, e
    if n != cones.flow.n_nodes or source.width != cones.flow.width:
        raise ValueError("the run is not one on this network")
    if source.n_slots + SPARE > cones.flow.room:
        cones.flow.n_slots = cones.flow.first_listed
        with gil:
            cones.flow.make_room(source.n_slots)
    cones.change, cones.direction = cones.flow.arena.doubles(size), cones.flow.arena.doubles(size)
    cones.residual, cones.product = cones.flow.arena.doubles(size), cones.flow.arena.doubles(size + SPARE)
    cones.scratch, cones.row_heads = cones.flow.arena.doubles(5 * source.width), cones.flow.arena.integers(n)
    cones.flow.n_slots, cones.room = source.n_slots, 0
    make_space(cones, 0)
    memcpy(cones.flow.potential, source.potential, size * sizeof(double))
    memset(cones.row_heads, 255, n * sizeof(int32_t))
    for e in range(source.n_slots):
        cones.flow.weight[e] = source.weight[e] * source.cost[e]
    for e in range(source.first_listed, source.n_slots):
        cones.flow.tail[e], cones.flow.head[e], cones.flow.cost[e] = source.tail[e], source.head[e], source.cost[e]
        if source.network.pricer is None:
            cones.flow.cost[e] = cost_in(cones.flow.network, source, e)
        link_edge(cones, e)
    return 0


cpdef int centre(Cones cones, double mu) noexcept nogil:
    """Start the edges that were taken over."""
    cdef Py_ssize_t hub = cones.flow.n_rows - 1, e
    cdef double x, gamma = cones.flow.gamma
    for e in range(cones.flow.n_slots):
        x = cones.flow.weight[e]
        centre_edge(cones, e, x * raised(x, (gamma - 1) / (2 - gamma)), mu)
    memset(cones.each + hub, 0, sizeof(Cone))
    memset(cones.flow.flux + hub * cones.flow.width, 0, cones.flow.width * sizeof(double))
    cones.gap = mu * cones.flow.n_slots
    return 0


cdef inline double squared_gradient(Flow flow, Py_ssize_t i, Py_ssize_t j, double cost) noexcept nogil:
    if flow.width == 1:
        return squared_drop(flow, i, j, <double> 0) / (cost * cost)
    return squared_drop(flow, i, j, splat(0)) / (cost * cost)


cdef inline void square_gradients(Flow flow, Py_ssize_t i, double* squares) noexcept nogil:
    """g^2 for each of a row's listed edges."""
    cdef Py_ssize_t first = flow.network.start[i], stop = flow.network.start[i + 1], e
    cdef const double* heads = flow.potential + flow.n_rows * flow.width
    cdef quad cost
    for e in range(first, stop if flow.width == 4 else first, 4):
        cost = load4(flow.network.cost + e)
        cost = four_squared_drops(load4(flow.potential + 4 * i), heads, flow.network.column + e) / (cost * cost)
        store(squares + e - first, cost)
    for e in range(first, first if flow.width == 4 else stop):
        squares[e - first] = squared_gradient(flow, i, flow.n_rows + flow.network.column[e], flow.network.cost[e])


cdef Py_ssize_t admit(
    Cones cones, Py_ssize_t i, double* squares, double bar, Py_ssize_t most, double mu
) except -1 nogil:
    """Add up to `most` of a row's edges with g^2 over `bar`, the highest first."""
    cdef Py_ssize_t first = cones.flow.network.start[i], size = cones.flow.network.start[i + 1] - first
    cdef Py_ssize_t count = 0, added = 0, e = cones.row_heads[i], best, k
    cdef const int32_t* columns = cones.flow.network.column + first
    cdef int32_t* seen = cones.flow.revival.place + cones.flow.n_rows
    cdef int32_t* wanted = cones.flow.violated
    while e >= 0:
        seen[cones.flow.head[e] - cones.flow.n_rows], e = i, cones.each[e].next
    for k in range(size):
        wanted[count] = k
        count += (squares[k] > bar) & (seen[columns[k]] != i)
    make_space(cones, min(count, most))
    while count and added < most:
        best = 0
        for k in range(count if count > most - added else 0):
            best = k if squares[wanted[k]] > squares[wanted[best]] else best
        e, k = cones.flow.n_slots, wanted[best]
        cones.flow.tail[e], cones.flow.head[e] = i, cones.flow.n_rows + columns[k]
        cones.flow.cost[e], cones.flow.n_slots = cones.flow.network.cost[first + k], e + 1
        centre_edge(cones, e, 0, mu)
        link_edge(cones, e)
        wanted[best] = wanted[count - 1]
        count, added, cones.gap = count - 1, added + 1, cones.gap + mu
    return added


cpdef double survey(Cones cones, double unlisted, double gradient, Py_ssize_t most, double mu) except? -1 nogil:
    """Return the lower bound from the potentials, if no edge that is not listed has a g over `unlisted`.

    Each row also gains up to `most` of its edges with g over `gradient`.
    """
    cdef double* squares = cones.product
    cdef double gamma = cones.flow.gamma, power = quotient(gamma / 2, gamma - 1), highest = unlisted * unlisted
    cdef double powers = 0, work = 0, size = 0, lost = 0, before, term
    cdef Py_ssize_t hub = cones.flow.n_rows - 1, i, e, first, count
    memset(cones.flow.revival.place, 255, cones.flow.n_nodes * sizeof(int32_t))
    for e in range(cones.flow.first_listed):
        term = squared_gradient(cones.flow, cones.flow.tail[e], cones.flow.head[e], cones.flow.cost[e]) * (e != hub)
        highest, powers = greater(highest, term), powers + cones.flow.cost[e] * raised(term, power)
    for i in range(hub):
        first, count = cones.flow.network.start[i], cones.flow.network.start[i + 1] - cones.flow.network.start[i]
        square_gradients(cones.flow, i, squares)
        term = 0
        for e in range(count):
            term = greater(term, squares[e])
        for e in range(count if power else 0):
            powers += cones.flow.network.cost[first + e] * raised(squares[e], power)
        if term > gradient * gradient:
            admit(cones, i, squares, gradient * gradient, most, mu)
        highest = greater(highest, term)
    for e in range(cones.flow.n_nodes * cones.flow.width):
        # Between near-duplicates the terms all but cancel, so the sum's rounding errors are added back.
        term = cones.flow.potential[e] * cones.flow.supply[e]
        before, work, size = work, work + term, size + fabs(term)
        lost += (before - (work - (work - before))) + (term - (work - before))
    work += lost - WORK_ROUNDING * size
    spend(cones.flow, cones.flow.network.n_listed)
    if not (work > 0 and highest > 0):
        return 0
    # The best multiple of the potentials: see `dual_bound`.
    if power:
        return work * raised(work / powers, gamma - 1) * (1 - 1e-11)
    return work / sqrt(highest) * (1 - WORK_ROUNDING)

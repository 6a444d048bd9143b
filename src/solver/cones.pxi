# Newton's method on the conditions of optimality, as in a primal-dual interior-point method for second-order cones.
#
# An edge has x = (t, P) with ||P|| < t, and s = (z, -d) with ||d|| < z, where d is its drop in potential. At the
# optimum z = C t^(Gamma - 1) and <x, s> = 0. A step aims for <x, s> = mu on every edge. With the scaling
# H = eta^2 (2 w w' - J) of Nesterov and Todd, for which H s = x, it is  dx + H ds = q.  Eliminating dt and dz leaves
#
#     dP = (eta^2 I + b w_1 w_1') dd + u:
#
# Kirchhoff's law for the change in potential, with a block as each weight. z starts higher than it should wherever
# the potentials violate an edge, and the steps take that back. See Andersen, Christiansen, Conn and Overton (2000).
#
# From common/sums: inner
# From solver/flow: Flow, spend
# From solver/elimination: add_scaled, dot, Factor, factorize, substitute

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy, memset


@cython.final
cdef class Cones:
    """The state of Newton's method on a flow's live edges. `gap` is the sum of their <x, s>."""

    def __init__(self, Flow flow not None):
        self.flow, self.factor = flow, Factor(flow)

    cpdef int linearize(self) except -1 nogil:
        """Scale each edge, and factorize the Laplacian."""
        if self.flow.width == 4:
            scale_cones(self, 4)
        else:
            scale_cones(self, self.flow.width)
        return factorize(self.factor)

    cpdef Py_ssize_t aim(self, double mu, bint corrects, double tolerance, Py_ssize_t limit) except -1 nogil:
        """Find the step towards `mu`, and return the iterations of conjugate gradients that it took.

        If it `corrects`, it allows for the second-order term of the last step that was found, as Mehrotra did.
        """
        cdef Py_ssize_t count
        if self.flow.width == 4:
            aim_cones(self, mu, corrects, 4)
            count = solve_cones(self, tolerance, limit, 4)
            complete_step(self, 4)
        else:
            aim_cones(self, mu, corrects, self.flow.width)
            count = solve_cones(self, tolerance, limit, self.flow.width)
            complete_step(self, self.flow.width)
        return count

    cpdef double gap_after(self, double primal, double dual) noexcept nogil:
        """With steps of these lengths. The longest that stay in the cones are `primal_room` and `dual_room`."""
        return self.gap + primal * self.by_primal + dual * self.by_dual + primal * dual * self.by_both

    cpdef int advance(self, double primal, double dual) noexcept nogil:
        cdef Py_ssize_t width = self.flow.width, e
        add_scaled_all(self.flow.potential, self.change, dual, self.flow.n_nodes * width)
        add_scaled_all(self.flow.flux, self.moves, primal, self.flow.n_slots * width)
        for e in range(self.flow.n_slots):
            self.each[e].t += primal * self.each[e].dt
            self.each[e].z += dual * self.each[e].dz
        self.gap = self.gap_after(primal, dual)
        return 0

    cpdef double cost(self) noexcept nogil:
        """That of the flux as it is. It also sets the flow's weights, for `conserve`."""
        cdef Py_ssize_t width = self.flow.width, e
        cdef double total = 0, norm, gamma = self.flow.gamma
        for e in range(self.flow.n_slots):
            norm = sqrt(dot(self.flow.flux + e * width, self.flow.flux + e * width, width))
            total += self.flow.cost[e] * norm * raised(norm, gamma - 1)
            self.flow.weight[e] = norm * raised(norm, 1 - gamma) / self.flow.cost[e]
        return total


cdef inline double raised(double base, double exponent) noexcept nogil:
    return fine_exp(exponent * fine_log(base)) if exponent else 1


cdef inline void add_scaled_all(double* target, const double* source, double factor, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        target[k] += factor * source[k]


cdef inline void write_drop(Flow flow, double* values, Py_ssize_t e, double* drop, Py_ssize_t width) noexcept nogil:
    cdef const double* tail = values + flow.tail[e] * width
    cdef const double* head = values + flow.head[e] * width
    cdef Py_ssize_t k
    if width == 1:
        drop[0] = tail[0] - head[0]
    for k in range(0, width & ~3, 4):
        store(drop + k, load4(tail + k) - load4(head + k))


cdef inline void combine(
    double* target, double a, const double* first, double b, const double* second, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t k
    if width == 1:
        target[0] = a * first[0] + b * second[0]
    for k in range(0, width & ~3, 4):
        store(target + k, load4(first + k) * a + load4(second + k) * b)


cdef inline double determinant(double height, double squares) noexcept nogil:
    """Rounding must not put a point on its cone."""
    return greater(height * height - squares, 1e-16 * height * height)


cdef inline void scale_cones(Cones cones, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t size = cones.factor.size, hub = cones.flow.n_rows - 1, e, i
    cdef double* drop = cones.scratch
    cdef const double* flux
    cdef double* axis
    cdef double* block
    cdef Cone* cone
    cdef double primal, dual, gap, half, price, excess = cones.flow.gamma - 1
    cones.gap = 0
    for e in range(cones.flow.n_slots):
        cone, flux, axis = cones.each + e, cones.flow.flux + e * width, cones.axes + e * width
        block = cones.factor.weights + e * cones.factor.area
        if e == hub:  # u2 has no edge to u1.
            memset(block, 0, cones.factor.area * sizeof(double))
            continue
        write_drop(cones.flow, cones.flow.potential, e, drop, width)
        cone.primal = determinant(cone.t, dot(flux, flux, width))
        cone.dual = determinant(cone.z, dot(drop, drop, width))
        primal, dual = 1 / sqrt(cone.primal), 1 / sqrt(cone.dual)
        gap = greater(cone.t * cone.z - dot(flux, drop, width), 1 / (primal * dual))
        half = 1 / sqrt(2 + 2 * gap * primal * dual)
        combine(axis, primal * half, flux, dual * half, drop, width)
        cone.height, cone.eta2 = (cone.t * primal + cone.z * dual) * half, dual / primal
        price = cones.flow.cost[e] * raised(cone.t, excess)
        cone.lack, cone.curvature = price - cone.z, excess * price / cone.t
        cone.damping = 1 / (1 + cone.curvature * cone.eta2 * (2 * cone.height * cone.height - 1))
        cone.b, cones.gap = 2 * cone.eta2 * (1 - cone.curvature * cone.eta2) * cone.damping, cones.gap + gap
        if cones.factor.stride == 1:
            block[0] = cone.eta2 + cone.b * dot(axis, axis, width) / cones.flow.channels
        for i in range(size if cones.factor.stride > 1 else 0):
            combine(block + i * width, cone.b * axis[i], axis, 0, axis, width)
            block[i * width + i] += cone.eta2


cdef inline double apply_root(
    const Cone* cone, const double* axis, double first, double* rest, double sign, Py_ssize_t width
) noexcept nogil:
    """Multiply (first, rest) by the root of H / eta^2, or with a `sign` of -1 by its inverse. Return the new first."""
    cdef double along = dot(axis, rest, width)
    add_scaled(rest, axis, sign * first + along / (1 + cone.height), width)
    return cone.height * first + sign * along


cdef inline double second_order(Cones cones, Py_ssize_t e, double* rest, Py_ssize_t width) noexcept nogil:
    """W (lambda \\ (W^-1 dx o W ds)) for the root W of H, where lambda = W s and o is the Jordan product."""
    cdef const Cone* cone = cones.each + e
    cdef const double* axis = cones.axes + e * width
    cdef double* a = cones.scratch + 2 * width
    cdef double* b = a + width
    cdef double* centre = b + width
    memcpy(a, cones.moves + e * width, width * sizeof(double))
    write_drop(cones.flow, cones.change, e, b, width)
    combine(b, -1, b, 0, b, width)
    combine(centre, -1, cones.scratch, 0, b, width)
    cdef double a0 = apply_root(cone, axis, cone.dt, a, -1, width), b0 = apply_root(cone, axis, cone.dz, b, 1, width)
    cdef double centre0 = apply_root(cone, axis, cone.z, centre, 1, width), first = a0 * b0 + dot(a, b, width)
    combine(rest, a0, b, b0, a, width)
    first = (centre0 * first - dot(centre, rest, width)) / cone.dual
    combine(rest, 1 / centre0, rest, -first / centre0, centre, width)
    return apply_root(cone, axis, first, rest, 1, width)


cdef inline void aim_cones(Cones cones, double mu, bint corrects, Py_ssize_t width) noexcept nogil:
    """Leave the parts of dt, dz and dP that need no change in potential, and the supplies that the new flux lacks."""
    cdef Py_ssize_t hub = cones.flow.n_rows - 1, e
    cdef double* drop = cones.scratch
    cdef double* rest = drop + width
    cdef double* move
    cdef Cone* cone
    cdef double first, pull
    memcpy(cones.residual, cones.flow.supply, (cones.flow.n_nodes + 1) * width * sizeof(double))
    for e in range(cones.flow.n_slots):
        if e == hub:
            continue
        cone, move = cones.each + e, cones.moves + e * width
        write_drop(cones.flow, cones.flow.potential, e, drop, width)
        first, pull = second_order(cones, e, rest, width) if corrects else 0, mu / cone.dual
        cone.dt = pull * cone.z - cone.t - first
        cone.dz = (cone.lack + cone.curvature * cone.dt) * cone.damping
        combine(move, pull, drop, -2 * cone.eta2 * cone.height * cone.dz, cones.axes + e * width, width)
        if corrects:
            add_scaled(move, rest, -1, width)
        add_scaled(cones.residual + cones.flow.tail[e] * width, move, -1, width)
        add_scaled(cones.residual + cones.flow.head[e] * width, move, 1, width)
        add_scaled(move, cones.flow.flux + e * width, -1, width)


cdef inline double apply_laplacian(Cones cones, double* values, double* product, Py_ssize_t width) noexcept nogil:
    """Return the energy."""
    cdef double* drop = cones.scratch
    cdef const double* axis
    cdef double energy = 0, along
    cdef Py_ssize_t e
    memset(product, 0, (cones.flow.n_nodes + 1) * width * sizeof(double))
    for e in range(cones.flow.n_slots):
        write_drop(cones.flow, values, e, drop, width)
        axis = cones.axes + e * width
        along = dot(axis, drop, width)
        energy += cones.each[e].eta2 * dot(drop, drop, width) + cones.each[e].b * along * along
        combine(drop, cones.each[e].eta2, drop, cones.each[e].b * along, axis, width)
        add_scaled(product + cones.flow.tail[e] * width, drop, 1, width)
        add_scaled(product + cones.flow.head[e] * width, drop, -1, width)
    return energy


cdef inline Py_ssize_t solve_cones(Cones cones, double tolerance, Py_ssize_t limit, Py_ssize_t width) except -1 nogil:
    """Conjugate gradients with the factor as preconditioner. With a `limit` of 0 the factor alone solves."""
    cdef Py_ssize_t size = cones.flow.n_nodes * width, count, k
    cdef double energy, previous = INFINITY, step
    memset(cones.change, 0, (size + width) * sizeof(double))
    memset(cones.direction, 0, (size + width) * sizeof(double))
    for count in range(limit + 1):
        memcpy(cones.product, cones.residual, size * sizeof(double))
        substitute(cones.factor, cones.product)
        energy = inner(cones.product, cones.residual, size)
        if limit == 0:
            memcpy(cones.change, cones.product, size * sizeof(double))
        if count == limit or not energy > tolerance * (count > 0):
            break
        for k in range(size):
            cones.direction[k] = cones.product[k] + energy / previous * cones.direction[k]
        step, previous = quotient(energy, apply_laplacian(cones, cones.direction, cones.product, width)), energy
        add_scaled_all(cones.change, cones.direction, step, size)
        add_scaled_all(cones.residual, cones.product, -step, size)
        spend(cones.flow, 2 * cones.flow.n_slots)
    return count


cdef inline double overstep(double det, double cross, double own) noexcept nogil:
    """1 / a for the least a > 0 at which det + 2 a cross + a^2 own = 0, or at most 0 if there is none."""
    cdef double root = sqrt(greater(cross * cross - own * det, 0))
    return (root - cross) / det if cross <= 0 else -own / (root + cross)


cdef inline void complete_step(Cones cones, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t hub = cones.flow.n_rows - 1, e
    cdef double* drop = cones.scratch
    cdef double* rise = drop + width
    cdef const double* axis
    cdef const double* flux
    cdef double* move
    cdef Cone* cone
    cdef double along, coupled, primal = 0, dual = 0
    cones.by_primal = cones.by_dual = cones.by_both = 0
    for e in range(cones.flow.n_slots):
        if e == hub:
            continue
        cone, move = cones.each + e, cones.moves + e * width
        axis, flux = cones.axes + e * width, cones.flow.flux + e * width
        write_drop(cones.flow, cones.flow.potential, e, drop, width)
        write_drop(cones.flow, cones.change, e, rise, width)
        along = dot(axis, rise, width)
        coupled = 2 * cone.eta2 * cone.height * along
        cone.dt += coupled * cone.damping - cone.eta2 * (2 * cone.height * cone.height - 1) * cone.dz
        cone.dz += cone.curvature * cone.damping * coupled
        add_scaled(move, rise, cone.eta2, width)
        add_scaled(move, axis, cone.b * along, width)
        along = cone.t * cone.dt - dot(flux, move, width)
        primal = greater(overstep(cone.primal, along, cone.dt * cone.dt - dot(move, move, width)), primal)
        along = cone.z * cone.dz - dot(drop, rise, width)
        dual = greater(overstep(cone.dual, along, cone.dz * cone.dz - dot(rise, rise, width)), dual)
        cones.by_primal += cone.dt * cone.z - dot(move, drop, width)
        cones.by_dual += cone.t * cone.dz - dot(flux, rise, width)
        cones.by_both += cone.dt * cone.dz - dot(move, rise, width)
    cones.primal_room, cones.dual_room = 1 / greater(primal, 1e-3), 1 / greater(dual, 1e-3)

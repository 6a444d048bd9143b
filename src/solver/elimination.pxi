# Gaussian elimination on a Laplacian whose weights are numbers, or square blocks with a row for each channel.
#
# Eliminating v joins each two of its neighbours by  W_av D_v^-1 W_vb.  The pivot D_v is the sum of v's weights, with
# that to the ground, so nothing is subtracted and weights of any range keep their digits. An edge's block has the rows
# of its lower node, with u2 and the ground as the highest.
#
# From common/sums: inner
# From common/memory: Arena
# From solver/flow: Flow, spend
# From solver/laplacian: LEAST_LEAK
# From solver/ordering: find_ordering

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

import numpy as np

# A pivot of a block keeps at least this share of its diagonal entry.
cdef double LEAST_PIVOT = 1e-15


@cython.final
cdef class Factor:
    """The eliminated nodes of a flow's Laplacian. The core that is left is solved by `core_solver`, or else roughly."""

    def __init__(self, Flow flow not None):
        self.flow, self.arena, self.numbers = flow, Arena(), Arena()

    cpdef int analyse(self, Py_ssize_t most, bint by_blocks) except -1 nogil:
        """Order the nodes of up to `most` neighbours. Call this when edges have come or gone."""
        find_ordering(&self.order, self.arena, self.flow, most)
        self.size, self.stride = self.flow.channels if by_blocks else 1, self.flow.width if by_blocks else 1
        self.area, self.n_core = self.size * self.stride, self.flow.n_nodes - self.order.n_eliminated
        self.numbers.rewind()
        self.weights = self.numbers.doubles(self.order.n_edges * self.area)
        self.pivots = self.numbers.doubles(self.flow.n_nodes * self.area)
        return 0

    cpdef int take_weights(self) except -1 nogil:
        """Factorize an assembled flow."""
        memcpy(self.weights, self.flow.weight, self.flow.n_slots * sizeof(double))
        memcpy(self.weights, self.flow.leak, self.flow.n_nodes * sizeof(double))
        return factorize(self)

    cpdef int set_potentials(self) except -1 nogil:
        memcpy(self.flow.potential, self.flow.supply, self.flow.n_nodes * self.flow.width * sizeof(double))
        return substitute(self, self.flow.potential)

    def core_matrix(self):
        """The core's Laplacian in compressed columns: its values, rows and starts."""
        cdef Ordering* order = &self.order
        cdef const int32_t* nodes = order.nodes + order.n_eliminated
        cdef Py_ssize_t size = self.size, last = self.n_core - 1, k, other, end
        starts = np.zeros(self.n_core * size + 1, np.int64)
        cdef int64_t[::1] places = starts, number = np.empty(order.n_nodes, np.int64)
        for k in range(self.n_core):
            number[nodes[k]] = k
            for other in range(size):
                places[k * size + other + 1] = places[k * size + other]
                places[k * size + other + 1] += size * (order.degree[nodes[k]] + 2 if k < last else self.n_core)
        result = np.empty(starts[self.n_core * size]), np.empty(starts[self.n_core * size], np.int64), starts.copy()
        cdef double[::1] values = result[0]
        cdef int64_t[::1] rows = result[1]
        cdef Columns core = Columns(&values[0], &rows[0], &places[0], size, self.stride)
        # By rows, so that each column's entries rise
        for k in range(self.n_core):
            append_block(core, k, k, self.pivots + nodes[k] * self.area, False, 1)
            end = order.heads[nodes[k]] if k < last else -1
            while end >= 0:
                if order.degree[order.ends[end]] >= 0:
                    append_block(core, k, number[order.ends[end]], self.weights + (end >> 1) * self.area, ~end & 1, -1)
                end = order.links[end]
            if k < last:
                append_block(core, k, last, self.weights + order.spoke[nodes[k]] * self.area, False, -1)
            for other in range(last if k == last else 0):
                append_block(core, k, other, self.weights + order.spoke[nodes[other]] * self.area, True, -1)
        return result


cdef struct Columns:
    double* values
    int64_t* rows
    int64_t* places  # the next free one in each column
    Py_ssize_t size, stride


cdef inline void append_block(
    Columns core, Py_ssize_t row, Py_ssize_t column, const double* block, bint turned, double sign
) noexcept nogil:
    cdef Py_ssize_t i, j, place
    for j in range(core.size):
        for i in range(core.size):
            place = core.places[column * core.size + j]
            core.values[place] = sign * (block[j * core.stride + i] if turned else block[i * core.stride + j])
            core.rows[place], core.places[column * core.size + j] = row * core.size + i, place + 1


cdef inline void add_scaled(double* target, const double* source, double factor, Py_ssize_t width) noexcept nogil:
    """A `width` is 1, or a multiple of four."""
    cdef Py_ssize_t k
    if width == 1:
        target[0] += factor * source[0]
    for k in range(0, width & ~3, 4):
        add(target + k, load4(source + k) * factor)


cdef inline void rescale(double* target, double factor, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(width):
        target[k] *= factor


cdef inline double dot(const double* a, const double* b, Py_ssize_t width) noexcept nogil:
    if width == 1:
        return a[0] * b[0]
    cdef quad sums = load4(a) * load4(b)
    cdef Py_ssize_t k
    for k in range(4, width, 4):
        sums = sums + load4(a + k) * load4(b + k)
    return quad_sum(sums)


cdef inline void add_product(
    double* target, const double* left, const double* right, Py_ssize_t rows, Py_ssize_t size, Py_ssize_t stride
) noexcept nogil:
    """Add the first `rows` of left' right."""
    cdef Py_ssize_t i, j, k
    cdef quad sums
    if stride == 1:
        target[0] += left[0] * right[0]
    for i in range(rows):
        for j in range(0, stride & ~3, 4):
            sums = load4(target + i * stride + j)
            for k in range(size):
                sums = sums + load4(right + k * stride + j) * left[k * stride + i]
            store(target + i * stride + j, sums)


cdef inline void transpose_block(double* block, Py_ssize_t size, Py_ssize_t stride) noexcept nogil:
    cdef Py_ssize_t i, j
    cdef double upper
    for i in range(size):
        for j in range(i):
            upper = block[j * stride + i]
            block[j * stride + i] = block[i * stride + j]
            block[i * stride + j] = upper


cdef inline void cholesky(double* block, Py_ssize_t size, Py_ssize_t stride) noexcept nogil:
    """Leave L in the lower triangle, with the inverses of its diagonal."""
    cdef Py_ssize_t i, j
    cdef double rest
    for i in range(size):
        for j in range(i):
            rest = (block[i * stride + j] + block[j * stride + i]) / 2
            rest -= inner(block + i * stride, block + j * stride, j)
            block[i * stride + j] = rest * block[j * stride + j]
        rest = block[i * stride + i] - inner(block + i * stride, block + i * stride, i)
        block[i * stride + i] = 1 / sqrt(greater(rest, LEAST_PIVOT * fabs(block[i * stride + i]) + 1e-300))


cdef inline void divide_rows(
    double* rows, Py_ssize_t width, const double* pivot, Py_ssize_t size, Py_ssize_t stride
) noexcept nogil:
    """Multiply by the inverse of L."""
    cdef Py_ssize_t i, j
    for i in range(size):
        for j in range(i):
            add_scaled(rows + i * width, rows + j * width, -pivot[i * stride + j], width)
        rescale(rows + i * width, pivot[i * stride + i], width)


cdef inline void eliminate_nodes(Factor factor, Py_ssize_t size, Py_ssize_t stride) noexcept nogil:
    """Each eliminated node's weights become L^-1 W, with its own rows."""
    cdef Ordering* order = &factor.order
    cdef Py_ssize_t area = size * stride, step, first, stop, v, a, b
    cdef const int32_t* target = order.targets
    cdef double* weights = factor.weights
    cdef double* pivot
    cdef double* own
    cdef double* leak
    cdef double* spoke
    for step in range(order.n_eliminated):
        v, first, stop = order.nodes[step], order.first[step], order.first[step + 1]
        pivot, leak, spoke = factor.pivots + v * area, weights + v * area, weights + order.spoke[v] * area
        memcpy(pivot, leak, area * sizeof(double))
        add_scaled(pivot, spoke, 1, area)
        for a in range(first, stop):
            if order.neighbours[a] < v:
                transpose_block(weights + order.edges[a] * area, size, stride)
            add_scaled(pivot, weights + order.edges[a] * area, 1, area)
        cholesky(pivot, size, stride)
        divide_rows(leak, stride, pivot, size, stride)
        divide_rows(spoke, stride, pivot, size, stride)
        for a in range(first, stop):
            divide_rows(weights + order.edges[a] * area, stride, pivot, size, stride)
        add_product(weights + order.hub * area, spoke, leak, size, size, stride)
        for a in range(first, stop):
            own = weights + order.edges[a] * area
            add_product(weights + order.neighbours[a] * area, own, leak, size, size, stride)
            add_product(weights + order.spoke[order.neighbours[a]] * area, own, spoke, size, size, stride)
            for b in range(a + 1, stop):
                add_product(weights + target[0] * area, own, weights + order.edges[b] * area, size, size, stride)
                target += 1


cdef void sum_core_pivots(Factor factor) noexcept nogil:
    """A pivot is symmetric, so it is also the sum of its weights' symmetric parts."""
    cdef Ordering* order = &factor.order
    cdef Py_ssize_t area = factor.area, step, v, end, i, j
    cdef double* hub = factor.pivots + order.hub * area
    cdef double* pivot
    memcpy(hub, factor.weights + order.hub * area, area * sizeof(double))
    for step in range(order.n_eliminated, order.n_nodes):
        v = order.nodes[step]
        pivot, end = factor.pivots + v * area, order.heads[v]
        if v != order.hub:
            memcpy(pivot, factor.weights + v * area, area * sizeof(double))
            add_scaled(pivot, factor.weights + order.spoke[v] * area, 1, area)
            add_scaled(hub, factor.weights + order.spoke[v] * area, 1, area)
        while end >= 0:
            if order.degree[order.ends[end]] >= 0:
                add_scaled(pivot, factor.weights + (end >> 1) * area, 1, area)
            end = order.links[end]
        for i in range(factor.size):
            pivot[i * factor.stride + i] *= 1 + LEAST_LEAK * (v != order.hub)
            for j in range(i):
                pivot[i * factor.stride + j] = (pivot[i * factor.stride + j] + pivot[j * factor.stride + i]) / 2
                pivot[j * factor.stride + i] = pivot[i * factor.stride + j]


cdef int factorize(Factor factor) except -1 nogil:
    """The slots' weights must have been written."""
    cdef Py_ssize_t slots = factor.flow.n_slots, step
    memset(factor.weights + slots * factor.area, 0, (factor.order.n_edges - slots) * factor.area * sizeof(double))
    # Constant arguments let the compiler unroll the innermost loops.
    if factor.stride == 1:
        eliminate_nodes(factor, 1, 1)
    elif factor.size == 3:
        eliminate_nodes(factor, 3, 4)
    else:
        eliminate_nodes(factor, factor.size, factor.stride)
    sum_core_pivots(factor)
    if factor.core_solver is not None:
        with gil:
            factor.core_solver.factorize(*factor.core_matrix())
    else:
        for step in range(factor.order.n_eliminated, factor.order.n_nodes):
            cholesky(factor.pivots + factor.order.nodes[step] * factor.area, factor.size, factor.stride)
    return spend(factor.flow, (factor.order.n_updates + slots) * factor.area * factor.size // 4)


cdef int solve_core(Factor factor, double* values) except -1 with gil:
    cdef Py_ssize_t width = factor.flow.width, used = factor.flow.channels + (factor.flow.shift > 0), step, k
    cdef const int32_t* nodes = factor.order.nodes + factor.order.n_eliminated
    sides = np.empty((factor.n_core, used))
    cdef double[:, :] rows = sides
    for step in range(factor.n_core):
        for k in range(used):
            rows[step, k] = values[nodes[step] * width + k]
    rows = factor.core_solver.solve(sides.reshape(factor.n_core * factor.size, -1)).reshape(sides.shape)
    for step in range(factor.n_core):
        for k in range(used):
            values[nodes[step] * width + k] = rows[step, k]
    return 0


cdef inline int substitute_as(
    Factor factor, double* values, Py_ssize_t size, Py_ssize_t stride, Py_ssize_t width
) except -1 nogil:
    cdef Ordering* order = &factor.order
    cdef Py_ssize_t area = size * stride, step, v, a, i, j
    cdef Py_ssize_t stop = order.n_nodes if factor.core_solver is None else order.n_eliminated
    cdef const double* weights = factor.weights
    cdef const double* pivot
    cdef double* hub = values + order.hub * width
    cdef double* own
    cdef double* other
    for step in range(stop):
        v = order.nodes[step]
        own = values + v * width
        divide_rows(own, width if stride == 1 else 1, factor.pivots + v * area, size, stride)
        if step < order.n_eliminated:
            for i in range(size):
                add_one(hub, weights + order.spoke[v] * area, own, i, stride, width)
                for a in range(order.first[step], order.first[step + 1]):
                    other = values + order.neighbours[a] * width
                    add_one(other, weights + order.edges[a] * area, own, i, stride, width)
    if factor.core_solver is not None:
        solve_core(factor, values)
    for step in range(stop - 1, -1, -1):
        v = order.nodes[step]
        own, pivot = values + v * width, factor.pivots + v * area
        if step < order.n_eliminated:
            add_other(own, weights + order.spoke[v] * area, hub, size, stride, width)
            for a in range(order.first[step], order.first[step + 1]):
                other = values + order.neighbours[a] * width
                add_other(own, weights + order.edges[a] * area, other, size, stride, width)
        if stride == 1:
            rescale(own, pivot[0], width)
        for i in range(size - 1 if stride > 1 else -1, -1, -1):
            for j in range(i + 1, size):
                own[i] -= pivot[j * stride + i] * own[j]
            own[i] *= pivot[i * stride + i]
    return spend(factor.flow, 2 * size * (order.n_nodes + order.first[order.n_eliminated]))


cdef inline void add_one(
    double* target, const double* weight, const double* own, Py_ssize_t i, Py_ssize_t stride, Py_ssize_t width
) noexcept nogil:
    """Row i's part of weight' own."""
    if stride == 1:
        add_scaled(target, own, weight[0], width)
    else:
        add_scaled(target, weight + i * stride, own[i], width)


cdef inline void add_other(
    double* own, const double* weight, const double* other, Py_ssize_t size, Py_ssize_t stride, Py_ssize_t width
) noexcept nogil:
    """weight other"""
    cdef Py_ssize_t i
    if stride == 1:
        add_scaled(own, other, weight[0], width)
    for i in range(size if stride > 1 else 0):
        own[i] += dot(weight + i * stride, other, width)


cdef int substitute(Factor factor, double* values) except -1 nogil:
    """Turn supplies into potentials, in place. Without a `core_solver`, the core's diagonal stands for it."""
    if factor.stride == 1 and factor.flow.width == 4:
        return substitute_as(factor, values, 1, 1, 4)
    if factor.size == 3:
        return substitute_as(factor, values, 3, 4, 4)
    return substitute_as(factor, values, factor.size, factor.stride, factor.flow.width)

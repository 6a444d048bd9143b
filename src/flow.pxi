# The state of the dynamics on one network.

cimport cython
from libc.stdint cimport int32_t

import numpy as np


@cython.final
cdef class Flow:
    """Conductivities and potentials on a bipartite network whose nodes all touch a ground node.

    Nodes 0 to `n_rows` - 1 are the rows: the lighter image's pixels, then u2. The columns, the
    heavier image's pixels, follow. The ground node u1 has potential 0 and no entry. In the
    arrays of live edges, edge v joins node v to the ground (u2's has weight 0), and edges
    `start[i]` to `start[i + 1]` - 1 join row i to the nodes `head`, in rising order.
    """

    cdef readonly Py_ssize_t n_rows, n_nodes, channels
    cdef readonly double beta, shift
    cdef double gamma
    # The whole network, as compressed rows over the columns' own numbers
    cdef const int32_t[::1] all_starts, all_columns
    cdef const double[::1] all_costs
    # The live edges. weight = x / C, and ratio^2 = x^(beta - 1) g^2 is 1 at a fixed point.
    cdef readonly int32_t[::1] start, head
    cdef readonly double[::1] cost, weight, ratio
    cdef float[::1] velocity
    # One row for each node, with the channels padded to whole packs
    cdef readonly double[:, ::1] supply, potentials
    # The Laplacian: its diagonal, the part of it that no row-column edge explains, the inverse
    # pivots after the rows are eliminated, the conductance from all columns together to the
    # ground, and the rows in order of their number of edges
    cdef readonly double[::1] degree, leak
    cdef double[::1] inverse
    cdef double grounding
    cdef int32_t[::1] schedule
    # A row with one edge only changes its column's diagonal. `folded` is the diagonal with that
    # change, and `forks` lists the `n_forks` pixel rows that have more edges.
    cdef double[::1] folded
    cdef int32_t[::1] forks
    cdef Py_ssize_t n_forks
    cdef bint reshaped  # whether edges have come or gone since the rows were put in order
    # Scratch space, one pack for each node, and two numbers
    cdef double[:, ::1] residual, direction, product
    cdef double[::1] pairs

    def __init__(
        self, const int32_t[::1] starts, const int32_t[::1] columns, const double[::1] costs,
        double ground_cost, const double[:, ::1] supply, double unit, double beta, double shift,
    ):
        """Start with only the ground edges. Supplies are divided by `unit`, and `shift` joins the diagonal."""
        self.n_rows, self.n_nodes = starts.shape[0] - 1, supply.shape[0]
        self.channels = supply.shape[1]
        self.beta, self.gamma, self.shift = beta, 2 * (2 - beta) / (3 - beta), shift
        self.all_starts, self.all_columns, self.all_costs = starts, columns, costs
        cdef Py_ssize_t n = self.n_nodes, room = n + starts[self.n_rows] + 4, v, k
        # A shift needs a channel of its own: see float_ground.
        cdef Py_ssize_t width = self.channels + (shift > 0), pack_width = 1 if width == 1 else 4
        width += -width & (pack_width - 1)
        cdef Py_ssize_t tables = 2 * n * width + 3 * (n + 1) * pack_width
        block = workspace(3 + tables + 3 * room + 6 * n, np.float64)
        cdef double[::1] reals = block
        # Aligned, so that no vector load straddles two cache lines
        cdef Py_ssize_t first = (-<Py_ssize_t> &reals[0] & 31) // 8
        cdef double[:, ::1] table = block[first:first + 2 * n * width].reshape(2 * n, width)
        self.supply, self.potentials = table[:n], table[n:]
        table = block[first + 2 * n * width:first + tables].reshape(3 * (n + 1), pack_width)
        self.residual, self.direction, self.product = table[:n + 1], table[n + 1:2 * (n + 1)], table[2 * (n + 1):]
        reals[first:first + 2 * n * width] = 0
        reals = reals[3 + tables:]
        self.cost, self.weight, self.ratio = reals[:room], reals[room:2 * room], reals[2 * room:3 * room]
        reals = reals[3 * room:]
        self.degree, self.leak, self.inverse = reals[:n], reals[n:2 * n], reals[2 * n:3 * n]
        self.folded, self.pairs = reals[3 * n:4 * n], reals[4 * n:]
        cdef int32_t[::1] integers = workspace(room + 3 * n, np.int32)
        self.head, self.start = integers[:room], integers[room:room + n]
        self.schedule, self.forks = integers[room + n:room + 2 * n], integers[room + 2 * n:]
        self.velocity = workspace(room, np.float32)
        self.reshaped = True
        with nogil:
            for v in range(n):
                self.head[v], self.cost[v], self.weight[v], self.velocity[v] = n, ground_cost, 0, 0
                self.start[v] = n
                for k in range(self.channels):
                    self.supply[v, k] = supply[v, k] / unit
                if shift > 0:
                    self.supply[v, self.channels] = shift

    @property
    def n_live(self):
        """The number of live edges, without u2's empty place among the ground edges."""
        return self.start[self.n_rows] - 1


cdef inline double squared_drop(
    const double[:, ::1] potentials, Py_ssize_t i, Py_ssize_t j, pack zero
) noexcept nogil:
    cdef pack drop, squares = zero
    cdef Py_ssize_t k = 0
    while k < potentials.shape[1]:
        drop = load(&potentials[i, k], zero) - load(&potentials[j, k], zero)
        squares = squares + drop * drop
        k += lanes(zero)
    return total(squares)


cdef inline double inner(
    const double[:, ::1] a, const double[:, ::1] b, Py_ssize_t v, Py_ssize_t channels
) noexcept nogil:
    cdef double result = 0
    cdef Py_ssize_t k
    for k in range(channels):
        result += a[v, k] * b[v, k]
    return result

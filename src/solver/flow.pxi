# The state of the dynamics on one network. kernels.pxd describes its fields.
#
# From common/sums: inner
# From common/memory: Arena, SPARE
# From common/interrupts: count_work
# From solver/network: Network, place_of

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

import numpy as np


@cython.final
cdef class Flow:
    """Conductivities and potentials on a network, whose nodes it numbers alike.

    The ground node u1 has the number `n_nodes` and potential 0. The live edges fill `n_slots`
    slots. Slot v joins node v to the ground (u2's has weight 0). Then come the spokes, from u2 to
    each column, and from `first_listed` on the pixel edges, in the network's order.
    """

    def __cinit__(self):
        self.arena, self.edge_arena = Arena(), Arena()

    cpdef int load(self, Network network, double unit, double beta, double shift) except -1 nogil:
        """Start with no pixel edges. Supplies are divided by `unit`, and `shift` joins the diagonal."""
        cdef Py_ssize_t n = network.n_light + 1 + network.n_heavy, channels = network.channels, v, k
        if self.network is not network:
            with gil:
                self.network = network
        self.n_rows, self.n_nodes, self.channels = network.n_light + 1, n, channels
        self.beta, self.gamma, self.shift = beta, 2 * (2 - beta) / (3 - beta), shift
        self.first_listed = self.n_slots = n + network.n_heavy
        # A shift needs a channel of its own: see float_ground.
        cdef Py_ssize_t width = channels + (shift > 0), lanes = 1 if width == 1 else 4
        self.width = width = width + (-width & (lanes - 1))
        self.allot_nodes(n + 1, lanes)
        self.allot_edges(self.edge_arena, 0, self.n_slots + network.n_listed + n + SPARE)
        memset(self.supply, 0, (n + 1) * width * sizeof(double))
        memset(self.potential, 0, (n + 1) * width * sizeof(double))
        for k in range(channels):
            for v in range(n):
                self.supply[v * width + k] = network.supplies[v * channels + k] / unit
        if shift > 0:
            for v in range(n):
                self.supply[v * width + channels] = shift
        for v in range(n):
            self.tail[v], self.head[v], self.cost[v] = v, n, network.ground_cost
        for v in range(n, self.first_listed):
            self.tail[v], self.head[v], self.cost[v] = network.n_light, v - network.n_heavy, network.hub_cost
        for v in range(self.first_listed):
            self.weight[v], self.velocity[v] = 0, 0
        self.reshaped, self.flux = True, NULL
        return 0

    cdef int allot_nodes(self, Py_ssize_t n, Py_ssize_t lanes) except -1 nogil:
        self.arena.rewind()
        self.supply, self.potential = self.arena.doubles(n * self.width), self.arena.doubles(n * self.width)
        self.rows, self.runs = self.arena.take(n * sizeof(Row)), self.arena.take(n * sizeof(Run))
        self.start = self.arena.integers(n)
        self.degree, self.leak = self.arena.doubles(n), self.arena.doubles(n)
        self.inverse, self.folded = self.arena.doubles(n), self.arena.doubles(n)
        self.fork_sums, self.leaf_sums = self.arena.doubles(2 * n), self.arena.doubles(2 * n)
        self.residual, self.direction = self.arena.doubles(n * lanes), self.arena.doubles(n * lanes)
        self.product, self.unsent = self.arena.doubles(n * lanes), self.arena.doubles(n * lanes)
        self.repaired, self.mobility = self.arena.doubles(n * lanes), self.arena.doubles(n)
        self.violated = self.arena.integers(2 * n + SPARE)
        self.forest.parent, self.forest.edge = self.arena.integers(n), self.arena.integers(n)
        self.forest.order, self.forest.link = self.arena.integers(n), self.arena.integers(n)
        self.forest.neighbours = self.arena.integers(n)
        self.forest.gain, self.forest.inverse = self.arena.doubles(n), self.arena.doubles(n)
        self.revival.stiffness, self.revival.rivals = self.arena.doubles(n), self.arena.integers(n)
        self.revival.place, self.revival.ends = self.arena.integers(n), self.arena.integers(n)
        self.revival.starved = self.arena.integers(2 * n + SPARE)
        self.guess.mass, self.guess.factor = self.arena.doubles(n), self.arena.doubles(n)
        self.guess.received, self.guess.reach = self.arena.doubles(n), self.arena.doubles(n)
        self.guess.outside, self.guess.direction = self.arena.doubles(n), self.arena.floats(self.width)
        return 0

    cdef int allot_edges(self, Arena arena, Py_ssize_t count, Py_ssize_t room) except -1 nogil:
        """The first `count` slots move to the new arrays."""
        arena.rewind()
        self.tail = <int32_t*> moved(arena.integers(room), self.tail, count * sizeof(int32_t))
        self.head = <int32_t*> moved(arena.integers(room), self.head, count * sizeof(int32_t))
        self.cost = <double*> moved(arena.doubles(room), self.cost, count * sizeof(double))
        self.weight = <double*> moved(arena.doubles(room), self.weight, count * sizeof(double))
        self.ratio = <double*> moved(arena.doubles(room), self.ratio, count * sizeof(double))
        self.velocity = <float*> moved(arena.floats(room), self.velocity, count * sizeof(float))
        self.forest.ranking, self.guess.affinity = arena.integers(room), arena.doubles(room)
        self.revival.violated, self.revival.row = arena.integers(room), arena.integers(room)
        self.revival.weight, self.guess.place = arena.doubles(room), arena.integers(room)
        self.room = room
        return 0

    def make_room(self, Py_ssize_t more=0):
        """Call this after the network has listed other edges."""
        more += self.network.n_listed
        if self.n_slots + more + SPARE > self.room:
            arena = Arena()
            self.allot_edges(arena, self.n_slots, self.n_slots + more + more // 4 + self.n_nodes + SPARE)
            self.edge_arena = arena

    @property
    def work(self):
        """In visits of an edge, over all its runs."""
        return self.meter.work

    @property
    def tails(self):
        return self.edge_arena.view(self.tail, self.n_slots, np.int32)

    @property
    def heads(self):
        return self.edge_arena.view(self.head, self.n_slots, np.int32)

    @property
    def costs(self):
        return self.edge_arena.view(self.cost, self.n_slots, np.float64)

    @property
    def weights(self):
        return self.edge_arena.view(self.weight, self.n_slots, np.float64)

    @property
    def ratios(self):
        return self.edge_arena.view(self.ratio, self.n_slots, np.float64)

    @property
    def fluxes(self):
        """Those that a rule keeps, from tail to head."""
        return self.arena.view(self.flux, (self.n_slots, self.width), np.float64)[:, :self.channels]

    @property
    def degrees(self):
        return self.arena.view(self.degree, self.n_nodes, np.float64)

    @property
    def supplies(self):
        """A row for each node and the ground, and a column for each channel and for any shift."""
        return self.table(self.supply)

    @property
    def potentials(self):
        """Laid out as `supplies`."""
        return self.table(self.potential)

    cdef object table(self, const double* rows):
        whole = self.arena.view(rows, (self.n_nodes + 1, self.width), np.float64)
        return whole[:, :self.channels + (self.shift > 0)]


cdef inline void* moved(void* target, const void* source, Py_ssize_t size) noexcept nogil:
    return memcpy(target, source, size) if size else target


cdef inline int spend(Flow flow, Py_ssize_t visits) except -1 nogil:
    return count_work(&flow.meter, visits)


cdef inline void pad_edges(Flow flow) noexcept nogil:
    """Fill the last vector of slots with edges that carry nothing."""
    cdef Py_ssize_t e
    for e in range(flow.n_slots, flow.n_slots + 4):
        flow.tail[e], flow.head[e], flow.cost[e], flow.weight[e], flow.velocity[e], flow.ratio[e] = 0, 0, 1, 0, 0, 0


cdef inline double squared_drop(Flow flow, Py_ssize_t i, Py_ssize_t j, pack zero) noexcept nogil:
    cdef pack drop = load(flow.potential + i * flow.width, zero) - load(flow.potential + j * flow.width, zero)
    cdef pack squares = drop * drop
    cdef Py_ssize_t k
    if pack is quad:
        for k in range(4, flow.width, 4):
            drop = load4(flow.potential + i * flow.width + k) - load4(flow.potential + j * flow.width + k)
            squares = squares + drop * drop
    return total(squares)


cdef inline double squared_mass(Flow flow, Py_ssize_t v) noexcept nogil:
    return inner(flow.supply + v * flow.width, flow.supply + v * flow.width, flow.channels)


cpdef Py_ssize_t count_lighter(Flow flow, double mass) noexcept nogil:
    """The number of nodes whose supply has a norm under `mass`."""
    cdef Py_ssize_t count = 0, v
    for v in range(flow.n_nodes):
        count += squared_mass(flow, v) < mass * mass
    return count


cdef inline double cost_in(Network network, Flow flow, Py_ssize_t e) noexcept nogil:
    """A slot's cost in a network of which the flow has a clipped copy."""
    if e < flow.first_listed:
        return network.ground_cost if e < flow.n_nodes else network.hub_cost
    return network.cost[place_of(network, flow.tail[e], flow.head[e] - flow.n_rows)]


def listed_places(Flow flow not None):
    """Where a network that lists all its edges has each live pixel edge."""
    result = np.empty(flow.n_slots - flow.first_listed, np.intp)
    cdef Py_ssize_t[::1] places = result
    cdef Py_ssize_t e
    for e in range(flow.first_listed, flow.n_slots):
        places[e - flow.first_listed] = place_of(flow.network, flow.tail[e], flow.head[e] - flow.n_rows)
    return result

# The order in which nodes are eliminated, fewest neighbours first, and the edges that this fills in.
#
# u2 and the ground are a border: every node counts as joined to both, and neither counts as a neighbour.
#
# From common/memory: Arena
# From solver/flow: Flow, spend

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset


cdef enum:
    # Elimination stops before it has made more than FILL edges, or UPDATES updates, for each edge and node.
    FILL = 4
    UPDATES = 40
    SMALL = 4000  # A smaller network may have as many as one of this size.


cdef inline int32_t* slot_of(Ordering* order, int32_t low, int32_t high) noexcept nogil:
    """The place in the hash table that holds the edge between two nodes, or -1 if there is none."""
    cdef uint64_t place = ((<uint64_t> low << 32 | <uint64_t> high) * 0x9e3779b97f4a7c15ULL) >> order.shift
    cdef int32_t e
    while True:
        e = order.table[place]
        if e < 0 or (order.ends[2 * e] == low and order.ends[2 * e + 1] == high):
            return order.table + place
        place = (place + 1) & order.mask


cdef inline void join(Ordering* order, int32_t e, int32_t low, int32_t high) noexcept nogil:
    """Each node has a linked list of the ends that lead away from it."""
    order.ends[2 * e], order.ends[2 * e + 1] = low, high
    order.links[2 * e], order.links[2 * e + 1] = order.heads[high], order.heads[low]
    order.heads[high], order.heads[low] = 2 * e, 2 * e + 1
    order.degree[low] += 1
    order.degree[high] += 1


cdef inline void enqueue(Ordering* order, int32_t v, Py_ssize_t most) noexcept nogil:
    """Put a node last in the ring of those with its degree. The rings' own entries follow the nodes'."""
    cdef int32_t ring = order.n_nodes + min(order.degree[v], most + 1), last = order.before[ring]
    order.after[last], order.before[v], order.after[v], order.before[ring] = v, last, ring, v


cdef inline void dequeue(Ordering* order, int32_t v) noexcept nogil:
    order.after[order.before[v]] = order.after[v]
    order.before[order.after[v]] = order.before[v]


cdef inline Py_ssize_t gather_neighbours(Ordering* order, int32_t v, int32_t* nodes, int32_t* edges) noexcept nogil:
    """Those that are left, in rising order."""
    cdef Py_ssize_t count = 0, k
    cdef int32_t end = order.heads[v], other
    while end >= 0:
        other = order.ends[end]
        if order.degree[other] >= 0:
            k, count = count, count + 1
            while k and nodes[k - 1] > other:
                nodes[k], edges[k] = nodes[k - 1], edges[k - 1]
                k -= 1
            nodes[k], edges[k] = other, end >> 1
        end = order.links[end]
    return count


cdef int allot_ordering(Ordering* order, Arena arena, Flow flow, Py_ssize_t most) except -1 nogil:
    cdef Py_ssize_t n = flow.n_nodes, size = flow.n_slots - flow.first_listed + n, bits = 4, v
    order.n_nodes, order.hub, order.n_edges = n, flow.n_rows - 1, flow.n_slots + flow.n_rows - 1
    order.room = order.n_edges + min(FILL * max(size, <Py_ssize_t> SMALL), most * n)
    order.most_updates = min(UPDATES * max(size, 2 * SMALL), most * most * n)
    while 1LL << bits < 2 * (order.room - 2 * n):
        bits += 1
    arena.rewind()
    order.shift, order.mask, order.table = 64 - bits, (1LL << bits) - 1, arena.integers(1LL << bits)
    order.ends, order.links = arena.integers(2 * order.room), arena.integers(2 * order.room)
    order.heads, order.degree, order.spoke = arena.integers(n), arena.integers(n), arena.integers(n)
    order.after, order.before = arena.integers(n + most + 2), arena.integers(n + most + 2)
    order.nodes, order.first = arena.integers(n), arena.integers(n + 1)
    order.neighbours, order.edges = arena.integers(order.room + n), arena.integers(order.room + n)
    order.targets = arena.integers(order.most_updates)
    memset(order.table, 255, (order.mask + 1) * sizeof(int32_t))
    for v in range(n):
        order.heads[v], order.degree[v] = -1, 0
        order.spoke[v] = flow.n_slots + v if v < order.hub else n + v - flow.n_rows
    for v in range(n, n + most + 2):
        order.after[v] = order.before[v] = v
    return 0


cdef int find_ordering(Ordering* order, Arena arena, Flow flow, Py_ssize_t most) except -1 nogil:
    """Eliminate nodes of up to `most` neighbours. `nodes` lists them in order, then the core, and u2 last.

    An edge has the number of its slot. After those come the rows' edges to u2, and then the fill.
    """
    cdef Py_ssize_t n = flow.n_nodes, done = 0, least = 0, updates = 0, count, a, b
    cdef int32_t* nodes
    cdef int32_t* slot
    cdef int32_t v, e
    allot_ordering(order, arena, flow, most)
    for e in range(flow.first_listed, flow.n_slots):
        slot_of(order, flow.tail[e], flow.head[e])[0] = e
        join(order, e, flow.tail[e], flow.head[e])
    for v in range(n):
        if v != order.hub:
            enqueue(order, v, most)
    order.first[0] = 0
    while least <= most:
        v = order.after[n + least]
        if v >= n:
            least += 1
            continue
        count = least * (least - 1) // 2
        if order.n_edges + count > order.room or updates + count > order.most_updates:
            break
        dequeue(order, v)
        nodes, order.degree[v] = order.neighbours + order.first[done], -1
        count = gather_neighbours(order, v, nodes, order.edges + order.first[done])
        for a in range(count):
            for b in range(a + 1, count):
                slot = slot_of(order, nodes[a], nodes[b])
                if slot[0] < 0:
                    slot[0] = order.n_edges
                    join(order, order.n_edges, nodes[a], nodes[b])
                    order.n_edges += 1
                order.targets[updates], updates = slot[0], updates + 1
        for a in range(count):
            order.degree[nodes[a]] -= 1
            dequeue(order, nodes[a])
            enqueue(order, nodes[a], most)
        order.nodes[done], order.first[done + 1] = v, order.first[done] + count
        done, least = done + 1, max(least - 1, 0)
    order.n_eliminated, order.n_updates = done, updates
    for v in range(n):
        if v != order.hub and order.degree[v] >= 0:
            order.nodes[done], done = v, done + 1
    order.nodes[done] = order.hub
    return spend(flow, 4 * (updates + flow.n_slots))

# One channel at beta = 1 is a minimum-cost flow: the network simplex method.
#
# Without directions or capacities, every spanning tree carries a feasible flux. Its
# potentials fall by exactly the cost along that flux. Any edge with a larger drop closes a cycle
# around which flux is moved at a gain, until an edge of the tree runs dry and leaves.
#
# From common/sums: inner
# From common/memory: SPARE
# From solver/flow: Flow, pad_edges, spend
# From solver/forest: grow_forest
# From solver/flux: ROUNDING

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t

# A drop must exceed an edge's cost by this share of its ends' potentials, or it may be rounding.
cdef double DROP_ROUNDING = 1e-14
cdef double[4] LANES = [0, 1, 2, 3]
# The most passes over the nearly violated edges between two sweeps of all
cdef int PASSES = 50


@cython.final
cdef class Tree:
    """A spanning tree of a flow of one channel, whose potentials it sets. `value` is its flux's cost."""

    def __init__(self, Flow flow not None, bint one_way, bint one_way_hub):
        """The pixel edges, and u2's, may be made to lead only towards the columns."""
        self.flow, self.one_way, self.one_way_hub = flow, one_way, one_way_hub


cdef inline void chain(Branch* nodes, int32_t first, int32_t second) noexcept nogil:
    nodes[first].after, nodes[second].before = second, first


cdef inline bint is_one_way(Tree tree, Py_ssize_t slot) noexcept nogil:
    return tree.one_way if slot >= tree.flow.first_listed else tree.one_way_hub and slot >= tree.flow.n_nodes


cdef void reckon(Tree tree) noexcept nogil:
    """Set the potentials and the value afresh."""
    cdef Branch* nodes = tree.nodes
    cdef double* potential = tree.flow.potential
    cdef int32_t root = tree.flow.n_nodes, v
    cdef Py_ssize_t hub = tree.flow.n_rows - 1, count = 0
    cdef double value = 0
    potential[root], v = 0, nodes[root].after
    while v != root:
        potential[v] = potential[nodes[v].parent] + nodes[v].sign * nodes[v].cost
        count += (v != hub) & (nodes[v].parent != hub) & (nodes[v].parent != root)
        value, v = value + nodes[v].cost * nodes[v].flux, nodes[v].after
    tree.value, tree.n_pixel_edges = value, count


cpdef int plant(Tree tree) except -1 nogil:
    """Start from the flow's strongest spanning tree. A subtree that would go against a one-way edge hangs on u1.

    An edge without flux points to the root. Pivots keep it so, and therefore cannot cycle.
    """
    cdef Forest forest = tree.flow.forest
    cdef int32_t root = tree.flow.n_nodes, hub = tree.flow.n_rows - 1, k, v, e, above
    cdef double hub_cost = tree.flow.network.hub_cost
    if tree.flow.width != 1:
        raise ValueError("the simplex method takes one channel")
    cdef Branch* nodes = <Branch*> tree.flow.arena.take((root + 1) * sizeof(Branch))
    tree.nodes, tree.outflow, tree.stem = nodes, tree.flow.arena.doubles(root + 1), tree.flow.arena.integers(root + 1)
    tree.near = tree.flow.arena.integers(tree.flow.network.n_heavy + SPARE)
    grow_forest(tree.flow, True)
    for v in range(root + 1):
        nodes[v].size, nodes[v].last, tree.outflow[v] = 1, v, tree.flow.supply[v]
    nodes[root].parent = -1
    # Children come before their parents, so each subtree is whole when it is hung on.
    for k in range(root):
        v = forest.order[k]
        above, e = forest.parent[v], forest.edge[v]
        nodes[v].sign, nodes[v].flux = 1 if tree.outflow[v] >= 0 else -1, fabs(tree.outflow[v])
        if is_one_way(tree, e) and (nodes[v].sign > 0) != (v < above):
            above, e = root, v
        # u2 has no edge to u1. At this cost, one that stands in for it gives way to any other.
        nodes[v].parent, nodes[v].cost = above, tree.flow.cost[e] * (1 + (e == hub)) + hub_cost * (e == hub)
        tree.outflow[above] += tree.outflow[v]
        chain(nodes, nodes[above].last, v)
        nodes[above].last, nodes[above].size = nodes[v].last, nodes[above].size + nodes[v].size
    chain(nodes, nodes[root].last, root)
    reckon(tree)
    return spend(tree.flow, 8 * tree.flow.n_slots)


cdef void regraft(Tree tree, int32_t cut, int32_t inside, int32_t outside, int32_t apex, Branch edge) noexcept nogil:
    """Take off the subtree under `cut`, make `inside` its top, and hang it under `outside` by `edge`."""
    cdef Branch* nodes = tree.nodes
    cdef int32_t* stem = tree.stem
    cdef int32_t size = nodes[cut].size, end = nodes[cut].last, before = nodes[cut].before, count = 0, k, v, below
    cdef int32_t following = nodes[end].after, last, done, earlier, later, old_last
    cdef Branch old
    v = nodes[cut].parent
    while v != apex:
        nodes[v].size, v = nodes[v].size - size, nodes[v].parent
    v = nodes[cut].parent
    while v >= 0 and nodes[v].last == end:
        nodes[v].last, v = before, nodes[v].parent
    # In the new order, each node of the stem is followed by what was under it, less the last stem node's part.
    v, below, done, last = inside, outside, 0, -1
    while True:
        old = nodes[v]
        if count == 0:
            last, earlier, later = old.last, old.before, nodes[old.last].after
        else:
            chain(nodes, last, v)
            last = earlier
            if old.last != old_last:
                chain(nodes, last, later)
                last, later = old.last, nodes[old.last].after
            earlier = old.before
        nodes[v].parent, nodes[v].size = below, size - done
        nodes[v].sign, nodes[v].cost, nodes[v].flux = edge.sign, edge.cost, edge.flux
        edge.sign, edge.cost, edge.flux = -old.sign, old.cost, old.flux
        stem[count], count, done, old_last = v, count + 1, old.size, old.last
        if v == cut:
            break
        v, below = old.parent, v
    for k in range(count):
        nodes[stem[k]].last = last
    chain(nodes, before, following)
    chain(nodes, last, nodes[outside].after)
    chain(nodes, outside, inside)
    v = outside
    while v >= 0 and nodes[v].last == outside:
        nodes[v].last, v = last, nodes[v].parent
    v = outside
    while v != apex:
        nodes[v].size, v = nodes[v].size + size, nodes[v].parent


cdef Py_ssize_t pivot(Tree tree, int32_t high, int32_t low, double cost) noexcept nogil:
    """Bring in the edge from `high` to `low`, and return the number of nodes visited."""
    cdef Branch* nodes = tree.nodes
    cdef double* potential = tree.flow.potential
    cdef int32_t a = high, b = low, cut_a = -1, cut_b = -1, v, k, moved, total = tree.flow.n_nodes + 1
    cdef double room_a = INFINITY, room_b = INFINITY, shift = potential[high] - potential[low] - cost
    cdef Py_ssize_t visits = 0
    cdef Branch edge
    # The cycle runs down from the apex to `high`, and up from `low`. The last edge to block it leaves.
    while a != b:
        if nodes[a].size < nodes[b].size:
            if (nodes[a].sign > 0) & (nodes[a].flux < room_a):
                room_a, cut_a = nodes[a].flux, a
            a = nodes[a].parent
        else:
            if (nodes[b].sign < 0) & (nodes[b].flux <= room_b):
                room_b, cut_b = nodes[b].flux, b
            b = nodes[b].parent
        visits += 1
    if cut_a < 0 and cut_b < 0:  # Only rounding can make such a cycle look like a gain.
        return 0
    edge.cost, edge.flux = cost, lesser(room_a, room_b)
    if edge.flux > 0:
        v = high
        while v != a:
            nodes[v].flux, v = nodes[v].flux - nodes[v].sign * edge.flux, nodes[v].parent
        v = low
        while v != a:
            nodes[v].flux, v = nodes[v].flux + nodes[v].sign * edge.flux, nodes[v].parent
    if room_b <= room_a:
        edge.sign, v = -1, low
        regraft(tree, cut_b, low, high, a, edge)
    else:
        edge.sign, v, shift = 1, high, -shift
        regraft(tree, cut_a, high, low, a, edge)
    # Only differences count, so the smaller part of the tree moves.
    moved, b = nodes[v].size, nodes[v].last
    if 2 * moved > total:
        moved, shift, v, b = total - moved, -shift, nodes[b].after, nodes[v].before
    # From both ends at once, since each link must be loaded before the next.
    for k in range(moved // 2):
        potential[v] += shift
        potential[b] += shift
        v, b = nodes[v].after, nodes[b].before
    if moved & 1:
        potential[v] += shift
    return visits + moved


cdef inline int try_edge(Tree tree, int32_t i, int32_t j, double cost, double gradient, bint one_way) except -1 nogil:
    """Return whether it came in."""
    cdef double a = tree.flow.potential[i], b = tree.flow.potential[j]
    if (a - b if one_way else fabs(a - b)) <= gradient * cost + DROP_ROUNDING * (fabs(a) + fabs(b)):
        return 0
    cdef Py_ssize_t visits = pivot(tree, i, j, cost) if a > b else pivot(tree, j, i, cost)
    spend(tree.flow, visits)
    return visits > 0


cdef inline quad gains_at(Tree tree, Py_ssize_t i, Py_ssize_t e, double gradient, bint is_full) noexcept nogil:
    """The drop less `gradient` times the cost, for four of row i's edges. A full row needs no indices."""
    cdef const double* heads = tree.flow.potential + tree.flow.n_rows
    cdef quad drops = splat(tree.flow.potential[i])
    if is_full:
        drops = drops - load4(heads + e - tree.flow.network.start[i])
    else:
        drops = drops - gather4(heads, tree.flow.network.column + e)
    return (drops if tree.one_way else quad_abs(drops)) - load4(tree.flow.network.cost + e) * gradient


cdef inline Py_ssize_t best_edge(Tree tree, Py_ssize_t i, double gradient, bint is_full, double* gain) noexcept nogil:
    """Row i's edge of the highest gain, or -1 if none gains."""
    cdef Py_ssize_t first = tree.flow.network.start[i], stop = tree.flow.network.start[i + 1], e
    cdef quad most = splat(0), at = most, places = load4(LANES) + <double> first, gains
    for e in range(first, stop - 3, 4):
        gains = gains_at(tree, i, e, gradient, is_full)
        at, most, places = quad_where(gains, most, places, at), quad_max(gains, most), places + 4.0
    if (stop - first) & 3:
        gains = gains_at(tree, i, stop - ((stop - first) & 3), gradient, False)
        gains = quad_where(splat(stop), places, gains, splat(0))
        at, most = quad_where(gains, most, places, at), quad_max(gains, most)
    gain[0] = quad_greatest(most)
    return <Py_ssize_t> quad_greatest(quad_where(splat(gain[0]), most, splat(0), at)) if gain[0] > 0 else -1


cdef Py_ssize_t sweep_rows(Tree tree, double gradient) except -1 nogil:
    """Bring in each row's best edge."""
    cdef const int32_t* start = tree.flow.network.start
    cdef Py_ssize_t first = tree.flow.n_rows, count = 0, i, e
    cdef double gain
    for i in range(first - 1):
        if start[i + 1] - start[i] == tree.flow.network.n_heavy:
            e = best_edge(tree, i, gradient, True, &gain)
        else:
            e = best_edge(tree, i, gradient, False, &gain)
        if e >= 0:
            count += try_edge(
                tree, i, first + tree.flow.network.column[e], tree.flow.network.cost[e], gradient, tree.one_way
            )
    spend(tree.flow, tree.flow.network.n_listed // 2)
    return count


cdef void gather_near(Tree tree, double gradient, double margin) noexcept nogil:
    """The edges whose drop is within `margin` of their cost become the live ones."""
    cdef const int32_t* start = tree.flow.network.start
    cdef Py_ssize_t first = tree.flow.n_rows, live = tree.flow.first_listed, n_near, i, k, e
    cdef int lanes
    for i in range(first - 1):
        n_near = 0
        for e in range(start[i], start[i + 1], 4):
            lanes = lanes_above(gains_at(tree, i, e, gradient, False), splat(-margin))
            n_near += append_lanes(lanes & lanes_before(e, start[i + 1]), e, tree.near + n_near)
        for k in range(n_near):
            e = tree.near[k]
            tree.flow.tail[live], tree.flow.head[live] = i, first + tree.flow.network.column[e]
            tree.flow.cost[live], live = tree.flow.network.cost[e], live + 1
    tree.flow.n_slots = live


cpdef double forward_bound(Tree tree) noexcept nogil:
    """A lower bound, if mass gains nothing by moving against the pixel edges and each row's best is listed.

    Lowering each row's potential by its best gain leaves no pixel edge violated.
    """
    cdef const double* potential = tree.flow.potential
    cdef double bound = tree.value, highest = 1, gain, drop
    cdef Py_ssize_t hub = tree.flow.n_rows - 1, i, e
    for i in range(hub):
        best_edge(tree, i, 1, False, &gain)
        bound -= gain * tree.flow.supply[i]
    for e in range(tree.flow.first_listed):
        drop = potential[tree.flow.tail[e]] - potential[tree.flow.head[e]]
        drop = drop if is_one_way(tree, e) else fabs(drop)
        if e != hub and drop > highest * tree.flow.cost[e] + DROP_ROUNDING * fabs(potential[tree.flow.tail[e]]):
            highest = drop / tree.flow.cost[e]
    return bound / highest


cdef Py_ssize_t sweep_slots(Tree tree, double gradient, Py_ssize_t stop) except -1 nogil:
    """Bring in every edge in the slots before `stop` that is violated."""
    cdef const int32_t* tail = tree.flow.tail
    cdef const int32_t* head = tree.flow.head
    cdef const double* cost = tree.flow.cost
    cdef const double* potential = tree.flow.potential
    cdef Py_ssize_t count = 0, k, e
    cdef quad drops
    tree.flow.n_slots = stop
    pad_edges(tree.flow)
    for k in range(0, stop, 4):
        drops = quad_abs(gather4(potential, tail + k) - gather4(potential, head + k))
        if lanes_above(drops, load4(cost + k) * gradient):
            for e in range(k, min(k + 4, stop)):
                if e != tree.flow.n_rows - 1:
                    count += try_edge(tree, tail[e], head[e], cost[e], gradient, is_one_way(tree, e))
    spend(tree.flow, stop // 2)
    return count


cpdef Py_ssize_t sweep(Tree tree, double gradient, double few, double near) except -1 nogil:
    """Bring in edges whose g is over `gradient`, and return how many. With none, no edge is violated by that much.

    A sweep with pivots at under the share `few` of the nodes moves few potentials. Further passes then look only at
    the edges that were within `near` of coming in.
    """
    cdef Py_ssize_t count = sweep_rows(tree, gradient), more
    if count == 0 or count > few * tree.flow.n_nodes:
        count += sweep_slots(tree, gradient, tree.flow.first_listed)
    else:
        gather_near(tree, gradient, near)
        for _ in range(PASSES):
            more = sweep_slots(tree, gradient, tree.flow.n_slots)
            count += more
            if more == 0:
                break
    reckon(tree)
    return count


cpdef int adopt(Tree tree) except -1 nogil:
    """Make the tree's pixel edges the flow's live ones, with their `flux` and `value` summed afresh."""
    cdef Branch* nodes = tree.nodes
    cdef int32_t* start = tree.flow.start
    cdef Py_ssize_t n = tree.flow.n_nodes, hub = tree.flow.n_rows - 1, v, i, j, e, first
    cdef double noise = ROUNDING * sqrt(n * inner(tree.flow.supply, tree.flow.supply, n))
    for v in range(n + 1):
        tree.outflow[v] = tree.flow.supply[v]
    tree.value, v = 0, nodes[n].before
    while v != n:
        nodes[v].flux = tree.outflow[v] if fabs(tree.outflow[v]) > noise else 0
        tree.outflow[nodes[v].parent] += nodes[v].flux
        tree.value, v = tree.value + nodes[v].cost * fabs(nodes[v].flux), nodes[v].before
    for v in range(hub + 1):
        start[v] = 0
    for v in range(n):
        i, j = min(v, nodes[v].parent), max(v, nodes[v].parent)
        if i != hub and j != n:
            start[i] += 1
    first = tree.flow.first_listed
    for i in range(hub):
        start[i], first = first, first + start[i]
    tree.flow.n_slots, tree.flow.flux = first, tree.flow.arena.doubles(first)
    for e in range(first):
        tree.flow.flux[e], tree.flow.ratio[e] = 0, 0
    # By columns, so that each row's edges rise. A row under a column waits for that column's turn.
    for j in range(hub + 1, n + 1):
        if j < n and nodes[j].parent < n:
            place_branch(tree, j, nodes[j].parent, j)
        v = nodes[j].after
        while nodes[v].parent == j:
            place_branch(tree, v, v, j)
            v = nodes[nodes[v].last].after
    return spend(tree.flow, n)


cdef inline void place_branch(Tree tree, Py_ssize_t child, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t n = tree.flow.n_nodes, e = i
    if j < n and i == tree.flow.n_rows - 1:
        e = n + j - tree.flow.n_rows
    elif j < n:
        e = tree.flow.start[i]
        tree.flow.start[i] = e + 1
        tree.flow.tail[e], tree.flow.head[e], tree.flow.cost[e] = i, j, tree.nodes[child].cost
    tree.flow.flux[e] = tree.nodes[child].flux if child == i else -tree.nodes[child].flux
    tree.flow.ratio[e] = fabs(tree.flow.flux[e]) * tree.nodes[child].cost

# The costs between points that lie on no grid, or on a small one: all against all.
#
# From common/interrupts: count_work
# From costs/metric: gap
# From costs/sides: lay_singles
# From costs/pair: keep_highest, Pair
# From costs/grid: colour_distance, Edge

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

ctypedef fused lanes:
    quad
    octet


cdef struct Layout:
    const void* own  # the first row's first feature
    Py_ssize_t step, stride  # to the next row, and to the next feature
    const void* columns  # their planes
    const float* moves  # the distances between the positions, if they are known


cdef inline void four_gaps(
    const void* own, Py_ssize_t own_stride, const void* others, Py_ssize_t stride, Py_ssize_t count, lanes* gaps
) noexcept nogil:
    """The Euclidean `gap` for four vectors in a row, whose sums need not wait for each other."""
    cdef lanes a, b, c, d, x, term
    cdef const lanes* at
    cdef Py_ssize_t k
    if lanes is octet:
        a = b = c = d = splat8(0)
    else:
        a = b = c = d = splat(0)
    for k in range(count):
        if lanes is octet:
            x, at = splat8((<const float*> own)[k * own_stride]), <const octet*> (<const float*> others + k * stride)
        else:
            x, at = splat((<const double*> own)[k * own_stride]), <const quad*> (<const double*> others + k * stride)
        term = at[0] - x
        a = a + term * term
        term = at[1] - x
        b = b + term * term
        term = at[2] - x
        c = c + term * term
        term = at[3] - x
        d = d + term * term
    if lanes is octet:
        gaps[0], gaps[1], gaps[2], gaps[3] = octet_sqrt(a), octet_sqrt(b), octet_sqrt(c), octet_sqrt(d)
    else:
        gaps[0], gaps[1], gaps[2], gaps[3] = quad_sqrt(a), quad_sqrt(b), quad_sqrt(c), quad_sqrt(d)


cdef inline void price_row(Pair pair, const Layout* layout, Py_ssize_t i, double offset, lanes* costs) noexcept nogil:
    """From row i to all columns, in whole blocks of four vectors."""
    cdef Py_ssize_t length = sizeof(float) if lanes is octet else sizeof(double), step = 4 * sizeof(lanes) // length
    cdef Py_ssize_t features = pair.a.features, plane = pair.b.plane, j, k
    cdef const char* own = <const char*> layout.own + i * layout.step * length
    cdef const char* block = <const char*> layout.columns
    cdef const lanes* moves = <const lanes*> (layout.moves + i * plane)
    cdef lanes colour, position, added
    cdef lanes gaps[4]
    if lanes is octet:
        colour, position, added = splat8(pair.colour_weight), splat8(pair.position_weight), splat8(offset)
    else:
        colour, position, added = splat(pair.colour_weight), splat(pair.position_weight), splat(offset)
    for j in range(0, 4 * ((pair.b.size + step - 1) // step), 4):
        four_gaps(own, layout.stride, block, plane, features, &gaps[0])
        for k in range(4):
            costs[j + k] = gaps[k] * colour + added
        if layout.moves:
            for k in range(4):
                costs[j + k] = costs[j + k] + moves[j + k] * position
        elif pair.a.places:
            four_gaps(
                own + features * layout.stride * length, layout.stride, block + features * plane * length, plane,
                pair.a.places, &gaps[0],
            )
            for k in range(4):
                costs[j + k] = costs[j + k] + gaps[k] * position
        block += 4 * sizeof(lanes)


cdef int lay_points(Pair pair, Layout* layout) except -1 nogil:
    """Two grids have the same moves pair after pair, and their rows are read where they are packed."""
    cdef Py_ssize_t plane = pair.b.plane, i, j
    cdef const float* positions = pair.b.singles + pair.b.features * plane
    if not pair.is_single:
        layout[0] = Layout(pair.a.colours, 1, pair.a.plane, pair.b.colours, NULL)
        return 0
    lay_singles(pair.b)
    if not (pair.a.width and pair.b.width):
        lay_singles(pair.a)
        layout[0] = Layout(pair.a.singles, 1, pair.a.plane, pair.b.singles, NULL)
        return 0
    if pair.moves_shape[0] != pair.b.height or pair.moves_shape[1] != pair.b.width:
        pair.moves_arena.rewind()
        pair.moves = pair.moves_arena.floats(pair.b.size * plane)
        pair.moves_shape[0], pair.moves_shape[1] = pair.b.height, pair.b.width
        for i in range(pair.b.size):
            for j in range(0, pair.b.size, 32):
                four_gaps(positions + i, plane, positions + j, plane, 2, <octet*> (pair.moves + i * plane + j))
    layout[0] = Layout(pair.a.descriptors, pair.a.features, 1, pair.b.singles, pair.moves)
    return 0


cdef inline double point_cost(Pair pair, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    """With the bits that `price_row` gives in double precision."""
    cdef double zero = 0, cost = colour_distance(pair.a, i, pair.b, j, True) * pair.colour_weight + pair.offset
    cdef const double* own = pair.a.colours + pair.a.features * pair.a.plane + i
    cdef const double* other = pair.b.colours + pair.a.features * pair.b.plane + j
    return cost + gap(own, pair.a.plane, other, pair.b.plane, pair.a.places, True, zero) * pair.position_weight


cdef inline int append_few(
    const float* found, Py_ssize_t size, float tau, int32_t first, double* costs, int32_t* columns
) noexcept nogil:
    """`append_below` for up to 64 costs, of which few are under tau."""
    cdef uint64_t kept = 0
    cdef int count = 0, k
    for k in range(0, size, 8):
        kept |= <uint64_t> (255 ^ lanes_from(load8(found + k), splat8(tau))) << k
    kept &= ~(<uint64_t> 0) >> (64 - size)
    while kept:
        k = lowest_bit(kept)
        costs[count], columns[count] = found[k], first + k
        count, kept = count + 1, kept & (kept - 1)
    return count


cdef long long list_points(
    Pair pair, int32_t* starts, int32_t* columns, double* costs, Edge* highest, lanes zero
) except -1 nogil:
    cdef Py_ssize_t size = pair.b.size, count = 0, i, j
    cdef long long discarded = 0
    cdef double tau = pair.tau
    cdef double* doubles = pair.scratch.doubles(pair.b.plane)
    cdef float* floats = <float*> doubles
    cdef Layout layout
    lay_points(pair, &layout)
    for i in range(pair.a.size):
        starts[i] = count
        if lanes is octet:
            price_row(pair, &layout, i, pair.offset, <octet*> floats)
            for j in range(0, size, 64):
                count += append_few(floats + j, min(size - j, 64), tau, j, costs + count, columns + count)
        else:
            price_row(pair, &layout, i, pair.offset, <quad*> doubles)
            for j in range(size, size + (-size & 3)):
                doubles[j] = INFINITY
            for j in range(0, size, 4):
                count += append_below(load4(doubles + j), tau, j, costs + count, columns + count)
        if highest:
            discarded, count = discarded + keep_highest(highest, i, columns, costs, count), 0
        count_work(&pair.meter, size * (8 + pair.a.features) // 32)
    starts[pair.a.size] = count
    return discarded + count

# The cost of joining two pixels, and the edges that are cheap enough to keep.
#
# From common/interrupts: count_work
# From costs/metric: gap
# From costs/sides: signed_sum_range
# From costs/pair: keep_highest, Pair, WINDOW_SLACK

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

# The models of images add this to every pixel edge.
COST_OFFSET = 1e-5
cdef double OFFSET = COST_OFFSET


cdef inline double colour_distance(Side* a, Py_ssize_t i, Side* b, Py_ssize_t j, bint euclidean) noexcept nogil:
    cdef double zero = 0
    return gap(a.colours + i, a.plane, b.colours + j, b.plane, a.features, euclidean, zero)


cdef inline bint compares_all(Py_ssize_t channels, Py_ssize_t m, Py_ssize_t n) noexcept nogil:
    return channels > 30 or (m + n) << (channels - 1) > 4 * m * n


cdef double largest_l1_distance(Side* a, Side* b) noexcept nogil:
    """The maximum over all pairs, from the extremes of the 2^(M-1) signed sums if those are fewer."""
    cdef Py_ssize_t channels = a.features, signs
    cdef double largest = 0
    cdef Span of_a, of_b
    if channels > 3 and compares_all(channels, a.size, b.size):
        return find_furthest(a, b).cost
    for signs in range(1 << (channels - 1)):
        of_a = a.spans[signs] if channels <= 3 else signed_sum_range(a, signs)
        of_b = b.spans[signs] if channels <= 3 else signed_sum_range(b, signs)
        largest = greater(largest, greater(of_a.high - of_b.low, of_b.high - of_a.low))
    return largest


cdef void signed_sum_extremes(const Side* side, Py_ssize_t signs, Py_ssize_t* places) noexcept nogil:
    """The pixels with the least and the greatest sum."""
    cdef double least = INFINITY, most = -INFINITY, value
    cdef Py_ssize_t i, k
    places[0] = places[1] = 0
    for i in range(side.size):
        value = 0
        for k in range(side.features):
            value += side.colours[k * side.plane + i] * (1 - 2 * (signs >> k & 1))
        if value < least:
            least, places[0] = value, i
        if value > most:
            most, places[1] = value, i


cdef Edge find_furthest(Side* a, Side* b) noexcept nogil:
    """The two pixels whose colours have the largest L1 distance."""
    cdef Py_ssize_t i, j, signs
    cdef Py_ssize_t[2] of_a, of_b
    cdef Edge best = Edge(0, 0, -1)
    if compares_all(a.features, a.size, b.size):
        for i in range(a.size):
            for j in range(b.size):
                if colour_distance(a, i, b, j, False) > best.cost:
                    best = Edge(i, j, colour_distance(a, i, b, j, False))
        return best
    for signs in range(1 << (a.features - 1)):
        signed_sum_extremes(a, signs, of_a)
        signed_sum_extremes(b, signs, of_b)
        for i in range(2):
            if colour_distance(a, of_a[i], b, of_b[1 - i], False) > best.cost:
                best = Edge(of_a[i], of_b[1 - i], colour_distance(a, of_a[i], b, of_b[1 - i], False))
    return best


cdef inline void span(
    double centre, double radius, const Side* grid, Py_ssize_t count, Py_ssize_t* first, Py_ssize_t* stop
) noexcept nogil:
    """The range of grid lines within `radius` of `centre`."""
    cdef double scale = max(grid.height - 1, grid.width - 1, 1)
    first[0] = <Py_ssize_t> lesser(greater((centre - radius) * scale + 1, 0), count)
    stop[0] = <Py_ssize_t> lesser((centre + radius) * scale + 1, count)


cdef struct Edge:
    Py_ssize_t row, column
    double cost


cdef struct Walk:
    int32_t* starts  # out: compressed rows
    int32_t* columns
    double* costs
    Edge* highest
    double* across  # b's column positions
    double* moves  # scratch: for each window, the cost of the move by each number of columns
    double* offsets  # 1e-5, or infinity for the lanes past a line's end
    Window* windows  # scratch
    double* found  # scratch: one pixel's costs, before they are trimmed
    int32_t* firsts  # scratch: the first pixel of each vector of those


cdef long long count_in_windows(Pair pair) noexcept nogil:
    """The pairs of pixels in a square window."""
    cdef Py_ssize_t line, first = 0, stop = 0
    cdef long long down = 0, right = 0
    for line in range(pair.a.height):
        span(line * pair.a.spacing, pair.reach, pair.b, pair.b.height, &first, &stop)
        down += max(stop - first, 0)
    for line in range(pair.a.width):
        span(line * pair.a.spacing, pair.reach, pair.b, pair.b.width, &first, &stop)
        right += max(stop - first, 0)
    return down * right


cdef inline double run_between(Pair pair, Py_ssize_t column, Py_ssize_t other) noexcept nogil:
    """From a column of a to one of b. On grids of one spacing, only their difference counts."""
    if pair.a.spacing == pair.b.spacing:
        return (other - column) * pair.b.spacing
    return other * pair.b.spacing - column * pair.a.spacing


cdef inline double pixel_cost(
    Pair pair, Py_ssize_t i, double y, Py_ssize_t column, Py_ssize_t line, Py_ssize_t j
) noexcept nogil:
    """From pixel i, at the height y in a `column`, to pixel j on a `line`, with the bits that `walk_rows` gives."""
    cdef double rise = line * pair.b.spacing - y, run = run_between(pair, column, j - line * pair.b.width)
    cdef double colour = colour_distance(pair.a, i, pair.b, j, pair.euclidean) * pair.colour_weight
    return sqrt(run * run + rise * rise) * pair.position_weight + colour + OFFSET


cdef Py_ssize_t find_windows(Pair pair, double y, Py_ssize_t lanes, Window* windows) noexcept nogil:
    """The lines of b within reach of the height y. Every pixel of a row looks at equally many vectors."""
    cdef Py_ssize_t top = 0, bottom = 0, line, back, length, width = pair.b.width
    cdef double rise, radius
    span(y, pair.reach, pair.b, pair.b.height, &top, &bottom)
    for line in range(top, bottom):
        rise = line * pair.b.spacing - y
        radius = sqrt(greater(pair.reach * pair.reach - rise * rise, 0)) + 2 * WINDOW_SLACK
        back = <Py_ssize_t> lesser(radius / pair.b.spacing, width)
        length = min(2 * back + 1 + (pair.a.spacing != pair.b.spacing), width)
        length += -length & (lanes - 1)
        windows[line - top] = Window(line, back, length, max(width - length, 0), rise * rise)
    return max(bottom - top, 0)


cdef inline Py_ssize_t column_below(Pair pair, Py_ssize_t column) noexcept nogil:
    """The last column of b that is not to the right of this one of a."""
    if pair.a.spacing == pair.b.spacing:
        return column
    return <Py_ssize_t> (column * pair.a.spacing / pair.b.spacing)


cdef inline bint are_aligned(Pair pair) noexcept nogil:
    return pair.a.spacing == pair.b.spacing and pair.a.width <= pair.b.width


cdef long long walk_grids(Pair pair, int32_t* starts, int32_t* columns, double* costs, Edge* highest) except -1 nogil:
    cdef Py_ssize_t width = pair.b.width, height = pair.b.height, k
    cdef Walk walk = Walk(
        starts, columns, costs, highest, pair.scratch.doubles(width + 3),
        pair.scratch.doubles(height * (2 * width + 8)), pair.scratch.doubles(width + 3),
        <Window*> pair.scratch.take(height * sizeof(Window)), pair.scratch.doubles(height * (width + 3)),
        pair.scratch.integers(height * (width + 3) // 4),
    )
    for k in range(width + 3):
        walk.across[k], walk.offsets[k] = k * pair.b.spacing, OFFSET if k < width else INFINITY
    return walk_features(pair, walk, True) if are_aligned(pair) else walk_features(pair, walk, False)


cdef inline long long walk_features(Pair pair, Walk walk, bint aligned) except -1 nogil:
    """A constant number of features lets the compiler unroll the innermost loop."""
    cdef Py_ssize_t features = pair.a.features
    if features == 1 and not pair.euclidean:
        return walk_rows(pair, walk, 1, False, aligned)
    if features == 3 and not pair.euclidean:
        return walk_rows(pair, walk, 3, False, aligned)
    return walk_rows(pair, walk, features, pair.euclidean, aligned)


cdef inline long long walk_rows(
    Pair pair, Walk walk, Py_ssize_t features, bint euclidean, bint aligned
) except -1 nogil:
    """If the grids are `aligned`, all pixels of a row share the costs of their moves."""
    cdef const double* a = pair.a.colours
    cdef const double* b = pair.b.colours
    cdef Py_ssize_t a_plane = pair.a.plane, b_plane = pair.b.plane, width = pair.b.width
    cdef Py_ssize_t row, column, centre, i, n_windows, w, left, k, j, vectors, count = 0, pitch = 2 * width + 8
    cdef long long discarded = 0
    cdef double x, tau = pair.tau, position_weight = pair.position_weight, colour_weight = pair.colour_weight
    cdef double* moves
    cdef quad cost, move
    cdef Window window
    for row in range(pair.a.height):
        n_windows = find_windows(pair, row * pair.a.spacing, 4, walk.windows)
        for w in range(n_windows if aligned else 0):
            window, moves = walk.windows[w], walk.moves + w * pitch + width
            for k in range(window.length):
                x = k * pair.b.spacing
                moves[k] = sqrt(x * x + window.squared_rise) * position_weight
            for k in range(1, min(window.length, width)):
                moves[-k] = moves[k]
        for column in range(pair.a.width):
            i, x, centre = row * pair.a.width + column, column * pair.a.spacing, column_below(pair, column)
            walk.starts[i], vectors = count, 0
            for w in range(n_windows):
                window, moves = walk.windows[w], walk.moves + w * pitch + width - column
                left = min(max(centre - window.back, 0), window.last_start)
                for k in range(left, left + window.length, 4):
                    j = window.line * width + k
                    cost = gap(a + i, a_plane, b + j, b_plane, features, euclidean, splat(0))
                    if aligned:
                        move = load4(moves + k)
                    else:
                        move = load4(walk.across + k) - x
                        move = quad_sqrt(move * move + window.squared_rise) * position_weight
                    cost = move + cost * colour_weight + load4(walk.offsets + k)
                    store(walk.found + 4 * vectors, cost)
                    walk.firsts[vectors], vectors = j, vectors + 1
            # A loop of its own, or the square roots would not overlap
            for k in range(vectors):
                cost = load4(walk.found + 4 * k)
                count += append_below(cost, tau, walk.firsts[k], walk.costs + count, walk.columns + count)
            if walk.highest:
                discarded, count = discarded + keep_highest(walk.highest, i, walk.columns, walk.costs, count), 0
            count_work(&pair.meter, vectors)
    walk.starts[pair.a.size] = count
    return discarded + count

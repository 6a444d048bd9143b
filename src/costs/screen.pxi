# Lower bounds at beta = 1 on the distance of two images, without their network.
#
# Costs are in single precision and lack the model's offset of 1e-5, which is far more than their
# rounding. So potentials that these costs allow, the true ones allow too.
#
# From common/sums: inner
# From common/memory: Arena
# From solver/network: Masses
# From solver/start: LEAST_MASS
# From costs/metric: gap
# From costs/grid: are_aligned, column_below, find_windows, OFFSET, PixelCosts, run_between, Window
# From costs/scan: FAR

cimport cython
from libc.math cimport fabs, sqrt, sqrtf
from libc.stdint cimport int32_t

# No bound is given if the weighted colours are larger than this, and no potential is: rounding would pass the offset.
cdef double SCREENED_RANGE = 4
# Nor is one given if a line of rows has more costs than this, as a very long strip has.
cdef Py_ssize_t LONGEST_LINE = 1 << 25
# What a unit of mass could have gained from rounding. It also keeps the bound of identical images under 0.
cdef double SCREEN_SLACK = 3e-6
# The columns' steps in Sinkhorn's iterations are this much too long, which saves rounds.
cdef float OVERSHOOT = 1.6


cdef struct Side:
    # For each pixel. The heavier image's lines are padded with pixels of no mass.
    Py_ssize_t size
    float* radius
    float* norm  # of its masses
    float* along  # their part along the pair's mean colour
    float* across  # and the norm of the rest
    float* potential
    float* factor  # scratch: Sinkhorn's scaling
    float* received  # scratch: a column's sum


@cython.final
cdef class Screen:
    """The costs within reach of each pixel, eight columns at a time, and radii with r_i + s_j <= C_ij."""

    cdef readonly double highest  # of the costs under `ceiling`, or -1
    cdef readonly bint has_costs
    cdef PixelCosts pairs
    cdef Arena arena
    cdef bint is_sound
    cdef Py_ssize_t pitch
    cdef double mass, excess, excess_along, excess_across, unit
    cdef Side rows, columns
    cdef float* points  # a plane of all columns for each feature
    cdef float* own  # scratch: the features of a line of rows
    cdef float* moves  # scratch: the costs of moves to one line, by the columns' places
    cdef octet* least  # scratch: for each row of a line
    cdef Window* windows
    cdef int32_t* starts  # out: each row's first vector
    cdef int32_t* places  # out: each vector's first column
    cdef octet* costs  # out

    def __init__(
        self, PixelCosts pairs not None, Masses light not None, Masses heavy not None, double ceiling, Py_ssize_t room
    ):
        """The costs are kept, for `plan_bound`, if they number at most `room`."""
        cdef Py_ssize_t features = pairs.a.colours.shape[0], vectors = 0, most = 0, each, line
        if (light.each.shape[0], heavy.each.shape[0]) != (pairs.a.size, pairs.b.size):
            raise ValueError("the masses are not those of these grids")
        if light.each.shape[1] != heavy.each.shape[1]:
            raise ValueError("the two sides differ in their number of channels")
        self.pairs, self.arena, self.pitch = pairs, Arena(), pairs.b.width + (-pairs.b.width & 7)
        self.rows, self.columns = self.side(pairs.a.size), self.side(pairs.b.height * self.pitch)
        self.windows = <Window*> self.arena.take(pairs.b.height * sizeof(Window))
        for line in range(pairs.a.height):
            each = count_vectors(self.windows, find_windows(pairs, line * pairs.a.spacing, 8, self.windows))
            vectors, most = vectors + pairs.a.width * each, max(most, pairs.a.width * each)
        self.has_costs = 0 < 8 * vectors <= room
        if 8 * most > LONGEST_LINE:
            return
        vectors = vectors if self.has_costs else most
        self.costs, self.places = <octet*> self.arena.floats(8 * vectors), self.arena.integers(vectors)
        self.starts, self.own = self.arena.integers(pairs.a.size + 1), self.arena.floats(features * pairs.a.width)
        self.points, self.moves = self.arena.floats(features * self.columns.size), self.arena.floats(2 * self.pitch)
        self.least = <octet*> self.arena.floats(8 * pairs.a.width)
        cdef double* direction = self.arena.doubles(light.each.shape[1])
        with nogil:
            weigh_sides(self, light, heavy, direction)
            self.is_sound = lay_columns(self, pairs)
            # A constant number of features lets the compiler unroll the innermost loop.
            if features == 3 and not pairs.euclidean:
                find_radii(self, pairs, 3, False, lesser(ceiling, FAR * 1e-3))
            else:
                find_radii(self, pairs, features, pairs.euclidean, lesser(ceiling, FAR * 1e-3))

    cdef Side side(self, Py_ssize_t size) except *:
        cdef float* first = self.arena.floats(7 * size)
        return Side(
            size, first, first + size, first + 2 * size, first + 3 * size, first + 4 * size, first + 5 * size,
            first + 6 * size,
        )

    cdef double cap(self, double hub_cost) noexcept nogil:
        """The most that a potential may be. Two of them span no pair that is out of reach."""
        return greater(lesser(lesser(self.pairs.tau / 2 - OFFSET, hub_cost), SCREENED_RANGE / 2), 0)

    cdef double finished(self, double bound) noexcept nogil:
        return greater(bound * (1 - 1e-5) - SCREEN_SLACK * self.mass, 0) * self.unit

    def radius_bound(self, double hub_cost):
        """Each unit of flux that enters or leaves a node pays at least that node's radius."""
        if not self.is_sound:
            return 0.0
        return self.finished(paid_to_radii(self, self.rows.norm, self.columns.norm, self.excess, hub_cost))

    def plan_bound(self, double hub_cost, double sharpness, int rounds):
        """The same for the masses across the mean colour, and along it the potentials of an entropic plan.

        The two parts are at right angles, so their bounds add as the sides of a right triangle do.
        """
        cdef double cap = self.cap(hub_cost), along, across, whole
        if not (self.has_costs and self.is_sound and cap > OFFSET):
            return self.radius_bound(hub_cost)
        cdef octet* affinities = <octet*> self.arena.floats(8 * self.starts[self.rows.size])
        with nogil:
            balance(self, affinities, cap, sharpness, rounds)
            along = tighten(self, cap, hub_cost)
            widen_rows(self, self.columns.radius, self.rows.radius, cap)
            across = paid_to_radii(self, self.rows.across, self.columns.across, self.excess_across, hub_cost)
            whole = paid_to_radii(self, self.rows.norm, self.columns.norm, self.excess, hub_cost)
        return self.finished(greater(whole, sqrt(along * along + across * across)))


cdef void weigh_sides(Screen screen, Masses light, Masses heavy, double* direction) noexcept nogil:
    """Split the masses, in units of a node's mean."""
    cdef Py_ssize_t channels = light.totals.shape[0], width = screen.pairs.b.width, line, k
    cdef double norm, excess
    for k in range(channels):
        direction[k] = light.totals[k] + heavy.totals[k]
    norm = sqrt(inner(direction, direction, channels))
    screen.unit = norm / (light.each.shape[0] + heavy.each.shape[0]) if norm > 1e-100 else 1
    for k in range(channels):
        excess = (heavy.totals[k] - light.totals[k]) / screen.unit
        direction[k] = direction[k] / norm if norm > 1e-100 else 0
        screen.excess += excess * excess
        screen.excess_along += excess * direction[k]
    screen.excess_across = sqrt(greater(screen.excess - screen.excess_along * screen.excess_along, 0))
    screen.excess = sqrt(screen.excess)
    screen.mass = channels * (light.each.shape[0] + heavy.each.shape[0])
    split(&light.each[0, 0], channels, direction, 1 / screen.unit, screen.rows, 0, screen.rows.size, screen.rows.size)
    for line in range(screen.pairs.b.height):
        split(
            &heavy.each[line * width, 0], channels, direction, 1 / screen.unit, screen.columns, line * screen.pitch,
            width, screen.pitch,
        )


cdef inline void split(
    const double* masses, Py_ssize_t channels, const double* direction, double scale, Side side, Py_ssize_t first,
    Py_ssize_t count, Py_ssize_t padded,
) noexcept nogil:
    cdef Py_ssize_t v, k
    cdef double along, squares, mass
    for v in range(count):
        along = squares = 0
        for k in range(channels):
            mass = masses[v * channels + k] * scale
            along, squares = along + mass * direction[k], squares + mass * mass
        side.along[first + v], side.norm[first + v], side.across[first + v] = along, squares, squares - along * along
    for v in range(first + count, first + padded):
        side.along[v] = side.norm[v] = side.across[v] = 0
    for v in range(first, first + padded):
        side.norm[v], side.across[v] = sqrtf(side.norm[v]), sqrtf(clip(side.across[v], 0, FAR))


cdef bint lay_columns(Screen screen, PixelCosts pairs) noexcept nogil:
    """Return whether every colour is in range. They count from the first column's, to save digits."""
    cdef Py_ssize_t width = pairs.b.width, line, f, k
    cdef double origin, low = 0, high = 0, squares = 0
    cdef const double* colours
    cdef float* plane
    cdef quad most
    for f in range(pairs.b.colours.shape[0]):
        origin, most = pairs.b.colours[f, 0], splat(0)
        for line in range(pairs.b.height):
            plane = screen.points + f * screen.columns.size + line * screen.pitch
            colours = &pairs.b.colours[f, line * width]
            for k in range(width):
                plane[k] = (colours[k] - origin) * pairs.colour_weight
            for k in range(width, screen.pitch):
                plane[k] = 0 if f else FAR
        for k in range(0, pairs.b.size, 4):
            most = quad_max(most, quad_abs(load4(&pairs.b.colours[f, k]) - origin))
        high = quad_greatest(most) * pairs.colour_weight
        low, squares = low + high, squares + high * high
    return (sqrt(squares) if pairs.euclidean else low) <= SCREENED_RANGE


cdef inline Py_ssize_t count_vectors(const Window* windows, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t vectors = 0, w
    for w in range(count):
        vectors += windows[w].length // 8
    return vectors


cdef inline void write_moves(float* moves, int count, float first, float step, float squared_rise) noexcept nogil:
    cdef int k
    for k in range(count):
        moves[k] = sqrtf((first + k * step) * (first + k * step) + squared_rise)


cdef inline void price_window(
    Screen screen, PixelCosts pairs, Window window, Py_ssize_t first, Py_ssize_t each, Py_ssize_t features,
    bint euclidean,
) noexcept nogil:
    """Write the costs from a line of rows to one window. The rows' vectors start at `first`, and lie `each` apart."""
    cdef Py_ssize_t plane = screen.columns.size, origin = window.line * screen.pitch, column, left, k
    cdef const float* points = screen.points + origin
    cdef const float* own = screen.own
    cdef float* moves = screen.moves
    cdef octet* costs = screen.costs + first
    cdef octet* least = screen.least
    cdef int32_t* places = screen.places + first
    cdef float step = pairs.b.spacing * pairs.position_weight
    cdef float rise = window.squared_rise * pairs.position_weight * pairs.position_weight
    cdef octet cost
    # On aligned grids the rows share their moves, of which none is longer than a window.
    cdef bint aligned = are_aligned(pairs)
    if aligned:
        write_moves(moves, 2 * window.length, -window.length * step, step, rise)
    for column in range(pairs.a.width):
        if aligned:
            left = min(max(column - window.back, 0), window.last_start)
            moves = screen.moves + window.length + left - column
        else:
            left = min(max(column_below(pairs, column) - window.back, 0), window.last_start)
            write_moves(moves, window.length, run_between(pairs, column, left) * pairs.position_weight, step, rise)
        for k in range(window.length // 8):
            cost = gap(own, 1, points + left + 8 * k, plane, features, euclidean, splat8(0)) + load8(moves + 8 * k)
            costs[k], places[k], least[column] = cost, origin + left + 8 * k, octet_min(least[column], cost)
        own, costs, places = own + features, costs + each, places + each


cdef inline void find_radii(
    Screen screen, PixelCosts pairs, Py_ssize_t features, bint euclidean, float ceiling
) noexcept nogil:
    """A row's radius is half its least cost, and a column's is the least that the rows leave."""
    cdef Py_ssize_t width = pairs.a.width, count = 0, line, column, n_windows, each, first, w, j, f, e
    cdef float* radii = screen.columns.radius
    cdef const octet* costs = screen.costs
    cdef const int32_t* places = screen.places
    cdef const double* colours
    cdef double origin, weight = pairs.colour_weight
    cdef float radius, cap = lesser(pairs.tau / 2, SCREENED_RANGE)
    cdef octet highest = splat8(-1)
    for j in range(screen.columns.size):
        radii[j] = cap
    for line in range(pairs.a.height):
        for f in range(features):
            colours, origin = &pairs.a.colours[f, line * width], pairs.b.colours[f, 0]
            for column in range(width):
                screen.own[column * features + f] = clip((colours[column] - origin) * weight, -1e6, 1e6)
        for column in range(width):
            screen.least[column] = splat8(2 * cap)
        n_windows = find_windows(pairs, line * pairs.a.spacing, 8, screen.windows)
        first = count = count if screen.has_costs else 0
        each = count_vectors(screen.windows, n_windows)
        for w in range(n_windows):
            price_window(screen, pairs, screen.windows[w], first, each, features, euclidean)
            first += screen.windows[w].length // 8
        for column in range(width):
            radius = 0.5 * octet_least(screen.least[column])
            screen.rows.radius[line * width + column], screen.starts[line * width + column] = radius, count
            for e in range(count, count + each):
                store8(radii + places[e], octet_min(load8(radii + places[e]), costs[e] - radius))
            for e in range(count, count + each if ceiling > 0 else count):
                highest = octet_max(highest, octet_where(costs[e], splat8(ceiling), splat8(-1), costs[e]))
            count += each
    screen.starts[pairs.a.size], screen.highest = count, octet_greatest(highest)


cdef double paid_to_radii(
    Screen screen, const float* rows, const float* columns, double excess, double hub_cost
) noexcept nogil:
    """u2's radius is what the columns leave of its edges' cost, or all of it with no other radius."""
    cdef double cap = screen.cap(hub_cost), bound = 0
    cdef Py_ssize_t v
    for v in range(screen.rows.size):
        bound += lesser(screen.rows.radius[v], cap) * rows[v]
    for v in range(screen.columns.size):
        bound += lesser(screen.columns.radius[v], cap) * columns[v]
    return greater(bound + (hub_cost - cap) * excess, hub_cost * excess)


cdef void widen_rows(Screen screen, const float* columns, float* rows, float cap) noexcept nogil:
    """Give each row the most that the columns leave."""
    cdef Py_ssize_t i, e
    cdef octet least
    for i in range(screen.rows.size):
        least = splat8(cap)
        for e in range(screen.starts[i], screen.starts[i + 1]):
            least = octet_min(least, screen.costs[e] - load8(columns + screen.places[e]))
        rows[i] = octet_least(least)


cdef void balance(Screen screen, octet* affinities, double cap, double sharpness, int rounds) noexcept nogil:
    """Set the rows' potentials by Sinkhorn's iterations, in which mass may stay outside for `cap` at each end."""
    cdef Side rows = screen.rows, columns = screen.columns
    cdef const int32_t* starts = screen.starts
    cdef const int32_t* places = screen.places
    cdef float decay = sharpness / (2 * cap), outside = fine_exp(-0.5 * sharpness), lowest = -sharpness - 8, factor
    cdef Py_ssize_t quarter = (rows.size + 3) // 4, i, j, k, e
    cdef octet sums
    cdef int done
    for e in range(8 * starts[rows.size]):
        (<float*> affinities)[e] = rough_exp(clip(-decay * (<float*> screen.costs)[e], lowest, 0))
    for j in range(columns.size):
        columns.potential[j], columns.received[j] = decay * clip(columns.radius[j], 0, cap), 0
    for done in range(rounds):
        for j in range(columns.size):
            columns.factor[j] = clip(columns.along[j], LEAST_MASS, FAR) * rough_exp(columns.potential[j])
        for i in range(rows.size):
            sums = splat8(0)
            for e in range(starts[i], starts[i + 1]):
                sums = sums + affinities[e] * load8(columns.factor + places[e])
            rows.factor[i] = octet_sum(sums)
        for i in range(rows.size):
            rows.factor[i] = 1 / (rows.factor[i] + outside)
        if done == rounds - 1:
            break
        # Rows from four quarters take turns, since a load stalls on a recent store that it overlaps in part.
        for k in range(4 * quarter):
            i = (k >> 2) + (k & 3) * quarter
            if i < rows.size:
                factor = rows.factor[i] * clip(rows.along[i], LEAST_MASS, FAR)
                for e in range(starts[i], starts[i + 1]):
                    store8(columns.received + places[e], load8(columns.received + places[e]) + affinities[e] * factor)
        for j in range(columns.size):
            factor = -rough_log(columns.received[j] + outside) - columns.potential[j]
            columns.potential[j] = clip(columns.potential[j] + OVERSHOOT * factor, -0.5 * sharpness, 0.5 * sharpness)
            columns.received[j] = 0
    for i in range(rows.size):
        rows.potential[i] = clip(rough_log(rows.factor[i]) / decay, -cap, cap)


cdef double tighten(Screen screen, float cap, double hub_cost) noexcept nogil:
    """Make each side's potentials the most that the other's allow, and return their dual value.

    Costs obey the triangle inequality, so this also keeps an edge from being violated backwards.
    """
    cdef Side rows = screen.rows, columns = screen.columns
    cdef Py_ssize_t i, j, e
    cdef float* at
    cdef double bound = 0
    for j in range(columns.size):
        columns.potential[j] = cap
    for i in range(rows.size):
        for e in range(screen.starts[i], screen.starts[i + 1]):
            at = columns.potential + screen.places[e]
            store8(at, octet_min(load8(at), screen.costs[e] - rows.potential[i]))
    widen_rows(screen, columns.potential, rows.potential, cap)
    for i in range(rows.size):
        bound += <double> rows.potential[i] * rows.along[i]
    for j in range(columns.size):
        bound += <double> columns.potential[j] * columns.along[j]
    return greater(bound + (hub_cost - cap) * fabs(screen.excess_along), 0)

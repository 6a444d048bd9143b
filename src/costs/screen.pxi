# Lower bounds at beta = 1 on the distance of two signatures, without their network.
#
# Costs are in single precision and lack the model's offset of 1e-5, which is far more than their
# rounding. So potentials that these costs allow, the true ones allow too. Points are first scaled to a size of 1.
#
# From common/sums: inner
# From common/memory: Arena
# From solver/start: LEAST_MASS
# From costs/metric: gap
# From costs/pair: Pair
# From costs/grid: are_aligned, column_below, find_windows, OFFSET, run_between
# From costs/points: lay_points, price_row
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
# The share of a cost that rounding may have added, in a sum over a thousand features too
cdef double SUM_ROUNDING = 1e-4
# The columns' steps in Sinkhorn's iterations are this much too long, which saves rounds.
cdef float OVERSHOOT = 1.6


@cython.final
cdef class Screen:
    """The costs within reach of each node, eight columns at a time, and radii with r_i + s_j <= C_ij."""

    def __cinit__(self):
        self.arena = Arena()

    cpdef int load(self, Pair pair, double ceiling, Py_ssize_t room) except -1 nogil:
        """`highest` is of the costs under `ceiling`. They are kept, for `plan_bound`, if they number at most `room`."""
        cdef Py_ssize_t features = pair.a.features, vectors = 0, most = 0, each, line
        self.arena.rewind()
        self.lines, self.width = pair.b.height if pair.on_grids else 1, pair.b.width if pair.on_grids else pair.b.size
        self.pitch, self.is_sound, self.highest, self.scale = self.width + (-self.width & 7), False, -1, 1
        self.allot(&self.rows, pair.a.size)
        self.allot(&self.columns, self.lines * self.pitch)
        if pair.on_grids:
            self.windows = <Window*> self.arena.take(pair.b.height * sizeof(Window))
            for line in range(pair.a.height):
                each = count_vectors(self.windows, find_windows(pair, line * pair.a.spacing, 8, self.windows))
                vectors, most = vectors + pair.a.width * each, max(most, pair.a.width * each)
        else:
            vectors = most = pair.a.size * self.pitch // 8
        self.has_costs = 0 < 8 * vectors <= room
        if 8 * most > LONGEST_LINE:
            return 0
        vectors = vectors if self.has_costs else most
        self.costs, self.places = self.arena.floats(8 * vectors), self.arena.integers(vectors)
        self.starts, self.most_potential = self.arena.integers(pair.a.size + 1), pair.tau / 2 - OFFSET
        weigh_sides(self, pair.a.masses, pair.b.masses, self.arena.doubles(pair.a.masses.channels))
        if not pair.on_grids:
            return screen_points(self, pair)
        self.own, self.least = self.arena.floats(features * pair.a.width), self.arena.floats(8 * pair.a.width)
        self.points, self.moves = self.arena.floats(features * self.columns.size), self.arena.floats(2 * self.pitch)
        self.is_sound = lay_columns(self, pair)
        # A constant number of features lets the compiler unroll the innermost loop.
        if features == 3 and not pair.euclidean:
            find_radii(self, pair, 3, False, lesser(ceiling, FAR * 1e-3))
        else:
            find_radii(self, pair, features, pair.euclidean, lesser(ceiling, FAR * 1e-3))
        return 0

    cdef int allot(self, Tally* side, Py_ssize_t size) except -1 nogil:
        cdef float* first = self.arena.floats(7 * size)
        side[0] = Tally(
            size, first, first + size, first + 2 * size, first + 3 * size, first + 4 * size, first + 5 * size,
            first + 6 * size,
        )
        return 0

    cdef double cap(self, double hub_cost) noexcept nogil:
        """The most that a potential may be. Two of them span no pair that is out of reach."""
        return greater(lesser(lesser(self.most_potential, hub_cost), SCREENED_RANGE / 2), 0)

    cdef double finished(self, double bound) noexcept nogil:
        return greater(bound * (1 - SUM_ROUNDING) - SCREEN_SLACK * self.mass, 0) * self.unit * self.scale

    cpdef double radius_bound(self, double hub_cost) noexcept nogil:
        """Each unit of flux that enters or leaves a node pays at least that node's radius."""
        if not self.is_sound:
            return 0.0
        return self.finished(paid_to_radii(self, self.rows.norm, self.columns.norm, self.excess, hub_cost / self.scale))

    cpdef double plan_bound(self, double hub_cost, double sharpness, int rounds) except? -1 nogil:
        """The same for the masses across the mean colour, and along it the potentials of an entropic plan.

        The two parts are at right angles, so their bounds add as the sides of a right triangle do.
        """
        cdef double cap = self.cap(hub_cost / self.scale), along, across, whole
        if not (self.has_costs and self.is_sound and cap > OFFSET):
            return self.radius_bound(hub_cost)
        hub_cost /= self.scale
        balance(self, <octet*> self.arena.floats(8 * self.starts[self.rows.size]), cap, sharpness, rounds)
        along = tighten(self, cap, hub_cost)
        widen_rows(self, self.columns.radius, self.rows.radius, cap)
        across = paid_to_radii(self, self.rows.across, self.columns.across, self.excess_across, hub_cost)
        whole = paid_to_radii(self, self.rows.norm, self.columns.norm, self.excess, hub_cost)
        return self.finished(greater(whole, sqrt(along * along + across * across)))


cdef void weigh_sides(Screen screen, Masses light, Masses heavy, double* direction) noexcept nogil:
    """Split the masses, in units of a node's mean."""
    cdef Py_ssize_t channels = light.channels, width = screen.width, line, k
    cdef double norm, excess
    screen.excess = screen.excess_along = 0
    for k in range(channels):
        direction[k] = light.totals[k] + heavy.totals[k]
    norm = sqrt(inner(direction, direction, channels))
    screen.unit = norm / (light.size + heavy.size) if norm > 1e-100 else 1
    for k in range(channels):
        excess = (heavy.totals[k] - light.totals[k]) / screen.unit
        direction[k] = direction[k] / norm if norm > 1e-100 else 0
        screen.excess += excess * excess
        screen.excess_along += excess * direction[k]
    screen.excess_across = sqrt(greater(screen.excess - screen.excess_along * screen.excess_along, 0))
    screen.excess = sqrt(screen.excess)
    screen.mass = channels * (light.size + heavy.size)
    split(light.each, channels, direction, 1 / screen.unit, screen.rows, 0, screen.rows.size, screen.rows.size)
    for line in range(screen.lines):
        split(
            heavy.each + line * width * channels, channels, direction, 1 / screen.unit, screen.columns,
            line * screen.pitch, width, screen.pitch,
        )


cdef inline void split(
    const double* masses, Py_ssize_t channels, const double* direction, double scale, Tally side, Py_ssize_t first,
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


cdef bint lay_columns(Screen screen, Pair pair) noexcept nogil:
    """Return whether every colour is in range. They count from the first column's, to save digits."""
    cdef Py_ssize_t width = pair.b.width, line, f, k
    cdef double origin, low = 0, high = 0, squares = 0
    cdef const double* colours
    cdef float* plane
    cdef quad most
    for f in range(pair.b.features):
        origin, most = pair.b.colours[f * pair.b.plane], splat(0)
        for line in range(pair.b.height):
            plane = screen.points + f * screen.columns.size + line * screen.pitch
            colours = &pair.b.colours[f * pair.b.plane + line * width]
            for k in range(width):
                plane[k] = (colours[k] - origin) * pair.colour_weight
            for k in range(width, screen.pitch):
                plane[k] = 0 if f else FAR
        for k in range(0, pair.b.size, 4):
            most = quad_max(most, quad_abs(load4(&pair.b.colours[f * pair.b.plane + k]) - origin))
        high = quad_greatest(most) * pair.colour_weight
        low, squares = low + high, squares + high * high
    return (sqrt(squares) if pair.euclidean else low) <= SCREENED_RANGE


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
    Screen screen, Pair pair, Window window, Py_ssize_t first, Py_ssize_t each, Py_ssize_t features,
    bint euclidean,
) noexcept nogil:
    """Write the costs from a line of rows to one window. The rows' vectors start at `first`, and lie `each` apart."""
    cdef Py_ssize_t plane = screen.columns.size, origin = window.line * screen.pitch, column, left, k
    cdef const float* points = screen.points + origin
    cdef const float* own = screen.own
    cdef float* moves = screen.moves
    cdef octet* costs = <octet*> screen.costs + first
    cdef octet* least = <octet*> screen.least
    cdef int32_t* places = screen.places + first
    cdef float step = pair.b.spacing * pair.position_weight
    cdef float rise = window.squared_rise * pair.position_weight * pair.position_weight
    cdef octet cost
    # On aligned grids the rows share their moves, of which none is longer than a window.
    cdef bint aligned = are_aligned(pair)
    if aligned:
        write_moves(moves, 2 * window.length, -window.length * step, step, rise)
    for column in range(pair.a.width):
        if aligned:
            left = min(max(column - window.back, 0), window.last_start)
            moves = screen.moves + window.length + left - column
        else:
            left = min(max(column_below(pair, column) - window.back, 0), window.last_start)
            write_moves(moves, window.length, run_between(pair, column, left) * pair.position_weight, step, rise)
        for k in range(window.length // 8):
            cost = gap(own, 1, points + left + 8 * k, plane, features, euclidean, splat8(0)) + load8(moves + 8 * k)
            costs[k], places[k], least[column] = cost, origin + left + 8 * k, octet_min(least[column], cost)
        own, costs, places = own + features, costs + each, places + each


cdef inline void find_radii(
    Screen screen, Pair pair, Py_ssize_t features, bint euclidean, float ceiling
) noexcept nogil:
    """A row's radius is half its least cost, and a column's is the least that the rows leave."""
    cdef Py_ssize_t width = pair.a.width, count = 0, line, column, n_windows, each, first, w, j, f, e
    cdef float* radii = screen.columns.radius
    cdef const octet* costs = <octet*> screen.costs
    cdef const int32_t* places = screen.places
    cdef const double* colours
    cdef double origin, weight = pair.colour_weight
    cdef float radius, cap = lesser(pair.tau / 2, SCREENED_RANGE)
    cdef octet highest = splat8(-1)
    for j in range(screen.columns.size):
        radii[j] = cap
    for line in range(pair.a.height):
        for f in range(features):
            colours, origin = &pair.a.colours[f * pair.a.plane + line * width], pair.b.colours[f * pair.b.plane]
            for column in range(width):
                screen.own[column * features + f] = clip((colours[column] - origin) * weight, -1e6, 1e6)
        for column in range(width):
            store8(screen.least + 8 * column, splat8(2 * cap))
        n_windows = find_windows(pair, line * pair.a.spacing, 8, screen.windows)
        first = count = count if screen.has_costs else 0
        each = count_vectors(screen.windows, n_windows)
        for w in range(n_windows):
            price_window(screen, pair, screen.windows[w], first, each, features, euclidean)
            first += screen.windows[w].length // 8
        for column in range(width):
            radius = 0.5 * octet_least(load8(screen.least + 8 * column))
            screen.rows.radius[line * width + column], screen.starts[line * width + column] = radius, count
            for e in range(count, count + each):
                store8(radii + places[e], octet_min(load8(radii + places[e]), costs[e] - radius))
            for e in range(count, count + each if ceiling > 0 else count):
                highest = octet_max(highest, octet_where(costs[e], splat8(ceiling), splat8(-1), costs[e]))
            count += each
    screen.starts[pair.a.size], screen.highest = count, octet_greatest(highest)


cdef float* scaled_planes(Screen screen, const Side* side, const Side* origin) except NULL nogil:
    cdef float* planes = screen.arena.floats((side.features + side.places) * side.plane)
    cdef double factor = 1 / screen.scale
    cdef Py_ssize_t i, k
    for k in range(side.features + side.places):
        for i in range(k * side.plane, (k + 1) * side.plane):
            planes[i] = (side.colours[i] - origin.colours[k * origin.plane]) * factor
    return planes


cdef double extent_of(const Side* side, const Side* origin, double* squares) noexcept nogil:
    """The furthest that a point lies from the origin's first."""
    cdef Py_ssize_t i, k
    cdef double most = 0, step
    for i in range(side.size):
        squares[i] = 0
    for k in range(side.features + side.places):
        for i in range(side.size):
            step = side.colours[k * side.plane + i] - origin.colours[k * origin.plane]
            squares[i] += step * step
    for i in range(side.size):
        most = greater(most, squares[i])
    return sqrt(most)


cdef int screen_points(Screen screen, Pair pair) except -1 nogil:
    """`find_radii` for points. It keeps only the vectors with a cost under tau."""
    cdef Layout layout
    lay_points(pair, &layout)
    cdef double* squares = screen.arena.doubles(max(pair.a.size, pair.b.plane))
    if not pair.is_single:
        screen.scale = greater(extent_of(pair.a, pair.b, squares), extent_of(pair.b, pair.b, squares))
        if screen.scale < 1e-100:
            screen.scale = 1
            return 0
        layout.own, layout.columns = scaled_planes(screen, pair.a, pair.b), scaled_planes(screen, pair.b, pair.b)
    cdef octet* row = <octet*> squares
    cdef octet* costs = <octet*> screen.costs
    cdef int32_t* places = screen.places
    cdef float* radii = screen.columns.radius
    cdef float cap = lesser(pair.tau / screen.scale / 2, SCREENED_RANGE), radius
    cdef Py_ssize_t vectors = screen.pitch // 8, count = 0, i, k
    cdef octet least, highest = splat8(0)
    for k in range(screen.pitch):
        radii[k] = cap
    for i in range(pair.a.size):
        price_row(pair, &layout, i, 0, row)
        screen.starts[i], least = count, splat8(2 * cap)
        for k in range(vectors):
            least, highest = octet_min(least, row[k]), octet_max(highest, row[k])
            costs[count], places[count] = row[k], 8 * k
            count += lanes_from(splat8(2 * cap), row[k]) != 0
        radius = screen.rows.radius[i] = 0.5 * octet_least(least)
        for k in range(vectors):
            store8(radii + 8 * k, octet_min(load8(radii + 8 * k), row[k] - radius))
    screen.starts[pair.a.size], screen.is_sound, radius = count, True, octet_greatest(highest)
    screen.highest = greater(radius * (1 - SUM_ROUNDING) - SCREEN_SLACK, 0) * screen.scale
    screen.most_potential = lesser(pair.tau / screen.scale, radius) / 2 - OFFSET
    return 0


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
            least = octet_min(least, load8(screen.costs + 8 * e) - load8(columns + screen.places[e]))
        rows[i] = octet_least(least)


cdef void balance(Screen screen, octet* affinities, double cap, double sharpness, int rounds) noexcept nogil:
    """Set the rows' potentials by Sinkhorn's iterations, in which mass may stay outside for `cap` at each end."""
    cdef Tally rows = screen.rows, columns = screen.columns
    cdef const int32_t* starts = screen.starts
    cdef const int32_t* places = screen.places
    cdef float decay = sharpness / (2 * cap), outside = fine_exp(-0.5 * sharpness), lowest = -sharpness - 8, factor
    cdef Py_ssize_t quarter = (rows.size + 3) // 4, i, j, k, e
    cdef octet sums
    cdef int done
    for e in range(8 * starts[rows.size]):
        (<float*> affinities)[e] = rough_exp(clip(-decay * screen.costs[e], lowest, 0))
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
    cdef Tally rows = screen.rows, columns = screen.columns
    cdef Py_ssize_t i, j, e
    cdef float* at
    cdef double bound = 0
    for j in range(columns.size):
        columns.potential[j] = cap
    for i in range(rows.size):
        for e in range(screen.starts[i], screen.starts[i + 1]):
            at = columns.potential + screen.places[e]
            store8(at, octet_min(load8(at), load8(screen.costs + 8 * e) - rows.potential[i]))
    widen_rows(screen, columns.potential, rows.potential, cap)
    for i in range(rows.size):
        bound += <double> rows.potential[i] * rows.along[i]
    for j in range(columns.size):
        bound += <double> columns.potential[j] * columns.along[j]
    return greater(bound + (hub_cost - cap) * fabs(screen.excess_along), 0)

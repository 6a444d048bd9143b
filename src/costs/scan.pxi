# Finding the few pixel edges that given potentials call for, without storing the others.
#
# The heavier image is cut into tiles of 2 x 4 pixels. A row first tests eight tiles at a time, by
# their centres and radii in position, colour and potential, and then the pixels of those that pass.
# The tests are in single precision, with costs lowered by more than its rounding.
#
# From common/memory: Arena, SPARE
# From common/interrupts: check_interrupt
# From solver/network: Network
# From solver/start: write_direction
# From costs/metric: gap
# From costs/pair: Pair
# From costs/grid: OFFSET, pixel_cost, span

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint32_t

# Sums of single-precision numbers err by less than this share of their terms.
cdef double SINGLE_ROUNDING = 3e-7
# Its square is still a float. The pixels that pad a tile lie this far away.
cdef double FAR = 1e15
# Scores are lowered at random by up to this share, or flat images' rows would all pick the same columns.
cdef float JITTER = 0.125


cdef enum:
    SPARSEST = 6  # A row with edges to spare samples one band of tiles in at most this many.
    CHANCES = 256
    HALVINGS = 12  # of the range in which the lowest score to keep is sought


cdef struct Sweep:
    # A pixel is a point: two numbers for its position, then its colour, and then its potential.
    float* own  # the row's point, and then the direction of its mass
    float* tiles  # for each tile, eight of each number
    float* centres  # for each number and then for the three radii, a plane of all tiles
    float* chances  # fixed numbers from 0 to 1
    double* reaches  # for each band of tiles: how far to either side the current line's edges can go
    int32_t* passed  # the row's tiles that are still of interest
    octet* scores  # of their pixels
    Py_ssize_t across, plane, top, bottom, count
    float offset, tau, gradient, window  # `window` is 0 unless the drops are directed
    float floor, peak  # the lowest score of interest, and the row's highest
    int32_t stride, phase, best  # the bands that are looked at, and the tile of the last row's peak


@cython.final
cdef class Scan:
    """Lists a selection of the edges that cost less than tau, in place of a network's last list."""

    cdef Pair pair
    cdef Py_ssize_t samples

    def __init__(self, Pair pair not None):
        self.pair = pair

    def list_violated(self, Network network not None, const double[:, :] potentials, double gradient, Py_ssize_t most):
        """List each row's `most` edges of highest g from `gradient` up, and return a bound on the others' g."""
        cdef double bar = self.select(network, potentials, gradient, 0, most, 1)
        return gradient / sqrt(greater(1 - bar / (1 - JITTER), 1e-100))

    def sample_violated(self, Network network not None, const double[:, :] potentials, Py_ssize_t most):
        """List up to `most` of each row's edges with g over 1. Where rows have many, they are only sampled."""
        self.samples += 1
        self.select(network, potentials, 1, 0, most, SPARSEST)

    def list_promising(self, Network network not None, const double[:, :] potentials, double window, Py_ssize_t most):
        """List up to `most` of each row's edges whose gain is within `window` of its best.

        The gain is the drop in potential along the direction of the row's mass, less the cost.
        """
        self.select(network, potentials, 1, window, most, 1)

    cdef double select(
        self, Network network, const double[:, :] potentials, double gradient, double window, Py_ssize_t most,
        Py_ssize_t sparsest,
    ) except? -1:
        """Return a bound on the scores of the edges that were left out for want of room."""
        cdef Pair pair = self.pair
        cdef Py_ssize_t features = pair.a.features, channels = network.channels, rows = pair.a.size
        cdef Py_ssize_t numbers = 2 + features + channels, bands = (pair.b.height + 1) // 2, count = 0, line, i, found
        if (network.n_light, network.n_heavy, potentials.shape[1]) != (rows, pair.b.size, channels):
            raise ValueError("the network is not that of these grids and potentials")
        if potentials.shape[0] <= rows + pair.b.size:
            raise ValueError("there must be a potential for each node")
        cdef Arena arena = Arena()
        cdef Sweep sweep
        sweep.across = (pair.b.width + 3) // 4
        sweep.plane = sweep.across * bands + SPARE
        sweep.own, sweep.tiles = arena.floats(numbers + channels), arena.floats(8 * numbers * sweep.plane)
        sweep.centres, sweep.chances = arena.floats((numbers + 3) * sweep.plane), arena.floats(CHANCES + 8)
        sweep.reaches, sweep.passed = arena.doubles(bands), arena.integers(sweep.plane)
        sweep.scores = <octet*> arena.floats(8 * sweep.plane)
        sweep.tau, sweep.gradient, sweep.window = lesser(pair.tau, FAR / 4), gradient, window
        sweep.stride, sweep.best = 1, 0
        for i in range(CHANCES + 8):
            sweep.chances[i] = (scrambled(i, 1) >> 8) / <double> (1 << 24)
        cdef double highest = 0, size, largest
        network.reserve(rows * most)
        with nogil:
            largest = lay_tiles(pair, potentials, sweep, numbers)
        for line in range(pair.a.height):
            with nogil:
                find_bands(pair, line * pair.a.spacing, &sweep)
                for i in range(line * pair.a.width, (line + 1) * pair.a.width):
                    size = write_point(pair, pair.a, i, potentials, i, sweep.own, 1)
                    sweep.offset, sweep.phase = OFFSET - SINGLE_ROUNDING * (size + largest), i + self.samples
                    if window:
                        write_direction(network.supplies + i * channels, channels, sweep.own + numbers)
                    # Constant arguments let the compiler unroll the innermost loops.
                    if features != 3 or channels != 3 or pair.euclidean:
                        scan_row(pair, &sweep, i, features, channels, pair.euclidean, window > 0)
                    elif window:
                        scan_row(pair, &sweep, i, 3, 3, False, True)
                    else:
                        scan_row(pair, &sweep, i, 3, 3, False, False)
                    found = count_from(&sweep, sweep.floor)
                    if found > most:
                        highest = greater(highest, raise_floor(&sweep, most))
                    sweep.stride = min(1 + found * sweep.stride // (2 * most), sparsest)
                    network.start[i] = count
                    count += write_row(pair, &sweep, i, most, network.column + count, network.cost + count)
            check_interrupt()
        network.start[rows] = count
        network.close_list(count)
        return highest


cdef inline double write_point(
    Pair pair, const Side* grid, Py_ssize_t pixel, const double[:, :] potentials, Py_ssize_t node,
    float* point, Py_ssize_t stride,
) noexcept nogil:
    """Return the sum of its magnitudes. Colours and potentials count from the first column's, to save digits."""
    cdef Py_ssize_t features = grid.features, k
    cdef double value, size = 0
    for k in range(2 + features + potentials.shape[1]):
        if k < 2:
            value = (pixel % grid.width if k else pixel // grid.width) * grid.spacing * pair.position_weight
        elif k < 2 + features:
            value = grid.colours[(k - 2) * grid.plane + pixel] - pair.b.colours[(k - 2) * pair.b.plane]
            value *= pair.colour_weight
        else:
            value = potentials[node, k - 2 - features] - potentials[pair.a.size + 1, k - 2 - features]
        point[k * stride], size = lesser(greater(value, -FAR / 8), FAR / 8), size + fabs(value)
    return size


cdef double lay_tiles(Pair pair, const double[:, :] potentials, Sweep sweep, Py_ssize_t numbers) noexcept nogil:
    """Fill `tiles` and `centres`, and return the largest size of a point."""
    cdef Py_ssize_t features = pair.b.features, height = pair.b.height, width = pair.b.width
    cdef Py_ssize_t tile, lane, line, column, j, k
    cdef double largest = 0, size
    cdef float* points
    cdef float* centre
    cdef float low, high
    cdef octet parts[3]
    for k in range((numbers + 3) * sweep.plane):
        sweep.centres[k] = 0
    for tile in range(sweep.plane - SPARE):
        points, centre = sweep.tiles + 8 * numbers * tile, sweep.centres + tile
        for lane in range(8):
            j = min(2 * (tile // sweep.across) + lane // 4, height - 1) * width
            j += min(4 * (tile % sweep.across) + lane % 4, width - 1)
            size = write_point(pair, pair.b, j, potentials, pair.a.size + 1 + j, points + lane, 8)
            largest = greater(largest, size)
        for k in range(numbers):
            low = high = points[8 * k]
            for lane in range(8):
                low, high = min(low, points[8 * k + lane]), max(high, points[8 * k + lane])
            centre[k * sweep.plane] = sweep.own[k] = (low + high) / 2
        compare_points(sweep.own, points, 8, features, numbers - 2 - features, pair.euclidean, False, parts)
        parts[2] = octet_sqrt(parts[2])
        for k in range(3):
            centre[(numbers + k) * sweep.plane] = octet_greatest(parts[k])
        for lane in range(8):
            line, column = 2 * (tile // sweep.across) + lane // 4, 4 * (tile % sweep.across) + lane % 4
            if line >= height or column >= width:
                points[lane] = FAR
    return largest


cdef inline void compare_points(
    const float* own, const float* others, Py_ssize_t stride, Py_ssize_t features, Py_ssize_t channels,
    bint euclidean, bint directed, octet* parts,
) noexcept nogil:
    """For eight points: the distance in position, that in colour, and the drop, directed or else squared."""
    cdef octet drop, term
    cdef Py_ssize_t k
    parts[0], parts[2] = gap(own, 1, others, stride, 2, True, splat8(0)), splat8(0)
    parts[1] = gap(own + 2, 1, others + 2 * stride, stride, features, euclidean, splat8(0))
    for k in range(2 + features, 2 + features + channels):
        drop = splat8(own[k]) - load8(others + k * stride)
        term = drop * (splat8(own[k + channels]) if directed else drop)
        parts[2] = parts[2] + term if k > 2 + features else term


cdef inline uint32_t scrambled(uint32_t i, uint32_t j) noexcept nogil:
    cdef uint32_t mixed = (i * 0x9e3779b1U + j) * 0x85ebca6bU
    return (mixed ^ mixed >> 15) * 0xc2b2ae35U


cdef void find_bands(Pair pair, double y, Sweep* sweep) noexcept nogil:
    """The bands of tiles within reach of the height y."""
    cdef Py_ssize_t band
    cdef double rise
    span(y, pair.reach, pair.b, pair.b.height, &sweep.top, &sweep.bottom)
    sweep.top, sweep.bottom = sweep.top // 2, (sweep.bottom + 1) // 2
    for band in range(sweep.top, sweep.bottom):
        rise = greater(fabs((2 * band + 0.5) * pair.b.spacing - y) - 0.5 * pair.b.spacing, 0)
        sweep.reaches[band] = sqrt(greater(pair.reach * pair.reach - rise * rise, 0)) + 1e-6


cdef inline octet score_tile(
    Sweep sweep, Py_ssize_t i, Py_ssize_t tile, Py_ssize_t features, Py_ssize_t channels, bint euclidean, bint directed
) noexcept nogil:
    """A directed edge scores its gain, and any other 1 - (`gradient` / g)^2, less the jitter."""
    cdef octet parts[3]
    cdef const float* points = sweep.tiles + 8 * (2 + features + channels) * tile
    compare_points(sweep.own, points, 8, features, channels, euclidean, directed, parts)
    cdef octet cost = octet_max(parts[0] + parts[1] + splat8(sweep.offset), splat8(OFFSET / 2)), score
    cdef octet jitter = load8(sweep.chances + (scrambled(i, tile) >> 24)) * splat8(JITTER)
    if directed:
        score = parts[2] - cost - jitter * splat8(sweep.window)
    else:
        score = cost * splat8(sweep.gradient)
        score = (splat8(1) - score * score / octet_max(parts[2], splat8(1e-30))) * (splat8(1) - jitter)
    return octet_where(splat8(sweep.tau + 2 * (OFFSET - sweep.offset)), cost, score, splat8(-4 * FAR))


cdef inline void scan_row(
    Pair pair, Sweep* result, Py_ssize_t i, Py_ssize_t features, Py_ssize_t channels, bint euclidean,
    bint directed,
) noexcept nogil:
    """Score the tiles that may hold an edge of interest. Neither loop branches on what it finds."""
    cdef Sweep sweep = result[0]
    cdef Py_ssize_t left = 0, right = 0, count = 0, band, first, k, tile
    cdef double x = i % pair.a.width * pair.a.spacing
    cdef const float* centres
    cdef const float* radii
    cdef float floor = 0
    cdef int lanes
    cdef octet parts[3]
    cdef octet cost, needed, score, zero = splat8(0), peak = splat8(-FAR)
    if directed:
        # The last row's best tile is probably good for this one too.
        floor = octet_greatest(score_tile(sweep, i, sweep.best, features, channels, euclidean, True)) - sweep.window
        floor = max(floor, <float> -FAR)
    band = sweep.top + sweep.phase % sweep.stride
    while band < sweep.bottom:
        span(x, sweep.reaches[band], pair.b, pair.b.width, &left, &right)
        left, right = band * sweep.across + (left >> 2), band * sweep.across + ((right + 3) >> 2)
        for first in range(left, right, 8):
            centres = sweep.centres + first
            compare_points(sweep.own, centres, sweep.plane, features, channels, euclidean, directed, parts)
            radii = centres + (2 + features + channels) * sweep.plane
            cost = octet_max(parts[0] - load8(radii), zero) + octet_max(parts[1] - load8(radii + sweep.plane), zero)
            cost = cost + splat8(sweep.offset)
            needed = cost + splat8(floor) if directed else cost * splat8(sweep.gradient)
            needed = needed - load8(radii + 2 * sweep.plane)
            lanes = lanes_from(parts[2], needed if directed else needed * octet_abs(needed))
            lanes &= lanes_from(splat8(sweep.tau), cost) & (1 << min(right - first, 8)) - 1
            count += append_lanes(lanes & 15, first, sweep.passed + count)
            count += append_lanes(lanes >> 4, first + 4, sweep.passed + count)
        band += sweep.stride
    sweep.count = 0
    for k in range(count):
        tile = sweep.passed[k]
        score = score_tile(sweep, i, tile, features, channels, euclidean, directed)
        sweep.passed[sweep.count], sweep.scores[sweep.count], peak = tile, score, octet_max(peak, score)
        sweep.count += lanes_from(score, splat8(floor)) != 0
    result.count, result.peak = sweep.count, octet_greatest(peak)
    result.floor = max(floor, result.peak - sweep.window) if directed else floor


cdef inline Py_ssize_t count_from(const Sweep* sweep, float bar) noexcept nogil:
    cdef Py_ssize_t count = 0, k
    for k in range(sweep.count):
        count += count_bits(lanes_from(sweep.scores[k], splat8(bar)))
    return count


cdef float raise_floor(Sweep* sweep, Py_ssize_t most) noexcept nogil:
    """Bisect until nearly `most` scores reach the floor, and return a bound on those that will be left out."""
    cdef float high = sweep.peak, middle
    cdef Py_ssize_t count
    for _ in range(HALVINGS):
        middle = (sweep.floor + high) / 2
        count = count_from(sweep, middle)
        if 3 * most <= 4 * count <= 4 * most:
            sweep.floor = middle
            return middle
        sweep.floor, high = (middle, high) if count > most else (sweep.floor, middle)
    if high < sweep.peak:
        sweep.floor = high
    return high


cdef Py_ssize_t write_row(
    Pair pair, Sweep* sweep, Py_ssize_t i, Py_ssize_t most, int32_t* columns, double* costs
) noexcept nogil:
    """Write up to `most` edges from the floor up, with rising columns and their true costs. Return how many."""
    cdef Py_ssize_t width = pair.b.width, line = i // pair.a.width, count = 0, first = 0, stop, band, lower, k, start
    cdef double y = line * pair.a.spacing
    cdef Py_ssize_t column = i - line * pair.a.width
    cdef Py_ssize_t kept = 0, origin
    cdef int lanes
    for k in range(sweep.count):
        lanes = lanes_from(sweep.scores[k], splat8(sweep.floor))
        sweep.best = sweep.passed[k] if lanes_from(sweep.scores[k], splat8(sweep.peak)) else sweep.best
        sweep.passed[kept] = sweep.passed[k] << 8 | lanes
        kept += lanes != 0
    while first < kept:
        band, stop = (sweep.passed[first] >> 8) // <int32_t> sweep.across, first + 1
        while stop < kept and sweep.passed[stop] >> 8 < (band + 1) * sweep.across:
            stop += 1
        for lower in range(2):
            start, line = count, 2 * band + lower
            origin = line * width - 4 * band * sweep.across
            for k in range(first, stop):
                lanes = sweep.passed[k] >> 4 * lower & 15
                count = min(count + append_lanes(lanes, origin + 4 * (sweep.passed[k] >> 8), columns + count), most)
            for k in range(start, count):
                columns[start], costs[start] = columns[k], pixel_cost(pair, i, y, column, line, columns[k])
                start += costs[start] < pair.tau
            count = start
        first = stop
    return count

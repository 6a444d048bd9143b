# What the compiled loop sees of the kernels in src/.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t


@cython.final
cdef class Arena:
    cdef list blocks
    cdef char* first  # of the newest block
    cdef char* free
    cdef char* end
    cdef Py_ssize_t used, wanted
    cdef bint is_scattered

    cdef void* take(self, Py_ssize_t size) except NULL nogil
    cdef int grow(self, Py_ssize_t size) except -1 with gil
    cdef int rewind(self) except -1 nogil
    cdef void* take_guarded(self, Py_ssize_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef float* floats(self, Py_ssize_t count) except NULL nogil
    cdef int32_t* integers(self, Py_ssize_t count) except NULL nogil
    cdef object view(self, const void* array, shape, dtype)


@cython.final
cdef class History:
    cdef readonly Py_ssize_t count
    cdef readonly double last, previous
    cdef double* entries
    cdef Py_ssize_t room

    cpdef int clear(self) noexcept nogil
    cpdef int append(self, double value) except -1 nogil
    cpdef int copy(self, History other, Py_ssize_t count) except -1 nogil
    cpdef double lowest(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cpdef double spread(self, Py_ssize_t first) noexcept nogil


cdef struct Entry:
    double key
    Py_ssize_t item


@cython.final
cdef class Heap:
    cdef readonly Py_ssize_t count
    cdef readonly double least
    cdef Arena arena
    cdef Entry* entries
    cdef Py_ssize_t room

    cpdef int push(self, double key, Py_ssize_t item) except -1 nogil
    cpdef Py_ssize_t pop(self) except? -1 nogil


# Work, in visits of an edge, and how much there had been at the last look for Ctrl-C
cdef struct Meter:
    long long work, checked_at


cdef struct Masses:
    Py_ssize_t size, channels
    const double* each  # a row for each node
    const double* totals


@cython.final
cdef class Network:
    cdef readonly Py_ssize_t n_light, n_heavy, channels, n_listed
    cdef readonly double mass  # the sum of all supplies' magnitudes
    cdef public double ground_cost, hub_cost  # of an edge to u1, and to u2
    cdef public double cost_scale  # the size of the costs that matter: at first min(tau, max C)
    cdef public double cheapest, costliest  # no pixel edge costs less, or more
    cdef public bint swapped  # whether the rows are the caller's second argument
    cdef public bint is_of_images  # whether the costs are distances between pixels
    cdef public bint is_of_cells  # whether they are those of few cells with long descriptors
    cdef public bint is_of_points  # whether they are distances between a user's points
    cdef public bint directed  # whether mass may only move towards the columns, or through u1
    cdef public object pricer  # what finds the edges that are not listed; None if all are
    cdef Arena arena, edge_arena
    cdef int32_t* start
    cdef int32_t* column
    cdef double* cost
    cdef double* supplies

    cdef int set_supplies(self, Masses light, Masses heavy, double rounding) except -1 nogil
    cdef int allot(self, Py_ssize_t n_light, Py_ssize_t n_heavy, Py_ssize_t channels) except -1 nogil
    cdef int reserve(self, Py_ssize_t edges) except -1 nogil
    cdef void close_list(self, Py_ssize_t count) noexcept nogil
    cpdef double highest_cost(self) noexcept nogil
    cpdef double least_cost_over(self, double bar) noexcept nogil
    cpdef int copy_clipped(self, Network other, double least, double most) except -1 nogil


# Each node's parent and the edge to it, and the nodes with children before their parents. A root
# has the ground as its parent and -1 as its edge.
cdef struct Forest:
    int32_t* parent
    int32_t* edge
    int32_t* order
    double* gain  # the factors of its Laplacian
    double* inverse
    int32_t* link  # scratch: the sets of Kruskal's algorithm
    int32_t* neighbours  # scratch: how many each node has
    int32_t* ranking  # scratch: the live edges, strongest first


cdef struct RevivalScratch:
    double* stiffness  # for each node: how firmly it is held
    int32_t* rivals  # for each node: its violated edges
    int32_t* place  # for each column: its live edge from the current row
    int32_t* ends  # for each row: where its violated edges end in `violated`
    int32_t* starved  # the edges to u1 and u2 that may need more weight
    int32_t* violated  # the violated edges' places in the network
    int32_t* row  # for each edge that comes back
    double* weight


cdef struct GuessScratch:
    double* mass  # for each node
    double* factor
    double* received
    double* reach
    double* outside  # the affinity of staying outside
    float* direction  # for each channel
    double* affinity  # for each listed edge
    int32_t* place  # for each edge that has a chance: where the network lists it


@cython.final
cdef class Flow:
    cdef readonly Network network
    cdef readonly Py_ssize_t n_rows, n_nodes, channels
    cdef readonly Py_ssize_t first_listed, n_slots
    cdef readonly double beta, shift
    # Set by `measure`
    cdef readonly double value, slack, drift, effective_edges
    cdef double gamma
    cdef Meter meter
    cdef Arena arena, edge_arena
    # The live edges. weight = x / C, and ratio^2 = x^(beta - 1) g^2 is 1 at a fixed point.
    cdef Py_ssize_t room
    cdef int32_t* tail
    cdef int32_t* head
    cdef double* cost
    cdef double* weight
    cdef double* ratio
    cdef float* velocity
    cdef double* flux  # a row for each slot, if a rule keeps one; otherwise the potentials drive it
    # One row of `width` for each node and the ground: the channels, padded to whole packs
    cdef Py_ssize_t width
    cdef double* supply
    cdef double* potential
    # Where each pixel row's edges start, the `Row`s and `Run`s of rows.h, and whether edges have
    # come or gone since these were found
    cdef int32_t* start
    cdef void* rows
    cdef void* runs
    cdef Py_ssize_t n_runs
    cdef bint reshaped
    cdef readonly long long n_shapes  # how often they have
    # The Laplacian: its diagonal, the part of it that no row-column edge explains, the inverse
    # pivots after the rows are eliminated, the diagonal after only the rows of one edge are, and
    # the conductance from all columns together to the ground
    cdef double* degree
    cdef double* leak
    cdef double* inverse
    cdef double* folded
    cdef double grounding
    cdef Forest forest
    # Scratch space: four numbers for each node in `assemble`, and a pack in CG and in `conserve`
    cdef double* fork_sums
    cdef double* leaf_sums
    cdef double* residual
    cdef double* direction
    cdef double* product
    cdef double* unsent
    # Scratch space for `quick_bound`: a pack and a number for each node, and a list of violated edges
    cdef double* repaired
    cdef double* mobility
    cdef int32_t* violated
    cdef RevivalScratch revival
    cdef GuessScratch guess

    cpdef int load(self, Network network, double unit, double beta, double shift) except -1 nogil
    cdef int allot_nodes(self, Py_ssize_t n, Py_ssize_t lanes) except -1 nogil
    cdef int allot_edges(self, Arena arena, Py_ssize_t count, Py_ssize_t room) except -1 nogil
    cdef object table(self, const double* rows)


# A spanning tree under the ground: one entry for each node
cdef struct Branch:
    int32_t parent, size  # the size counts the node and all under it
    int32_t after, before, last  # a ring in depth-first order, and the last node under this one
    int32_t sign  # 1 if the edge to the parent is used upwards, and -1 if downwards
    double cost, flux  # of that edge; the flux is not negative


@cython.final
cdef class Tree:
    cdef Flow flow
    cdef public bint one_way
    cdef bint one_way_hub
    cdef Branch* nodes
    cdef double* outflow  # scratch: the supply of each subtree
    cdef int32_t* stem  # scratch: the path that a pivot turns over
    cdef int32_t* near  # scratch: the edges of one row that are nearly violated
    cdef readonly double value
    cdef readonly Py_ssize_t n_pixel_edges


cdef struct Ordering:
    Py_ssize_t n_nodes, hub, n_edges, n_eliminated, n_updates, room, most_updates
    int32_t* nodes  # in order
    int32_t* first  # for each step: where its node's neighbours, and the edges to them, begin
    int32_t* neighbours
    int32_t* edges
    int32_t* targets  # for each two of those in turn: the edge between them
    int32_t* spoke  # each node's edge to u2
    # The graph as elimination leaves it. An eliminated node has the degree -1.
    int32_t* ends
    int32_t* links
    int32_t* heads
    int32_t* degree
    # Scratch: the rings of nodes with one degree, and a hash table of the edges
    int32_t* after
    int32_t* before
    int32_t* table
    uint64_t mask
    int shift


@cython.final
cdef class Factor:
    cdef readonly Py_ssize_t n_core  # with u2
    cdef public object core_solver
    cdef Flow flow
    cdef Arena arena, numbers
    cdef Ordering order
    cdef Py_ssize_t size, stride, area  # a weight's rows, their length with padding, and the product
    cdef double* weights
    cdef double* pivots

    cpdef int analyse(self, Py_ssize_t most, bint by_blocks) except -1 nogil
    cpdef int take_weights(self) except -1 nogil
    cpdef int set_potentials(self) except -1 nogil


# One edge in Newton's method. cones.pxi has the letters.
cdef struct Cone:
    double t, z, dt, dz
    double primal, dual  # the determinants of x and s
    double eta2, height, b  # the scaling; `height` is the first entry of w
    double lack, curvature, damping  # what z lacks, its derivative by t, and what that does to the step
    int32_t next  # the row's next edge


@cython.final
cdef class Cones:
    cdef readonly Factor factor
    cdef readonly double gap, primal_room, dual_room
    cdef Flow flow
    cdef double by_primal, by_dual, by_both  # what the step does to the gap
    cdef Py_ssize_t room
    cdef Cone* each
    cdef int32_t* row_heads  # each row's first edge
    cdef double* axes  # for each edge: the rest of w, and dP
    cdef double* moves
    cdef double* change  # for each node: that of its potential, and the vectors of conjugate gradients
    cdef double* direction
    cdef double* residual
    cdef double* product
    cdef double* scratch

    cpdef int linearize(self) except -1 nogil
    cpdef Py_ssize_t aim(self, double mu, bint corrects, double tolerance, Py_ssize_t limit) except -1 nogil
    cpdef double gap_after(self, double primal, double dual) noexcept nogil
    cpdef int advance(self, double primal, double dual) noexcept nogil
    cpdef double cost(self) noexcept nogil


@cython.final
cdef class Packed:
    cdef readonly Py_ssize_t count
    cdef const int64_t[:, ::1] shapes
    cdef int64_t[::1] offsets
    cdef const double[::1] weights
    cdef const double[:, ::1] totals
    cdef tuple arrays  # which own the next three
    cdef const void* masses
    cdef const void* descriptors
    cdef const void* positions
    cdef Py_ssize_t channels, features, places
    cdef bint is_single


cdef struct Span:
    double low, high


cdef struct Side:
    Py_ssize_t size, height, width  # the width is 0 off the grid
    Py_ssize_t features, places  # the lengths of a descriptor and of a position
    double spacing, weight
    Masses masses
    # As they are packed
    bint is_single
    const void* descriptors
    const void* positions
    # A plane for each feature and then for each axis, which repeats the last node for vector loads
    Py_ssize_t plane
    bint has_doubles, has_singles
    double* colours
    float* singles
    Span spans[4]  # of the signed sums, for up to three features


@cython.final
cdef class Pair:
    cdef readonly double position_weight, colour_weight, tau
    cdef readonly bint swapped  # whether the rows are the second signature
    cdef readonly bint on_grids  # whether only the pixels within `reach` are compared
    cdef readonly long long n_pairs
    cdef readonly Py_ssize_t features
    cdef double position, colour, offset, reach
    cdef bint euclidean, is_single
    cdef Packed firsts, seconds
    cdef Py_ssize_t first, second
    cdef Arena first_arena, second_arena, moves_arena, scratch
    cdef float* moves  # the distances between the nodes of a grid of this shape
    cdef Py_ssize_t moves_shape[2]
    cdef Side sides[2]
    cdef Side* a  # the rows
    cdef Side* b
    cdef Meter meter

    cpdef int choose(self, Py_ssize_t first, Py_ssize_t second) except -1 nogil
    cpdef bint order(self) noexcept nogil
    cpdef int turn(self) noexcept nogil
    cpdef int weigh(self, double tau) except -1 nogil
    cpdef int supply(self, Network network) except -1 nogil
    cpdef bint spans_grid(self) noexcept nogil
    cpdef long long count_candidates(self) noexcept nogil
    cpdef int trim(self, Network network, Py_ssize_t room) except -1 nogil


# What one line of b offers a row of a: `length` pixels, from `back` before the pixel's own column
cdef struct Window:
    Py_ssize_t line, back, length, last_start
    double squared_rise


# For each node of one side. The columns' lines are padded with nodes of no mass.
cdef struct Tally:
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
    cdef readonly double highest  # or -1
    cdef Arena arena
    cdef bint has_costs, is_sound
    cdef Py_ssize_t lines, width, pitch
    cdef double mass, excess, excess_along, excess_across, most_potential
    cdef double unit, scale  # of its masses, and of its costs
    cdef Tally rows, columns
    cdef float* points  # a plane of all columns for each feature
    cdef float* own  # scratch: the features of a line of rows
    cdef float* moves  # scratch: the costs of moves to one line, by the columns' places
    cdef float* least  # scratch: a vector for each row of a line
    cdef Window* windows
    cdef int32_t* starts  # each row's first vector
    cdef int32_t* places  # each vector's first column
    cdef float* costs

    cpdef int load(self, Pair pair, double ceiling, Py_ssize_t room) except -1 nogil
    cdef int allot(self, Tally* side, Py_ssize_t size) except -1 nogil
    cdef double cap(self, double hub_cost) noexcept nogil
    cdef double finished(self, double bound) noexcept nogil
    cpdef double radius_bound(self, double hub_cost) noexcept nogil
    cpdef double plan_bound(self, double hub_cost, double sharpness, int rounds) except? -1 nogil


cpdef int check_interrupt() except -1
cpdef double cost_at(Flow flow, Network network) noexcept nogil
cpdef int start_uniform(Flow flow) noexcept nogil
cpdef int start_guessed(
    Flow flow, double scale, double sharpness, int rounds, double keep, double spare, bint priced
) except -1 nogil
cpdef bint has_clusters(Flow flow, double stiff) noexcept nogil
cpdef Py_ssize_t count_lighter(Flow flow, double mass) noexcept nogil
cpdef int assemble(Flow flow) except -1 nogil
cpdef Py_ssize_t conjugate_gradients(Flow flow, bint with_forest, double tolerance, Py_ssize_t limit) except -1 nogil
cpdef int measure(Flow flow, double negligible, double gain) except -1 nogil
cpdef int step_momentum(Flow flow, double length, double momentum, double least) except -1 nogil
cpdef int step_euler(Flow flow, double dt) noexcept nogil
cpdef int prune(Flow flow, double threshold, double rising, double anchoring) except -1 nogil
cpdef double revive(Flow flow, double threshold, double boost) except? -1 nogil
cpdef double conserve(Flow flow, double negligible) noexcept nogil
cpdef double quick_bound(Flow flow, int sweeps) except? -1 nogil
cpdef int plant(Tree tree) except -1 nogil
cpdef Py_ssize_t sweep(Tree tree, double gradient, double few, double near) except -1 nogil
cpdef double forward_bound(Tree tree) noexcept nogil
cpdef int adopt(Tree tree) except -1 nogil
cpdef int take_over(Cones cones, Flow source) except -1 nogil
cpdef int centre(Cones cones, double mu) noexcept nogil
cpdef double survey(Cones cones, double unlisted, double gradient, Py_ssize_t most, double mu) except? -1 nogil

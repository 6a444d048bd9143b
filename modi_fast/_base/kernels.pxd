# What the compiled loop sees of the kernels in src/.

cimport cython
from libc.stdint cimport int32_t


@cython.final
cdef class Arena:
    cdef list blocks
    cdef char* free
    cdef Py_ssize_t left

    cdef void* take(self, Py_ssize_t size) except NULL
    cdef void* take_guarded(self, Py_ssize_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef float* floats(self, Py_ssize_t count) except NULL
    cdef int32_t* integers(self, Py_ssize_t count) except NULL
    cdef object view(self, const void* array, shape, dtype)


@cython.final
cdef class History:
    cdef readonly Py_ssize_t count
    cdef readonly double last, previous
    cdef double* entries
    cdef Py_ssize_t room

    cpdef int append(self, double value) except -1 nogil
    cpdef double lowest(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil
    cpdef double spread(self, Py_ssize_t first) noexcept nogil


@cython.final
cdef class Network:
    cdef readonly Py_ssize_t n_light, n_heavy, channels, n_listed
    cdef readonly double mass  # the sum of all supplies' magnitudes
    cdef public double ground_cost, hub_cost  # of an edge to u1, and to u2
    cdef public double cost_scale  # the size of the costs that matter: at first min(tau, max C)
    cdef public double cheapest  # no pixel edge costs less
    cdef public bint swapped  # whether the rows are the caller's second argument
    cdef public bint is_of_images  # whether the costs are distances between pixels
    cdef public object pricer  # what finds the edges that are not listed; None if all are
    cdef Arena arena, edge_arena
    cdef int32_t* start
    cdef int32_t* column
    cdef double* cost
    cdef double* supplies

    cdef int reserve(self, Py_ssize_t edges) except -1
    cdef void close_list(self, Py_ssize_t count) noexcept nogil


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
    cdef readonly long long work
    # Set by `measure`
    cdef readonly double value, slack, drift, effective_edges
    cdef double gamma
    cdef long long checked_at
    cdef Arena arena, edge_arena
    # The live edges. weight = x / C, and ratio^2 = x^(beta - 1) g^2 is 1 at a fixed point.
    cdef Py_ssize_t room
    cdef int32_t* tail
    cdef int32_t* head
    cdef double* cost
    cdef double* weight
    cdef double* ratio
    cdef float* velocity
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

    cdef int allot_nodes(self, Py_ssize_t n, Py_ssize_t lanes) except -1
    cdef int reserve(self, Py_ssize_t more) except -1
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
    cdef Arena arena
    cdef Branch* nodes
    cdef double* outflow  # scratch: the supply of each subtree
    cdef int32_t* stem  # scratch: the path that a pivot turns over
    cdef int32_t* near  # scratch: the edges of one row that are nearly violated
    cdef readonly double value
    cdef readonly Py_ssize_t n_pixel_edges


cpdef int check_interrupt() except -1
cpdef void end_turn() noexcept nogil
cpdef void await_turn() noexcept nogil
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
cpdef Py_ssize_t sweep(Tree tree, double gradient) except -1 nogil
cpdef int adopt(Tree tree) except -1 nogil

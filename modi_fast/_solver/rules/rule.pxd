from modi_fast._base cimport kernels
from modi_fast._solver.linear cimport LinearSolver

cdef double SMALLEST_COST, INFINITY


cdef class Rule:
    cdef readonly object options
    cdef readonly kernels.Network network
    cdef readonly kernels.Flow flow
    cdef readonly kernels.History values, live_edges
    cdef readonly double unit, beta, gamma, tol, scale, highest, resolution, least_cost, most_cost, cost
    cdef readonly bint lists_all, is_clipped
    cdef public bint converged
    cdef public double ceiling, enough, bound
    cdef readonly LinearSolver solver
    cdef kernels.Network _clipped
    cdef double negligible, max_iter, _zero_cost, _least_cost, _most_cost, _shift
    cdef bint prunes

    cdef int prepare(self) except -1 nogil
    cdef bint _has_costs_under(self, double least) noexcept nogil
    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int prune(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef Py_ssize_t count_live(self) noexcept nogil
    cdef double typical_flux(self) except? -1 nogil
    cdef double worth(self) except? -1 nogil
    cdef double _true_cost(self) except? -1 with gil


cpdef double mass_unit(kernels.Network network) except? -1 nogil

from modi_fast._base cimport kernels
from modi_fast._solver.linear cimport LinearSolver


cdef class Rule:
    cdef readonly object options
    cdef readonly kernels.Network network
    cdef readonly kernels.Flow flow
    cdef readonly kernels.History values, live_edges
    cdef readonly double unit, beta, gamma, tol, scale, least_cost, most_cost, cost
    cdef readonly bint lists_all
    cdef public bint converged
    cdef readonly LinearSolver solver
    cdef double highest, negligible, max_iter
    cdef bint prunes

    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int prune(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef Py_ssize_t count_live(self) noexcept nogil
    cdef double typical_flux(self) except? -1 nogil


cpdef double mass_unit(kernels.Network network)

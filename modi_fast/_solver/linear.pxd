cimport cython

from modi_fast._base cimport kernels

cdef Py_ssize_t DIAGONAL_ITERATIONS, STALLED, TINY, MOST_FACTORIZED, NEIGHBOURS, NAMED_NEIGHBOURS
cdef double FEW_CYCLES, EASY, STIFF


@cython.final
cdef class LinearSolver:
    cdef readonly bint is_named, is_auto
    cdef kernels.Flow _flow
    cdef kernels.Factor _factor
    cdef object _name
    cdef bint _is_direct, _may_factorize, _is_first, _use_forest
    cdef double _stiff, _caution
    cdef long long _shapes

    cpdef int reset(self, double scale) noexcept nogil
    cpdef int solve(self, double tolerance) except -1 nogil
    cdef bint _iterate(self, double tolerance) except -1 nogil
    cdef int _factorize(self) except -1 nogil

    @cython.locals(is_needed=bint)
    cdef int analyse(self, kernels.Factor factor, bint by_blocks, bint is_exact) except -1 nogil
    cdef int _set_core_solver(self, kernels.Factor factor, bint is_needed) except -1 with gil

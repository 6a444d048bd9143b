cimport cython

from modi_fast._base cimport kernels

cdef Py_ssize_t DIAGONAL_ITERATIONS, STALLED, TINY, MOST_FACTORIZED
cdef double FEW_CYCLES, EASY, STIFF


@cython.final
cdef class LinearSolver:
    cdef kernels.Flow _flow
    cdef object _name, _direct
    cdef bint _is_always_direct, _is_auto, _has_factorized, _is_direct, _may_factorize, _is_first, _use_forest
    cdef double _stiff, _caution

    cpdef int reset(self, double scale) noexcept nogil
    cpdef int solve(self, double tolerance) except -1 nogil
    cdef bint _iterate(self, double tolerance) except -1 nogil
    cdef int _factorize(self) except -1 with gil

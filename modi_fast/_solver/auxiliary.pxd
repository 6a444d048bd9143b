cimport cython

from modi_fast._base cimport kernels

cdef double UNINVITING, INFINITY


@cython.final
cdef class Tariff:
    cdef readonly double tau
    cdef readonly bint by_kept
    cdef double _alpha, _beta

    @cython.locals(is_complete=bint)
    cpdef int apply(self, kernels.Network network, long long count, double highest) noexcept nogil

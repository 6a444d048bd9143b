cimport cython

from modi_fast._base cimport kernels

cdef double LEAST_STEPS, FINEST, SAVING, LONG, STALLED


@cython.final
cdef class StoppingRule:
    cdef kernels.Flow _flow
    cdef kernels.History _values
    cdef double _thin, _few, _tol, _patience, _change, _drift, _last_drift

    cdef bint needs_drift(self) noexcept nogil
    cdef bint is_met(self, double saving) except -1 nogil

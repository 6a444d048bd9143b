cimport cython

from modi_fast._base cimport kernels

cdef double LEAST_STEPS, FEW, FEW_IN_GREY, THIN, FINEST, CHANGE, DRIFT, SAVING, LONG, STALLED


@cython.final
cdef class StoppingRule:
    cdef kernels.Flow _flow
    cdef kernels.History _values
    cdef double _thin, _few, _usual_tol, _tol, _patience, _change, _drift, _last_drift

    cdef int reset(self, double tol) except -1 nogil
    cdef bint needs_drift(self) noexcept nogil
    cdef bint is_met(self, double saving) except -1 nogil

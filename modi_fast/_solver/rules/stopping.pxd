cimport cython

from modi_fast._base cimport kernels

cdef double LEAST_STEPS, FEW, FEW_IN_GREY, THIN, FINEST, CHANGE, DRIFT, SAVING, LONG, STALLED
cdef double CELL_STEPS, CELL_FEW, CELL_CHANGE, CELL_DRIFT


@cython.final
cdef class StoppingRule:
    cdef kernels.Flow _flow
    cdef kernels.History _values
    cdef double _thin, _few, _usual_tol, _tol, _least_steps, _change, _drift, _last_drift

    cdef int reset(self, double tol, bint of_cells) except -1 nogil
    cdef bint needs_drift(self) noexcept nogil
    cdef bint is_met(self, double saving) except -1 nogil

from modi_fast._base cimport kernels
from modi_fast._solver.rules.accelerated cimport Accelerated

cdef int MONOTONE_STEPS, WINDOW
cdef double ACCURACY, LENGTH, MOMENTUM, DECAYED, FLOOR


cdef class Concave(Accelerated):
    cdef double _tol, _accuracy, _typical

    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int prune(self) except -1 nogil

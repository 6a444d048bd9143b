from modi_fast._base cimport kernels
from modi_fast._solver.rules.convex cimport Convex

cdef int SWEEPS
cdef double LOSS, BEYOND


cdef class Capped(Convex):
    cdef double _ceiling, _loss

    cdef bint settled(self) except -1 nogil
    cdef int finish(self) except -1 nogil

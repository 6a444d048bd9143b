from modi_fast._base cimport kernels
from modi_fast._solver.rules.convex cimport Convex


cdef class Barrier(Convex):
    cdef public double _rival
    cdef double _barrier
    cdef object _before
    cdef bint _has_looked

    cdef int start(self) except -1 with gil
    cdef int solve(self) except -1 with gil
    cdef bint settled(self) except -1 with gil
    cdef int step(self) except -1 with gil
    cdef int prune(self) except -1 nogil

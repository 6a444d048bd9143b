from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule


cdef class Euler(Rule):
    cdef double _energy, _ceiling, _urgency
    cdef object _grounded, _before

    cdef int start(self) except -1 with gil
    cdef int solve(self) except -1 with gil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 with gil
    cdef int prune(self) except -1 with gil

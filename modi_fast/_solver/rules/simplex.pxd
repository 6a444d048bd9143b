from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule

cdef int ROUNDS
cdef double SHARPNESS, KEEP, DIGITS


cdef class Simplex(Rule):
    cdef kernels.Tree _tree
    cdef Py_ssize_t _pivots

    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef Py_ssize_t count_live(self) noexcept nogil
    cdef int finish(self) except -1 nogil

from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule

cdef int ROUNDS, FINER
cdef double SHARPNESS, KEEP, DIGITS, STALE, FEW, NEAR


cdef class Simplex(Rule):
    cdef kernels.Tree _tree
    cdef Py_ssize_t _pivots, _first_pivots
    cdef double _gradient
    cdef bint _is_fresh

    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int _guess_from_pricer(self) except -1 with gil
    cdef int _ask_pricer(self) except -1 with gil
    cdef Py_ssize_t count_live(self) noexcept nogil
    cdef int finish(self) except -1 nogil

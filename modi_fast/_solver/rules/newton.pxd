cimport cython

from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule

cdef double FIRST_GAP, BOLDNESS, STUCK, NEARLY, ACCURACY, REFINED, MOST_NUMBERS, RAISING, TINY, NOTHING
cdef Py_ssize_t ADDED, MOST_CHANNELS, MOST_RESTARTED, SMALL, STALLED, MOST_FACTORIZED, MOST_ITERATIONS, PATIENCE


cdef class Newton(Rule):
    cdef readonly Rule rival
    cdef kernels.Cones _cones
    cdef double _most_load, _target, _unproven, _nothing
    cdef Py_ssize_t _analysed, _waited
    cdef bint _is_exact, _is_direct, _is_own, _was_slow, _may_restart, _is_small

    cdef int prepare(self) except -1 nogil
    cdef int start(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil

    @cython.locals(is_hard=bint, is_stuck=bint, may_go_direct=bint)
    cdef int step(self) except -1 nogil

    @cython.locals(by_blocks=bint, is_whole=bint)
    cdef int _analyse(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef bint is_better(self) noexcept nogil
    cdef double _enough(self) noexcept nogil
    cdef double _conserve(self) except? -1 nogil
    cdef int _restart(self) except -1 with gil
    cdef int _reprice(self) except -1 with gil
    cdef double _list_nearly_violated(self) except? -1 with gil

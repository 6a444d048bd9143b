cimport cython

from modi_fast._base cimport kernels
from modi_fast._solver.rules.accelerated cimport Accelerated
from modi_fast._solver.rules.stopping cimport StoppingRule

cdef int ROUNDS, PRUNING, SWEEPS
cdef double SHARPNESS, SPARE, KEEP, RIVALS, WARM_UP, RISE, TIGHTENING, EARLY, FADE, ANCHORING
cdef double FLOOR, SPACING, GAP, BOOST, UNSEEN, CLOSE_SPACING
cdef double ACCURACY, ONE_CHANNEL, LARGE, FIRST_REVIVAL, LOSS, INFINITY
cdef double LENGTH, CELL_LENGTH, CELL_WARM_UP, CELL_LENIENCY, FINE


cdef class Convex(Accelerated):
    cdef StoppingRule _stopping
    cdef Py_ssize_t _streak
    cdef double _tol, _decayed, _accuracy, _length, _most_momentum, _next_revival
    cdef double _saving, _typical, _threshold, _floor, _loss, _strictness, _longest, _warm_up

    cdef int prepare(self) except -1 nogil
    cdef int start(self) except -1 nogil
    cdef int _guess(self, bint prunes) except -1 nogil
    cdef int _guess_from_pricer(self) except -1 with gil
    cdef int _sample(self) except -1 with gil
    cdef int solve(self) except -1 nogil
    cdef bint settled(self) except -1 nogil

    @cython.locals(can_prove=bint)
    cdef bint _passes_ceiling(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef int step(self) except -1 nogil
    cdef int prune(self) except -1 nogil
    cdef int _take_stock(self) except -1 nogil
    cdef double _revive(self, double threshold) except? -1 nogil

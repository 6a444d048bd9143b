cimport cython

from modi_fast._base cimport kernels
from modi_fast._solver.rules.accelerated cimport Accelerated
from modi_fast._solver.rules.stopping cimport StoppingRule

cdef int USUAL, CELLS, LARGE, PRICED, MANY, ROUNDS, PRUNING, SWEEPS
cdef double[4] SHARPNESS, SPARE, RIVALS, LENGTH, WARM_UP, ACCURACY, DECAYED, SPACING, BOOST
cdef double TIGHTENING, KEEP, RISE, EARLY, FADE, ANCHORING, FLOOR, GAP, UNSEEN
cdef double ONE_CHANNEL, FIRST_REVIVAL, LOSS, INFINITY, FINE


cdef class Convex(Accelerated):
    cdef StoppingRule _stopping
    cdef Py_ssize_t _kind, _streak
    cdef double _tol, _decayed, _accuracy, _length, _most_momentum, _next_revival
    cdef double _saving, _typical, _threshold, _floor, _loss, _strictness, _longest

    cdef int prepare(self) except -1 nogil
    cdef int _kind_of_network(self) except -1 nogil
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

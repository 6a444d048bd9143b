cimport cython

from modi_fast._base cimport kernels
from modi_fast._solver.auxiliary cimport Tariff
from modi_fast._solver.runs cimport Runner

cdef double REACH, SHARPNESS, OFFSET, INFINITY
cdef int ROUNDS
cdef Py_ssize_t ROOM


@cython.final
cdef class Comparer:
    cdef readonly kernels.Pair pair
    cdef readonly kernels.Network network
    cdef readonly Runner runner
    cdef readonly bint converged, differ, is_tight
    cdef kernels.Screen _screen
    cdef Tariff _tariff
    cdef object _options
    cdef double _alpha, _span
    cdef long long _many, _too_many
    cdef bint _is_euclidean

    cpdef double distance(self, Py_ssize_t first, Py_ssize_t second, double ceiling) except? -1 nogil
    cpdef bint choose(self, Py_ssize_t first, Py_ssize_t second, double tau) except -1 nogil
    cpdef int connect(self) except -1 nogil
    cdef int _check_comparisons(self) except -1 with gil

    @cython.locals(matters=bint)
    cdef int _price_listed(self) except -1 nogil
    cdef int _connect_large(self) except -1 with gil
    cpdef double bound(self, Py_ssize_t first, Py_ssize_t second, bint is_tight) except? -1 nogil

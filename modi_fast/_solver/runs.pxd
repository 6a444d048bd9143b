cimport cython

from modi_fast._base cimport kernels
from modi_fast._base.kernels cimport Network
from modi_fast._solver.dynamics cimport converge, iterate
from modi_fast._solver.rules.newton cimport Newton
from modi_fast._solver.rules.rule cimport Rule

cdef double FEW_EDGES, FINE, FIRST_STEPS, HOLLOW, EMPTY, INFINITY
cdef Py_ssize_t MOST_CHECKED, MOST_PIVOTED, LOPSIDED
cdef int DYNAMICS, SIMPLEX, NEWTON, OTHER


@cython.final
cdef class Runner:
    cdef readonly bint converged
    cdef Network _network
    cdef object _options
    cdef Rule _dynamics, _simplex, _other
    cdef Newton _newton
    cdef bint _is_convex, _proves, _may_pivot
    cdef int _kind
    cdef double _value, _paid, _resolution

    cpdef double run(self, double ceiling) except? -1 nogil

    @cython.locals(is_open=bint, proves=bint)
    cdef int _run_once(self, double ceiling) except -1 nogil
    cdef int _make(self, int kind) except -1 with gil
    cdef int _accept(self, Rule rule, int kind) except -1 nogil

    @cython.locals(last=Runner)
    cdef int _run_at_its_scale(self) except -1 with gil


cdef bint suits_simplex(Network network) except -1 nogil


@cython.locals(is_fine=bint)
cpdef bint is_doubtful(Rule rule) except -1 nogil

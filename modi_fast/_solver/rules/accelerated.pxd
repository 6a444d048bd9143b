from modi_fast._base cimport kernels
from modi_fast._solver.rules.rule cimport Rule

cdef double FIRST_VALUE, MISJUDGED, REPAIR


cdef class Accelerated(Rule):
    cdef double _tolerance

    cdef int _solve_to(self, double accuracy, double gain) except -1 nogil
    cdef int finish(self) except -1 nogil

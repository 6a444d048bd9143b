cimport cython
from libc.stdint cimport int64_t, uint8_t

from modi_fast._base cimport kernels
from modi_fast._models.comparing cimport Comparer

cdef Py_ssize_t ROUGH, TIGHT, SOLVE, STAGES
cdef double INFINITY

cpdef fill(
    Comparer comparer, Py_ssize_t row, Py_ssize_t column, Py_ssize_t width, bint is_triangle, double[::1] values,
    uint8_t[::1] converged,
)


@cython.locals(
    place=Py_ssize_t, item=Py_ssize_t, stage=Py_ssize_t, bound=double, queue=kernels.Heap, nearest=kernels.Heap
)
cpdef double best_first(
    Comparer comparer, Py_ssize_t query, const int64_t[:] candidates, const double[::1] bounds, bint screens,
    Py_ssize_t k, double limit, double[::1] values, uint8_t[::1] converged,
) except? -1

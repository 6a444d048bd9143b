# The distance between descriptors, which every cost is built on, at each width and precision.

from libc.math cimport fabs, sqrt

ctypedef fused vector:
    double
    quad
    octet


cdef inline vector gap(
    const void* own, Py_ssize_t own_stride, const void* others, Py_ssize_t stride, Py_ssize_t features, bint euclidean,
    vector zero,
) noexcept nogil:
    """The L2 or L1 distance from one point to as many neighbours in memory as `zero` has lanes."""
    cdef vector result = zero, term
    cdef Py_ssize_t k
    for k in range(features):
        if vector is octet:
            term = load8(<const float*> others + k * stride) - (<const float*> own)[k * own_stride]
        else:
            term = (<const vector*> (<const double*> others + k * stride))[0] - (<const double*> own)[k * own_stride]
        if euclidean:
            term = term * term
        elif vector is double:
            term = fabs(term)
        elif vector is quad:
            term = quad_abs(term)
        else:
            term = octet_abs(term)
        result = result + term if k else term
    if vector is double:
        return sqrt(result) if euclidean else result
    elif vector is quad:
        return quad_sqrt(result) if euclidean else result
    else:
        return octet_sqrt(result) if euclidean else result

# Declarations for simd.h and rows.h, and the `pack` of channels that a kernel handles at once.

from libc.stdint cimport int32_t, uint64_t


cdef extern from "simd.h" nogil:
    # Four doubles. Cython has no vector types; as a kind of float, it gets + - * /.
    ctypedef long double quad

    bint cpu_has_avx2()
    double lesser(double a, double b)
    double greater(double a, double b)
    float clip(float a, float low, float high)
    double quotient(double a, double b)
    quad splat(double a)
    double quad_sum(quad a)
    double quad_least(quad a)
    double quad_greatest(quad a)
    quad quad_quotient(quad a, quad b)
    quad quad_sqrt(quad a)
    quad quad_abs(quad a)
    quad quad_min(quad a, quad b)
    quad quad_max(quad a, quad b)
    quad widen(const float* four)
    quad quad_sums(quad a, quad b, quad c, quad d)
    int lanes_above(quad a, quad b)
    int append_lanes(int mask, int32_t first, int32_t* numbers)
    int append_below(quad cost, double limit, int32_t first, double* costs, int32_t* numbers)
    uint64_t bits_of(double a)
    double fine_log(double a)
    double fine_exp(double a)
    float rough_log(float a)
    float rough_exp(float a)


cdef extern from "rows.h" nogil:
    double relay_double(
        Py_ssize_t length, const int32_t* head, const double* weight, const double* values, Py_ssize_t stride,
        double own, double inverse, double* inflow,
    )
    quad relay_quad(
        Py_ssize_t length, const int32_t* head, const double* weight, const double* values, Py_ssize_t stride,
        quad own, double inverse, double* inflow,
    )
    double eliminate_row(
        Py_ssize_t length, const int32_t* head, const double* weight, double least,
        double* leak, double* inverse, double* sums,
    )
    quad four_squared_drops(quad own, const double* values, const int32_t* head, Py_ssize_t stride)


# One channel, or four. A kernel's argument `zero` picks the type.
ctypedef fused pack:
    double
    quad


cdef inline quad load4(const double* address) noexcept nogil:
    return (<const quad*> address)[0]


cdef inline pack load(const double* address, pack zero) noexcept nogil:
    return (<const pack*> address)[0]


cdef inline void store(double* address, pack value) noexcept nogil:
    (<pack*> address)[0] = value


cdef inline void add(double* address, pack value) noexcept nogil:
    (<pack*> address)[0] = (<pack*> address)[0] + value


cdef inline double total(pack value) noexcept nogil:
    if pack is double:
        return value
    else:
        return quad_sum(value)


cdef inline pack divide(pack a, pack b) noexcept nogil:
    """a / b, or 0 where b is not positive."""
    if pack is double:
        return quotient(a, b)
    else:
        return quad_quotient(a, b)


cdef inline Py_ssize_t lanes(pack zero) noexcept nogil:
    return sizeof(zero) // sizeof(double)


def has_avx2():
    """Whether this processor can run the AVX2 build of the kernels."""
    return cpu_has_avx2()

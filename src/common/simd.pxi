# Declarations for simd.h, which every other file may use, and the `pack` of channels that a kernel handles at once.

from libc.stdint cimport int32_t, uint64_t


cdef extern from "common/simd.h" nogil:
    # Four doubles. Cython has no vector types; as a kind of float, it gets + - * /.
    ctypedef long double quad
    ctypedef float octet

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
    quad quad_where(quad a, quad b, quad yes, quad no)
    quad widen(const float* four)
    quad quad_sums(quad a, quad b, quad c, quad d)
    int lanes_above(quad a, quad b)
    int append_lanes(int mask, int32_t first, int32_t* numbers)
    int append_below(quad cost, double limit, int32_t first, double* costs, int32_t* numbers)
    void keep_doubles(int mask, quad four, double* target)
    void keep_words(int mask, const void* source, void* target)
    int count_lanes(int mask)
    quad gather4(const double* values, const int32_t* at)
    octet splat8(float a)
    octet octet_sqrt(octet a)
    octet octet_abs(octet a)
    octet octet_min(octet a, octet b)
    octet octet_max(octet a, octet b)
    int lanes_from(octet a, octet b)
    octet octet_where(octet a, octet b, octet yes, octet no)
    float octet_least(octet a)
    float octet_greatest(octet a)
    float octet_sum(octet a)
    int count_bits(int mask)
    int lowest_bit "__builtin_ctzll"(uint64_t mask)
    uint64_t bits_of(double a)
    double fine_log(double a)
    double fine_exp(double a)
    float rough_log(float a)
    float rough_exp(float a)


# One channel, or four. A kernel's argument `zero` picks the type.
ctypedef fused pack:
    double
    quad


cdef inline quad load4(const double* address) noexcept nogil:
    return (<const quad*> address)[0]


cdef inline octet load8(const float* address) noexcept nogil:
    return (<const octet*> address)[0]


cdef inline void store8(float* address, octet value) noexcept nogil:
    (<octet*> address)[0] = value


cdef inline int lanes_before(Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
    """A bit for each of four places from `first` that comes before `stop`."""
    return (1 << min(stop - first, 4)) - 1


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

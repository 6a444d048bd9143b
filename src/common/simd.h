/* Vector arithmetic for the kernels, in the GCC and Clang vector extension.
 *
 * Every operation is an IEEE one in a fixed order, and the build forbids fused
 * multiply-adds, so each instruction set gives the same bits. The scalar log
 * and exp have no branches or tables, which lets the compiler vectorize loops
 * that call them.
 */
#ifndef MODI_FAST_SIMD_H
#define MODI_FAST_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));

INLINE int cpu_has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt");
#else
    return 0;
#endif
}

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE float clip(float a, float low, float high) {
    a = a > low ? a : low;
    return a < high ? a : high;
}
/* a / b, or 0 where b is not positive */
INLINE double quotient(double a, double b) { return b > 0 ? a / b : 0; }

#define EACH_LANE(f, a) ((quad){f(a[0]), f(a[1]), f(a[2]), f(a[3])})
#define EACH_PAIR(f, a, b) ((quad){f(a[0], b[0]), f(a[1], b[1]), f(a[2], b[2]), f(a[3], b[3])})

INLINE quad splat(double a) { return (quad){a, a, a, a}; }
INLINE double quad_sum(quad a) { return (a[0] + a[1]) + (a[2] + a[3]); }
INLINE double quad_least(quad a) { return lesser(lesser(a[0], a[2]), lesser(a[1], a[3])); }
INLINE double quad_greatest(quad a) { return greater(greater(a[0], a[2]), greater(a[1], a[3])); }
INLINE quad quad_quotient(quad a, quad b) { return EACH_PAIR(quotient, a, b); }

/* `yes` in the lanes where a > b */
typedef int64_t quad_mask __attribute__((vector_size(32)));
INLINE quad quad_where(quad a, quad b, quad yes, quad no) {
    quad_mask above = (quad_mask)(a > b);
    return (quad)((above & (quad_mask)yes) | (~above & (quad_mask)no));
}

/* lanes_above gives a bit for each lane in which a > b.
 * append_lanes writes the numbers, counted from `first`, of the lanes in `mask`, and returns how many.
 * append_below does so for the lanes of `cost` under `limit`, with their costs.
 * keep_doubles and keep_words copy the lanes in `mask` of four numbers of 8 or 4 bytes. All may write four. */
#ifdef __AVX2__
INLINE quad quad_sqrt(quad a) { return _mm256_sqrt_pd(a); }
INLINE quad quad_abs(quad a) { return _mm256_andnot_pd(splat(-0.0), a); }
INLINE quad quad_min(quad a, quad b) { return _mm256_min_pd(a, b); }
INLINE quad quad_max(quad a, quad b) { return _mm256_max_pd(a, b); }

INLINE quad widen(const float *a) { return _mm256_cvtps_pd(_mm_loadu_ps(a)); }
INLINE int lanes_above(quad a, quad b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ)); }

/* The quad_sum of each of four */
INLINE quad quad_sums(quad a, quad b, quad c, quad d) {
    quad ab = _mm256_hadd_pd(a, b), cd = _mm256_hadd_pd(c, d);
    return _mm256_permute2f128_pd(ab, cd, 0x21) + _mm256_blend_pd(ab, cd, 12);
}

#define LANES(a, b, c, d) {2 * a, 2 * a + 1, 2 * b, 2 * b + 1, 2 * c, 2 * c + 1, 2 * d, 2 * d + 1, a, b, c, d}
static const int32_t set_lanes[16][16] __attribute__((aligned(64))) = {
    LANES(0, 0, 0, 0), LANES(0, 0, 0, 0), LANES(1, 0, 0, 0), LANES(0, 1, 0, 0),
    LANES(2, 0, 0, 0), LANES(0, 2, 0, 0), LANES(1, 2, 0, 0), LANES(0, 1, 2, 0),
    LANES(3, 0, 0, 0), LANES(0, 3, 0, 0), LANES(1, 3, 0, 0), LANES(0, 1, 3, 0),
    LANES(2, 3, 0, 0), LANES(0, 2, 3, 0), LANES(1, 2, 3, 0), LANES(0, 1, 2, 3)};

INLINE int append_lanes(int mask, int32_t first, int32_t *numbers) {
    __m128i lanes = _mm_load_si128((const __m128i *)(set_lanes[mask] + 8));
    _mm_storeu_si128((__m128i *)numbers, _mm_add_epi32(lanes, _mm_set1_epi32(first)));
    return __builtin_popcount(mask);
}

INLINE void keep_doubles(int mask, quad four, double *target) {
    __m256i halves = _mm256_load_si256((const __m256i *)set_lanes[mask]);
    _mm256_storeu_ps((float *)target, _mm256_permutevar8x32_ps(_mm256_castpd_ps(four), halves));
}

INLINE void keep_words(int mask, const void *source, void *target) {
    __m128i lanes = _mm_load_si128((const __m128i *)(set_lanes[mask] + 8));
    _mm_storeu_ps((float *)target, _mm_permutevar_ps(_mm_loadu_ps((const float *)source), lanes));
}
#else
INLINE quad quad_sqrt(quad a) { return EACH_LANE(sqrt, a); }
INLINE quad quad_abs(quad a) { return EACH_LANE(fabs, a); }
INLINE quad quad_min(quad a, quad b) { return EACH_PAIR(lesser, a, b); }
INLINE quad quad_max(quad a, quad b) { return EACH_PAIR(greater, a, b); }
INLINE quad quad_sums(quad a, quad b, quad c, quad d) { return (quad){quad_sum(a), quad_sum(b), quad_sum(c), quad_sum(d)}; }
INLINE quad widen(const float *a) { return (quad){a[0], a[1], a[2], a[3]}; }
INLINE int lanes_above(quad a, quad b) {
    return (a[0] > b[0]) | (a[1] > b[1]) << 1 | (a[2] > b[2]) << 2 | (a[3] > b[3]) << 3;
}

INLINE int append_lanes(int mask, int32_t first, int32_t *numbers) {
    int count = 0;
    for (int lane = 0; lane < 4; lane++) {
        numbers[count] = first + lane;
        count += mask >> lane & 1;
    }
    return count;
}

INLINE void keep_doubles(int mask, quad four, double *target) {
    for (int lane = 0; lane < 4; lane++) {
        *target = four[lane];
        target += mask >> lane & 1;
    }
}

INLINE void keep_words(int mask, const void *source, void *target) {
    int32_t four[4];
    memcpy(four, source, 16);
    for (int lane = 0, count = 0; lane < 4; count += mask >> lane++ & 1) memcpy((char *)target + 4 * count, four + lane, 4);
}
#endif

/* Eight floats, for tests that only choose which edges or pairs are worked out in double precision.
 * lanes_from gives a bit for each lane in which a >= b, and octet_where picks `yes` in those lanes. */
typedef float octet __attribute__((vector_size(32), aligned(4), may_alias));

INLINE octet splat8(float a) { return (octet){a, a, a, a, a, a, a, a}; }
INLINE int count_bits(int mask) { return __builtin_popcount(mask); }
INLINE float octet_greatest(octet a) {
    float most = a[0];
    for (int k = 1; k < 8; k++) most = a[k] > most ? a[k] : most;
    return most;
}
#ifdef __AVX2__
INLINE octet octet_sqrt(octet a) { return _mm256_sqrt_ps(a); }
INLINE octet octet_abs(octet a) { return _mm256_andnot_ps(splat8(-0.f), a); }
INLINE octet octet_min(octet a, octet b) { return _mm256_min_ps(a, b); }
INLINE octet octet_max(octet a, octet b) { return _mm256_max_ps(a, b); }
INLINE float octet_least(octet a) {
    __m128 four = _mm_min_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    four = _mm_min_ps(four, _mm_movehl_ps(four, four));
    return _mm_min_ss(four, _mm_movehdup_ps(four))[0];
}
INLINE float octet_sum(octet a) {
    __m128 four = _mm256_castps256_ps128(a) + _mm256_extractf128_ps(a, 1);
    four += _mm_movehl_ps(four, four);
    return four[0] + four[1];
}
INLINE octet octet_where(octet a, octet b, octet yes, octet no) {
    return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_GE_OQ));
}
INLINE int lanes_from(octet a, octet b) { return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GE_OQ)); }
#else
#define EIGHT_TIMES(statement) for (int k = 0; k < 8; k++) statement
INLINE octet octet_sqrt(octet a) { EIGHT_TIMES(a[k] = sqrtf(a[k])); return a; }
INLINE octet octet_abs(octet a) { EIGHT_TIMES(a[k] = fabsf(a[k])); return a; }
INLINE octet octet_min(octet a, octet b) { EIGHT_TIMES(a[k] = a[k] < b[k] ? a[k] : b[k]); return a; }
INLINE float octet_least(octet a) { return -octet_greatest(-a); }
INLINE float octet_sum(octet a) { return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7])); }
INLINE octet octet_max(octet a, octet b) { EIGHT_TIMES(a[k] = a[k] > b[k] ? a[k] : b[k]); return a; }
INLINE octet octet_where(octet a, octet b, octet yes, octet no) {
    EIGHT_TIMES(no[k] = a[k] >= b[k] ? yes[k] : no[k]);
    return no;
}
INLINE int lanes_from(octet a, octet b) { int mask = 0; EIGHT_TIMES(mask |= (a[k] >= b[k]) << k); return mask; }
#endif

INLINE int count_lanes(int mask) { return 0x4332322132212110 >> 4 * mask & 7; }
INLINE quad gather4(const double *values, const int32_t *at) {
    return (quad){values[at[0]], values[at[1]], values[at[2]], values[at[3]]};
}
INLINE int append_below(quad cost, double limit, int32_t first, double *costs, int32_t *numbers) {
    int mask = lanes_above(splat(limit), cost);
    keep_doubles(mask, cost, costs);
    return append_lanes(mask, first, numbers);
}

INLINE uint64_t bits_of(double a) { uint64_t b; memcpy(&b, &a, 8); return b; }
INLINE double from_bits(uint64_t b) { double a; memcpy(&a, &b, 8); return a; }

/* log(a) to about 1e-13; arguments below 1e-300 count as 1e-300.
 * With a = 2^k m and m near 1, log(m) = 2 atanh((m - 1) / (m + 1)). */
INLINE double fine_log(double a) {
    uint64_t bits = bits_of(greater(a, 1e-300));
    uint64_t exponent = (bits + (0x3ff0000000000000 - 0x3fe6a09e667f3bcd)) >> 52;
    double m = from_bits(bits - ((exponent - 1023) << 52));
    double k = from_bits(exponent | 0x4330000000000000) - (0x1p52 + 1023);
    double s = (m - 1) / (m + 1), z = s * s, zz = z * z;
    double series = (2 + z * (2. / 3)) + zz * (2. / 5 + z * (2. / 7))
        + zz * zz * ((2. / 9 + z * (2. / 11)) + zz * (2. / 13 + z * (2. / 15)));
    return k * M_LN2 + s * series;
}

/* exp(a) to about 1e-12, for a clipped to [-700, 700]. Adding 1.5 * 2^52 rounds
 * a / log(2) to an integer and leaves it in the low bits. */
INLINE double fine_exp(double a) {
    a = lesser(greater(a, -700), 700);
    double shifted = a * M_LOG2E + 0x1.8p52;
    double r = a - (shifted - 0x1.8p52) * M_LN2, rr = r * r, r4 = rr * rr;
    double series = (1 + r) + rr * (1. / 2 + r * (1. / 6))
        + r4 * ((1. / 24 + r * (1. / 120)) + rr * (1. / 720 + r * (1. / 5040))
                + r4 * ((1. / 40320 + r * (1. / 362880)) + rr * (1. / 3628800)));
    return series * from_bits((bits_of(shifted) + 1023) << 52);
}

/* The same in single precision, for steps whose errors the next step corrects.
 * rough_log takes [1e-30, 1e30] and rough_exp [-80, 80]. */
INLINE float rough_log(float a) {
    int32_t bits;
    float m;
    memcpy(&bits, &a, 4);
    int32_t k = (bits - 0x3f3504f3) >> 23;
    bits -= k * (1 << 23);
    memcpy(&m, &bits, 4);
    float s = (m - 1) / (m + 1), z = s * s;
    return k * (float)M_LN2 + s * (2 + z * (2.f / 3 + z * (2.f / 5)));
}

INLINE float rough_exp(float a) {
    uint32_t bits;
    float power, shifted = a * (float)M_LOG2E + 0x1.8p23f;
    float r = a - (shifted - 0x1.8p23f) * (float)M_LN2, rr = r * r;
    memcpy(&bits, &shifted, 4);
    bits = (bits + 127) << 23;
    memcpy(&power, &bits, 4);
    return (1 + (r + rr * ((.5f + r * (1.f / 6)) + rr * (1.f / 24)))) * power;
}

#endif

/* The innermost loops over one row's edges.
 *
 * A pruned row has only a few edges, so a loop's own bookkeeping would cost more than its
 * arithmetic. Each function is therefore compiled once for every length up to SHORT_ROW, fully
 * unrolled. The callers visit rows in order of length, which makes the choice predictable.
 */
#ifndef MODI_FAST_ROWS_H
#define MODI_FAST_ROWS_H

#include <stddef.h>

#include "simd.h"

#define SHORT_ROW 8
#define UNROLLED _Pragma("GCC unroll 8")

/* Returns short_row(length, ...) with a constant length, or else long_row(length, ...). */
#define BY_LENGTH(short_row, long_row, length, ...)     \
    switch (length) {                                   \
    case 1: return short_row(1, __VA_ARGS__);           \
    case 2: return short_row(2, __VA_ARGS__);           \
    case 3: return short_row(3, __VA_ARGS__);           \
    case 4: return short_row(4, __VA_ARGS__);           \
    case 5: return short_row(5, __VA_ARGS__);           \
    case 6: return short_row(6, __VA_ARGS__);           \
    case 7: return short_row(7, __VA_ARGS__);           \
    case 8: return short_row(8, __VA_ARGS__);           \
    default: return long_row(length, __VA_ARGS__);      \
    }

/* relay_double and relay_quad return a row's potential, (own + sum of weight * values[head]) *
 * inverse, and unless `inflow` is null add weight times that to inflow[head]. */
#define RELAY_PARAMETERS(pack)                                                                    \
    ptrdiff_t length, const int32_t *head, const double *weight, const double *values,            \
    ptrdiff_t stride, pack own, double inverse, double *inflow

#define DEFINE_RELAY(pack)                                                                        \
    INLINE pack relay_short_##pack(RELAY_PARAMETERS(pack)) {                                      \
        ptrdiff_t at[SHORT_ROW];                                                                  \
        double w[SHORT_ROW];                                                                      \
        UNROLLED for (int e = 0; e < length; e++) {                                               \
            at[e] = head[e], w[e] = weight[e];                                                    \
            own += *(const pack *)(values + at[e] * stride) * w[e];                               \
        }                                                                                         \
        own *= inverse;                                                                           \
        if (inflow) {                                                                             \
            UNROLLED for (int e = 0; e < length; e++) ((pack *)inflow)[at[e]] += own * w[e];      \
        }                                                                                         \
        return own;                                                                               \
    }                                                                                             \
    INLINE pack relay_long_##pack(RELAY_PARAMETERS(pack)) {                                       \
        ptrdiff_t e = 0;                                                                          \
        for (; e + 4 <= length; e += 4)                                                           \
            own += (*(const pack *)(values + head[e] * stride) * weight[e]                        \
                    + *(const pack *)(values + head[e + 1] * stride) * weight[e + 1])             \
                + (*(const pack *)(values + head[e + 2] * stride) * weight[e + 2]                 \
                   + *(const pack *)(values + head[e + 3] * stride) * weight[e + 3]);             \
        for (; e < length; e++) own += *(const pack *)(values + head[e] * stride) * weight[e];    \
        own *= inverse;                                                                           \
        if (inflow) {                                                                             \
            _Pragma("GCC unroll 4")                                                               \
            for (e = 0; e < length; e++) ((pack *)inflow)[head[e]] += own * weight[e];            \
        }                                                                                         \
        return own;                                                                               \
    }                                                                                             \
    INLINE pack relay_##pack(RELAY_PARAMETERS(pack)) {                                            \
        BY_LENGTH(relay_short_##pack, relay_long_##pack, length,                                  \
                  head, weight, values, stride, own, inverse, inflow)                             \
    }

DEFINE_RELAY(double)
DEFINE_RELAY(quad)

/* Eliminates a row whose leak is at least `*leak` and `least` of its edges' weight. For each
 * head, sums[2 head] gains the edge's weight and sums[2 head + 1] what is left of it in the Schur
 * complement's diagonal. Returns the edges' weight, and sets the leak and the inverse pivot. */
typedef double duo __attribute__((vector_size(16), aligned(8), may_alias));

INLINE double eliminate_any(ptrdiff_t length, const int32_t *head, const double *weight, double least,
                            double *leak, double *inverse, double *sums) {
    double joined = 0;
    UNROLLED for (ptrdiff_t e = 0; e < length; e++) joined += weight[e];
    double own = *leak = greater(*leak, least * joined), pivot = *inverse = 1 / (joined + own);
    UNROLLED for (ptrdiff_t e = 0; e < length; e++) {
        double w = weight[e];
        ((duo *)sums)[head[e]] += (duo){w, w * (joined - w + own) * pivot};
    }
    return joined;
}

INLINE double eliminate_row(ptrdiff_t length, const int32_t *head, const double *weight, double least,
                            double *leak, double *inverse, double *sums) {
    BY_LENGTH(eliminate_any, eliminate_any, length, head, weight, least, leak, inverse, sums)
}

/* The squared distances from `own` to four nodes' packs. */
INLINE quad four_squared_drops(quad own, const double *values, const int32_t *head, ptrdiff_t stride) {
    quad a = own - *(const quad *)(values + head[0] * stride), b = own - *(const quad *)(values + head[1] * stride);
    quad c = own - *(const quad *)(values + head[2] * stride), d = own - *(const quad *)(values + head[3] * stride);
    return quad_sums(a * a, b * b, c * c, d * d);
}

#endif

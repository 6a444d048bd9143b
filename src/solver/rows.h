/* The innermost loops over one row's edges.
 *
 * A pruned row has only a few edges, so a loop's own bookkeeping would cost more than its
 * arithmetic. Rows therefore come in runs of equal length, and the loop over a run is compiled
 * once for every length up to SHORT_ROW, fully unrolled.
 */
#ifndef MODI_FAST_ROWS_H
#define MODI_FAST_ROWS_H

#include <stddef.h>

#include "../common/simd.h"

#define SHORT_ROW 8
#define UNROLLED _Pragma("GCC unroll 8")

typedef struct {
    int32_t node, first; /* its number, and the slot of its first edge */
    double inverse;      /* of its pivot */
} Row;

typedef struct {
    int32_t length, count; /* so many edges in each of so many rows */
} Run;

typedef struct {
    Row *rows;
    const Run *runs;
    ptrdiff_t n_runs;
    const int32_t *head;
    const double *weight;
} Rows;

/* Calls short_row(length, row, ...) for each row, with a constant length, or else long_row. */
#define RUN_OF(function, length, ...) for (; row < stop; row++) function(length, row, __VA_ARGS__); break
#define FOR_EACH_ROW(all, shortest, short_row, long_row, ...)                  \
    Row *row = all.rows;                                                       \
    for (const Run *run = all.runs; run < all.runs + all.n_runs; run++) {      \
        Row *stop = row + run->count;                                          \
        ptrdiff_t length = run->length;                                        \
        if (length < shortest) row = stop;                                     \
        else switch (length) {                                                 \
        case 0: RUN_OF(short_row, 0, __VA_ARGS__);                             \
        case 1: RUN_OF(short_row, 1, __VA_ARGS__);                             \
        case 2: RUN_OF(short_row, 2, __VA_ARGS__);                             \
        case 3: RUN_OF(short_row, 3, __VA_ARGS__);                             \
        case 4: RUN_OF(short_row, 4, __VA_ARGS__);                             \
        case 5: RUN_OF(short_row, 5, __VA_ARGS__);                             \
        case 6: RUN_OF(short_row, 6, __VA_ARGS__);                             \
        case 7: RUN_OF(short_row, 7, __VA_ARGS__);                             \
        case 8: RUN_OF(short_row, 8, __VA_ARGS__);                             \
        default: RUN_OF(long_row, length, __VA_ARGS__);                        \
        }                                                                      \
    }

/* A row's potential is (its supply + the sum of weight * values[head]) * inverse.
 *   relay_*   takes the rows of two edges or more, with no supply. It adds weight times the
 *             potential to inflow[head], and returns the rows' energy.
 *   balance_* takes every row, and stores the potential in `values`. It adds to any `inflow` too. */
#define ROW_PARAMETERS(pack)                                                                         \
    ptrdiff_t length, const Row *row, const int32_t *head, const double *weight, double *values,     \
    ptrdiff_t stride, const int supplied, const double *supply, const int sends, pack *inflow, pack *energy
#define AT(pack, array, node) (*(pack *)(array + (node) * stride))

#define DEFINE_ROWS(pack)                                                                            \
    INLINE pack settle_##pack(const Row *row, pack sum, double *values, ptrdiff_t stride,            \
                              int supplied, pack *energy) {                                          \
        pack own = sum * row->inverse;                                                               \
        if (supplied) AT(pack, values, row->node) = own;                                             \
        else *energy += own * sum;                                                                   \
        return own;                                                                                  \
    }                                                                                                \
    INLINE void short_##pack(ROW_PARAMETERS(pack)) {                                                 \
        ptrdiff_t at[SHORT_ROW], first = row->first;                                                 \
        double w[SHORT_ROW];                                                                         \
        pack own = supplied ? AT(const pack, supply, row->node) : (pack){0};                         \
        UNROLLED for (int e = 0; e < length; e++) {                                                  \
            at[e] = head[first + e], w[e] = weight[first + e];                                       \
            pack term = AT(pack, values, at[e]) * w[e];                                              \
            if (e || supplied) own += term;                                                          \
            else own = term;                                                                         \
        }                                                                                            \
        own = settle_##pack(row, own, values, stride, supplied, energy);                             \
        if (sends) {                                                                                 \
            UNROLLED for (int e = 0; e < length; e++) inflow[at[e]] += own * w[e];                   \
        }                                                                                            \
    }                                                                                                \
    INLINE void long_##pack(ROW_PARAMETERS(pack)) {                                                  \
        pack own = supplied ? AT(const pack, supply, row->node) : (pack){0};                         \
        const int32_t *at = head + row->first;                                                       \
        const double *w = weight + row->first;                                                       \
        ptrdiff_t e = 0;                                                                             \
        for (; e + 4 <= length; e += 4)                                                              \
            own += (AT(pack, values, at[e]) * w[e] + AT(pack, values, at[e + 1]) * w[e + 1])         \
                + (AT(pack, values, at[e + 2]) * w[e + 2] + AT(pack, values, at[e + 3]) * w[e + 3]); \
        for (; e < length; e++) own += AT(pack, values, at[e]) * w[e];                               \
        own = settle_##pack(row, own, values, stride, supplied, energy);                             \
        if (sends) {                                                                                 \
            _Pragma("GCC unroll 4") for (e = 0; e < length; e++) inflow[at[e]] += own * w[e];        \
        }                                                                                            \
    }                                                                                                \
    static pack relay_##pack(Rows all, double *values, pack *inflow) {                               \
        pack energy = {0};                                                                           \
        FOR_EACH_ROW(all, 2, short_##pack, long_##pack, all.head, all.weight, values,                \
                     sizeof(pack) / 8, 0, NULL, 1, inflow, &energy)                                  \
        return energy;                                                                               \
    }                                                                                                \
    INLINE void balance_at_##pack(Rows all, double *values, ptrdiff_t stride, const double *supply,  \
                                  const int sends, pack *inflow) {                                   \
        FOR_EACH_ROW(all, 0, short_##pack, long_##pack, all.head, all.weight, values,                \
                     stride, 1, supply, sends, inflow, NULL)                                         \
    }                                                                                                \
    static void balance_##pack(Rows all, double *values, ptrdiff_t stride, const double *supply,     \
                               pack *inflow) {                                                       \
        if (stride > 4) balance_at_##pack(all, values, stride, supply, inflow != NULL, inflow);      \
        else if (inflow) balance_at_##pack(all, values, sizeof(pack) / 8, supply, 1, inflow);        \
        else balance_at_##pack(all, values, sizeof(pack) / 8, supply, 0, NULL);                      \
    }

DEFINE_ROWS(double)
DEFINE_ROWS(quad)

typedef double duo __attribute__((vector_size(16), aligned(8), may_alias));

INLINE void eliminate_row(ptrdiff_t length, Row *row, const int32_t *head, const double *weight, double shift,
                          double least, double *leak, double *degree, duo *forks, duo *leaves, double *grounding) {
    ptrdiff_t node = row->node, first = row->first;
    double joined = length ? weight[first] : 0;
    UNROLLED for (ptrdiff_t e = 1; e < length; e++) joined += weight[first + e];
    double own = greater(weight[node] + shift, least * joined), whole = joined + own, pivot = 1 / whole;
    leak[node] = own, degree[node] = whole, row->inverse = pivot;
    *grounding += joined * own * pivot;
    if (length == 1) leaves[head[first]] += (duo){joined, joined * own * pivot};
    else UNROLLED for (ptrdiff_t e = 0; e < length; e++) {
        double w = weight[first + e];
        forks[head[first + e]] += (duo){w, w * (joined - w + own) * pivot};
    }
}

/* Sets each row's leak, which is at least `least` of its edges' weight, its degree and its inverse
 * pivot. For each head, two sums gain the edge's weight and what is left of it in the Schur
 * complement's diagonal: `leaves` from a row of one edge, and `forks` from the others. Returns the
 * conductance from the heads to the ground through the rows. */
static double eliminate_rows(Rows all, double shift, double least, double *leak, double *degree,
                             double *forks, double *leaves) {
    double grounding = 0;
    FOR_EACH_ROW(all, 0, eliminate_row, eliminate_row, all.head, all.weight, shift, least, leak, degree,
                 (duo *)forks, (duo *)leaves, &grounding)
    return grounding;
}

/* The squared distances from `own` to four nodes' packs. */
INLINE quad four_squared_drops(quad own, const double *values, const int32_t *head) {
    const quad *packs = (const quad *)values;
    quad a = own - packs[head[0]], b = own - packs[head[1]], c = own - packs[head[2]], d = own - packs[head[3]];
    return quad_sums(a * a, b * b, c * c, d * d);
}

/* The same to four packs in a row. */
INLINE quad four_squared_norms(quad own, const double *values) {
    return four_squared_drops(own, values, (const int32_t[]){0, 1, 2, 3});
}

/* The squared distances between the packs at the ends of four edges. */
INLINE quad four_squared_gaps(const double *values, const int32_t *tail, const int32_t *head) {
    const quad *packs = (const quad *)values;
    quad a = packs[tail[0]] - packs[head[0]], b = packs[tail[1]] - packs[head[1]];
    quad c = packs[tail[2]] - packs[head[2]], d = packs[tail[3]] - packs[head[3]];
    return quad_sums(a * a, b * b, c * c, d * d);
}

#endif

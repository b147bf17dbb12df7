/* The loops over rows that lie side by side in the lanes of a vector. batch_lanes.pxd has the layout. */
#ifndef SELLTHROUGH_BATCH_LANES_H
#define SELLTHROUGH_BATCH_LANES_H

#include "each.h"
#include "loops.h"

enum { LANES = 8 };

/* A week's demand in each lane, and what it earns. */
typedef struct {
    double none[LANES], some[LANES];                /* P(N = 0) and P(N > 0) */
    double base[LANES], growth[LANES];              /* P(k + 1) / P(k) = (base + growth k) / (k + 1) */
    double lost[LANES];                             /* the most mass cut from the tail */
    double reciprocal[LANES];                       /* E[1 / (N + 1)] */
    double price[LANES], average[LANES], leftover[LANES]; /* the last two are holding costs, as in fill_reward */
} Week;

/* List the probabilities, four at a step, until `cap` is passed or every tail is cut. Returns how many there are.
   A lane's terms past its own cut are zero, so it does not matter how long the other lanes are. */
CLONED static ptrdiff_t list_masses(const Week *given, const double *inverse, double *__restrict out, ptrdiff_t cap) {
    const Week week = *given;
    double next[LANES];
    ptrdiff_t terms = 0;
    int64_t more = 1;
    EACH(at, LANES) next[at] = week.none[at];
    while (more && terms < cap) {
        UNROLL for (int step = 0; step < 4; step++, terms++) EACH(at, LANES) {
            out[terms * LANES + at] = next[at];
            next[at] *= (week.base[at] + week.growth[at] * (double)terms) * inverse[terms];
        }
        more = 0;
#pragma omp simd reduction(| : more)
        for (int at = 0; at < LANES; at++) {
            /* A geometric series at the steepest ratio still to come bounds the tail. */
            const double growth = week.growth[at], ratio = (week.base[at] + growth * (double)terms) * inverse[terms];
            const int64_t goes_on = next[at] > week.lost[at] * (1 - either(ratio > growth, ratio, growth));
            next[at] = either(goes_on, next[at], 0);
            more |= goes_on;
        }
    }
    return terms;
}

/* As fill_reward, for the stocks below `width`. Unit x sells with probability P(N >= x). */
CLONED static void list_rewards(const Week *given, const double *mass, ptrdiff_t terms, const double *inverse,
                                double *__restrict out, ptrdiff_t width) {
    const Week week = *given;
    double tail[LANES], earned[LANES], share[LANES], waited[LANES], held[LANES];
    int holds = 0;
    EACH(at, LANES) tail[at] = week.some[at], out[at] = earned[at] = 0;
    for (ptrdiff_t x = 1; x < width; x++) {
        EACH(at, LANES)
            out[x * LANES + at] = earned[at] += (week.price[at] + week.leftover[at]) * tail[at] - week.leftover[at];
        if (x < terms) EACH(at, LANES) tail[at] -= mass[x * LANES + at];
    }
    for (int at = 0; at < LANES; at++) holds |= week.average[at] != 0;
    EACH(at, LANES) share[at] = week.reciprocal[at], waited[at] = held[at] = 0;
    for (ptrdiff_t x = 0; holds && x < width; x++) {
        EACH(at, LANES) out[x * LANES + at] -= week.average[at] * held[at];
        EACH(at, LANES) held[at] += waited[at] += share[at];
        if (x < terms) EACH(at, LANES) share[at] -= mass[x * LANES + at] * inverse[x];
    }
}

/* Eight outputs stay in registers, and four terms share their loads. Each sum runs from the first term to the last,
   wherever its block begins. WIDTH lanes are done at a time: as many as the processor's vectors hold. */
#define DEFINE_CONVOLVE_LANES(NAME, WIDTH, TARGET)                                                                     \
    TARGET static void NAME(const double *mass, ptrdiff_t terms, const double *values, ptrdiff_t known,                \
                            const double *start, double *out, ptrdiff_t count) {                                       \
        VECTOR_OF(WIDTH);                                                                                              \
        for (ptrdiff_t x = 0; x < count; x += 8)                                                                       \
            for (ptrdiff_t at = x * LANES, lane = 0; lane < LANES; at += WIDTH, lane += WIDTH) {                       \
                const ptrdiff_t used = terms < known + x + 8 ? terms : known + x + 8;                                  \
                vector sum[8], four[4];                                                                                \
                UNROLL for (int b = 0; b < 8; b++) sum[b] = *(const vector *)(start + at + b * LANES);                 \
                for (ptrdiff_t k = 0; k < used; k += 4) {                                                              \
                    UNROLL for (int j = 0; j < 4; j++) four[j] = *(const vector *)(mass + (k + j) * LANES + lane);     \
                    UNROLL for (int d = 7; d > -4; d--) {                                                              \
                        vector loaded = *(const vector *)(values + at + (d - k) * LANES);                              \
                        LOAD_ONCE(loaded);                                                                             \
                        UNROLL for (int j = 0; j < 4; j++)                                                             \
                            if (d + j >= 0 && d + j < 8) sum[d + j] += four[j] * loaded;                               \
                    }                                                                                                  \
                }                                                                                                      \
                UNROLL for (int b = 0; b < 8; b++) *(vector *)(out + at + b * LANES) = sum[b];                         \
            }                                                                                                          \
    }
#if defined(__GNUC__)
#define VECTOR_OF(WIDTH) typedef double vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias))
DEFINE_CONVOLVE_LANES(convolve_lanes_plain, 2, )
#else
#define VECTOR_OF(WIDTH) typedef double vector
#define LOAD_ONCE(loaded)
DEFINE_CONVOLVE_LANES(convolve_lanes_plain, 1, )
#endif
#if defined(__GNUC__) && defined(__x86_64__)
DEFINE_CONVOLVE_LANES(convolve_lanes_4, 4, __attribute__((target("avx2,fma"))))
DEFINE_CONVOLVE_LANES(convolve_lanes_8, 8, __attribute__((target("avx512f"))))
#endif

/* `start` plus what convolve() gives, in each lane. `terms` is a multiple of four. */
static inline void convolve_lanes(const double *mass, ptrdiff_t terms, const double *values, ptrdiff_t known,
                                  const double *start, double *out, ptrdiff_t count) {
#if defined(__GNUC__) && defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f"))
        convolve_lanes_8(mass, terms, values, known, start, out, count);
    else if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        convolve_lanes_4(mass, terms, values, known, start, out, count);
    else
#endif
        convolve_lanes_plain(mass, terms, values, known, start, out, count);
}

/* The rest work on whole vectors, so they may pass `count` by seven cells. `units` is the stock of each cell. */

/* out = values + slope * units */
CLONED static void tilt_lanes(const double *values, const double *slope, const double *units, double *__restrict out,
                              ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += LANES)
        EACH(at, LANES) out[i + at] = values[i + at] + slope[at] * units[i + at];
}

/* Whether any value up to its lane's `stock` lies below slope * units. That is likeliest at the top. */
CLONED static int any_below(const double *values, const double *slope, const double *units, const double *stock,
                            ptrdiff_t count) {
    int64_t found[LANES] = {0}, any = 0;
    for (ptrdiff_t i = (count - 1) / LANES * LANES; i >= 0 && !any; i -= LANES) {
        EACH(at, LANES) found[at] |= (values[i + at] < slope[at] * units[i + at]) & (units[i + at] <= stock[at]);
        if (i % (16 * LANES) == 0) for (int at = 0; at < LANES; at++) any |= found[at];
    }
    return any != 0;
}

/* Add to `total` the expected stock under these chances, times `weight`. */
CLONED static void add_stock(const double *chance, const double *units, const double *weight, double *__restrict total,
                             ptrdiff_t count) {
    double held[LANES] = {0};
    for (ptrdiff_t i = 0; i < count; i += LANES) EACH(at, LANES) held[at] += chance[i + at] * units[i + at];
    EACH(at, LANES) total[at] += weight[at] * held[at];
}

/* As improve(), where the choice is not needed. An offer of NaN is not taken. */
CLONED static void raise_to(const double *offer, double *__restrict best, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) best[i] = either(offer[i] > best[i], offer[i], best[i]);
}

/* As improve(), for an offer whose `labels` differ from cell to cell, to a state that has so far chosen `own`. */
CLONED static void inherit(const double *offer, const int32_t *labels, int32_t own, double *__restrict best,
                           int32_t *__restrict choice, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        choice[i] = own;
        take_if(offer[i] - best[i] > TIE * fabs(offer[i]), offer[i], labels[i], best + i, choice + i);
    }
}

/* Add to `out` the chances of `least` or more whose choice is `label`. Returns whether there are any. */
CLONED static int add_chosen(const double *chance, double least, const int32_t *choice, int32_t label,
                             double *__restrict out, ptrdiff_t count) {
    int64_t found = 0;
#pragma omp simd reduction(| : found)
    for (ptrdiff_t i = 0; i < count; i++) {
        const int64_t takes = (choice[i] == label) & (chance[i] >= least);
        out[i] += either(takes, chance[i], 0);
        found |= takes;
    }
    return found != 0;
}

/* Reverse the order of `count` stock levels. */
CLONED static void flip(const double *values, double *__restrict out, ptrdiff_t count, ptrdiff_t lanes) {
    if (lanes == 1)
        for (ptrdiff_t x = 0; x < count; x++) out[x] = values[count - 1 - x];
    else
        for (ptrdiff_t x = 0; x < count; x++)
            EACH(at, LANES) out[x * LANES + at] = values[(count - 1 - x) * LANES + at];
}

#endif

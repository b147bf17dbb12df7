/* The sweep's short loops over stock levels. */
#ifndef SELLTHROUGH_SWEEP_H
#define SELLTHROUGH_SWEEP_H

#include "loops.h"

/* A price is passed over only if it is worse by this share, which is far more than a tie or than rounding. */
#define CLEARLY 1e-9

#if defined(_MSC_VER)
#define ON_A_LINE __declspec(align(64))
#else
#define ON_A_LINE __attribute__((aligned(64)))
#endif

/* A value for each of the stock levels that `convolve` keeps in registers. No vector of it spans two cache lines. */
typedef struct {
    ON_A_LINE double at[64];
} LevelBlock;

/* Add the reward to the offer, then `improve`. Prices may come in any order, so a tie goes to the lower label. */
CLONED static void contend(double *offer, const double *reward, int32_t label, double *best, int32_t *choice,
                           ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double value = offer[x] + reward[x], tie = TIE * fabs(value) + 1e-300;
        offer[x] = value;
        take_if(value - best[x] > (label < choice[x] ? -tie : tie), value, label, best + x, choice + x);
    }
}

/* `improve`, with a label for each offer. A tie stays as it is, or with lower_wins goes to the lower label. */
CLONED static void merge(const double *offer, const int32_t *label, int lower_wins, double *best, int32_t *choice,
                         ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double tie = TIE * fabs(offer[x]) + 1e-300;
        const double margin = lower_wins & (label[x] < choice[x]) ? -tie : tie;
        take_if(offer[x] - best[x] > margin, offer[x], label[x], best + x, choice + x);
    }
}

/* Whether the larger of a and b, plus the slack, anywhere comes near the larger of best and floor. */
CLONED static int within_reach(const double *a, const double *b, double slack, const double *best,
                               const double *floor, ptrdiff_t count) {
    int64_t reached = 0;
#pragma omp simd reduction(| : reached)
    for (ptrdiff_t x = 0; x < count; x++) {
        const double held = best[x] > floor[x] ? best[x] : floor[x];
        reached |= (a[x] > b[x] ? a[x] : b[x]) + slack >= held - CLEARLY * fabs(held);
    }
    return reached != 0;
}

/* The most by which `middle` exceeds weight * a + (1 - weight) * b, or 0. */
CLONED static double most_above(const double *middle, const double *a, const double *b, double weight,
                                ptrdiff_t count) {
    double most = 0;
#pragma omp simd reduction(max : most)
    for (ptrdiff_t x = 0; x < count; x++) {
        const double above = middle[x] - b[x] - weight * (a[x] - b[x]);
        most = above > most ? above : most;
    }
    return most;
}

CLONED static int64_t occurrences(const int32_t *choice, int32_t label, ptrdiff_t count) {
    int32_t found = 0;
#pragma omp simd reduction(+ : found)
    for (ptrdiff_t x = 0; x < count; x++) found += choice[x] == label;
    return found;
}

#endif

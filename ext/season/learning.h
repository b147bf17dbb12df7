/* Negative binomial probabilities for a strip of stock levels at once. Each level has its own mean and dispersion. */
#ifndef SELLTHROUGH_LEARNING_H
#define SELLTHROUGH_LEARNING_H

#include "elementary.h"

#define STRIP 32 /* stock levels */
#define CHUNK 32 /* counts listed at a time */

#if defined(__GNUC__)
#define ON_CACHE_LINE __attribute__((aligned(64)))
#else
#define ON_CACHE_LINE
#endif

typedef struct ON_CACHE_LINE {
    double mean[STRIP], dispersion[STRIP];
    double zero_rate[STRIP];           /* -log P(N = 0) */
    double base[STRIP], growth[STRIP]; /* P(k + 1) / P(k) = (base + growth * k) / (k + 1) */
    double next[STRIP];                /* the first probability that is not yet listed */
    double listed[CHUNK * STRIP];      /* [count, stock] */
} Strip;

/* From the means and dispersions, get ready to list from a count of 0. Returns the largest zero_rate. */
CLONED static double start_strip(Strip *s) {
    double most = 0;
#pragma omp simd reduction(max : most)
    for (int x = 0; x < STRIP; x++) {
        const double ratio = 1 + s->dispersion[x] * s->mean[x];
        s->zero_rate[x] = s->mean[x] * either(ratio > 1, log_of(ratio) / (ratio - 1), 1);
        s->base[x] = s->mean[x] / ratio;
        s->growth[x] = s->dispersion[x] * s->base[x];
        s->next[x] = exp_of(-s->zero_rate[x]);
        most = s->zero_rate[x] > most ? s->zero_rate[x] : most;
    }
    return most;
}

/* out[x] = E[1 / (N + 1)], the integral of the generating function over [0, 1]. */
CLONED static void mean_reciprocals(const Strip *s, double *out) {
#pragma omp simd
    for (int x = 0; x < STRIP; x++) {
        const double power = (s->dispersion[x] - 1) * s->zero_rate[x];
        const double found = s->zero_rate[x] / s->mean[x] * either(power != 0, expm1_of(power) / power, 1);
        out[x] = either(s->mean[x] > 0, found, 1);
    }
}

/* List `terms` probabilities from the count `first`, given inverse[k] = 1 / (k + 1).
   Returns whether a geometric series bounds the rest of every tail below `lost`. */
CLONED static int list_chunk(Strip *restrict s, ptrdiff_t first, ptrdiff_t terms, const double *restrict inverse,
                             double lost) {
    for (ptrdiff_t i = 0; i < terms; i++) {
        const double k = (double)(first + i), share = inverse[first + i];
#pragma omp simd
        for (int x = 0; x < STRIP; x++) {
            s->listed[i * STRIP + x] = s->next[x];
            s->next[x] *= (s->base[x] + s->growth[x] * k) * share;
        }
    }
    const double k = (double)(first + terms);
    int64_t unfinished = 0;
#pragma omp simd reduction(+ : unfinished)
    for (int x = 0; x < STRIP; x++) {
        const double ratio = at_least((s->base[x] + s->growth[x] * k) * inverse[first + terms], s->growth[x]);
        unfinished += s->next[x] >= lost * (1 - ratio);
    }
    return !unfinished;
}

/* out[x] += the sum over i < terms of weight[i] * listed[i, x] * values[x - i]. */
CLONED static void add_expected(const Strip *restrict s, ptrdiff_t terms, const double *restrict weight,
                                const double *restrict values, double *restrict out) {
    for (ptrdiff_t i = 0; i < terms; i++) {
#pragma omp simd
        for (int x = 0; x < STRIP; x++) out[x] += weight[i] * s->listed[i * STRIP + x] * values[x - i];
    }
}

/* out[x - i] += listed[i, x] * chance[x], for each i < terms. */
CLONED static void add_spread(const Strip *restrict s, ptrdiff_t terms, const double *restrict chance,
                              double *restrict out) {
    for (ptrdiff_t i = 0; i < terms; i++) {
#pragma omp simd
        for (int x = 0; x < STRIP; x++) out[x - i] += s->listed[i * STRIP + x] * chance[x];
    }
}

#endif

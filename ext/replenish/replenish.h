/* The vector loops of demand.pyx and step.pyx. */
#ifndef SELLTHROUGH_REPLENISH_H
#define SELLTHROUGH_REPLENISH_H

#include "loops.h"

/* Values this close, relatively, are tied. It is tighter than TIE, as profit is very flat about a base stock. */
#define CLOSE 1e-12

/* Columns that stay in registers together. */
enum { STRIP = 32 };

/* out[i] = base + slope * x + weight * table[x], at x = start + i */
CLONED static void line(double base, double slope, double weight, const double *table, ptrdiff_t start, double *out,
                        ptrdiff_t count) {
    const double *from = table + start, first = (double)start;
#pragma omp simd
    for (int i = 0; i < (int)count; i++) out[i] = base + slope * (first + i) + weight * from[i];
}

/* Add weight * change[x] to each value, and give the largest that results. */
CLONED static double add_and_top(double weight, const double *change, double *values, ptrdiff_t count) {
    double tops[STRIP], most = -INFINITY;
    ptrdiff_t x = 0;
    for (int i = 0; i < STRIP; i++) tops[i] = -INFINITY;
    for (; x + STRIP <= count; x += STRIP) {
#pragma omp simd
        for (int i = 0; i < STRIP; i++) {
            const double value = values[x + i] += weight * change[x + i];
            tops[i] = value > tops[i] ? value : tops[i];
        }
    }
#pragma omp simd
    for (int i = 0; i < (int)(count - x); i++) {
        const double value = values[x + i] += weight * change[x + i];
        tops[i] = value > tops[i] ? value : tops[i];
    }
#pragma omp simd reduction(max : most)
    for (int i = 0; i < STRIP; i++) most = tops[i] > most ? tops[i] : most;
    return most;
}

/* The first of the values that is at least `least`. One of them must be. */
CLONED static ptrdiff_t first_reaching(double least, const double *values, ptrdiff_t count) {
    ptrdiff_t x = 0;
    for (; x + STRIP <= count; x += STRIP) {
        int64_t found = 0;
#pragma omp simd reduction(| : found)
        for (int i = 0; i < STRIP; i++) found |= values[x + i] >= least;
        if (found) break;
    }
    while (values[x] < least) x++;
    return x;
}

/* The largest a[x] - b[x]. */
CLONED static double lead_over(const double *a, const double *b, ptrdiff_t count) {
    double most = -INFINITY;
#pragma omp simd reduction(max : most)
    for (ptrdiff_t x = 0; x < count; x++) most = a[x] - b[x] > most ? a[x] - b[x] : most;
    return most;
}

/* Raise best to offer + shift. The label changes hands only beyond a tie, or with side = -1 also on one.
   Best is always the true maximum, so ties put no noise into the stopping rule of an endless horizon. */
CLONED static void raise_to(const double *offer, double shift, int32_t label, double side, double tie, double *best,
                            int32_t *choice, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double value = offer[x] + shift, old = best[x];
        choice[x] = value - old > side * (CLOSE * fabs(value) + tie) ? label : choice[x];
        best[x] = value > old ? value : old;
    }
}

/* For x from 0 to `last`: raise row x of best to a strip of values, then add tail[x] * fall[i - x] to value i. */
CLONED static void raise_rows(const double *values, const double *tail, const double *fall, int32_t label, double tie,
                              double *best, int32_t *choice, ptrdiff_t last) {
    double worth[STRIP];
    for (int i = 0; i < STRIP; i++) worth[i] = values[i];
    for (ptrdiff_t x = 0; x <= last; x++, best += STRIP, choice += STRIP, fall--) {
        const double chance = tail[x];
#pragma omp simd
        for (int i = 0; i < STRIP; i++) {
            const double value = worth[i], old = best[i];
            choice[i] = value - old > CLOSE * fabs(value) + tie ? label : choice[i];
            best[i] = value > old ? value : old;
            worth[i] = value + chance * fall[i];
        }
    }
}

#endif

/* The vector loops of rounded normal demand. */
#ifndef SELLTHROUGH_NORMAL_H
#define SELLTHROUGH_NORMAL_H

#include "elementary.h"

/* Replace each count k by P(N > k), where N is a normal that is rounded. With no spread, a half rounds down. */
CLONED static void normal_tails(double centre, double spread, double *units, ptrdiff_t count) {
    const double scale = 1 / at_least(spread, 1e-100);
#pragma omp simd
    for (ptrdiff_t i = 0; i < count; i++) {
        const double gap = centre - (units[i] + 0.5);
        units[i] = either((spread > 0) | (gap != 0), normal_below(gap * scale), 0);
    }
}

/* Replace each P(N > k) by P(N = k), where the row starts at the least count. Returns the sum of the former. */
CLONED static double tails_to_masses(double *row, ptrdiff_t count) {
    double total = 0;
#pragma omp simd reduction(+ : total)
    for (ptrdiff_t i = 0; i < count; i++) total += row[i];
    for (ptrdiff_t i = count - 1; i > 0; i--) row[i] = row[i - 1] - row[i];
    row[0] = 1 - row[0];
    return total;
}

#endif

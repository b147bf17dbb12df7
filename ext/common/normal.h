/* The vector loop of rounded normal demand. */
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

#endif

/* The order bound's loop over prices. */
#ifndef SELLTHROUGH_ORDER_H
#define SELLTHROUGH_ORDER_H

#include "loops.h"

/* The most, over prices, of mean * E(price - cost - U)+, where U is uniform from 0 to `spread`. */
CLONED static double most_surplus(const double *mean, const double *prices, double cost, double spread,
                                  ptrdiff_t count) {
    const double half_inverse = spread > 1e-300 ? 0.5 / spread : 0;
    double most = 0;
#pragma omp simd reduction(max : most)
    for (ptrdiff_t i = 0; i < count; i++) {
        const double margin = either(prices[i] > cost, prices[i] - cost, 0);
        const double each = either(margin >= spread, margin - 0.5 * spread, margin * margin * half_inverse);
        most = mean[i] * each > most ? mean[i] * each : most;
    }
    return most;
}

#endif

#include "loops.h"

/* best[x] = max(best[x], of_a * a[x] + of_b * b[x] + of_c * c[x]) */
CLONED static void take_better(const double *a, double of_a, const double *b, double of_b, const double *c, double of_c,
                               double *best, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double offer = of_a * a[x] + of_b * b[x] + of_c * c[x];
        best[x] = either(offer > best[x], offer, best[x]);
    }
}

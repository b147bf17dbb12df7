/* The convolution at a single stock level. */
#include "loops.h"

/* The sum over i < terms of mass[i] * values[-i]. */
CLONED static double reversed_dot(const double *mass, const double *values, ptrdiff_t terms) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < terms; i++) sum += mass[i] * values[-i];
    return sum;
}

/* Small dense and banded algebra, at sizes where a call to BLAS costs more than the sums. */
#ifndef SELLTHROUGH_PROMOTION_H
#define SELLTHROUGH_PROMOTION_H

#include "loops.h"

enum { LANES = 8, ROWS = 4 };

/* out += in x matrix, for a square matrix of this side. The rows of `in` and `out` are `step` apart, and are taken
   ROWS at a time and LANES across: so both need room to spare, and LANES numbers past the matrix are read. */
CLONED static void add_product(const double *in, const double *matrix, ptrdiff_t side, double *out, ptrdiff_t rows,
                               ptrdiff_t step) {
    for (ptrdiff_t row = 0; row < rows; row += ROWS)
        for (ptrdiff_t i = 0; i < side; i += LANES) {
            double a[LANES] = {0}, b[LANES] = {0}, c[LANES] = {0}, d[LANES] = {0};
            const double *from = in + row * step;
            double *to = out + row * step + i;
            for (ptrdiff_t j = 0; j < side; j++) {
#pragma omp simd
                for (int k = 0; k < LANES; k++) {
                    const double entry = matrix[j * side + i + k];
                    a[k] += from[j] * entry;
                    b[k] += from[step + j] * entry;
                    c[k] += from[2 * step + j] * entry;
                    d[k] += from[3 * step + j] * entry;
                }
            }
#pragma omp simd
            for (int k = 0; k < LANES; k++) {
                to[k] += a[k];
                to[step + k] += b[k];
                to[2 * step + k] += c[k];
                to[3 * step + k] += d[k];
            }
        }
}

/* A band is stored by column: `width` entries from the diagonal down, and then LANES zeros.
   Cholesky's factor replaces the columns from `start` on, with each diagonal inverted. 0 if a pivot is not positive. */
CLONED static int factorise(double *band, ptrdiff_t width, ptrdiff_t start, ptrdiff_t columns) {
    const ptrdiff_t step = width + LANES;
    for (ptrdiff_t j = start; j < columns; j++) {
        double *column = band + j * step;
        for (ptrdiff_t i = 0; i < width; i += LANES) {
            double sum[LANES] = {0};
            for (ptrdiff_t back = j < width - 1 - i ? j : width - 1 - i; back > 0; back--) {
                const double *earlier = column - back * step + back;
#pragma omp simd
                for (int k = 0; k < LANES; k++) sum[k] += earlier[0] * earlier[i + k];
            }
#pragma omp simd
            for (int k = 0; k < LANES; k++) column[i + k] -= sum[k];
        }
        if (!(column[0] > 0)) return 0;
        const double inverse = 1 / sqrt(column[0]);
#pragma omp simd
        for (ptrdiff_t i = 0; i < width; i++) column[i] *= inverse;
        column[0] = inverse;
    }
    return 1;
}

/* Solve with that factor, in place. `x` is followed by `width` zeros. */
CLONED static void substitute(const double *band, ptrdiff_t width, ptrdiff_t columns, double *x) {
    const ptrdiff_t step = width + LANES;
    for (ptrdiff_t j = 0; j < columns; j++) {
        const double solved = x[j] *= band[j * step];
#pragma omp simd
        for (ptrdiff_t i = 1; i < width; i++) x[j + i] -= solved * band[j * step + i];
    }
    for (ptrdiff_t j = columns - 1; j >= 0; j--) {
        double known = 0;
#pragma omp simd reduction(+ : known)
        for (ptrdiff_t i = 1; i < width; i++) known += band[j * step + i] * x[j + i];
        x[j] = (x[j] - known) * band[j * step];
    }
}

#endif

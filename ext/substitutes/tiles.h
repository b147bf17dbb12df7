/* The innermost loops of the recursion over several products' stock. */
#ifndef SELLTHROUGH_TILES_H
#define SELLTHROUGH_TILES_H

#include <string.h>

#include "loops.h"

#define TILE_ROWS 12
#define TILE_COLUMNS 16

/* c[i, j] = a0[i] * b0[j] + sum over k < depth of a[i, k] * b[k, j].
   Rows of b and c are contiguous. The other steps are free, and a step of -1 turns a pmf into its transition matrix
   without writing it out. Up to TILE_COLUMNS entries past each row of b and b0 are read,
   and up to TILE_ROWS past each column of a and a0 where those are contiguous. */
typedef struct {
    const double *a0, *b0, *a, *b;
    double *c;
    ptrdiff_t a0_step, a_row, a_step, b_row, c_row, rows, columns, depth;
} Tiles;

#if defined(__GNUC__)
/* ROWS by two vectors of output stay in registers. Rows past the end repeat the first, or with ADJACENT (for an a_row of
   1, which frees the registers that point to them) are read and thrown away. */
#define DEFINE_MULTIPLY(NAME, LANES, ROWS, ADJACENT, TARGET)                                                     \
    TARGET static inline void NAME(const Tiles *t) {                                                             \
        typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));                    \
        const ptrdiff_t a_step = t->a_step, b_row = t->b_row, c_row = t->c_row, depth = t->depth;                \
        for (ptrdiff_t i = 0; i < t->rows; i += ROWS)                                                            \
            for (ptrdiff_t j = 0; j < t->columns; j += 2 * LANES) {                                              \
                const ptrdiff_t rows = t->rows - i, columns = t->columns - j;                                    \
                const double *a[ROWS], *b = t->b + j;                                                            \
                vector sum[ROWS][2];                                                                             \
                UNROLL for (int r = 0; r < ROWS; r++) {                                                          \
                    const ptrdiff_t row = ADJACENT || r < rows ? i + r : i;                                      \
                    a[r] = ADJACENT ? (t->a + i) + r : t->a + row * t->a_row;                                    \
                    sum[r][0] = t->a0[row * t->a0_step] * *(const vector *)(t->b0 + j);                          \
                    sum[r][1] = t->a0[row * t->a0_step] * *(const vector *)(t->b0 + j + LANES);                  \
                }                                                                                                \
                for (ptrdiff_t k = 0; k < depth; k++) {                                                          \
                    const vector left = *(const vector *)(b + k * b_row);                                        \
                    const vector right = *(const vector *)(b + k * b_row + LANES);                               \
                    UNROLL for (int r = 0; r < ROWS; r++) {                                                      \
                        sum[r][0] += a[r][k * a_step] * left;                                                    \
                        sum[r][1] += a[r][k * a_step] * right;                                                   \
                    }                                                                                            \
                }                                                                                                \
                double edge[ROWS][2 * LANES];                                                                    \
                const int whole = rows >= ROWS && columns >= 2 * LANES;                                          \
                double *c = t->c + i * c_row + j, *out = whole ? c : edge[0];                                    \
                const ptrdiff_t pitch = whole ? c_row : 2 * LANES;                                               \
                UNROLL for (int r = 0; r < ROWS; r++) {                                                          \
                    *(vector *)(out + r * pitch) = sum[r][0];                                                    \
                    *(vector *)(out + r * pitch + LANES) = sum[r][1];                                            \
                }                                                                                                \
                for (ptrdiff_t r = 0; !whole && r < rows && r < ROWS; r++)                                       \
                    UNROLL for (int x = 0; x < 2 * LANES; x++)                                                   \
                        if (x < columns) c[r * c_row + x] = edge[r][x];                                          \
            }                                                                                                    \
    }
DEFINE_MULTIPLY(multiply_2, 2, 6, 0, )
#if defined(__x86_64__)
DEFINE_MULTIPLY(multiply_4, 4, 6, 0, __attribute__((target("avx2,fma"))))
DEFINE_MULTIPLY(multiply_8, 8, 6, 0, __attribute__((target("avx512f"))))
DEFINE_MULTIPLY(multiply_8_tall, 8, TILE_ROWS, 1, __attribute__((target("avx512f"))))
#endif
#endif

static inline void multiply(const Tiles *t) {
#if defined(__GNUC__)
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f"))
        t->a_row == 1 && t->a0_step == 1 && t->rows > 6 ? multiply_8_tall(t) : multiply_8(t);
    else if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        multiply_4(t);
    else
#endif
        multiply_2(t);
#else
    for (ptrdiff_t i = 0; i < t->rows; i++) {
        double *c = t->c + i * t->c_row;
        for (ptrdiff_t j = 0; j < t->columns; j++) c[j] = t->a0[i * t->a0_step] * t->b0[j];
        for (ptrdiff_t k = 0; k < t->depth; k++) {
            const double a = t->a[i * t->a_row + k * t->a_step], *b = t->b + k * t->b_row;
            for (ptrdiff_t j = 0; j < t->columns; j++) c[j] += a * b[j];
        }
    }
#endif
}

/* The offer is base + a + b. Raise `sure` to it, and say whether it comes within `doubt` of `sure` anywhere. */
CLONED static int contends(double base, const double *a, const double *b, double doubt, double *sure,
                           ptrdiff_t count) {
    double lead = -INFINITY;
#pragma omp simd reduction(max : lead)
    for (ptrdiff_t x = 0; x < count; x++) {
        const double gap = a[x] + b[x] - sure[x];
        lead = gap > lead ? gap : lead;
    }
    if (base + lead > 0) {
#pragma omp simd
        for (ptrdiff_t x = 0; x < count; x++) {
            const double offer = base + a[x] + b[x];
            sure[x] = offer > sure[x] ? offer : sure[x];
        }
    }
    return base + lead + doubt >= 0;
}

/* As improve() in loops.h, for the offer base + a + b. */
CLONED static void improve_by_sum(double base, const double *a, const double *b, int32_t label, double *best,
                                  int32_t *choice, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double offer = base + a[x] + b[x];
        if (offer - best[x] > TIE * fabs(offer)) {
            best[x] = offer;
            choice[x] = label;
        }
    }
}

/* values -= weight * pattern, and the least and the greatest of what remains. */
CLONED static void subtract(double weight, const double *pattern, double *values, ptrdiff_t count, double *least,
                            double *greatest) {
    double low = INFINITY, high = -INFINITY;
#pragma omp simd reduction(min : low) reduction(max : high)
    for (ptrdiff_t x = 0; x < count; x++) {
        const double left = values[x] -= weight * pattern[x];
        low = left < low ? left : low;
        high = left > high ? left : high;
    }
    *least = low;
    *greatest = high;
}

#endif

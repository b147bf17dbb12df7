/* The innermost loops, compiled for several processors and chosen at run time. */
#ifndef SELLTHROUGH_LOOPS_H
#define SELLTHROUGH_LOOPS_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define CLONED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default"), unused))
#else
#define CLONED
#endif

/* convolve() works in whole blocks, so its arrays need this much room beyond their ends. */
#define PAD 64
/* Values this close, relatively, are tied: their last bits differ between processors. */
#define TIE 1e-11

#if defined(__GNUC__)
#define IN_LOOP __attribute__((always_inline)) static inline
#define UNROLL _Pragma("GCC unroll 16")
#else
#define IN_LOOP static __forceinline
#define UNROLL
#endif

IN_LOOP uint64_t bits_of(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof x);
    return bits;
}

IN_LOOP double from_bits(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Select by bit mask, as a compiler turns ?: into a branch if it can then skip some arithmetic, or into a masked
   store, which is slow on AMD. */
IN_LOOP double either(int first, double a, double b) {
    const uint64_t mask = first ? ~(uint64_t)0 : 0;
    return from_bits((bits_of(a) & mask) | (bits_of(b) & ~mask));
}

#if defined(__GNUC__)
/* GCC would read a vector again for each multiply-add, and most of these reads span two cache lines. */
#if defined(__x86_64__) && !defined(__clang__)
#define LOAD_ONCE(loaded) __asm__("" : "+v"(loaded))
#else
#define LOAD_ONCE(loaded)
#endif
/* Eight vectors of output stay in registers. Terms a whole vector apart need the same loads, shifted by one
   register, so they are taken in groups: with 4 in a group, 11 loads feed 32 multiply-adds. */
#define TERMS_IN_GROUPS(GROUP, LANES)                                                                            \
    for (; i + GROUP * LANES <= used; i += GROUP * LANES)                                                        \
        _Pragma("GCC unroll 1") for (ptrdiff_t k = i; k < i + LANES; k++) {                                      \
            UNROLL for (int d = 1 - GROUP; d < 8; d++) {                                                         \
                vector loaded = *(const vector *)(values + x - k + d * LANES);                                   \
                LOAD_ONCE(loaded);                                                                               \
                UNROLL for (int j = 0; j < GROUP; j++)                                                           \
                    if (d + j >= 0 && d + j < 8) sum[d + j] += mass[k + j * LANES] * loaded;                     \
            }                                                                                                    \
        }
#define DEFINE_CONVOLVE(NAME, LANES, TARGET)                                                                     \
    TARGET static inline void NAME(const double *mass, ptrdiff_t terms, const double *values, ptrdiff_t known,   \
                                   double *out, ptrdiff_t count) {                                               \
        typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));                    \
        for (ptrdiff_t x = 0; x < count; x += 8 * LANES) {                                                       \
            const ptrdiff_t reach = known + x + 8 * LANES, used = terms < reach ? terms : reach;                 \
            vector sum[8];                                                                                       \
            ptrdiff_t i = 0;                                                                                     \
            UNROLL for (int b = 0; b < 8; b++) sum[b] = (vector){0};                                             \
            if (LANES == 8) TERMS_IN_GROUPS(8, LANES) /* only AVX-512 has the registers */                       \
            TERMS_IN_GROUPS(4, LANES)                                                                            \
            TERMS_IN_GROUPS(2, LANES)                                                                            \
            for (; i < used; i++) {                                                                              \
                UNROLL for (int b = 0; b < 8; b++)                                                               \
                    sum[b] += mass[i] * *(const vector *)(values + x - i + b * LANES);                           \
            }                                                                                                    \
            UNROLL for (int b = 0; b < 8; b++) *(vector *)(out + x + b * LANES) = sum[b];                        \
        }                                                                                                        \
    }
DEFINE_CONVOLVE(convolve_2, 2, )
#if defined(__x86_64__)
DEFINE_CONVOLVE(convolve_4, 4, __attribute__((target("avx2,fma"))))
DEFINE_CONVOLVE(convolve_8, 8, __attribute__((target("avx512f"))))
#endif
#endif

/* out[x] = sum over i < terms of mass[i] * values[x - i], for 0 <= x < count.
   The values start at values[-known]. The PAD entries before that must be zero unless known >= terms - 1.
   Up to PAD entries past count are read from values and written to out. */
static inline void convolve(const double *mass, ptrdiff_t terms, const double *values, ptrdiff_t known, double *out,
                            ptrdiff_t count) {
#if defined(__GNUC__)
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f"))
        convolve_8(mass, terms, values, known, out, count);
    else if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        convolve_4(mass, terms, values, known, out, count);
    else
#endif
        convolve_2(mass, terms, values, known, out, count);
#else
    for (ptrdiff_t x = 0; x < count; x += 16) {
        double sum[16] = {0};
        for (ptrdiff_t i = 0; i < terms && i < known + x + 16; i++)
            for (int b = 0; b < 16; b++) sum[b] += mass[i] * values[x + b - i];
        for (int b = 0; b < 16; b++) out[x + b] = sum[b];
    }
#endif
}

CLONED static void add(const double *a, const double *b, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] = a[x] + b[x];
}

/* out[x] += weight * values[x] */
CLONED static void add_scaled(double weight, const double *values, double *out, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) out[x] += weight * values[x];
}

/* `wins` is 0 or 1. */
static inline void take_if(int32_t wins, double offer, int32_t label, double *best, int32_t *choice) {
    *best = either(wins, offer, *best);
    *choice = (label & -wins) | (*choice & ~-wins);
}

/* Take the offer wherever it beats the best so far by more than a tie, or with wins_ties wherever it ties. */
CLONED static void improve(const double *offer, int32_t label, int wins_ties, double *best, int32_t *choice,
                           ptrdiff_t count) {
    const double margin = wins_ties ? -TIE : TIE;
    const double floor = wins_ties ? -1e-300 : 0;
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++)
        take_if(offer[x] - best[x] > margin * fabs(offer[x]) + floor, offer[x], label, best + x, choice + x);
}

/* Take the offer wherever it has already been chosen. */
CLONED static void follow(const double *offer, int32_t label, double *best, const int32_t *choice, ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) best[x] = either(choice[x] == label, offer[x], best[x]);
}

/* Return the sum, and set `least`. */
CLONED static double sum_and_least(const double *values, ptrdiff_t count, double *least) {
    double total = 0, lowest = INFINITY;
#pragma omp simd reduction(+ : total) reduction(min : lowest)
    for (ptrdiff_t i = 0; i < count; i++) {
        total += values[i];
        lowest = values[i] < lowest ? values[i] : lowest;
    }
    *least = lowest;
    return total;
}

#endif

/* Long convolutions by a fast Fourier transform that a kernel can call. It is several times as fast as numpy.fft,
   because a convolution needs its spectra in no particular order, and so every step can fill whole vectors.

   A sequence of `size` reals is a polynomial modulo z^size + 1. With its upper half as the imaginary part, it is a
   complex polynomial modulo z^(size/2) - i. A remainder modulo z^2m - r splits into those modulo z^m - sqrt(r) and
   z^m + sqrt(r), by butterflies that all share one factor. Node k of this tree has the children 2k and 2k + 1, from
   node 1. The splitting stops at leaves of one vector, which are multiplied as they stand.

   `size` is a power of 2, at least LEAST_SIZE. A leaf is stored as its real parts and then its imaginary parts. */
#ifndef SELLTHROUGH_FOURIER_H
#define SELLTHROUGH_FOURIER_H

#include <string.h>

#include "loops.h"

enum { TERMS = 8, LEAF = 2 * TERMS, LEAST_SIZE = 16 * LEAF, CACHED_SIZE = 128 * LEAF };

static inline ptrdiff_t transform_size(ptrdiff_t least) {
    ptrdiff_t size = LEAST_SIZE;
    while (size < least) size *= 2;
    return size;
}

/* roots[2k] + i roots[2k + 1] is node k's sqrt(r). There are size / TERMS numbers, which serve smaller sizes too. */
static inline void fill_roots(double *roots, ptrdiff_t size) {
    const double pi = 3.14159265358979323846;
    roots[2] = pi / 4;
    for (ptrdiff_t k = 2; k < size / LEAF; k++) roots[2 * k] = roots[k / 2 * 2] / 2 + (double)(k % 2) * pi / 2;
    for (ptrdiff_t k = 1; k < size / LEAF; k++) {
        const double angle = roots[2 * k];
        roots[2 * k] = cos(angle);
        roots[2 * k + 1] = sin(angle);
    }
}

/* Split each of `nodes` neighbours of this size into its children, or with `back` join them to twice what they were. */
CLONED static void butterflies(double *data, ptrdiff_t size, ptrdiff_t nodes, const double *roots, int back) {
    for (ptrdiff_t node = 0; node < nodes; node++) {
        const double c = roots[2 * node], s = roots[2 * node + 1];
        for (double *a = data + node * size, *b = a + size / 2, *end = b; a < end; a += LEAF, b += LEAF) {
            if (back) {
#pragma omp simd
                for (int j = 0; j < TERMS; j++) {
                    const double ar = a[j], ai = a[j + TERMS], br = b[j], bi = b[j + TERMS];
                    a[j] = ar + br, a[j + TERMS] = ai + bi;
                    b[j] = c * (ar - br) + s * (ai - bi), b[j + TERMS] = c * (ai - bi) - s * (ar - br);
                }
            } else {
#pragma omp simd
                for (int j = 0; j < TERMS; j++) {
                    const double ar = a[j], ai = a[j + TERMS];
                    const double br = c * b[j] - s * b[j + TERMS], bi = c * b[j + TERMS] + s * b[j];
                    a[j] = ar + br, a[j + TERMS] = ai + bi;
                    b[j] = ar - br, b[j + TERMS] = ai - bi;
                }
            }
        }
    }
}

/* The products of LEAST_SIZE / LEAF leaves, given their parents' roots. A term that wraps round is multiplied by r. */
CLONED static void multiply_leaves(const double *a, const double *b, double *out, const double *roots) {
    double real[LEAST_SIZE], imaginary[LEAST_SIZE];
    for (int at = 0; at < LEAST_SIZE; at += LEAF) {
        const int leaf = at / LEAF;
        const double sign = leaf % 2 ? -1 : 1, c = sign * roots[leaf / 2 * 2], s = sign * roots[leaf / 2 * 2 + 1];
#pragma omp simd
        for (int j = 0; j < TERMS; j++) {
            const double ar = a[at + j], ai = a[at + j + TERMS];
            real[at + j] = c * ar - s * ai, imaginary[at + j] = c * ai + s * ar;
            real[at + j + TERMS] = ar, imaginary[at + j + TERMS] = ai;
        }
    }
    for (int at = 0; at < LEAST_SIZE; at += LEAF) {
        const double *ar = real + at + TERMS, *ai = imaginary + at + TERMS, *br = b + at, *bi = br + TERMS;
#pragma omp simd
        for (int j = 0; j < TERMS; j++) {
            double rr = 0, ii = 0, ri = 0, ir = 0;
            for (int k = 0; k < TERMS; k++) {
                rr += br[k] * ar[j - k], ii += bi[k] * ai[j - k];
                ri += br[k] * ai[j - k], ir += bi[k] * ar[j - k];
            }
            out[at + j] = rr - ii, out[at + j + TERMS] = ri + ir;
        }
    }
}

/* Depth first, until a node fits the nearest cache. */
static void split_node(double *data, ptrdiff_t size, ptrdiff_t node, const double *roots) {
    if (size > CACHED_SIZE) {
        butterflies(data, size, 1, roots + 2 * node, 0);
        for (int side = 0; side < 2; side++) split_node(data + side * size / 2, size / 2, 2 * node + side, roots);
        return;
    }
    for (ptrdiff_t nodes = 1; nodes < size / LEAF; nodes *= 2)
        butterflies(data, size / nodes, nodes, roots + 2 * node * nodes, 0);
}

static void multiply_node(const double *a, const double *b, double *out, ptrdiff_t size, ptrdiff_t node,
                          const double *roots) {
    if (size > CACHED_SIZE) {
        for (ptrdiff_t side = 0, at = 0; side < 2; side++, at += size / 2)
            multiply_node(a + at, b + at, out + at, size / 2, 2 * node + side, roots);
        butterflies(out, size, 1, roots + 2 * node, 1);
        return;
    }
    for (ptrdiff_t at = 0; at < size; at += LEAST_SIZE)
        multiply_leaves(a + at, b + at, out + at, roots + (node * size + at) / LEAF);
    for (ptrdiff_t nodes = size / LEAF / 2; nodes; nodes /= 2)
        butterflies(out, size / nodes, nodes, roots + 2 * node * nodes, 1);
}

/* Where term x of a sequence is stored. */
static inline ptrdiff_t place_of(ptrdiff_t x, ptrdiff_t size) {
    return (x < size / 2 ? 2 * x : 2 * x - size + TERMS) - x % TERMS;
}

/* The first cache line in a buffer, which needs TERMS numbers to spare. */
static inline double *on_line(double *buffer) { return buffer + (0 - (uintptr_t)buffer) % 64 / sizeof(double); }

/* The spectrum of `count` values followed by zeros. It is quickest where it starts on a cache line. */
static inline void transform(const double *values, ptrdiff_t count, double *spectrum, ptrdiff_t size,
                             const double *roots) {
    ptrdiff_t x = 0;
    memset(spectrum, 0, (size_t)size * sizeof(double));
    for (; x + TERMS <= count; x += TERMS) memcpy(spectrum + place_of(x, size), values + x, TERMS * sizeof(double));
    for (; x < count; x++) spectrum[place_of(x, size)] = values[x];
    split_node(spectrum, size, 1, roots);
}

/* The first `count` terms of the convolution of two sequences, from their spectra. The whole of it must fit in `size`.
   `room` holds `size` numbers, and may be `a`. */
static inline void convolve_spectra(const double *a, const double *b, double *room, ptrdiff_t size, const double *roots,
                                    double *out, ptrdiff_t count) {
    const double scale = (double)LEAF / (double)size;
    ptrdiff_t x = 0;
    multiply_node(a, b, room, size, 1, roots);
    for (; x + TERMS <= count; x += TERMS) {
        const double *terms = room + place_of(x, size);
#pragma omp simd
        for (int j = 0; j < TERMS; j++) out[x + j] = scale * terms[j];
    }
    for (; x < count; x++) out[x] = scale * room[place_of(x, size)];
}

#endif

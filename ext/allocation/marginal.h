/* The loops that marginal value analysis repeats after every move. */
#ifndef SELLTHROUGH_MARGINAL_H
#define SELLTHROUGH_MARGINAL_H

#include "loops.h"

/* A level of 0 has no last unit, and a full shelf no room for one more: they are worth NO_UNIT and -NO_UNIT. */
#define NO_UNIT 1e300

/* By cell: one unit is worth own + carried * (the next period's one more) + freed * (the best later value). */
typedef struct {
    double *own, *carried, *freed;
} Worth;

typedef struct {
    double highest;                /* value of one more unit */
    double lowest, total, squares; /* of the last units' values, the sums being about a centre */
} ValueStatistics;

static inline double value_of(Worth worth, ptrdiff_t cell, double next, double best_later) {
    return worth.own[cell] + worth.carried[cell] * next + worth.freed[cell] * best_later;
}

/* Value the cells from start to end, writing more[cell] and less[cell], and reading more[cell + stores]. */
CLONED static ValueStatistics value_cells(Worth last, Worth another, double *more, double *less, ptrdiff_t stores,
                                  double best_later, double centre, ptrdiff_t start, ptrdiff_t end) {
    double highest = -NO_UNIT, lowest = NO_UNIT, total = 0, squares = 0;
#pragma omp simd reduction(max : highest) reduction(min : lowest) reduction(+ : total, squares)
    for (ptrdiff_t cell = start; cell < end; cell++) {
        const double next = more[cell + stores];
        const double value = value_of(last, cell, next, best_later), gain = value_of(another, cell, next, best_later);
        const double offset = (value == NO_UNIT ? centre : value) - centre;
        more[cell] = gain;
        less[cell] = -value;
        highest = gain > highest ? gain : highest;
        lowest = value < lowest ? value : lowest;
        total += offset;
        squares += offset * offset;
    }
    return (ValueStatistics){highest, lowest, total, squares};
}

/* moved[k] += the sum over u < depth of weights[u * stride + k] * steps[u]. Returns the largest stale[k] + moved[k]. */
CLONED static double add_drift(const double *stale, const double *weights, ptrdiff_t stride, const double *steps,
                               ptrdiff_t depth, double *moved, ptrdiff_t count) {
    double best = -NO_UNIT;
    for (ptrdiff_t u = 0; u < depth; u++) {
        const double step = steps[u];
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) moved[k] += weights[u * stride + k] * step;
    }
#pragma omp simd reduction(max : best)
    for (ptrdiff_t k = 0; k < count; k++) best = stale[k] + moved[k] > best ? stale[k] + moved[k] : best;
    return best;
}

/* The first of the stores whose stale[k] + moved[k] is enough. */
CLONED static ptrdiff_t least_reaching(const double *stale, const double *moved, const ptrdiff_t *stores,
                                       ptrdiff_t count, double enough) {
    ptrdiff_t least = PTRDIFF_MAX;
#pragma omp simd reduction(min : least)
    for (ptrdiff_t k = 0; k < count; k++) {
        const ptrdiff_t store = stores[k] | (stale[k] + moved[k] >= enough ? 0 : PTRDIFF_MAX);
        least = store < least ? store : least;
    }
    return least;
}

#endif

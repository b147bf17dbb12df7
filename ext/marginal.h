/* The loop that marginal value analysis repeats whenever a move changes the best later value. */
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
} Summary;

/* Value the cells from start to end, writing more[cell] and reading more[cell + stores]. */
CLONED static Summary value_cells(Worth last, Worth another, double *more, ptrdiff_t stores, double best_later,
                                  double centre, ptrdiff_t start, ptrdiff_t end) {
    double highest = -NO_UNIT, lowest = NO_UNIT, total = 0, squares = 0;
#pragma omp simd reduction(max : highest) reduction(min : lowest) reduction(+ : total, squares)
    for (ptrdiff_t cell = start; cell < end; cell++) {
        const double next = more[cell + stores];
        const double value = last.own[cell] + last.carried[cell] * next + last.freed[cell] * best_later;
        const double gain = another.own[cell] + another.carried[cell] * next + another.freed[cell] * best_later;
        const double offset = (value == NO_UNIT ? centre : value) - centre;
        more[cell] = gain;
        highest = gain > highest ? gain : highest;
        lowest = value < lowest ? value : lowest;
        total += offset;
        squares += offset * offset;
    }
    return (Summary){highest, lowest, total, squares};
}

#endif

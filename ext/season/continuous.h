/* Continuous review's loops, each over one tile: a fixed number of neighbouring stock levels in one state. */
#ifndef SELLTHROUGH_CONTINUOUS_H
#define SELLTHROUGH_CONTINUOUS_H

#include "each.h"
#include "loops.h"

enum { TILE = 64 };

#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))

/* A price earns revenue - rate * u, where u is a unit's worth. It is its state's best for low <= u < high. */
typedef struct {
    double rate, revenue, low, high;
} PriceLine;

/* The line that is best at u, looked for from one that lately was. */
static inline int64_t best_line(const PriceLine *lines, int64_t at, double u) {
    while (u >= lines[at].high) at--;
    while (u < lines[at].low) at++;
    return at;
}

/* How fast each value grows with the time left; values[-1] is the level below the tile. Only the lines between those
   that are best at the tile's extremes are tried, and `tried` keeps these two for the next call. */
CLONED static void slope(const double *values, const PriceLine *lines, int64_t *tried, const double *holding, double *out) {
    double worth[TILE], best[TILE], least[8], most[8];
    EACH(x, TILE) worth[x] = values[x] - values[x - 1];
    EACH(x, 8) least[x] = most[x] = worth[x];
    for (int from = 8; from < TILE; from += 8) EACH(x, 8) {
        least[x] = SMALLER(least[x], worth[from + x]);
        most[x] = LARGER(most[x], worth[from + x]);
    }
    for (int x = 1; x < 8; x++) least[0] = SMALLER(least[0], least[x]), most[0] = LARGER(most[0], most[x]);
    const PriceLine *line = lines + (tried[0] = best_line(lines, tried[0], most[0]));
    const PriceLine *last = lines + (tried[1] = best_line(lines, tried[1], least[0]));
    EACH(x, TILE) best[x] = line->revenue - line->rate * worth[x];
    while (line++ < last) EACH(x, TILE) {
        const double gain = line->revenue - line->rate * worth[x];
        best[x] = LARGER(gain, best[x]);
    }
    EACH(x, TILE) out[x] = best[x] - holding[x];
}

/* One of the four stages of a Runge-Kutta step. `trial` goes in as the values at which the slopes were taken, and
   comes out as the next such, no lower than `scrap`. The step's `start` and its running `total` last between stages. */
CLONED static void runge_kutta(int stage, double step, const double *slopes, const double *scrap, double *start,
                               double *total, double *trial) {
    const double weight = step / (stage == 0 || stage == 3 ? 6 : 3), ahead = stage == 2 ? step : step / 2;
    if (stage == 0) EACH(x, TILE) start[x] = total[x] = trial[x];
    EACH(x, TILE) total[x] += weight * slopes[x];
    if (stage == 3) {
        EACH(x, TILE) trial[x] = LARGER(total[x], scrap[x]);
    } else EACH(x, TILE) {
        const double guess = start[x] + ahead * slopes[x];
        trial[x] = LARGER(guess, scrap[x]);
    }
}

CLONED static void larger(const double *a, const double *b, double *out) { EACH(x, TILE) out[x] = LARGER(a[x], b[x]); }

/* What a state is worth if for `length` it charges this price, in place of the one whose slopes are given. */
CLONED static void worth_at(double rate, double price, double length, const double *values, const double *staying,
                            const double *slopes, const double *holding, double *out) {
    EACH(x, TILE) out[x] = staying[x] + length * (rate * (price - values[x] + values[x - 1]) - holding[x] - slopes[x]);
}

#endif

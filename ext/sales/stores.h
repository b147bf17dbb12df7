/* The inner loops of stores.pyx. Each lane of a vector holds one store, so eight filters share each division. */
#ifndef SELLTHROUGH_STORES_H
#define SELLTHROUGH_STORES_H

#include "each.h"
#include "elementary.h"

enum { LANES = 8, DRIFTS = 10, MOST_LINES = 64 };

/* The variance of a level before its first row. */
#define DIFFUSE 1e30

/* Up to LANES stores of one item, over all the item's cells. The weight is 0 where a store has no row. */
typedef struct {
    ptrdiff_t cells, lines;
    const int64_t *week;                 /* [cell] */
    double *weight, *variance, *carried; /* [cell, lane]; `carried` is the smoother's gain from the cell before */
    double *values, *level;              /* [cell, line, lane] */
} Tile;

/* Filter the lines, less what is `shared` [cell, line]. Adds the products of the standardised innovations to the lower
   triangle of `squares` [line, line, lane]. */
BODY void filter_lines(Tile tile, const double *shared, double drift, double *__restrict squares) {
    double precision[LANES], gain[LANES], surprise[LANES], level[MOST_LINES][LANES], error[MOST_LINES][LANES];
    EACH(at, LANES) precision[at] = 1 / DIFFUSE;
    for (ptrdiff_t line = 0; line < tile.lines; line++) EACH(at, LANES) level[line][at] = 0;
    for (ptrdiff_t cell = 0; cell < tile.cells; cell++) {
        const double step = cell ? drift * (double)(tile.week[cell] - tile.week[cell - 1]) : 0;
        EACH(at, LANES) {
            const double carried = 1 / (1 + precision[at] * step), ahead = precision[at] * carried;
            const double weight = tile.weight[cell * LANES + at], variance = 1 / (ahead + weight);
            precision[at] = ahead + weight, gain[at] = weight * variance, surprise[at] = gain[at] * ahead;
            tile.carried[cell * LANES + at] = carried, tile.variance[cell * LANES + at] = variance;
        }
        for (ptrdiff_t line = 0; line < tile.lines; line++) {
            const ptrdiff_t place = cell * tile.lines + line;
            const double common = shared[place];
            EACH(at, LANES) {
                error[line][at] = (tile.values[place * LANES + at] -= common) - level[line][at];
                tile.level[place * LANES + at] = level[line][at] += gain[at] * error[line][at];
            }
            for (ptrdiff_t other = 0; other <= line; other++) EACH(at, LANES)
                squares[(line * tile.lines + other) * LANES + at] += surprise[at] * error[line][at] * error[other][at];
        }
    }
}

/* The same, compiled apart for one line and for the four of a fit with no features. */
CLONED static void filter_tile(Tile tile, const double *shared, double drift, double *squares) {
    if (tile.lines == 1)
        filter_lines(tile, shared, drift, squares);
    else if (tile.lines == 4)
        filter_lines(tile, shared, drift, squares);
    else
        filter_lines(tile, shared, drift, squares);
}

/* Turn the filtered levels and variances into smoothed ones. */
CLONED static void smooth_tile(Tile tile) {
    for (ptrdiff_t cell = tile.cells - 2; cell >= 0; cell--) {
        const double *gain = tile.carried + (cell + 1) * LANES;
        double *variance = tile.variance + cell * LANES;
        EACH(at, LANES) variance[at] = (1 - gain[at]) * variance[at] + gain[at] * gain[at] * variance[LANES + at];
        for (ptrdiff_t line = 0; line < tile.lines; line++) {
            double *level = tile.level + (cell * tile.lines + line) * LANES;
            EACH(at, LANES) level[at] += gain[at] * (level[tile.lines * LANES + at] - level[at]);
        }
    }
}

/* Add the weighted residuals about the levels to `sums` [cell, line, lane], and the weights as one more line. */
CLONED static void add_residuals(Tile tile, double *sums) {
    for (ptrdiff_t cell = 0; cell < tile.cells; cell++, sums += (tile.lines + 1) * LANES) {
        const double *weight = tile.weight + cell * LANES;
        for (ptrdiff_t line = 0; line < tile.lines; line++) {
            const ptrdiff_t first = (cell * tile.lines + line) * LANES;
            EACH(at, LANES) sums[line * LANES + at] += weight[at] * (tile.values[first + at] - tile.level[first + at]);
        }
        EACH(at, LANES) sums[tile.lines * LANES + at] += weight[at];
    }
}

/* For a tile of one line, add -2 log likelihood under each of the `drifts` to `deviance` [drift, lane]. It includes
   log(DIFFUSE * weight) for each store's first row. */
CLONED static void add_deviances(Tile tile, const double *drifts, double *deviance) {
    double variance[DRIFTS][LANES], level[DRIFTS][LANES], product[DRIFTS][LANES], sum[DRIFTS][LANES];
    for (int drift = 0; drift < DRIFTS; drift++) EACH(at, LANES)
        variance[drift][at] = DIFFUSE, level[drift][at] = sum[drift][at] = 0, product[drift][at] = 1;
    for (ptrdiff_t cell = 0; cell < tile.cells; cell++) {
        const double weeks = cell ? (double)(tile.week[cell] - tile.week[cell - 1]) : 0;
        const double *weight = tile.weight + cell * LANES, *value = tile.values + cell * LANES;
        /* Division is the slowest step, so two drifts share one: 1 / a = b / (a b). */
        UNROLL for (int pair = 0; pair < DRIFTS; pair += 2) {
            double ahead[2][LANES], spread[2][LANES], both[LANES];
            UNROLL for (int k = 0; k < 2; k++) EACH(at, LANES) {
                ahead[k][at] = variance[pair + k][at] + drifts[pair + k] * weeks;
                spread[k][at] = 1 + ahead[k][at] * weight[at];
            }
            EACH(at, LANES) both[at] = 1 / (spread[0][at] * spread[1][at]);
            UNROLL for (int k = 0; k < 2; k++) EACH(at, LANES) {
                const double share = both[at] * spread[1 - k][at], error = value[at] - level[pair + k][at];
                const double pull = weight[at] * share * error;
                variance[pair + k][at] = ahead[k][at] * share;
                level[pair + k][at] += ahead[k][at] * pull;
                sum[pair + k][at] += pull * error;
                product[pair + k][at] *= spread[k][at];
            }
        }
        /* A logarithm in every cell would cost more than all the rest. Fourteen factors cannot overflow. */
        if (cell % 14 == 13 || cell == tile.cells - 1)
            for (int drift = 0; drift < DRIFTS; drift++) EACH(at, LANES)
                sum[drift][at] += log_of(product[drift][at]), product[drift][at] = 1;
    }
    for (int drift = 0; drift < DRIFTS; drift++) EACH(at, LANES) deviance[drift * LANES + at] += sum[drift][at];
}

/* The rows of one item. */
typedef struct {
    ptrdiff_t count;
    const double *units, *exposure, *log_rate;
    double dispersion;
} Counts;

CLONED static void linearise(Counts rows, double *demand_out, double *weight_out) {
    EACH(row, rows.count) {
        const double rate = exp_of(rows.log_rate[row]), mean = rate * rows.exposure[row];
        const double share = 1 / (1 + rows.dispersion * rate);
        const double curvature = rate * (rows.exposure[row] + rows.dispersion * (rows.units[row] + mean) / 2);
        const double weight = at_least(curvature * share * share, 1e-9);
        demand_out[row] = rows.log_rate[row] + (rows.units[row] - mean) * share / weight, weight_out[row] = weight;
    }
}

/* Replace each row's `error`, or -1 for that of its units, and its degrees of `freedom` by its terms in the first two
   sums of dispersion_sums, and write the third. */
CLONED static void dispersion_terms(Counts rows, double widest, double *error, double *freedom, double *slope_out) {
    EACH(row, rows.count) {
        const double rate = exp_of(rows.log_rate[row]), mean = rate * rows.exposure[row], miss = rows.units[row] - mean;
        const double excess = 1 + rows.dispersion * rate, say = 0.5 / (excess * excess * rows.exposure[row]);
        const double squared = either(error[row] == -1, miss * miss, error[row]);
        error[row] = say * at_most(squared, 25 * (1 + mean + widest * mean * rate));
        freedom[row] *= say * mean;
        slope_out[row] = freedom[row] * rate;
    }
}

/* A sum in an order that depends on `count` alone. */
CLONED static double total(const double *values, ptrdiff_t count) {
    double sums[LANES] = {0};
    const ptrdiff_t whole = count - count % LANES;
    for (ptrdiff_t first = 0; first < whole; first += LANES) EACH(at, LANES) sums[at] += values[first + at];
    double sum = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
    for (ptrdiff_t at = whole; at < count; at++) sum += values[at];
    return sum;
}

#endif

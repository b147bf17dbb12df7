/* Convolution with a negative binomial as a recursive filter, in each lane. season/batch/filter.py has the method. */
#ifndef SELLTHROUGH_BATCH_FILTER_H
#define SELLTHROUGH_BATCH_FILTER_H

#include "batch_lanes.h"

enum { MOST_SIZE = 64, MOST_NODES = 24 };

typedef double Vector[LANES];

typedef struct {
    /* The rows: the whole part of each one's size, and the quadrature rule of the rest. */
    Vector whole, nodes[MOST_NODES], shares[MOST_NODES];
    /* The week: the recursions that feed one another, and those whose weighted sum is the result. */
    Vector chained[MOST_SIZE], decay[MOST_NODES], weight[MOST_NODES];
    int chains, terms; /* multiples of eight and of four */
} Filter;

/* Prepare for a week in which each lane's mean demand is `mean_per_size` times its size. */
CLONED static void open_filter(Filter *filter, const double *mean_per_size) {
    Vector c, q, scale;
    EACH(at, LANES) c[at] = mean_per_size[at], q[at] = c[at] / (1 + c[at]), scale[at] = 1;
    for (int k = 0; k < filter->chains; k++) EACH(at, LANES) {
        filter->chained[k][at] = either(k < filter->whole[at], q[at], 0);
        scale[at] *= 1 - filter->chained[k][at];
    }
    for (int k = 0; k < filter->terms; k++) EACH(at, LANES) {
        const double mean = filter->nodes[k][at] * c[at];
        filter->decay[k][at] = mean / (1 + mean);
        filter->weight[k][at] = filter->shares[k][at] * scale[at] * (1 - filter->decay[k][at]);
    }
}

/* One pass of eight recursions, each fed by the one before, over values + slope * units. */
BODY void chain(const Vector *given, const double *values, const double *given_slope, const double *units, double *out,
                ptrdiff_t cells) {
    Vector q[8], slope, sum[8] = {{0}};
    memcpy(q, given, sizeof q), memcpy(slope, given_slope, sizeof slope);
    for (ptrdiff_t i = 0; i < cells; i += LANES) EACH(at, LANES) {
        double fed = values[i + at] + slope[at] * units[i + at];
        UNROLL for (int k = 0; k < 8; k++) fed = sum[k][at] = fed + q[k][at] * sum[k][at];
        out[i + at] = fed;
    }
}

/* One pass of four recursions side by side, whose weighted sum is added to start + slope * units. */
BODY void mix(const Vector *given_decay, const Vector *given_weight, const double *values, const double *start,
              const double *given_slope, const double *units, double *out, ptrdiff_t cells) {
    Vector decay[4], weight[4], slope, sum[4] = {{0}};
    memcpy(decay, given_decay, sizeof decay), memcpy(weight, given_weight, sizeof weight);
    if (given_slope) memcpy(slope, given_slope, sizeof slope);
    for (ptrdiff_t i = 0; i < cells; i += LANES) EACH(at, LANES) {
        double total = given_slope ? start[i + at] + slope[at] * units[i + at] : start[i + at];
        UNROLL for (int k = 0; k < 4; k++) {
            sum[k][at] = values[i + at] + decay[k][at] * sum[k][at];
            total += weight[k][at] * sum[k][at];
        }
        out[i + at] = total;
    }
}

/* out = start + gain * units, plus the convolution of values + change * units. It overwrites `scratch`. */
CLONED static void apply_filter(const Filter *filter, const double *values, const double *change, const double *start,
                                const double *gain, const double *units, double *scratch, double *out,
                                ptrdiff_t cells) {
    const Vector none = {0};
    for (int k = 0; k < filter->chains; k += 8)
        chain(filter->chained + k, k ? scratch : values, k ? none : change, units, scratch, cells);
    mix(filter->decay, filter->weight, scratch, start, gain, units, out, cells);
    for (int k = 4; k < filter->terms; k += 4)
        mix(filter->decay + k, filter->weight + k, scratch, out, NULL, units, out, cells);
}

#endif

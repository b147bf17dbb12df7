/* Densities of the budget among customers who accept a quality. lineup/customers.py gives each family's parameters. */
#ifndef SELLTHROUGH_CUSTOMERS_H
#define SELLTHROUGH_CUSTOMERS_H

#include "elementary.h"

enum Family { NORMAL, WEIBULL, UNIFORM };
enum { NODES = 10, COLUMNS = 16 };

/* `first` and `second` are pairs [budget, lowest quality]: mean and sd, scale and shape, or low and high. */
typedef struct {
    int family;
    double first[2], second[2], tie;
} CustomerFamily;

/* What depends on the budget alone: a score, the cumulative hazard for a Weibull, and the density among all. */
CLONED static void marginal(const CustomerFamily *customers, const double *budget, double *score, double *hazard, double *all,
                            ptrdiff_t count) {
    const double first = customers->first[0], second = customers->second[0];
    if (customers->family == NORMAL) {
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) {
            score[k] = (budget[k] - first) / second;
            all[k] = exp_of(-0.5 * score[k] * score[k]) * (0.3989422804014327 / second);
        }
    } else if (customers->family == WEIBULL) {
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) {
            score[k] = second * log_of(at_least(budget[k] / first, 1e-300));
            hazard[k] = exp_of(score[k]);
            all[k] = either(budget[k] > 0, second * (hazard[k] * exp_of(-hazard[k])) / budget[k], 0);
        }
    } else {
        for (ptrdiff_t k = 0; k < count; k++)
            all[k] = first <= budget[k] && budget[k] <= second && second > 0 ? 1 / (second - first) : 0;
    }
}

/* The density among those who accept this quality, from what `marginal` gave. */
CLONED static void accepting(const CustomerFamily *customers, double quality, const double *score, const double *hazard,
                             const double *all, double *out, ptrdiff_t count) {
    const double first = customers->first[1], second = customers->second[1], tie = customers->tie;
    if (customers->family == NORMAL) {
        const double rest = sqrt((1 - tie) * (1 + tie)), lenient = (quality - first) / second / rest, lean = tie / rest;
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) out[k] = all[k] * normal_below(lenient - score[k] * lean);
    } else if (customers->family == WEIBULL) {
        /* With x and y the two cumulative hazards, the joint one is x (1 + (y / x)^(1 / tie))^tie. Three short loops
           run faster than one long one, as the processor then overlaps their turns. */
        const double log_y = quality > 0 ? second * log(quality / first) : -INFINITY, steep = 1 / tie;
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) out[k] = softplus((log_y - score[k]) * steep);
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) out[k] = (tie - 1) * out[k] - hazard[k] * expm1_of(tie * out[k]);
#pragma omp simd
        for (ptrdiff_t k = 0; k < count; k++) out[k] = all[k] * fabs(expm1_of(out[k]));
    } else {
        const double share = at_most(at_least((quality - first) / (second - first), 0), 1);
        for (ptrdiff_t k = 0; k < count; k++) out[k] = all[k] * share;
    }
}

/* Each cell's density at its nodes times weights[node, column], times half its width, goes to terms + place * pitch. */
CLONED static void weigh(const double *density, const double *weights, const double *knots, const int64_t *places,
                         ptrdiff_t count, double *terms, ptrdiff_t pitch) {
    for (ptrdiff_t k = 0; k < count; k++) {
        const double half = (knots[places[k] + 1] - knots[places[k]]) / 2;
        double *out = terms + places[k] * pitch;
#pragma omp simd
        for (int column = 0; column < COLUMNS; column++) {
            double sum = 0;
            UNROLL for (int node = 0; node < NODES; node++) sum += density[k * NODES + node] * weights[node * COLUMNS + column];
            out[column] = half * sum;
        }
    }
}

#endif

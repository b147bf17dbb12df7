/* The sweep's short loops over stock levels. */
#ifndef SELLTHROUGH_SWEEP_H
#define SELLTHROUGH_SWEEP_H

#include "each.h"
#include "loops.h"

/* A price is passed over only if it is worse by this share, which is far more than a tie or than rounding. */
#define CLEARLY 1e-9

#if defined(_MSC_VER)
#define ON_A_LINE __declspec(align(64))
#else
#define ON_A_LINE __attribute__((aligned(64)))
#endif

/* Stock levels are worked on in whole groups, each as wide as the widest vector. A strip is what a task covers. */
enum { GROUP = 8, STRIP = 512 };

/* A value for each stock level of a strip, and room for `convolve`. No vector of it spans two cache lines. */
typedef struct {
    ON_A_LINE double at[STRIP + PAD];
} StripValues;

/* `convolve`, a group at a time. It is quicker for a few groups, and slower for many. */
CLONED static void convolve_groups(const double *mass, ptrdiff_t terms, const double *values, ptrdiff_t known,
                                   double *out, ptrdiff_t count) {
    for (ptrdiff_t x = 0; x < count; x += GROUP) {
        const ptrdiff_t reach = known + x + GROUP, used = terms < reach ? terms : reach;
        if (used <= 0) {
            EACH(k, GROUP) out[x + k] = 0;
            continue;
        }
        double sum[4][GROUP]; /* so that no addition waits for the one before */
        /* The odd terms come first, and without a branch, which would be mispredicted. */
        const ptrdiff_t odd = (used - 1) % 4 + 1;
        UNROLL for (int j = 0; j < 4; j++) {
            const ptrdiff_t i = j < odd ? j : 0;
            EACH(k, GROUP) sum[j][k] = either(j < odd, mass[i], 0) * values[x + k - i];
        }
        for (ptrdiff_t i = odd; i < used; i += 4) {
            UNROLL for (int j = 0; j < 4; j++) EACH(k, GROUP) sum[j][k] += mass[i + j] * values[x + k - i - j];
        }
        EACH(k, GROUP) out[x + k] = (sum[0][k] + sum[1][k]) + (sum[2][k] + sum[3][k]);
    }
}

/* The reward of each stock level. Past those listed, their last group goes on with this slope. */
typedef struct {
    const double *at;
    ptrdiff_t listed;
    double slope;
} Reward;

/* The reward of stock x + k, where x begins a group. */
BODY double reward_at(Reward reward, ptrdiff_t x, int k) {
    const ptrdiff_t from = x < reward.listed ? x : reward.listed - GROUP;
    return reward.at[from + k] + reward.slope * (x - from);
}

/* out[x] += weight * the reward of stock low + x, in whole groups. */
CLONED static void add_reward(double weight, const Reward *reward, ptrdiff_t low, double *out, ptrdiff_t count) {
    const Reward own = *reward;
    for (ptrdiff_t x = 0; x < count; x += GROUP) EACH(k, GROUP) out[x + k] += weight * reward_at(own, low + x, k);
}

/* Add the reward to the offer, then `improve`, in whole groups. Prices may come in any order, so a tie goes to the
   lower label. Labels are doubles here, so that a group of them fills the same vectors as a group of values. */
CLONED static void contend(double *offer, const Reward *reward, ptrdiff_t low, double label, double *best,
                           double *choice, ptrdiff_t count) {
    const Reward own = *reward;
    for (ptrdiff_t x = 0; x < count; x += GROUP) EACH(k, GROUP) {
        const double value = offer[x + k] + reward_at(own, low + x, k), tie = TIE * fabs(value) + 1e-300;
        const int wins = value - best[x + k] > either(label < choice[x + k], -tie, tie);
        offer[x + k] = value;
        best[x + k] = either(wins, value, best[x + k]);
        choice[x + k] = either(wins, label, choice[x + k]);
    }
}

/* `improve`, with a label for each offer. A tie stays as it is, or with lower_wins goes to the lower label. */
CLONED static void merge(const double *offer, const int32_t *label, int lower_wins, double *best, int32_t *choice,
                         ptrdiff_t count) {
#pragma omp simd
    for (ptrdiff_t x = 0; x < count; x++) {
        const double tie = TIE * fabs(offer[x]) + 1e-300;
        const double margin = lower_wins & (label[x] < choice[x]) ? -tie : tie;
        take_if(offer[x] - best[x] > margin, offer[x], label[x], best + x, choice + x);
    }
}

/* What bounds the values of the prices between a and b: see pruning.pxd. */
typedef struct {
    const double *at_a, *at_b;
    double nearest;
    /* The curvature in group g is of_rewards[g] + of_concave * concave[g - most] + rest, each index kept in range. */
    const double *of_rewards, *concave;
    double of_concave, rest;
    ptrdiff_t first, last, most; /* in groups: the strip's first, the last in of_rewards, and the most demand */
} Arch;

/* Whether the arch comes near the larger of best and floor, anywhere in the group from x.
   At a distance s from its higher end it has risen by s * (rise - curvature * s), where rise <= curvature. */
BODY int within_reach(Arch arch, const double *best, const double *floor, ptrdiff_t x) {
    const ptrdiff_t group = arch.first + (size_t)x / GROUP;
    const double curvature = arch.of_rewards[group < arch.last ? group : arch.last] + arch.rest +
                             arch.of_concave * arch.concave[group > arch.most ? group - arch.most : 0];
    int64_t reached = 0;
#pragma omp simd reduction(| : reached)
    for (int k = 0; k < GROUP; k++) {
        const double a = arch.at_a[x + k], b = arch.at_b[x + k], rise = curvature - fabs(a - b);
        const double held = best[x + k] > floor[x + k] ? best[x + k] : floor[x + k];
        reached |= (a > b ? a : b) + rise * either(rise > 0, 0.25, arch.nearest) >= held - CLEARLY * fabs(held);
    }
    return reached != 0;
}

/* Move `start` on to the next group within reach, and return the first after it that is not. Either may be `end`. */
CLONED static ptrdiff_t next_in_reach(const Arch *arch, const double *best, const double *floor, ptrdiff_t *start,
                                      ptrdiff_t end) {
    ptrdiff_t x = *start;
    while (x < end && !within_reach(*arch, best, floor, x)) x += GROUP;
    *start = x;
    if (x < end) do x += GROUP;
        while (x < end && within_reach(*arch, best, floor, x));
    return x;
}

/* The largest of each group of values, or 0. */
CLONED static void most_in_groups(const double *values, double *out, ptrdiff_t groups) {
    for (ptrdiff_t group = 0; group < groups; group++, values += GROUP) {
        double most = 0;
        UNROLL for (int k = 0; k < GROUP; k++) most = values[k] > most ? values[k] : most;
        out[group] = most;
    }
}

/* The largest of the values and `most`. */
CLONED static double largest(const double *values, ptrdiff_t count, double most) {
#pragma omp simd reduction(max : most)
    for (ptrdiff_t x = 0; x < count; x++) most = values[x] > most ? values[x] : most;
    return most;
}

CLONED static int64_t occurrences(const int32_t *choice, int32_t label, ptrdiff_t count) {
    int32_t found = 0;
#pragma omp simd reduction(+ : found)
    for (ptrdiff_t x = 0; x < count; x++) found += choice[x] == label;
    return found;
}

#endif

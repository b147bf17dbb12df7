/* Elementary functions with no branch and no call, so that a loop over them vectorises. Errors are a few last bits. */
#ifndef SELLTHROUGH_ELEMENTARY_H
#define SELLTHROUGH_ELEMENTARY_H

#include "loops.h"

#define LOG_2 0.6931471805599453
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52: a sum with it holds a whole number in its low bits */

IN_LOOP double at_least(double x, double least) { return either(x > least, x, least); }

IN_LOOP double at_most(double x, double most) { return either(x < most, x, most); }

/* Even and odd powers are summed apart, which halves the chain of dependent steps. The degree is even. */
IN_LOOP double polynomial(const double *terms, int degree, double x) {
    double even = terms[degree], odd = terms[degree - 1];
    UNROLL for (int power = degree - 2; power >= 0; power -= 2) {
        even = even * (x * x) + terms[power];
        if (power) odd = odd * (x * x) + terms[power - 1];
    }
    return even + x * odd;
}

/* exp(x) = scale * (1 + the result), where scale is a power of 2. It is 0 below -709, and stops rising at 709. */
IN_LOOP double exp_parts(double x, double *scale) {
    static const double taylor[] = {1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040, 1. / 40320, 1. / 362880,
                                    1. / 3628800, 1. / 39916800, 1. / 479001600, 1. / 6227020800};
    const double held = at_most(at_least(x, -709), 709), rounded = held * (1 / LOG_2) + ROUNDER, k = rounded - ROUNDER;
    const double rest = held - k * 6.93147180369123816490e-01 - k * 1.90821492927058770002e-10; /* log 2, in two parts */
    *scale = from_bits((bits_of(rounded) + 1023) << 52);
    return rest * polynomial(taylor, 12, rest);
}

IN_LOOP double exp_of(double x) {
    double scale;
    const double rise = exp_parts(x, &scale);
    return scale * rise + scale;
}

IN_LOOP double expm1_of(double x) {
    double scale;
    const double rise = exp_parts(x, &scale);
    return scale * rise + (scale - 1);
}

/* log((1 + s) / (1 - s)), for |s| < 0.172. */
IN_LOOP double log_ratio(double s) {
    static const double taylor[] = {2, 2. / 3, 2. / 5, 2. / 7, 2. / 9, 2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19, 2. / 21};
    return s * polynomial(taylor, 10, s * s);
}

/* For finite x >= 0. It stops falling at about -709. */
IN_LOOP double log_of(double x) {
    const uint64_t exponent = bits_of(x * 1.4142135623730951) >> 52;
    const double near_1 = from_bits(bits_of(x) - ((exponent - 1023) << 52));
    return (from_bits(bits_of(ROUNDER) + exponent) - (ROUNDER + 1023)) * LOG_2 + log_ratio((near_1 - 1) / (near_1 + 1));
}

/* log(1 + exp(x)) */
IN_LOOP double softplus(double x) {
    const double lesser = exp_of(-fabs(x)), halved = either(lesser > 0.4142, 1, 0);
    return at_least(x, 0) + halved * LOG_2 + log_ratio((lesser - halved) / (lesser + 2 + halved));
}

/* P(Z <= x) for a standard normal, with a relative error under 2e-13 even far down its tail. With t = 5 / (5 + z), the
   terms are a Chebyshev fit in 2 t - 1 to P(Z > z) exp(z^2 / 2) / t. */
IN_LOOP double normal_below(double x) {
    static const double fitted[] = {
        0.1538386099500107, 0.1330765005780473, 0.09906112319440412, 0.06270663133207002, 0.03300407322055872,
        0.013823727780698122, 0.004159013534390284, 0.0005986750292756545, -0.00015957502802425156,
        -0.00010897834815292173, -1.1870779297515497e-05, 9.94861171399586e-06, 3.3260639502143786e-06,
        -7.895248053937693e-07, -5.390207391228165e-07, 6.022579996401946e-08, 7.337210988724727e-08,
        -3.724791790592041e-09, -6.4672211262176205e-09,
    };
    const double t = 5 / (5 + fabs(x)), tail = exp_of(-0.5 * x * x) * t * polynomial(fitted, 18, 2 * t - 1);
    return either(x > 0, 1 - tail, tail);
}

#endif

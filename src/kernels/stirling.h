/* The logarithm of the gamma function, as the error of Stirling's formula:
 *
 *     S = log Gamma(x) - (x - 1/2) log x + x - log(2 pi) / 2.
 *
 * A loss that is written in S has no terms that cancel as x grows. See Loader, "Fast and Accurate
 * Computation of Binomial Probabilities".
 */
#ifndef GIMT_STIRLING_H
#define GIMT_STIRLING_H

#include "jet.h"

/* Of 1 / x, 1 / x^3 and so on. From x = 10 up, the first omitted term is 1e-13 in the third
 * derivative in 1 / x, and less in all else. */
static const double STIRLING_TERMS[] = {
    1. / 12,        -1. / 360, 1. / 1260,       -1. / 1680,      1. / 1188,
    -691. / 360360, 1. / 156,  -3617. / 122400, 43867. / 244188, -174611. / 125400};

/* A function of x and its first four derivatives. */
typedef struct {
    vec d[5];
} long_jet;

/* S(x) - S(x + 10), by Gamma(x + 1) = x Gamma(x). `own` is 1 / x. */
INLINE long_jet ten_steps(vec x, vec own)
{
    const vec far = 1 / (x + 10), log_ratio = log_any(1 + 10 * own);
    const vec own2 = own * own, far2 = far * far;
    /* x + j and x + 10 - j share one division. */
    const vec middle = x + 5, base = x * (x + 10), one = 1 / middle, one2 = one * one;
    vec product = middle, first = one, second = one2, third = one2 * one, fourth = one2 * one2;
    UNROLL for (int j = 1; j < 5; j++) {
        const vec both = base + j * (10 - j), inverse = 1 / both;
        const vec sum = 2 * middle * inverse, squares = sum * sum - 2 * inverse;
        product *= both, first += sum, second += squares, third += sum * (squares - inverse);
        fourth += squares * squares - 2 * inverse * inverse;
    }
    const vec far4 = far2 * far2;
    return (long_jet){{
        (x + 0.5) * log_ratio - 10 - log_any(product * far4 * far4 * far),
        log_ratio - (far + own) / 2 - first,
        far - own + (far2 + own2) / 2 + second,
        own2 * (1 - own) - far2 * (1 + far) - 2 * third,
        own2 * own * (3 * own - 2) + far2 * far * (3 * far + 2) + 6 * fourth,
    }};
}

/* S as a function of a = 1 / x, for a <= 0.1. */
INLINE jet stirling_series(vec a)
{
    const vec u = a * a;
    jet sum = {{0}, {0}, {0}, {0}};
    UNROLL_ALL for (int j = 9; j > 0; j--) {
        const double power = 2 * j + 1, c = STIRLING_TERMS[j];
        sum.value = sum.value * u + c;
        sum.d1 = sum.d1 * u + c * power;
        sum.d2 = sum.d2 * u + c * power * (power - 1);
        sum.d3 = sum.d3 * u + c * power * (power - 1) * (power - 2);
    }
    const double first = STIRLING_TERMS[0];
    return (jet){a * (first + u * sum.value), first + u * sum.d1, a * sum.d2, sum.d3};
}

/* S as a function of any a = 1 / x from 0 up. */
static jet stirling_error(vec a)
{
    const bits small = (bits)(a > 0.1);
    if (!ANY(small)) return stirling_series(a);
    const vec used = choose(small, splat(1), splat(0)), own = choose(small, a, splat(1));
    const vec x = 1 / own, x2 = x * x;
    const jet up = shifted_inverse(a, 10 * used);
    const long_jet steps = ten_steps(x, own);
    const jet added = chain_rule((jet){steps.d[0], steps.d[1], steps.d[2], steps.d[3]},
                                 (jet){x, -x2, 2 * x2 * x, -6 * x2 * x2});
    return jet_sum(chain_rule(stirling_series(up.value), up), 1,
                   (jet){used * added.value, used * added.d1, used * added.d2, used * added.d3});
}

/* S itself; and x^n times the n-th derivative in x of S - log(x) / 2, which is of order 1 for any
 * x. That function is log Gamma(x) - x log x + x, but for a constant. */
static long_jet gamma_remainder(vec x)
{
    const bits small = (bits)(x < 10);
    const vec a = 1 / choose(small, x + 10, x), u = a * a;
    long_jet sum = {{{0}}}, steps = sum;
    UNROLL_ALL for (int j = 9; j >= 0; j--) {
        double c = STIRLING_TERMS[j];
        UNROLL for (int n = 0; n < 5; c *= -(2 * j + 1 + n), n++) sum.d[n] = sum.d[n] * u + c;
    }
    const vec near = choose(small, x, splat(1));
    if (ANY(small)) steps = ten_steps(near, 1 / near);
    static const double of_logarithm[] = {0, -0.5, 0.5, -1, 3};
    vec of_series = a, of_steps = choose(small, splat(1), splat(0));
    UNROLL for (int n = 0; n < 5; n++, of_series *= x * a, of_steps *= near)
        sum.d[n] = sum.d[n] * of_series + steps.d[n] * of_steps + of_logarithm[n];
    return sum;
}

#endif

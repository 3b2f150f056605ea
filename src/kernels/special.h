/* Exponentials and logarithms of vectors. */
#ifndef GIMT_SPECIAL_H
#define GIMT_SPECIAL_H

#include "vector.h"

/* exp(x) for x <= 0, to 2 ulp. It is 0 below -708, where it would turn subnormal. */
INLINE vec exp_nonpositive(vec x)
{
    /* Adding 1.5 * 2^52 rounds to an integer, which then sits in the lowest bits. */
    const double round = 0x1.8p52;
    const vec shifted = x * 0x1.71547652b82fep0 + round;
    const vec n = shifted - round;
    /* log 2 in two parts, the first short enough that n times it is exact. */
    const vec r = (x - n * 0x1.62e42feep-1) - n * 0x1.a39ef35793c76p-33;

    /* (exp(r) - 1 - r) / r^2 is its interpolant at ten Chebyshev points of |r| <= log(2)/2, which
     * leaves an error of 2e-17. Estrin's scheme. */
    const vec r2 = r * r, r4 = r2 * r2;
    const vec low = (0.5000000000000001 + r * 0.16666666666666669)
                    + r2 * (0.04166666666662413 + r * 0.008333333333330062);
    const vec mid = (0.0013888888917213717 + r * 0.00019841269863053618)
                    + r2 * (2.4801521295954376e-05 + r * 2.7557268459997064e-06);
    const vec high = 2.7620088445409746e-07 + r * 2.510038549551032e-08;
    const vec series = 1 + (r + r2 * (low + r4 * (mid + r4 * high)));

    const vec power = (vec)(((bits)shifted + 1023) << 52);
    return CHOOSE(x < -708, splat(0), series * power);
}

/* exp(x) for any x: the same method holds until the result overflows. */
INLINE vec exp_any(vec x)
{
    return CHOOSE(x > 709, splat(__builtin_inf()), exp_nonpositive(x));
}

/* For x > 0: returns m - 1 and sets `exponent` to e, where x = m 2^e with 1 <= m < 2. */
INLINE vec split_binary(vec x, vec *exponent)
{
    const bits fraction = (bits)x & ((UINT64_C(1) << 52) - 1);
    *exponent = (vec)(((bits)x >> 52) | (bits)splat(0x1p52)) - (0x1p52 + 1023);
    return (vec)(fraction | (bits)splat(1)) - 1;
}

#define LOG_2 0x1.62e42fefa39efp-1

#define LOG_2_PI 1.8378770664093453

/* 2 atanh(s) = log((1 + s) / (1 - s)) for |s| <= 0.172, where the first omitted term is 2e-17 of
 * the sum. */
INLINE vec twice_atanh(vec s)
{
    const vec u = s * s, u2 = u * u, u4 = u2 * u2;
    const vec low = (2. / 3 + u * (2. / 5)) + u2 * (2. / 7 + u * (2. / 9));
    const vec high = (2. / 11 + u * (2. / 13)) + u2 * (2. / 15 + u * (2. / 17));
    return s * (2 + u * (low + u4 * (high + u4 * (2. / 19))));
}

/* log(1 + x) for 0 <= x <= 1. Above sqrt(2) - 1, a factor of 2 comes out first. */
INLINE vec log1p_unit(vec x)
{
    const vec one = CHOOSE(x > 0.41421356237309503, splat(1), splat(0));
    return one * LOG_2 + twice_atanh((x - one) / (x + 2 + one));
}

/* log(x) for any x. What is subnormal counts as 0. */
INLINE vec log_any(vec x)
{
    vec exponent; /* x = m 2^exponent, where m lies within a factor sqrt(2) of 1 */
    const vec raised = x * 1.4142135623730951;
    split_binary(raised, &exponent);
    const vec m = (vec)((bits)x - ((bits)raised & EXPONENT) + (bits)splat(1));
    const vec outside = CHOOSE(x < 0, splat(__builtin_nan("")), (x - 1) * __builtin_inf());
    const vec value = exponent * LOG_2 + twice_atanh((m - 1) / (m + 1));
    return CHOOSE((x > 1e-307) & (x < 1e308), value, outside);
}

/* log(1 + x), given 1 + x likewise. What rounding took from that sum is put back. */
INLINE vec log1p_any(vec x, vec one_plus_x)
{
    const bits far = (bits)(x < -0.5);
    const vec sum = choose(far, one_plus_x, 1 + x);
    return log_any(sum) + choose(far, splat(0), (x - (sum - 1)) / sum);
}

/* The logistic function p and 1 - p, neither of which is below `least`. */
typedef struct {
    vec p, q;
} chances;

INLINE chances logistic(vec x, double least)
{
    const vec tail = at_least(exp_nonpositive(negative_abs(x)), least);
    const vec likely = 1 / (1 + tail), unlikely = tail * likely;
    return (chances){CHOOSE(x > 0, likely, unlikely), CHOOSE(x > 0, unlikely, likely)};
}

/* The nearest whole number, for 0 <= x < 2^52. */
INLINE vec nearest_whole(vec x)
{
    return (x + 0x1p52) - 0x1p52;
}

INLINE vec square_root(vec x)
{
#define LANE(i) __builtin_sqrt(x[i])
    return FROM_LANES(LANE);
#undef LANE
}

#endif

/* Vectors of GIMT_LANES doubles in the compiler's vector extensions, and maths on them. */
#ifndef GIMT_VECTOR_H
#define GIMT_VECTOR_H

#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

/* Tiles stay in registers only if their loops vanish. Clang unrolls those unasked; told to,
 * it does so before inlining has fixed their bounds, and the tiles spill. */
#ifdef __clang__
#define UNROLL
#else
#define UNROLL _Pragma("GCC unroll 8")
#endif

/* name_target, for what each build exports. */
#define JOIN(a, b) a##_##b
#define EXPAND_AND_JOIN(a, b) JOIN(a, b)
#define OF_TARGET(name) EXPAND_AND_JOIN(name, GIMT_TARGET)

/* The fields of a double. */
#define SIGN (UINT64_C(1) << 63)
#define EXPONENT (UINT64_C(2047) << 52)

enum { LANES = GIMT_LANES, STAGES = LANES / 4 + 1 }; /* LANES is 2 to the power STAGES */

typedef double vec __attribute__((vector_size(8 * GIMT_LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * GIMT_LANES)));

/* A vector whose lane i holds lane(i). */
#if GIMT_LANES == 2
#define FROM_LANES(lane) ((vec){lane(0), lane(1)})
#elif GIMT_LANES == 4
#define FROM_LANES(lane) ((vec){lane(0), lane(1), lane(2), lane(3)})
#elif GIMT_LANES == 8
#define FROM_LANES(lane) \
    ((vec){lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)})
#else
#error "GIMT_LANES must be 2, 4 or 8"
#endif

/* Left alone, GCC reads an operand from memory again for every product that uses it. */
#if defined(__AVX2__) && !defined(__clang__) && (GIMT_LANES <= 4 || defined(__AVX512F__))
#define IN_REGISTER(x) __asm__("" : "+v"(x))
#else
#define IN_REGISTER(x) (void)(x)
#endif

INLINE vec splat(double x)
{
    return x - (vec){0};
}

/* Lane by lane, `mask ? a : b`, where the mask comes from a comparison. */
#define CHOOSE(mask, a, b) choose((bits)(mask), a, b)

INLINE vec choose(bits mask, vec a, vec b)
{
    return (vec)((mask & (bits)a) | (~mask & (bits)b));
}

INLINE vec negative_abs(vec x)
{
    return (vec)((bits)x | SIGN);
}

INLINE double lane_sum(vec x)
{
    typedef double pair __attribute__((vector_size(16)));
    pair sum = {x[0], x[1]};
    UNROLL for (int i = 2; i < LANES; i += 2) sum += (pair){x[i], x[i + 1]};
    return sum[0] + sum[1];
}

/* Cut a and b into runs of `run` lanes, and interleave their even or their odd runs. On every
 * target that is one instruction. */
INLINE vec interleave(int run, int odd, vec a, vec b)
{
#define LANE(i) ((i) & run ? b : a)[((i) & ~run) + odd * run]
    return FROM_LANES(LANE);
#undef LANE
}

/* Of LANES vectors, in place. */
INLINE void transpose(vec *x)
{
    UNROLL for (int stage = 1; stage <= STAGES; stage++) {
        const int run = LANES >> stage;
        UNROLL for (int j = 0; j < LANES; j++) {
            if (j & run) continue;
            const vec a = x[j], b = x[j + run];
            x[j] = interleave(run, 0, a, b), x[j + run] = interleave(run, 1, a, b);
        }
    }
}

/* Lane j of the result is the sum of x[j], of which there are LANES. It overwrites them. */
INLINE vec lane_sums(vec *x)
{
    UNROLL for (int stage = 0; stage < STAGES; stage++) {
        const int run = 1 << stage;
        UNROLL for (int j = 0; j < LANES; j += 2 * run)
            x[j] = interleave(run, 0, x[j], x[j + run]) + interleave(run, 1, x[j], x[j + run]);
    }
    return x[0];
}

/* exp(x) for x <= 0, to 2 ulp. It is 0 below -708, where it would turn subnormal. */
INLINE vec exp_nonpositive(vec x)
{
    /* Adding 1.5 * 2^52 rounds to an integer, which then sits in the lowest bits. */
    const double round = 0x1.8p52;
    const vec shifted = x * 0x1.71547652b82fep0 + round;
    const vec n = shifted - round;
    /* log 2 in two parts, the first short enough that n times it is exact. */
    const vec r = (x - n * 0x1.62e42feep-1) - n * 0x1.a39ef35793c76p-33;

    /* |r| <= log(2)/2, so the Taylor series' first omitted term is 4e-18. Estrin's scheme. */
    const vec r2 = r * r, r4 = r2 * r2;
    const vec low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const vec mid = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const vec high = (1. / 3628800 + r * (1. / 39916800))
                     + r2 * (1. / 479001600 + r * (1. / 6227020800));
    const vec series = 1 + (r + r2 * (low + r4 * (mid + r4 * high)));

    const vec power = (vec)(((bits)shifted + 1023) << 52);
    return CHOOSE(x < -708, splat(0), series * power);
}

/* exp(x) for any x: the same method holds until the result overflows. */
INLINE vec exp_any(vec x)
{
    return CHOOSE(x > 709, splat(__builtin_inf()), exp_nonpositive(x));
}

INLINE vec at_most(vec x, double limit)
{
    return CHOOSE(x > limit, splat(limit), x);
}

INLINE vec at_least(vec x, double limit)
{
    return CHOOSE(x < limit, splat(limit), x);
}

/* For x >= 1: returns m - 1 and sets `exponent` to e, where x = m 2^e with 1 <= m < 2. */
INLINE vec split_binary(vec x, vec *exponent)
{
    const bits fraction = (bits)x & ((UINT64_C(1) << 52) - 1);
    *exponent = (vec)(((bits)x >> 52) | (bits)splat(0x1p52)) - (0x1p52 + 1023);
    return (vec)(fraction | (bits)splat(1)) - 1;
}

#define LOG_2 0x1.62e42fefa39efp-1

/* log(1 + x) for 0 <= x <= 1, as 2 atanh(s); above sqrt(2) - 1, a factor of 2 comes out first. */
INLINE vec log1p_unit(vec x)
{
    const bits large = (bits)(x > 0.41421356237309503);
    const vec one = choose(large, splat(1), splat(0));
    const vec s = (x - one) / (x + 2 + one);

    /* |s| <= 0.172, so the first omitted term is 2e-17 of the sum. */
    const vec u = s * s, u2 = u * u, u4 = u2 * u2;
    const vec low = (2. / 3 + u * (2. / 5)) + u2 * (2. / 7 + u * (2. / 9));
    const vec high = (2. / 11 + u * (2. / 13)) + u2 * (2. / 15 + u * (2. / 17));
    return one * LOG_2 + s * (2 + u * (low + u4 * (high + u4 * (2. / 19))));
}

#endif

/* Vectors of GIMT_LANES doubles in the compiler's vector extensions. */
#ifndef GIMT_VECTOR_H
#define GIMT_VECTOR_H

#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))

/* Tiles stay in registers only if their loops vanish. Clang unrolls those unasked; told to,
 * it does so before inlining has fixed their bounds, and the tiles spill. */
#ifdef __clang__
#define UNROLL
#define UNROLL_ALL _Pragma("unroll")
#else
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLL_ALL _Pragma("GCC unroll 32") /* a series, whose terms then become constants */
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

#if GIMT_LANES == 2
#define EACH_LANE(lane) lane(0), lane(1)
#elif GIMT_LANES == 4
#define EACH_LANE(lane) lane(0), lane(1), lane(2), lane(3)
#elif GIMT_LANES == 8
#define EACH_LANE(lane) lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)
#else
#error "GIMT_LANES must be 2, 4 or 8"
#endif

/* A vector whose lane i holds lane(i). */
#define FROM_LANES(lane) ((vec){EACH_LANE(lane)})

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

/* From any address, aligned or not. */
INLINE vec read_doubles(const void *at)
{
    vec x;
    memcpy(&x, at, sizeof x);
    return x;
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

/* Whether a comparison holds in any lane. */
#define ANY(mask) any_lane((bits)(mask))

INLINE int any_lane(bits mask)
{
    uint64_t some = 0;
    UNROLL for (int i = 0; i < LANES; i++) some |= mask[i];
    return some != 0;
}

INLINE double lane_sum(vec x)
{
    typedef double two __attribute__((vector_size(16)));
    two sum = {x[0], x[1]};
    UNROLL for (int i = 2; i < LANES; i += 2) sum += (two){x[i], x[i + 1]};
    return sum[0] + sum[1];
}

/* Cut a and b into runs of `run` lanes, and interleave their even or their odd runs. On every
 * target that is one instruction. Given the lanes one by one, GCC would also read them so. */
INLINE vec interleave(int run, int odd, vec a, vec b)
{
#ifdef __clang__
#define LANE(i) ((i) & run ? b : a)[((i) & ~run) + odd * run]
    return FROM_LANES(LANE);
#else
#define LANE(i) (uint64_t)(((i) & run ? LANES : 0) + ((i) & ~run) + odd * run)
    return __builtin_shuffle(a, b, (bits){EACH_LANE(LANE)});
#endif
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

INLINE vec at_most(vec x, double limit)
{
    return CHOOSE(x > limit, splat(limit), x);
}

INLINE vec at_least(vec x, double limit)
{
    return CHOOSE(x < limit, splat(limit), x);
}

/* x as far as it lies within `reach` of 0; and the rest of it. */
INLINE vec clamp(vec x, double reach)
{
    return at_most(at_least(x, -reach), reach);
}

INLINE vec beyond(vec x, double reach)
{
    return x - clamp(x, reach);
}

#endif

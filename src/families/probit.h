/* The probit: P(y = 1) is the normal distribution function at eta. */
#include "binary.h"

#define ROOT_2_PI 2.5066282746310002

/* Beyond this t, every derivative has reached its limit to the last digit. */
#define PROBIT_FAR 1e15

/* phi(t) / Q(t) - t for t >= 0, where Q is the upper tail. The hazard and its derivatives all
 * follow from it without cancelling. kernels/probit_coefficients.py fits it, to 4e-17. */
INLINE vec hazard_excess(vec t)
{
    static const double above[] = {
        0.7978845608028654,    1.1469508251928833,    0.8324545941460468,   0.39369863471715594,
        0.13295139109157186,   0.033314508234115574,  0.006260837431553749, 0.0008723354085352022,
        8.662415206442498e-05, 5.585595386978705e-06, 1.807214095418988e-07, 0};
    static const double below[] = {
        1.0,                  1.8929192605325587,   1.7687987563457235,    1.0643550878500425,
        0.45532826138903126,  0.1449609104822217,   0.035025665497781376,  0.006433001406948553,
        0.00088350659931161,  8.69855948834975e-05, 5.585595386978726e-06, 1.807214095418988e-07};
    const vec t2 = t * t;
    vec numerator = splat(0), denominator = splat(0);
    UNROLL for (int j = 10; j >= 0; j -= 2) {
        numerator = numerator * t2 + (above[j] + above[j + 1] * t);
        denominator = denominator * t2 + (below[j] + below[j + 1] * t);
    }
    return numerator / denominator;
}

/* For t = |eta|, held at PROBIT_FAR. */
typedef struct {
    column t, excess, density;
} normal_tail;

INLINE void find_tail(normal_tail *out, const column *eta, int length)
{
    for (int i = 0; i < length; i++) {
        out->t.v[i] = at_most(-negative_abs(eta->v[i]), PROBIT_FAR);
        out->excess.v[i] = hazard_excess(out->t.v[i]);
    }
    for (int i = 0; i < length; i++)
        out->density.v[i] = exp_nonpositive(-0.5 * eta->v[i] * eta->v[i]) * (1 / ROOT_2_PI);
}

static void probit_derivatives(gimt_derivatives out, gimt_outcomes rows, gimt_wanted wanted)
{
    const column *eta = rows.eta, *y = rows.y;
    const int length = rows.length, with_loss = wanted == GIMT_LOSS;
    normal_tail at;
    column odds;
    find_tail(&at, eta, length);
    for (int i = 0; i < length; i++) {
        const vec sign = 1 - 2 * y->v[i], miss = sign * eta->v[i];
        const bits wrong = (bits)(miss > 0);
        const vec t = at.t.v[i], excess = at.excess.v[i], hazard = t + excess;
        /* The odds against a row that is on its own side: Q / (1 - Q). */
        odds.v[i] = at.density.v[i] / (hazard - at.density.v[i]);
        /* The density over the outcome's probability, and that less `miss`. */
        const vec ratio = choose(wrong, hazard, hazard * odds.v[i]);
        const vec gap = choose(wrong, excess, ratio + t);
        out.l1->v[i] = sign * choose(wrong, miss + excess, ratio);
        out.l2->v[i] = ratio * gap;
        if (!with_loss) out.l3->v[i] = sign * ratio * (gap * (gap + ratio) - 1);
    }
    if (!with_loss) return;
    for (int i = 0; i < length; i++) {
        const vec sign = 1 - 2 * y->v[i], miss = sign * eta->v[i];
        const bits wrong = (bits)(miss > 0);
        vec exponent;
        const vec rest = split_binary(ROOT_2_PI * sign * out.l1->v[i], &exponent);
        out.loss->v[i] = choose(wrong, 0.5 * miss * miss + exponent * LOG_2, splat(0))
                         + log1p_unit(choose(wrong, rest, odds.v[i]));
    }
}

static void probit_probabilities(probabilities *out, const column *eta, int length)
{
    normal_tail at;
    find_tail(&at, eta, length);
    for (int i = 0; i < length; i++) {
        const vec hazard = at.t.v[i] + at.excess.v[i];
        const vec unlikely = at_least(at.density.v[i] / hazard, RAREST), likely = 1 - unlikely;
        out->p.v[i] = CHOOSE(eta->v[i] > 0, likely, unlikely);
        out->q.v[i] = CHOOSE(eta->v[i] > 0, unlikely, likely);
        out->steepness.v[i] = hazard / likely;
    }
}

static void probit_slope(column *out, const column *eta, const probabilities *at, int length)
{
    for (int i = 0; i < length; i++)
        out->v[i] = at_least(at_most(-eta->v[i], PROBIT_FAR), -PROBIT_FAR);
}

static void probit_start(double *eta, int m, gimt_moments of)
{
    *eta = gimt_ndtri(of.mean);
}

static void probit_moments(double *out, const gimt_row *row)
{
    binomial_moments(out, 0.5 * erfc(-*row->eta * 0.7071067811865476), row);
}

static const gimt_family probit_family = {
    .name = "probit", .title = "probit", BINOMIAL_FIELDS,
    .summary = "the normal quantile of the probability is linear",
    .traits = GIMT_SYMMETRIC | GIMT_LINEAR_IN_Y,
    .derivatives = probit_derivatives, .start = probit_start, .moments = probit_moments,
    .probabilities = probit_probabilities, .slope = probit_slope,
};

/* Baseline-category logits: y is one of the levels 0, ..., m, and eta[r] is the log-odds of level
 * r + 1 against level 0. */
#include "block.h"
#include "special.h"

/* Writes each level's probability to `p`, and the total of the others' to `q`, which so keeps its
 * digits. Each loop over the block is short, so that the processor overlaps rows. */
static void multinomial_chances(column *p, column *q, column *loss, gimt_outcomes at)
{
    column shift, total, unit;
    int shifted = 0;
    for (int i = 0; i < at.length; i++) { /* only enough to keep the odds finite */
        vec top = splat(300);
        for (int r = 0; r < at.m; r++) top = CHOOSE(at.eta[r].v[i] > top, at.eta[r].v[i], top);
        shift.v[i] = top - 300, total.v[i] = splat(1), shifted |= ANY(top > 300);
    }
    for (int i = 0; shifted && i < at.length; i++) total.v[i] = exp_nonpositive(-shift.v[i]);
    for (int r = 0; r < at.m; r++)
        for (int i = 0; i < at.length; i++) {
            q[r].v[i] = total.v[i];
            total.v[i] += p[r].v[i] = exp_nonpositive(at.eta[r].v[i] - shift.v[i]);
        }
    for (int i = 0; loss && i < at.length; i++) loss->v[i] = log_any(total.v[i]) + shift.v[i];
    for (int i = 0; i < at.length; i++) unit.v[i] = 1 / total.v[i], total.v[i] = splat(0);
    for (int r = at.m - 1; r >= 0; r--)
        for (int i = 0; i < at.length; i++) {
            q[r].v[i] = (q[r].v[i] + total.v[i]) * unit.v[i];
            total.v[i] += p[r].v[i], p[r].v[i] *= unit.v[i];
        }
}

static void multinomial_derivatives(gimt_derivatives out, gimt_outcomes at, gimt_wanted wanted)
{
    column p[GIMT_MOST_PREDICTORS], q[GIMT_MOST_PREDICTORS];
    multinomial_chances(p, q, wanted == GIMT_LOSS ? out.loss : NULL, at);
    for (int t = 0; t < at.m; t++) {
        for (int i = 0; i < at.length; i++) {
            const bits own = (bits)(at.y->v[i] == t + 1.);
            out.l1[t].v[i] = choose(own, -q[t].v[i], p[t].v[i]);
            if (wanted == GIMT_LOSS) out.loss->v[i] -= choose(own, at.eta[t].v[i], splat(0));
        }
        for (int s = 0; s <= t; s++) {
            column *both = out.l2 + pair(s, t);
            for (int i = 0; i < at.length; i++)
                both->v[i] = p[s].v[i] * (s == t ? q[t].v[i] : -p[t].v[i]);
            for (int r = 0; wanted == GIMT_THIRD && r <= s; r++)
                for (int i = 0; i < at.length; i++) {
                    const vec pr = p[r].v[i], skew = q[s].v[i] - p[s].v[i];
                    out.l3[triple(r, s, t)].v[i] = r == s   ? both->v[i] * skew
                                                   : s == t ? -pr * p[t].v[i] * skew
                                                            : -2 * pr * both->v[i];
                }
        }
    }
}

/* A row's own level must not lose to any other. */
static void multinomial_margins(column *out, gimt_outcomes moves)
{
    for (int i = 0; i < moves.length; i++) {
        vec own = {0};
        for (int r = 0; r < moves.m; r++)
            own = CHOOSE(moves.y->v[i] == r + 1., moves.eta[r].v[i], own);
        for (int r = 0; r < moves.m; r++) out[r].v[i] = own - moves.eta[r].v[i];
        out[moves.m].v[i] = own;
    }
}

/* A share of 0 is taken for a tiny one. */
static void multinomial_start(double *eta, int m, gimt_moments of)
{
    for (int r = 0; r < m; r++)
        eta[r] = log(of.shares[r + 1] + 1e-300) - log(of.shares[0] + 1e-300);
}

/* Writes numbers in proportion to the levels' probabilities, and returns their total. */
static double multinomial_odds(double *odds, const gimt_row *row)
{
    double top = 0, total = 0;
    for (int r = 0; r < row->m; r++) top = row->eta[r] > top ? row->eta[r] : top;
    for (int j = 0; j <= row->m; j++) {
        const double behind = (j ? row->eta[j - 1] : 0) - top;
        total += odds[j] = behind < 0 ? exp(behind) : 1;
    }
    return total;
}

/* Moments and tails are those of the level's number. */
static void multinomial_moments(double *out, const gimt_row *row)
{
    double odds[GIMT_MOST_PREDICTORS + 1];
    const double total = multinomial_odds(odds, row);
    out[0] = out[1] = 0;
    for (int j = 0; j <= row->m; j++) out[0] += j * odds[j] / total;
    for (int j = 0; j <= row->m; j++) out[1] += (j - out[0]) * (j - out[0]) * odds[j] / total;
}

static void multinomial_tails(double *out, const gimt_row *row)
{
    double odds[GIMT_MOST_PREDICTORS + 1];
    const double total = multinomial_odds(odds, row);
    out[0] = out[1] = 0;
    for (int j = 0; j <= row->m; j++)
        out[0] += (j <= row->y) * odds[j] / total, out[1] += (j >= row->y) * odds[j] / total;
}

/* Each entry becomes the probability of the levels up to its own number. */
static void multinomial_prepare(double *out, const gimt_row *row)
{
    double odds[GIMT_MOST_PREDICTORS + 1], below = 0;
    const double total = multinomial_odds(odds, row);
    for (int j = 0; j < row->m; j++) out[j] = (below += odds[j]) / total;
}

static double multinomial_draw(bitgen_t *rng, const gimt_row *row)
{
    const double place = rng->next_double(rng->state);
    int level = 0;
    for (int j = 0; j < row->m; j++) level += place >= row->eta[j];
    return level;
}

static const gimt_family multinomial_family = {
    .name = "multinomial", .title = "multinomial",
    .summary = "the log-odds of each level against the first are linear, with coefficients "
               "of its own",
    .support = GIMT_UNORDERED,
    .derivatives = multinomial_derivatives, .margins = multinomial_margins,
    .start = multinomial_start, .moments = multinomial_moments, .tails = multinomial_tails,
    .prepare = multinomial_prepare, .draw = multinomial_draw,
};

/* The sums from which the covariance of a hypothesis function follows, for one block.
 *
 * A row's Hessian and the outer product of its scores are both sums of matrix[r][s] z[r] z[s]', for
 * a small matrix like l2. So are their derivatives and their expected parts. Everything here is a
 * quadratic form of such a matrix. one_predictor.h is a faster way for the usual case.
 */
#ifndef GIMT_INFLUENCE_H
#define GIMT_INFLUENCE_H

#include "expectations.h"
#include "products.h"

/* The columns that one side's base terms and their combinations take up. */
static size_t side_columns(const gimt_terms *terms, int k)
{
    return (size_t)gimt_width(terms, k) + (size_t)terms->sums;
}

/* The columns of `work` that a pass needs. */
static size_t influence_columns(const gimt_pass *pass, int k)
{
    return (side_columns(&pass->terms, k) + (size_t)(pass->m * k))
           * (1 + gimt_two_sided(&pass->terms));
}

/* Fills in the derivatives that the variant reads. */
static void differentiate_for(const gimt_pass *pass, const block *rows)
{
    const column *l1 = rows->at.l1, *l2 = rows->at.l2;
    column *l3 = rows->at.l3;
    differentiate(rows, pass->theta, pass->variant == GIMT_ANALYTIC ? GIMT_THIRD : GIMT_NOTHING_MORE);
    for (int t = 0; pass->variant == GIMT_LANCASTER_CHESHER && t < rows->m; t++)
        for (int s = 0; s <= t; s++)
            for (int r = 0; r <= s; r++, l3++)
                for (int i = 0; i < rows->length; i++)
                    l3->v[i] = (l2[pair(r, s)].v[i] - l1[r].v[i] * l1[s].v[i]) * l1[t].v[i]
                               + l2[pair(r, t)].v[i] * l1[s].v[i] + l2[pair(s, t)].v[i] * l1[r].v[i];
}

/* A or B's side of a hypothesis function. */
typedef struct {
    const column *projected; /* k columns for each predictor */
    const double *weights;
    column *forms;
} side;

static side open_side(column *work, const block *rows, const double *matrix, const double *weights)
{
    if (!matrix) matrix = rows->mixing; /* for the products of z itself */
    for (int r = 0; matrix && r < rows->m; r++) project(work + r * rows->k, matrix, rows->k, rows, r);
    return (side){matrix ? work : rows->z, weights, work + rows->m * rows->k};
}

/* Each base term is the sum of matrix[r][s] z[r][a] z[s][b]. A constant m unrolls the loops. */
INLINE void base_terms(int m, column *out, const column *z, const column *matrix, int k, int length)
{
    for (int a = 0; a < k; out += k - a, a++)
        for (int i = 0; i < length; i++) {
            vec partial[GIMT_MOST_PREDICTORS];
            for (int s = 0; s < m; s++) {
                partial[s] = matrix[pair(0, s)].v[i] * z[a].v[i];
                for (int r = 1; r < m; r++) partial[s] += matrix[pair(r, s)].v[i] * z[r * k + a].v[i];
            }
            for (int b = a; b < k; b++) {
                vec sum = partial[0] * z[b].v[i];
                for (int s = 1; s < m; s++) sum += partial[s] * z[s * k + b].v[i];
                out[b - a].v[i] = sum;
            }
        }
}

/* The same for squares alone, with any m. Several rows at a step hide the latency of the sums. */
static void square_terms(column *out, const column *z, const column *matrix, int m, int k,
                         int length)
{
    for (int a = 0; a < k; a++)
        for (int i = 0; i < length; i += GROUP) {
            vec sum[GROUP] = {{0}};
            const column *entry = matrix;
            for (int s = 0; s < m; s++, entry++) {
                vec partial[GROUP] = {{0}};
                for (int r = 0; r < s; r++, entry++) {
                    UNROLL for (int g = 0; g < GROUP; g++)
                        partial[g] += entry->v[i + g] * z[r * k + a].v[i + g];
                }
                UNROLL for (int g = 0; g < GROUP; g++) {
                    const vec own = z[s * k + a].v[i + g];
                    sum[g] += own * (2 * partial[g] + entry->v[i + g] * own);
                }
            }
            UNROLL for (int g = 0; g < GROUP; g++) out[a].v[i + g] = sum[g];
        }
}

static void squares_of_two(column *restrict out, const column *z, const column *matrix, int k,
                           int length)
{
    for (int i = 0; i < length; i++) {
        const vec first = matrix[0].v[i], both = 2 * matrix[1].v[i], second = matrix[2].v[i];
        for (int a = 0; a < k; a++) {
            const vec u = z[a].v[i], w = z[k + a].v[i];
            out[a].v[i] = u * (first * u + both * w) + second * w * w;
        }
    }
}

/* One side's base terms of a matrix, then their combinations. Returns the first component. */
static column *side_forms(side of, const column *matrix, const block *rows, const gimt_terms *terms)
{
    const int k = rows->k, length = rows->length, width = gimt_width(terms, k);
    const int m = rows->m, squares = terms->project_a != NULL;
    if (m == 2 && squares) squares_of_two(of.forms, of.projected, matrix, k, length);
    else if (m == 2) base_terms(2, of.forms, of.projected, matrix, k, length);
    else if (squares) square_terms(of.forms, of.projected, matrix, m, k, length);
    else if (m == 3) base_terms(3, of.forms, of.projected, matrix, k, length);
    else if (m > 1) base_terms(m, of.forms, of.projected, matrix, k, length);
    else form_products(of.forms, of.projected, matrix, k, length, terms);
    combine(of.forms + width, terms->sums, of.weights, of.forms, width, length);
    return terms->singles ? of.forms : of.forms + width;
}

static void subtract(column *out, const column *x, int count, int length)
{
    for (int j = 0; j < count; j++)
        for (int i = 0; i < length; i++) out[j].v[i] -= x[j].v[i];
}

/* qA of the first of the block's two matrices, less qB of the second. */
static column *difference(const side *sides, const block *rows, const gimt_terms *terms)
{
    column *of_a = rows->matrix, *of_b = of_a + rows->pairs;
    if (!gimt_two_sided(terms)) subtract(of_a, of_b, rows->pairs, rows->length);
    column *t = side_forms(sides[0], of_a, rows, terms);
    if (gimt_two_sided(terms))
        subtract(t, side_forms(sides[1], of_b, rows, terms), gimt_components(terms, rows->k),
                 rows->length);
    return t;
}

/* Makes the block's two matrices the derivatives, in predictor t, of l2 and of l1 l1'. */
static void differentiate_matrices(const block *rows, int t)
{
    const column *l1 = rows->at.l1, *l2 = rows->at.l2;
    column *of_a = rows->matrix, *of_b = of_a + rows->pairs;
    for (int s = 0; s < rows->m; s++)
        for (int r = 0; r <= s; r++, of_a++, of_b++) {
            *of_a = rows->at.l3[any_triple(r, s, t)];
            for (int i = 0; i < rows->length; i++)
                of_b->v[i] = l2[pair(r, t)].v[i] * l1[s].v[i] + l1[r].v[i] * l2[pair(s, t)].v[i];
        }
}

/* Replaces t by t - K g for the scores g = l1 z. Row by row, nothing then cancels in the sums. */
static void subtract_scores(column *t, int count, const column *l1, const double *adjustment,
                            const block *rows)
{
    column fitted[HEIGHT];
    for (int r = 0; r < rows->m; r++)
        for (int c = 0; c < count; c++) {
            const int left = count - c < HEIGHT ? count - c : HEIGHT;
            if (c % HEIGHT == 0) project(fitted, adjustment + (size_t)c * rows->k, left, rows, r);
            for (int i = 0; i < rows->length; i++) t[c].v[i] -= l1[r].v[i] * fitted[c % HEIGHT].v[i];
        }
}

/* Adds to the sums tt and tg those of t and of the scores l1 z, times `weight`. */
static void add_second_moments(double *out, column *t, int count, const column *l1,
                               const column *weight, const block *rows, const gimt_pass *pass)
{
    const gimt_influence_layout to = gimt_layout((size_t)rows->k, (size_t)count);
    column both;
    if (pass->adjustment) subtract_scores(t, count, l1, pass->adjustment, rows);
    add_gram(out + to.tt, t, count, weight, rows->length);
    for (int r = 0; !pass->adjustment && r < rows->m; r++) {
        if (all_zero(l1 + r, 1, rows->length)) continue;
        multiply(&both, weight, l1 + r, rows->length);
        add_cross(out + to.tg + rows->start[r], rows->k, t, count, rows->z + rows->start[r],
                  width_of(rows, r), &both, rows->length);
    }
}

/* Each part adds its second moments as a row of its weight would. */
static void add_expected(double *out, side of, const block *rows, const gimt_pass *pass)
{
    const int count = gimt_components(&pass->terms, rows->k), parts = expect(rows);
    column weight;
    const gimt_influence_layout to = gimt_layout((size_t)rows->k, (size_t)count);
    if (!pass->adjustment) add_information(out + to.information, rows, parts);
    for (const gimt_part *part = rows->parts; part < rows->parts + parts; part++) {
        if (!pass->adjustment && all_zero(part->second, rows->pairs, rows->length)) continue;
        multiply(&weight, part->weight, &rows->weight, rows->length);
        column *t = side_forms(of, part->second, rows, &pass->terms);
        add_second_moments(out, t, count, part->first, &weight, rows, pass);
    }
}

static void add_influence(double *out, const block *rows, const gimt_pass *pass)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length, count = gimt_components(terms, k);
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)count);
    side sides[2];
    sides[0] = sides[1] = open_side(rows->work, rows, terms->project_a, terms->weights_a);
    if (gimt_two_sided(terms))
        sides[1] = open_side(sides[0].forms + side_columns(terms, k), rows, terms->project_b,
                             terms->weights_b);

    differentiate_for(pass, rows);
    memcpy(rows->matrix, rows->at.l2, (size_t)rows->pairs * sizeof(column));
    outer_product(rows->matrix + rows->pairs, rows);
    column *t = difference(sides, rows, terms);
    if (rows->written) {
        subtract_scores(t, count, rows->at.l1, pass->adjustment, rows);
        write_columns(rows, count, 0, t, count);
        return;
    }
    add_scores(out + to.score, rows);
    add_sums(out + to.mean, t, count, &rows->weight, length);
    if (pass->variant == GIMT_EXPECTED) {
        add_expected(out, sides[0], rows, pass);
        return;
    }
    add_second_moments(out, t, count, rows->at.l1, &rows->weight, rows, pass);
    for (int r = 0; !pass->adjustment && r < rows->m; r++) {
        differentiate_matrices(rows, r);
        add_cross(out + to.slope + rows->start[r], k, difference(sides, rows, terms), count,
                  rows->z + rows->start[r], width_of(rows, r), &rows->weight, length);
    }
}

#endif

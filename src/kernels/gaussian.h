/* The Gaussian, whose loss has two indices: the mean z'theta, and the variance.
 *
 * In the pass's basis a row moves the first along a = z / sigma and the second along
 * b = (last unit vector) / variance. With u the standardized residual, the loss has the
 * derivatives -u along a and (1 - u^2) / 2 along b.
 */
#ifndef GIMT_GAUSSIAN_H
#define GIMT_GAUSSIAN_H

#include "influence.h"

#include <math.h>

typedef struct {
    double a, b; /* the lengths above: a = this z, and b = this (last unit vector) */
    double variance;
    column mean, u; /* the mean is net of the offset and the level */
} residuals;

static void find_residuals(residuals *out, const block *rows, const gimt_pass *pass)
{
    const int k = rows->k;
    const double unit = pass->whitener ? pass->whitener[(size_t)k * k - 1] : 1;
    out->variance = pass->theta[k - 1] * unit;
    out->a = 1 / sqrt(out->variance);
    out->b = unit / out->variance;
    combine(&out->mean, 1, pass->theta, rows->z, k, rows->length);
    for (int i = 0; i < rows->length; i++) {
        const vec error = ((rows->y.v[i] - rows->offset.v[i]) - pass->level) - out->mean.v[i];
        out->u.v[i] = CHOOSE(rows->weight.v[i] > 0, error * out->a, splat(0));
    }
}

static void gaussian_scores(column *g, const block *rows, const residuals *at)
{
    for (int j = 0; j < rows->k; j++)
        for (int i = 0; i < rows->length; i++) g[j].v[i] = -at->a * at->u.v[i] * rows->z[j].v[i];
    for (int i = 0; i < rows->length; i++)
        g[rows->k - 1].v[i] += 0.5 * at->b * (1 - at->u.v[i] * at->u.v[i]);
}

static double total(const column *x, const column *weight, int length)
{
    double sum = 0;
    add_sums(&sum, x, 1, weight, length);
    return sum;
}

static double total_weight(const block *rows)
{
    vec sum = splat(0);
    for (int i = 0; i < rows->length; i++) sum += rows->weight.v[i];
    return lane_sum(sum);
}

/* g has room for k columns. */
static void add_gaussian_likelihood(double *out, const block *rows, const gimt_pass *pass,
                                    column *g)
{
    const int k = rows->k, length = rows->length;
    const size_t size = (size_t)k * k;
    double *gradient = out + 1, *hessian = gradient + k, *last = hessian + size - k;
    column weight;
    residuals at;
    find_residuals(&at, rows, pass);
    multiply(&weight, &rows->weight, &at.u, length);
    const double count = total_weight(rows), squares = total(&at.u, &weight, length);
    out[0] += 0.5 * (count * (1.8378770664093453 + log(at.variance)) + squares); /* log 2 pi */
    gaussian_scores(g, rows, &at);
    add_sums(gradient, g, k, &rows->weight, length);
    if (pass->kind == GIMT_GRADIENT) return;

    /* a a' + u (a b' + b a') + (u^2 - 1/2) b b' */
    for (int i = 0; i < length; i++) weight.v[i] *= at.a * at.b;
    add_sums(last, rows->z, k, &weight, length);
    last[k - 1] += total(rows->z + k - 1, &weight, length) + at.b * at.b * (squares - count / 2);
    for (int i = 0; i < length; i++) weight.v[i] = rows->weight.v[i] * (at.a * at.a);
    add_gram(hessian, rows->z, k, &weight, length);
    if (pass->kind == GIMT_OPG) add_gram(hessian + size, g, k, &rows->weight, length);
}

static void write_gaussian_scores(const block *rows, const gimt_pass *pass, column *g)
{
    column l2;
    residuals at;
    find_residuals(&at, rows, pass);
    gaussian_scores(g, rows, &at);
    write_columns(rows, rows->k + 1, 0, g, rows->k);
    fill(&l2, at.a * at.a, rows->length);
    write_leverage(rows, &l2, rows->k - 1);
}

/* The matrix aa a a' + ab (a b' + b a') + bb b b', for each row. */
typedef struct {
    column aa, ab, bb;
} blend;

/* One side of a hypothesis function, with z already projected. */
typedef struct {
    const column *z;
    const double *project, *weights;
    column *forms;
} side;

/* The side's quadratic forms of a blend. Returns the first component. */
static column *blend_forms(const side *s, const blend *m, const residuals *at, const block *rows,
                           const gimt_terms *terms)
{
    const int k = rows->k, length = rows->length, width = gimt_width(terms, k);
    const double aa = at->a * at->a, ab = at->a * at->b, bb = at->b * at->b;
    column *out = s->forms;
    for (int p = 0; p < k; p++)
        for (int q = p; q < (s->project ? p + 1 : k); q++, out++) {
            const double bp = s->project ? s->project[(size_t)p * k + k - 1] : p == k - 1;
            const double bq = s->project ? bp : q == k - 1;
            const vec *zp = s->z[p].v, *zq = s->z[q].v;
            for (int i = 0; i < length; i++) out->v[i] = aa * m->aa.v[i] * zp[i] * zq[i];
            if (bq != 0)
                for (int i = 0; i < length; i++)
                    out->v[i] += ab * m->ab.v[i] * (zp[i] * bq + zq[i] * bp)
                                 + bb * bp * bq * m->bb.v[i];
        }
    combine(out, terms->sums, s->weights, s->forms, width, length);
    return terms->singles ? s->forms : out;
}

typedef struct {
    const block *rows;
    const gimt_pass *pass;
    residuals at;
    side a, b;
    int count;
    column *g;
} gaussian_work;

/* qA of the first blend less qB of the second. It may overwrite the first. */
static column *difference(const gaussian_work *w, blend *of_a, const blend *of_b)
{
    const gimt_terms *terms = &w->pass->terms;
    const int length = w->rows->length;
    if (!two_sided(terms)) {
        for (int i = 0; i < length; i++) {
            of_a->aa.v[i] -= of_b->aa.v[i];
            of_a->ab.v[i] -= of_b->ab.v[i];
            of_a->bb.v[i] -= of_b->bb.v[i];
        }
        return blend_forms(&w->a, of_a, &w->at, w->rows, terms);
    }
    column *t = blend_forms(&w->a, of_a, &w->at, w->rows, terms);
    const column *other = blend_forms(&w->b, of_b, &w->at, w->rows, terms);
    for (int c = 0; c < w->count; c++)
        for (int i = 0; i < length; i++) t[c].v[i] -= other[c].v[i];
    return t;
}

static void row_matrices(blend *hessian, blend *outer, const column *residual, int length)
{
    for (int i = 0; i < length; i++) {
        const vec u = residual->v[i], along_b = 0.5 * (1 - u * u);
        hessian->aa.v[i] = splat(1), hessian->ab.v[i] = u, hessian->bb.v[i] = u * u - 0.5;
        outer->aa.v[i] = u * u, outer->ab.v[i] = -u * along_b, outer->bb.v[i] = along_b * along_b;
    }
}

/* The derivatives of those two matrices, as the mean or else the variance moves. */
static void row_slopes(blend *hessian, blend *outer, const gaussian_work *w, int of_mean)
{
    for (int i = 0; i < w->rows->length; i++) {
        const vec u = w->at.u.v[i], la = -u, lb = 0.5 * (1 - u * u), lbb = u * u - 0.5;
        const vec da = of_mean ? splat(1) : u, db = of_mean ? u : lbb, l = of_mean ? la : lb;
        outer->aa.v[i] = 2 * la * da;
        outer->ab.v[i] = da * lb + la * db;
        outer->bb.v[i] = 2 * lb * db;
        if (w->pass->variant == GIMT_LANCASTER_CHESHER) {
            hessian->aa.v[i] = outer->aa.v[i] + (1 - la * la) * l;
            hessian->ab.v[i] = outer->ab.v[i] + (u - la * lb) * l;
            hessian->bb.v[i] = outer->bb.v[i] + (lbb - lb * lb) * l;
        } else {
            hessian->aa.v[i] = splat(of_mean ? 0 : -1);
            hessian->ab.v[i] = of_mean ? splat(-1) : -2 * u;
            hessian->bb.v[i] = of_mean ? -2 * u : 1 - 3 * u * u;
        }
    }
}

static void add_gaussian_slope(double *slope, const gaussian_work *w)
{
    const block *rows = w->rows;
    const int k = rows->k, length = rows->length;
    blend hessian, outer;
    column weight;
    NOT_EMPTY(length);
    row_slopes(&hessian, &outer, w, 1);
    for (int i = 0; i < length; i++) weight.v[i] = rows->weight.v[i] * w->at.a;
    add_cross(slope, difference(w, &hessian, &outer), w->count, rows->z, k, &weight, length);
    row_slopes(&hessian, &outer, w, 0);
    const column *h = difference(w, &hessian, &outer);
    for (int c = 0; c < w->count; c++)
        slope[(size_t)c * k + k - 1] += w->at.b * total(h + c, &rows->weight, length);
}

/* Replaces t by t - K g, if there is an adjustment K. */
static void subtract_scores(column *t, const gaussian_work *w)
{
    const int k = w->rows->k, length = w->rows->length;
    column fitted;
    for (int c = 0; w->pass->adjustment && c < w->count; c++) {
        combine(&fitted, 1, w->pass->adjustment + (size_t)c * k, w->g, k, length);
        for (int i = 0; i < length; i++) t[c].v[i] -= fitted.v[i];
    }
}

static void add_second_moments(double *out, column *t, const gaussian_work *w, const column *mass)
{
    const int k = w->rows->k, length = w->rows->length;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)w->count);
    subtract_scores(t, w);
    add_gram(out + to.tt, t, w->count, mass, length);
    add_cross(out + to.tg, t, w->count, w->g, k, mass, length);
    if (w->pass->variant == GIMT_EXPECTED) add_gram(out + to.information, w->g, k, mass, length);
}

/* In Hermite polynomials of u, -g = H1 a + H2 b / 2 and -t = H2 qaa + H3 qab + H4 qbb / 4. They
 * are uncorrelated, with variances j!, so each adds its moments as a row of that weight would. */
static void add_gaussian_expected(double *out, const gaussian_work *w)
{
    static const struct {
        double variance, along_a, along_b, aa, ab, bb;
    } parts[] = {{1, 1, 0, 0, 0, 0}, {2, 0, 0.5, 1, 0, 0}, {6, 0, 0, 0, 0.5, 0},
                 {24, 0, 0, 0, 0, 0.25}};
    const block *rows = w->rows;
    const int k = rows->k, length = rows->length;
    blend m;
    column mass;
    for (int part = 0; part < 4; part++) {
        const double along_a = parts[part].along_a * w->at.a;
        for (int j = 0; j < k; j++) {
            const double along_b = j == k - 1 ? parts[part].along_b * w->at.b : 0;
            for (int i = 0; i < length; i++) w->g[j].v[i] = along_a * rows->z[j].v[i] + along_b;
        }
        for (int i = 0; i < length; i++) mass.v[i] = parts[part].variance * rows->weight.v[i];
        if (part == 0 && !w->pass->adjustment) { /* it has no share in t */
            const size_t information = gimt_layout((size_t)k, (size_t)w->count).information;
            add_gram(out + information, w->g, k, &mass, length);
            continue;
        }
        fill(&m.aa, parts[part].aa, length);
        fill(&m.ab, parts[part].ab, length);
        fill(&m.bb, parts[part].bb, length);
        add_second_moments(out, blend_forms(&w->a, &m, &w->at, rows, &w->pass->terms), w, &mass);
    }
}

/* Takes k columns from `work`, and then the side's own. Returns what is left. */
static column *open_side(side *out, column *work, const block *rows, const gimt_terms *terms,
                         const double *project, const double *weights)
{
    if (project) combine(work, rows->k, project, rows->z, rows->k, rows->length);
    *out = (side){project ? work : rows->z, project, weights, work + rows->k};
    return out->forms + side_columns(terms, rows->k);
}

/* work holds 3k columns more than influence_columns. */
static void add_gaussian_influence(double *out, const block *rows, const gimt_pass *pass,
                                   column *work)
{
    const gimt_terms *terms = &pass->terms;
    const int k = rows->k, length = rows->length;
    gaussian_work w;
    w.rows = rows, w.pass = pass, w.count = gimt_components(terms, k), w.g = work;
    const gimt_influence_layout to = gimt_layout((size_t)k, (size_t)w.count);
    find_residuals(&w.at, rows, pass);
    gaussian_scores(w.g, rows, &w.at);
    work = open_side(&w.a, work + k, rows, terms, terms->project_a, terms->weights_a);
    w.b = w.a;
    if (two_sided(terms)) open_side(&w.b, work, rows, terms, terms->project_b, terms->weights_b);

    blend hessian, outer;
    row_matrices(&hessian, &outer, &w.at.u, length);
    if (terms->project_a && !rows->written) {
        blend_forms(&w.b, &outer, &w.at, rows, terms);
        add_squares(out + to.spread, w.b.forms, k, &rows->weight, length);
    }
    column *t = difference(&w, &hessian, &outer);
    if (rows->written) {
        subtract_scores(t, &w);
        write_columns(rows, w.count, 0, t, w.count);
        return;
    }
    add_sums(out + to.score, w.g, k, &rows->weight, length);
    add_sums(out + to.mean, t, w.count, &rows->weight, length);
    if (pass->variant == GIMT_EXPECTED) {
        add_gaussian_expected(out, &w);
    } else {
        add_second_moments(out, t, &w, &rows->weight);
        add_gaussian_slope(out + to.slope, &w);
    }
}

#endif

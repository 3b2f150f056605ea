/* The small dense algebra. Compiled once for each target, with GIMT_TARGET and GIMT_LANES set. */
#include "algebra.h"

#include "vector.h"

#include <float.h>
#include <math.h>
#include <string.h>

/* Rows are short, and chains of square roots and divisions are quicker in four lanes than eight. */
#if GIMT_LANES == 2
enum { SPAN = 2 };
#else
enum { SPAN = 4 };
#endif
typedef double run __attribute__((vector_size(8 * SPAN)));
typedef uint64_t run_bits __attribute__((vector_size(8 * SPAN)));

INLINE run load(const double *at)
{
    run x;
    memcpy(&x, at, sizeof x);
    return x;
}

INLINE void store(double *at, run x)
{
    memcpy(at, &x, sizeof x);
}

INLINE int any(run_bits mask)
{
    uint64_t seen = 0;
    UNROLL for (int i = 0; i < SPAN; i++) seen |= mask[i];
    return seen != 0;
}

/* Products */

/* The weights of a sum of rows: `count` of them, `step` apart, for rows that are `ld` apart. */
typedef struct {
    const double *weights;
    size_t step, down, ld;
    int count;
} mixture;

/* The last of the runs starts at `last`, and may overlap the one before. Each of `height` sums has
 * its weights `down` further on, and its result one row further on. */
INLINE void mix_runs(int height, int runs, double *out, mixture of, const double *rows, int last)
{
    run sum[2][4] = {{{0}}};
    for (int m = 0; m < of.count; m++, rows += of.ld, of.weights += of.step) {
        UNROLL for (int r = 0; r < runs; r++) {
            const run x = load(rows + (r < runs - 1 ? r * SPAN : last));
            UNROLL for (int h = 0; h < height; h++) sum[h][r] += of.weights[h * of.down] * x;
        }
    }
    UNROLL for (int h = 0; h < height; h++) {
        UNROLL for (int r = 0; r < runs; r++)
            store(out + h * of.ld + (r < runs - 1 ? r * SPAN : last), sum[h][r]);
    }
}

INLINE void mix_rows(int height, double *out, mixture of, const double *rows, int columns)
{
    int j = 0;
    if (columns < SPAN) {
        for (int h = 0; h < height; h++, out += of.ld, of.weights += of.down)
            for (j = 0; j < columns; j++) {
                double sum = 0;
                for (int m = 0; m < of.count; m++)
                    sum += of.weights[m * of.step] * rows[m * of.ld + j];
                out[j] = sum;
            }
        return;
    }
    for (; columns - j > 4 * SPAN; j += 4 * SPAN)
        mix_runs(height, 4, out + j, of, rows + j, 3 * SPAN);
    const int last = columns - j - SPAN;
    if (last > 2 * SPAN) mix_runs(height, 4, out + j, of, rows + j, last);
    else if (last > SPAN) mix_runs(height, 3, out + j, of, rows + j, last);
    else if (last > 0) mix_runs(height, 2, out + j, of, rows + j, last);
    else mix_runs(height, 1, out + j, of, rows + j, last);
}

static void product(double *out, const double *a, const double *b, int rows, int inner,
                    int columns, int transpose_a, int transpose_b)
{
    double turned[GIMT_SMALL * GIMT_SMALL];
    if (transpose_b) {
        for (int j = 0; j < columns; j++)
            for (int m = 0; m < inner; m++) turned[m * columns + j] = *b++;
        b = turned;
    }
    const size_t step = transpose_a ? (size_t)rows : 1, down = transpose_a ? 1 : (size_t)inner;
    mixture of = {a, step, down, (size_t)columns, inner};
    for (; rows > 1; rows -= 2, out += 2 * of.ld, of.weights += 2 * down)
        mix_rows(2, out, of, b, columns);
    if (rows) mix_rows(1, out, of, b, columns);
}

static void apply_transposed(double *out, const double *a, const double *x, int rows, int columns)
{
    mix_rows(1, out, (mixture){x, 1, 0, (size_t)columns, rows}, a, columns);
}

static void rescale(double *a, double factor, size_t count)
{
    size_t i = 0;
    for (; i + SPAN <= count; i += SPAN) store(a + i, factor * load(a + i));
    for (; i < count; i++) a[i] *= factor;
}

static int all_finite(const double *a, size_t count)
{
    /* One more than the highest exponent carries into the sign. */
    run_bits seen = {0};
    size_t i = 0;
    for (; i + SPAN <= count; i += SPAN)
        seen |= ((run_bits)load(a + i) & EXPONENT) + (UINT64_C(1) << 52);
    for (; i < count; i++)
        if (!isfinite(a[i])) return 0;
    return !any(seen & SIGN);
}

/* Triangular factors */

INLINE int cholesky_of(size_t k, double *restrict factor, const double *restrict a)
{
    memset(factor, 0, k * k * sizeof(double));
    UNROLL for (size_t j = 0; j < k; j++) {
        double scale = 0;
        UNROLL for (size_t i = j; i < k; i++) {
            double rest = a[i * k + j];
            UNROLL for (size_t m = 0; m < j; m++) rest -= factor[i * k + m] * factor[j * k + m];
            if (i > j) {
                factor[i * k + j] = rest * scale;
            } else {
                if (!(rest > 0)) return 0;
                factor[j * k + j] = sqrt(rest);
                scale = 1 / factor[j * k + j];
            }
        }
    }
    return 1;
}

INLINE void invert_of(size_t k, double *restrict inverse, const double *restrict factor)
{
    memset(inverse, 0, k * k * sizeof(double));
    UNROLL for (size_t i = 0; i < k; i++) {
        double *row = inverse + i * k;
        UNROLL for (size_t m = 0; m < i; m++) {
            UNROLL for (size_t j = 0; j <= m; j++) row[j] -= factor[i * k + m] * inverse[m * k + j];
        }
        row[i] = 1 / factor[i * k + i];
        UNROLL for (size_t j = 0; j < i; j++) row[j] *= row[i];
    }
}

static int cholesky(double *factor, const double *a, int k)
{
    return cholesky_of((size_t)k, factor, a);
}

static void invert_lower(double *inverse, const double *factor, int k)
{
    invert_of((size_t)k, inverse, factor);
}

INLINE double inflation_of(size_t k, const double *inverse, const double *a)
{
    double largest = 0;
    UNROLL for (size_t j = 0; j < k; j++) {
        double total = 0;
        UNROLL for (size_t i = j; i < k; i++) total += inverse[i * k + j] * inverse[i * k + j];
        if (!isfinite(total)) return INFINITY;
        total *= a[j * k + j];
        if (total > largest) largest = total;
    }
    return largest;
}

static double factorise(double *factor, double *inverse, const double *a, int k)
{
    /* With its size known, a small matrix is straight code in registers. */
#define SIZE(n)                                            \
    case n:                                                \
        if (!cholesky_of(n, factor, a)) return INFINITY;   \
        invert_of(n, inverse, factor);                     \
        return inflation_of(n, inverse, a);
    switch (k) { SIZE(2) SIZE(3) SIZE(4) SIZE(5) SIZE(6) SIZE(7) SIZE(8) }
#undef SIZE
    if (!cholesky(factor, a, k)) return INFINITY;
    invert_lower(inverse, factor, k);
    return inflation_of((size_t)k, inverse, a);
}

#define SWAP(type, a, b)       \
    do {                       \
        const type kept = a;   \
        a = b, b = kept;       \
    } while (0)

/* The factor is built transposed, so that each step is a sum of rows. */
static int pivoted_cholesky(double *restrict factor, int *restrict order, const double *restrict a,
                            const double *floor, int size, double *restrict work)
{
    const size_t k = (size_t)size;
    double *left = work, *scale = work + k; /* left: the variance unexplained, over the floor */
    size_t rank = 0, best = 0;
    double most = 0;
#define KEEP_BEST(i) best = left[i] > most ? i : best, most = left[i] > most ? left[i] : most
    memset(factor, 0, k * k * sizeof(double));
    for (size_t i = 0; i < k; i++) {
        order[i] = (int)i;
        scale[i] = 1 / floor[i];
        left[i] = a[i * k + i] * scale[i];
        KEEP_BEST(i);
    }
    for (; rank < k; rank++) {
        const size_t j = rank;
        if (!(most > 1)) break;
        SWAP(int, order[j], order[best]);
        SWAP(double, scale[j], scale[best]);
        left[best] = left[j];
        for (size_t m = 0; m < j; m++) SWAP(double, factor[m * k + j], factor[m * k + best]);

        double *row = factor + j * k;
        const double *of_a = a + (size_t)order[j] * k;
        row[j] = sqrt(most * floor[order[j]]);
        const double inverse = 1 / row[j];
        const mixture earlier = {factor + j, k, 0, k, (int)j};
        mix_rows(1, row + j + 1, earlier, factor + j + 1, (int)(k - j - 1));
        most = 0;
        for (size_t i = j + 1; i < k; i++) {
            const double entry = (of_a[order[i]] - row[i]) * inverse;
            row[i] = entry;
            left[i] -= entry * entry * scale[i];
            KEEP_BEST(i);
        }
    }
#undef KEEP_BEST
    for (size_t j = 0; j < rank; j++)
        for (size_t i = j + 1; i < k; i++) {
            factor[i * k + j] = factor[j * k + i];
            factor[j * k + i] = 0;
        }
    return (int)rank;
}

/* Jacobi's method */

/* Rows whose cosine is below this are left as they are: it is the rounding of their product. */
#define ORTHOGONAL 5e-16

/* A sweep that meets no cosine above this leaves only rounding error, and is the last. */
#define NEARLY_ORTHOGONAL 1e-10

enum { MOST_SWEEPS = 60, RUNS = GIMT_SMALL / SPAN };

INLINE run roots(run x)
{
    UNROLL for (int i = 0; i < SPAN; i++) x[i] = sqrt(x[i]);
    return x;
}

/* Lane p of the result is the sum of x[p]. */
INLINE run run_sums(const run *x)
{
#if GIMT_LANES == 2
    return (run){x[0][0], x[1][0]} + (run){x[0][1], x[1][1]};
#else
#define PAIRS(a, b) ((run){a[0], b[0], a[2], b[2]} + (run){a[1], b[1], a[3], b[3]})
    const run low = PAIRS(x[0], x[1]), high = PAIRS(x[2], x[3]);
    return (run){low[0], low[1], high[0], high[1]} + (run){low[2], low[3], high[2], high[3]};
#undef PAIRS
#endif
}

/* Makes x[p] orthogonal to y[p], one pair to a lane. Marks those that were far from it. */
INLINE run_bits rotate(int runs, run *const *x, run *const *y)
{
    run sums[3][SPAN] = {{{0}}};
    for (int r = 0; r < runs; r++) {
        UNROLL for (int p = 0; p < SPAN; p++) {
            sums[0][p] += x[p][r] * x[p][r];
            sums[1][p] += y[p][r] * y[p][r];
            sums[2][p] += x[p][r] * y[p][r];
        }
    }
    const run xx = run_sums(sums[0]), yy = run_sums(sums[1]), xy = run_sums(sums[2]);
    const run size = (run)((run_bits)xy & ~SIGN), lengths = roots(xx) * roots(yy);
    const run_bits turn = (run_bits)(size > ORTHOGONAL * lengths);
    if (!any(turn)) return turn;

    /* A power of two near 1 / (xx + yy) keeps the squares below within range. */
    const run scale = (run)((UINT64_C(2046) << 52) - ((run_bits)(xx + yy) & EXPONENT));
    const run gap = (yy - xx) * scale, twice = 2 * xy * scale;
    const run along = (run)((run_bits)gap & ~SIGN) + roots(gap * gap + twice * twice);
    const run inverse = 1 / roots(along * along + twice * twice);
    const run across = (run)((run_bits)twice ^ ((run_bits)gap & SIGN));
    const run cosine = (run)((turn & (run_bits)(along * inverse)) | (~turn & (run_bits)(1 + (run){0})));
    const run sine = (run)(turn & (run_bits)(across * inverse));
    UNROLL for (int p = 0; p < SPAN; p++) {
        for (int r = 0; r < runs; r++) {
            const run a = x[p][r], b = y[p][r];
            x[p][r] = cosine[p] * a - sine[p] * b;
            y[p][r] = sine[p] * a + cosine[p] * b;
        }
    }
    return (run_bits)(size > NEARLY_ORTHOGONAL * lengths);
}

/* The row after the last is zero, and fills the lanes that have no pair. */
INLINE int sweep_until_orthogonal(int runs, run *a, int rows)
{
    /* Pairs whose numbers have the same sum, modulo `rows`, share no row. */
    run *first[GIMT_SMALL * (GIMT_SMALL / 2 + SPAN)], *second[GIMT_SMALL * (GIMT_SMALL / 2 + SPAN)];
    int count = 0;
    for (int sum = 1; sum <= rows; sum++) {
        for (int i = 0; i < rows; i++) {
            const int j = sum - i + (sum - i < 0 ? rows : sum - i == rows ? -rows : 0);
            if (i < j) first[count] = a + i * runs, second[count++] = a + j * runs;
        }
        for (; count % SPAN; count++) first[count] = second[count] = a + rows * runs;
    }
    for (int sweep = 0; sweep < MOST_SWEEPS; sweep++) {
        run_bits far = {0};
        for (int p = 0; p < count; p += SPAN) far |= rotate(runs, first + p, second + p);
        if (!any(far)) return 1;
    }
    return 0;
}

static int orthogonalise(double *a, int rows, int columns)
{
    run padded[(GIMT_SMALL + 1) * RUNS];
    const int runs = columns <= 2 * SPAN ? 2 : (columns + SPAN - 1) / SPAN;
    const size_t bytes = (size_t)columns * sizeof(double);
    memset(padded, 0, (size_t)((rows + 1) * runs) * sizeof(run));
    for (int i = 0; i < rows; i++) memcpy(padded + i * runs, a + i * columns, bytes);
    const int done = runs == 2 ? sweep_until_orthogonal(2, padded, rows)
                               : sweep_until_orthogonal(runs, padded, rows);
    for (int i = 0; i < rows; i++) memcpy(a + i * columns, padded + i * runs, bytes);
    return done;
}

/* The symmetric QR algorithm */

/* Householder's reflections, from the last row up, of a and of x. Their rows have whole runs.
 * below[i] stands between diagonal[i] and the one before. */
static void tridiagonalise(double *diagonal, double *below, run (*a)[RUNS], run *x, int k)
{
    for (int i = k - 1; i >= 0; i--) {
        const int runs = (i + SPAN - 1) / SPAN;
        run v[RUNS], w[RUNS], sums[SPAN] = {{0}};
        for (int r = 0; r < runs; r++) v[r] = a[i][r];
        for (int j = i; j < runs * SPAN; j++) v[j / SPAN][j % SPAN] = 0;
        for (int r = 0; r < runs; r++) sums[0] += v[r] * v[r];
        const double length = sqrt(run_sums(sums)[0]);
        diagonal[i] = a[i][i / SPAN][i % SPAN], below[i] = 0;
        if (length < 1e-100) continue;

        const double last = a[i][(i - 1) / SPAN][(i - 1) % SPAN];
        const double scale = 1 / (length * (length + fabs(last))); /* the reflection is I - scale v v' */
        below[i] = -copysign(length, last);
        v[(i - 1) / SPAN][(i - 1) % SPAN] = last - below[i];
        sums[0] = (run){0};
        for (int r = 0; r < runs; r++) {
            run even = {0}, odd = {0};
            for (int j = 0; j < i; j += 2) {
                even += v[j / SPAN][j % SPAN] * a[j][r];
                odd += v[j / SPAN][j % SPAN + 1] * a[j + 1][r];
            }
            w[r] = scale * (even + odd);
            sums[0] += w[r] * v[r], sums[1] += x[r] * v[r];
        }
        const run along = scale * run_sums(sums);
        for (int r = 0; r < runs; r++) w[r] -= 0.5 * along[0] * v[r], x[r] -= along[1] * v[r];
        for (int j = 0; j < i; j++)
            for (int r = 0; r < runs; r++)
                a[j][r] -= v[j / SPAN][j % SPAN] * w[r] + w[j / SPAN][j % SPAN] * v[r];
    }
}

/* One step with Wilkinson's shift, over the entries from `first` to `last`. */
static void chase(double *diagonal, double *below, double *x, int first, int last)
{
    const double half = 0.5 * (diagonal[last - 1] - diagonal[last]), square = below[last] * below[last];
    const double shift = diagonal[last] - square / (half + copysign(sqrt(half * half + square), half));
    double kept = diagonal[first] - shift, bulge = below[first + 1];
    for (int i = first; i < last; i++) {
        const double length = sqrt(kept * kept + bulge * bulge);
        const double c = length > 0 ? kept / length : 1, s = length > 0 ? bulge / length : 0;
        const double gap = diagonal[i + 1] - diagonal[i], between = below[i + 1];
        const double mixed = s * gap + 2 * c * between, own = x[i];
        if (i > first) below[i] = length;
        diagonal[i] += s * mixed, diagonal[i + 1] -= s * mixed;
        kept = below[i + 1] = c * mixed - between;
        x[i] = c * own + s * x[i + 1], x[i + 1] = c * x[i + 1] - s * own;
        if (i + 1 < last) bulge = s * below[i + 2], below[i + 2] *= c;
    }
}

static int resolve(double *values, double *x, const double *a, int k)
{
    run padded[GIMT_SMALL][RUNS], reflected[RUNS] = {{0}};
    double below[GIMT_SMALL], trace = 0;
    for (int i = 0; i < k; i++) trace += a[i * k + i];
    if (!(trace > 1e-300 && trace < INFINITY)) return 0;
    for (int i = 0; i < k; i++) {
        padded[i][(k - 1) / SPAN] = (run){0};
        memcpy(padded[i], a + i * k, (size_t)k * sizeof(double));
        for (int r = 0; r * SPAN < k; r++) padded[i][r] *= 1 / trace;
    }
    memcpy(reflected, x, (size_t)k * sizeof(double));
    tridiagonalise(values, below, padded, reflected, k);
    memcpy(x, reflected, (size_t)k * sizeof(double));

    for (int last = k - 1, steps = 0; last > 0;) {
        int first = last;
        while (first > 0 && fabs(below[first]) > DBL_EPSILON) first--;
        if (first == last) last--;
        else if (steps++ < 30 * k) chase(values, below, x, first, last);
        else return 0;
    }
    rescale(values, trace, (size_t)k);
    return 1;
}

const gimt_algebra OF_TARGET(gimt_algebra) = {
    product,      apply_transposed, rescale,          all_finite,    cholesky,
    invert_lower, factorise,        pivoted_cholesky, orthogonalise, resolve,
};

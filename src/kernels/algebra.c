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
    run sum[4][4] = {{{0}}};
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
    for (; rows > 3 && columns <= 2 * SPAN; rows -= 4, out += 4 * of.ld, of.weights += 4 * down)
        mix_rows(4, out, of, b, columns);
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
    for (; i + LANES <= count; i += LANES) {
        const vec x = factor * read_doubles(a + i);
        memcpy(a + i, &x, sizeof x);
    }
    for (; i < count; i++) a[i] *= factor;
}

static int all_finite(const double *a, size_t count)
{
    /* One more than the highest exponent carries into the sign. */
    bits seen = {0};
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        seen |= ((bits)read_doubles(a + i) & EXPONENT) + (UINT64_C(1) << 52);
    for (; i < count; i++)
        if (!isfinite(a[i])) return 0;
    return !any_lane(seen & SIGN);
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
    switch (k) { SIZE(1) SIZE(2) SIZE(3) SIZE(4) SIZE(5) SIZE(6) SIZE(7) SIZE(8) }
#undef SIZE
    if (!cholesky(factor, a, k)) return INFINITY;
    invert_lower(inverse, factor, k);
    return inflation_of((size_t)k, inverse, a);
}

/* Of a variance over its floor, the lowest bits give way to its place, so that one comparison finds
 * both the largest and where it is. The first wins a tie. */
enum { PLACES = 63 };

INLINE vec larger(vec a, vec b)
{
    return CHOOSE(b > a, b, a);
}

INLINE vec largest_lane(vec x)
{
    UNROLL for (int stage = 0; stage < STAGES; stage++)
        x = larger(interleave(1 << stage, 0, x, x), interleave(1 << stage, 1, x, x));
    return x;
}

/* The factor's columns are built whole, each as a sum of those before, and put in order last. */
static int pivoted_cholesky(double *restrict factor, int *restrict order, const double *restrict a,
                            const double *floor, int k)
{
    union {
        vec v[GIMT_SMALL / LANES];
        double d[GIMT_SMALL];
    } columns[GIMT_SMALL], left, scale; /* left: the variance unexplained, over the floor */
    const int runs = (k + LANES - 1) / LANES;
#define LANE(i) (uint64_t)(PLACES - (i))
    const bits places = {EACH_LANE(LANE)};
#undef LANE
#define KEY(r) (vec)(((bits)left.v[r] & ~(uint64_t)PLACES) | (places - (uint64_t)(r) * LANES))
    vec best = splat(0);
    for (int r = 0; r < runs; r++) {
#define LANE(i) (r * LANES + (i) < k ? a[(r * LANES + (i)) * (k + 1)] : 0)
        left.v[r] = FROM_LANES(LANE);
#undef LANE
        scale.v[r] = CHOOSE(left.v[r] > 0, 1 / read_doubles(floor + r * LANES), splat(0));
        left.v[r] *= scale.v[r];
        best = larger(best, KEY(r));
    }
    memset(factor, 0, (size_t)(k * k) * sizeof(double));
    uint64_t taken = 0;
    int rank = 0;
    for (; rank < k; rank++) {
        const uint64_t place = ((bits)(best = largest_lane(best)))[0] & PLACES;
        if (!(best[0] > 1)) break;
        const int pivot = order[rank] = (int)(PLACES - place);
        const double root = sqrt(left.d[pivot] * floor[pivot]), inverse = 1 / root;
        taken |= UINT64_C(1) << pivot, best = splat(0);
        for (int r = 0; r < runs; r++) {
            const vec own = read_doubles(a + pivot * k + r * LANES);
            vec explained = splat(0);
            for (int m = 0; m < rank; m++) explained += columns[m].d[pivot] * columns[m].v[r];
            const vec entries = columns[rank].v[r] = (own - explained) * inverse;
            const vec rest = left.v[r] - entries * entries * scale.v[r];
            left.v[r] = CHOOSE(places - (uint64_t)r * LANES == place, splat(0), rest);
            best = larger(best, KEY(r));
        }
        factor[rank * (k + 1)] = root;
    }
#undef KEY
    for (int i = 0, next = rank; next < k; i++)
        if (!(taken >> i & 1)) order[next++] = i;
    for (int i = 0; i < k; i++)
        for (int j = 0; j < i && j < rank; j++) factor[i * k + j] = columns[j].d[order[i]];
    return rank;
}

/* Jacobi's method */

/* Rows whose cosine is below this are left as they are: it is the rounding of their product. */
#define ORTHOGONAL 5e-16

/* A sweep that meets no cosine above this leaves only rounding error, and is the last. */
#define NEARLY_ORTHOGONAL 1e-10

enum { MOST_SWEEPS = 60, RUNS = GIMT_SMALL / SPAN };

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
    const run size = (run)((run_bits)xy & ~SIGN);
    /* The mean of their bits is the geometric mean of two numbers, to within 6%. */
    const run lengths = (run)(((run_bits)xx + (run_bits)yy) >> 1);
    const run_bits turn = (run_bits)(size > ORTHOGONAL * lengths);
    if (!any(turn)) return turn;

    /* A power of two near 1 / (xx + yy) keeps the powers below within range. */
    const run scale = (run)((UINT64_C(2046) << 52) - ((run_bits)(xx + yy) & EXPONENT));
    const run gap = (run)((run_bits)(yy - xx) & ~SIGN) * scale, twice = size * (2 * scale);
    /* The angle has tan(2 angle) = twice / gap. Here tan(angle / 2) = up / along, to within 3% and
     * for small angles to third order. That converges as fast, and needs no square root. */
    const run both = gap + 0.75 * twice, up = twice * both;
    const run along = 4 * gap * both + 1.8106601717798212 * twice * twice;
    const run inverse = 1 / (along * along + up * up);
    const run_bits sign = ((run_bits)xy ^ (run_bits)(yy - xx)) & SIGN;
    const run cosine = 1 - (run)(turn & (run_bits)(2 * up * up * inverse));
    const run sine = (run)(turn & ((run_bits)(2 * up * along * inverse) ^ sign));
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

/* One step with Wilkinson's shift, over the entries from `first` to `last`.
 *
 * Each rotation would have to wait for the square root and the division of the one before. So their
 * pivots are left multiplied by the lengths of all before, which makes them the leading minors.
 */
static void rotate_down(double *diagonal, double *below, double *x, int first, int last)
{
    const double half = 0.5 * (diagonal[last - 1] - diagonal[last]), square = below[last] * below[last];
    const double shift = diagonal[last] - square / (half + copysign(sqrt(half * half + square), half));
    double minor = diagonal[first] - shift, earlier = 1, rest = minor, own = x[first];
    double squares = 1, length = 1, inverse = 1, sine = 0; /* `length` is that product */
    for (int i = first; i < last; i++) {
        const double between = below[i + 1], next = diagonal[i + 1] - shift;
        if (squares < 1e-200) {
            minor *= 0x1p300, earlier *= 0x1p300, length *= 0x1p300, inverse *= 0x1p-300;
            squares *= 0x1p600;
        }
        squares = minor * minor + between * between * squares;
        const double longer = sqrt(squares), shrink = 1 / longer, cosine = minor * shrink;
        const double later = minor * next - between * between * earlier;
        const double new_rest = cosine * (later * shrink), other = x[i + 1];
        if (i > first) below[i] = sine * (longer * inverse);
        sine = between * length * shrink;
        diagonal[i] = rest + (diagonal[i + 1] - new_rest);
        x[i] = cosine * own + sine * other, own = cosine * other - sine * own;
        earlier = minor, minor = later, rest = new_rest, length = longer, inverse = shrink;
    }
    diagonal[last] = shift + rest, below[last] = sine * (minor * inverse), x[last] = own;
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
        else if (steps++ < 30 * k) rotate_down(values, below, x, first, last);
        else return 0;
    }
    rescale(values, trace, (size_t)k);
    return 1;
}

const gimt_algebra OF_TARGET(gimt_algebra) = {
    product,      apply_transposed, rescale,          all_finite,    cholesky,
    invert_lower, factorise,        pivoted_cholesky, orthogonalise, resolve,
};

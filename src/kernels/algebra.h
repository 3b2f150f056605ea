/* The interface of the small dense algebra, on row-major matrices.
 *
 * On the 7 x 7 matrices of a simulation, LAPACK's overhead took half of a replicate's time. So
 * what runs for each replicate is built here, for each target. No output may overlap an input.
 * A Cholesky factor is lower triangular, with zeros stored above.
 */
#ifndef GIMT_ALGEBRA_H
#define GIMT_ALGEBRA_H

#include <stddef.h>

/* The most columns of a small matrix; squared, the most entries of `product`'s b. */
enum { GIMT_SMALL = 48 };

typedef struct {
    /* out = a b, where a is rows x inner and b is inner x columns after transposing. Only a b that
     * is to be transposed need be small. */
    void (*product)(double *out, const double *a, const double *b, int rows, int inner,
                    int columns, int transpose_a, int transpose_b);
    /* out = a' x. */
    void (*apply_transposed)(double *out, const double *a, const double *x, int rows, int columns);
    void (*rescale)(double *a, double factor, size_t count);
    int (*all_finite)(const double *a, size_t count);
    /* Factors the lower triangle of a. Returns 0 unless it is positive definite. */
    int (*cholesky)(double *factor, const double *a, int k);
    void (*invert_lower)(double *inverse, const double *factor, int k);
    /* Both of those. Returns the largest variance inflation factor, a[j][j] inv(a)[j][j], or
     * infinity. Rounding errors grow by about that much, whatever the scales of the columns. */
    double (*factorise)(double *factor, double *inverse, const double *a, int k);
    /* Factors a small symmetric a, always taking the variance that is furthest above its floor.
     * Stops when none is above, and returns the rank. Row i of the factor belongs to row order[i]
     * of a. It reads up to 7 doubles past the ends of a and of floor. */
    int (*pivoted_cholesky)(double *factor, int *order, const double *a, const double *floor,
                            int k);
    /* Jacobi's rotations of pairs of rows, until all are orthogonal. Returns 0 if that fails.
     * Needs rows <= columns. */
    int (*orthogonalise)(double *a, int rows, int columns);
    /* Writes the eigenvalues of a small positive semidefinite a, in no order, and replaces x by its
     * coordinates along their eigenvectors. Each has an error of 1e-16 of the trace, so this is not
     * for small ones; but it is several times as fast as Jacobi's method. Returns 0 if it fails. */
    int (*resolve)(double *values, double *x, const double *a, int k);
} gimt_algebra;

#endif

/* Sums over the products vech(z z'), which are third and fourth moments of z.
 *
 * Such a moment is the same for any order of its indices. So only those with ascending indices
 * are summed over the rows, a half to a third of the work, and the rest are copied at the end.
 * They are stored by their second index b, each as a matrix whose rows are the first, a <= b.
 */
#ifndef GIMT_PRODUCTS_H
#define GIMT_PRODUCTS_H

#include "cross.h"

/* Where z[a] z[b], a <= b, stands in vech(z z'). */
static int vech_index(int a, int b, int k)
{
    return a * k - a * (a - 1) / 2 + (b - a);
}

static void vech_products(column *out, const column *z, int k, int length)
{
    for (int a = 0; a < k; a++)
        for (int b = a; b < k; b++) multiply(out++, z + a, z + b, length);
}

/* The columns of matrix b: the products z[b] z[d] for order 3, and z[c] z[d] with c >= b for 4. */
static int moment_columns(int order, int b, int k)
{
    return order == 3 ? k - b : (k - b) * (k - b + 1) / 2;
}

static size_t moment_count(int order, int k)
{
    size_t count = 0;
    for (int b = 0; b < k; b++) count += (size_t)(b + 1) * (size_t)moment_columns(order, b, k);
    return count;
}

static void add_product_moments(double *out, int order, const column *z, const column *products,
                                int k, const column *weight, int length)
{
    column scaled;
    for (int b = 0; b < k; b++) {
        const int columns = moment_columns(order, b, k);
        if (order == 4) multiply(&scaled, weight, z + b, length);
        add_cross(out, z, b + 1, products, columns, order == 4 ? &scaled : weight, length);
        out += (b + 1) * columns;
        products += k - b;
    }
}

/* out[(a, b)][c], for every product and every column of z. */
static void expand_third_moments(double *out, const double *moments, int k)
{
    for (int b = 0; b < k; b++)
        for (int a = 0; a <= b; a++)
            for (int c = b; c < k; c++, moments++) {
                out[vech_index(a, b, k) * k + c] = *moments;
                out[vech_index(a, c, k) * k + b] = *moments;
                out[vech_index(b, c, k) * k + a] = *moments;
            }
}

static void set_lower(double *out, size_t ld, int i, int j, double value)
{
    out[i > j ? i * ld + j : j * ld + i] = value;
}

/* The lower triangle of out[(a, b)][(c, d)]: four indices pair up in three ways. */
static void expand_fourth_moments(double *out, const double *moments, int k)
{
    const size_t ld = (size_t)k * (k + 1) / 2;
    for (int b = 0; b < k; b++)
        for (int a = 0; a <= b; a++)
            for (int c = b; c < k; c++)
                for (int d = c; d < k; d++, moments++) {
                    set_lower(out, ld, vech_index(a, b, k), vech_index(c, d, k), *moments);
                    set_lower(out, ld, vech_index(a, c, k), vech_index(b, d, k), *moments);
                    set_lower(out, ld, vech_index(a, d, k), vech_index(b, c, k), *moments);
                }
}

#endif

# The chi-square's upper tail on whole degrees of freedom, which is a finite sum.
#
# SciPy's incomplete gamma function took a tenth of a simulated replicate.

from libc.math cimport M_2_SQRTPI, NAN, erfc, exp


cpdef double chi_square_tail(double statistic, double df) noexcept nogil:
    """NaN where the sum would be long, or its first term underflow."""
    cdef double half = 0.5 * statistic, total = 0, order = 1, term
    if not (0 <= half < 700 and 1 <= df <= 200 and df == <int>df):
        return NAN
    term = exp(-half)
    if <int>df % 2:
        total, term, order = erfc(sqrt(half)), term * sqrt(half) * M_2_SQRTPI, 1.5
    while 2 * order <= df:  # term = exp(-half) half^(order - 1) / gamma(order)
        total += term
        term *= half / order
        order += 1
    return fmin(total, 1)


def chi_square_tails(statistics, df):
    cdef Py_ssize_t i, n = len(statistics)
    cdef cnp.ndarray x = as_doubles(statistics, n), degrees = as_doubles(df, n)
    cdef cnp.ndarray tails = new_vector(n)
    for i in range(n):
        address(tails)[i] = chi_square_tail(address(x)[i], address(degrees)[i])
    return tails

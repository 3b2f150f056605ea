# A hypothesis function written in Python.


cdef class Custom(Hypothesis):
    """`callback(factor, opg, at_null)` returns s, then qA and qB over vech(z z')."""

    cdef Wald test
    cdef readonly object callback
    cdef size_t size
    cdef double* forms

    def __init__(self, int k, int count, callback):
        self.test = Wald(count)
        self.declare(k, count, [self.test])
        self.callback = callback
        self.size = <size_t>count * (k * (k + 1) // 2)
        self.forms = self.doubles(2 * self.size)

    cdef int linearise(self, gimt_terms* terms, const double* factor, const double* opg,
                       bint at_null) except -1 nogil:
        cdef int k = self.k
        if self.held:  # the function cannot know to leave that parameter out
            return NO_VARIANCE
        with gil:
            value, form_a, form_b = self.callback(
                to_matrix(factor, k, k), to_matrix(opg, k, k), at_null
            )
            load(self.test.given, value, self.count)
            load(self.forms, form_a, self.size)
            load(self.forms + self.size, form_b, self.size)
        terms.sums, terms.weights_a = self.count, self.forms
        if not at_null:
            terms.weights_b = self.forms + self.size
        return OK

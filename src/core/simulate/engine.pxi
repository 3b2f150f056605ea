# Whole replicates without the GIL: draw, then fit and test just as a single call does.


cpdef bint hopeless(int64_t failures, int64_t successes) noexcept nogil:
    """Whether so many samples fail, above some 95%, that replacing them is no use."""
    return failures >= 200 + 20 * successes


cdef class Engine(Scratch):
    """Runs `stages` on each draw of `sampler`, fitted from `start`, and reads off `tests`."""

    cdef Sampler sampler
    cdef Estimate start, fit
    cdef Newton newton
    cdef object members  # keeps alive what the two lists below point to
    cdef void** stages
    cdef void** tests
    cdef int stage_count, test_count

    def __init__(self, Sampler sampler not None, Estimate start not None, stages, tests):
        self.sampler, self.start = sampler, start
        self.fit, self.newton = Estimate(start.k), Newton(start.k)
        self.members = ([<Stage?>stage for stage in stages], [<Statistic?>test for test in tests])
        self.stages, self.stage_count = self.pointers(self.members[0]), len(stages)
        self.tests, self.test_count = self.pointers(self.members[1]), len(tests)

    def run(self, bit_generator, int replicates):
        """Statistics and df, one row a replicate, and the replaced samples by `Status`.

        Stops short, with fewer rows, if the failures become hopeless.
        """
        cdef bitgen_t* rng = unwrap(bit_generator)
        cdef cnp.ndarray statistics = new_matrix(replicates, self.test_count)
        cdef cnp.ndarray df = np.zeros((replicates, self.test_count), np.int32)
        cdef cnp.ndarray failures = np.zeros(len(Status), np.int64)
        cdef double* statistic_out = address(statistics)
        cdef cnp.int32_t* df_out = <cnp.int32_t*>cnp.PyArray_DATA(df)
        cdef int64_t* by_status = <int64_t*>cnp.PyArray_DATA(failures)
        cdef int i, status, done = 0, failed = 0
        with nogil:
            while done < replicates and not hopeless(failed, done):
                status = self.replicate(rng)
                if status != OK:
                    by_status[status] += 1
                    failed += 1
                    continue
                for i in range(self.test_count):
                    statistic_out[done * self.test_count + i] = (<Statistic>self.tests[i]).value
                    df_out[done * self.test_count + i] = (<Statistic>self.tests[i]).df
                done += 1
        return statistics[:done], df[:done], failures

    cdef int replicate(self, bitgen_t* rng) except -1 nogil:
        cdef int i, status
        self.sampler.draw(rng)
        self.sampler.rows.check(0)
        if not self.start.frozen and self.sampler.one_valued():
            return SEPARATED
        self.fit.assign(self.start)
        status = self.newton.run(self.sampler.rows, self.fit, True)
        if status != OK:
            return status
        for i in range(self.stage_count):
            (<Stage>self.stages[i]).run(self.sampler.rows, self.fit)
        for i in range(self.test_count):
            if (<Statistic>self.tests[i]).status != OK:
                return (<Statistic>self.tests[i]).status
        return OK

# Newton's method, which for a canonical link is iteratively reweighted least squares.
#
# It sees only the sums of a pass, and so serves every family. Where the Hessian is not positive
# definite it steps by one that has been made so, and it ends only on the true one.

cdef int MOST_PASSES = 300

# Converged when the gradient, in the basis where A = I, is this small, and so is the step's
# change to eta, relative to eta. A test's discrepancy shrinks as 1/sqrt(n), so the customary
# 1e-8 would show in the statistic's fifth digit at a million rows.
cdef double CONVERGED = 1e-10

# After a step this short, the error is below a subsample's own sampling error.
cdef double ROUGH = 0.1

# About the share of a step's error that is left once a subsample has shown its curvature.
cdef double BENT = 0.03

# The longest step, in units of 1 + the root mean square of eta.
cdef double LONGEST_STEP = 5

# A step may raise the loss by this share: rounding, in nearly collinear columns, can.
cdef double LOSS_SLACK = 1e-8

# Beyond this variance inflation A has fewer than four good digits.
cdef double ILL_CONDITIONED = 1e12

# A direction separates y if it moves rows against their outcome by less than this share of
# how far it moves rows toward theirs. Under separation the share falls by a factor e with
# each step, and gets here long before rounding can fake convergence.
cdef double SEPARATING = 1e-10

# A step may take a parameter this share of the way to its edge. It goes the whole way, and is
# held there, only once that would change the mean loss, or else the total loss, by little. The edge
# can be a local optimum, and a longer leap to it could pass a better one. A parameter
# that has left its edge goes back only once nothing is at stake.
cdef double TOWARD_EDGE = 0.75
cdef double LITTLE_MEAN_LOSS = 1e-4
cdef double LITTLE_TOTAL_LOSS = 0.1

# A part with columns of its own can run to an edge, where its link is infinite. Steps then stay
# longer than the second number while the gradient falls below the first. Soon after, rounding would
# fake convergence.
cdef double FLAT = 1e-6
cdef double FAR = 0.01

# Least squares takes two passes, and one more for each twelve digits that X explains. A fit is
# refused once the rounding of its means passes this share of the residuals.
cdef int MOST_SQUARES_PASSES = 8
cdef double EXACT = 1e-7

cdef double EPSILON = 2.220446049250313e-16


cdef class Newton(Scratch):
    """Takes an `Estimate` from its start to the optimum, and to the basis where A = I."""

    cdef int k
    cdef bint rough
    cdef unsigned released  # a bit for each predictor that has left its edge
    cdef double decrement  # the length of the gradient where A = I
    cdef double* sums
    cdef double* hessian
    cdef double* factor
    cdef double* inverse
    cdef double* step
    cdef double* work
    cdef Rows guide
    cdef double* guide_sums

    def __init__(self, int k, bint rough=False, Rows guide=None):
        """A `rough` fit stops early, and leaves only theta: a start for another.

        `guide` is a subsample of the rows, whose passes are cheap.
        """
        self.rough, self.guide = rough, guide
        if guide is not None:
            self.guide_sums = self.doubles(2 + 3 * k + <size_t>k * k)
        self.sums = self.doubles(1 + 3 * k + 5 * <size_t>k * k)
        self.lay_out(k)

    cdef void lay_out(self, int k) noexcept nogil:
        """As in `Estimate`."""
        self.k = k
        self.hessian = self.sums + 1 + k
        self.factor = self.hessian + 2 * k * k
        self.inverse = self.factor + k * k
        self.work = self.inverse + k * k
        self.step = self.work + k * (k + 1)

    def fit(self, Rows rows not None, Estimate fit not None):
        """Returns a `Status`. After SEPARATED, `fit` holds the separating direction."""
        cdef int status
        with nogil:
            status = self.run(rows, fit, False)
        return status

    cdef int run(self, Rows rows, Estimate fit, bint trusted_start) except -1 nogil:
        """With `trusted_start`, a singular first Hessian is the rows' fault: give up."""
        cdef int j, status
        fit.nobs, fit.passes = rows.nobs, 0
        if fit.frozen:
            return self.evaluate_frozen(rows, fit)
        if fit.has_trait(GIMT_LEAST_SQUARES) and not fit.linked:
            return self.least_squares(rows, fit)
        self.released = 0
        for j in range(fit.start[1], fit.k):
            if fit.is_held(j):
                fit.scale[j] = 1
        status = self.iterate(rows, fit, trusted_start)
        while status == OK and self.leave_edge(rows, fit):
            status = self.iterate(rows, fit, False)
        return status

    cdef int iterate(self, Rows rows, Estimate fit, bint trusted_start) except -1 nogil:
        """Find the optimum over the parameters that are not held. Hold any that reach an edge."""
        cdef int j, k = self.k, slow = 0
        cdef gimt_kind kind = GIMT_HESSIAN
        cdef double best = INFINITY, inflation = 1, size, previous = INFINITY
        cdef double drift = 0, tolerance, scale, longest
        cdef bint finite, bent, definite
        while fit.passes < MOST_PASSES:
            finite = self.evaluate(rows, fit, kind)
            if not finite and best == INFINITY:
                return NOT_FINITE
            if not finite or rose(fit, best):
                rescale(self.step, 0.5, k)
                for j in range(k):
                    fit.theta[j] -= self.step[j]
                kind = GIMT_HESSIAN
                continue
            best = fit.loss

            scale = 1 + fit.rms_change(fit.theta, self.work)
            longest = LONGEST_STEP * scale
            if kind != GIMT_GRADIENT:
                inflation, drift = factorise(self.factor, self.inverse, self.hessian, k), 0
                definite = inflation < INFINITY
                if not definite and fit.m > 1:
                    inflation = self.make_definite(fit)
                if trusted_start and fit.passes == 1 and inflation > ILL_CONDITIONED:
                    return SINGULAR
                if inflation > ILL_CONDITIONED or self.solve(fit) > longest:
                    if not self.damp(fit, longest):
                        break
                    definite = False
                if not definite:
                    inflation = INFINITY
                if inflation > WELL_CONDITIONED:
                    self.whiten(fit)
            size = self.solve(fit)
            tolerance = self.tolerance(fit, size, scale)
            if size <= tolerance and kind == GIMT_OPG and inflation <= WELL_CONDITIONED:
                self.finish(fit)
                return OK if not fit.bernoulli or self.determined(fit) else NOT_CONVERGED

            slow = slow + 1 if size > fmax(0.5 * previous, tolerance) else 0
            if slow >= 4 and self.separated(rows, fit):
                return SEPARATED
            if slow >= 4 and fit.linked and self.decrement < FLAT and size > FAR:
                return NOT_CONVERGED
            bent = (self.guide is not None and drift == 0 and inflation <= WELL_CONDITIONED
                    and next_pass(size, size, tolerance) != GIMT_OPG and self.bend(fit, size))
            if self.reach_edge(fit):
                best, previous, kind = INFINITY, INFINITY, GIMT_HESSIAN
                continue
            for j in range(k):
                fit.theta[j] += self.step[j]
            if self.rough and size < ROUGH:
                return OK
            previous = size
            # A shape parameter has units of its own, in which a short step may go far.
            drift += size if fit.m == 1 else fmax(size, self.decrement)
            kind = next_pass(size, drift, tolerance)
            if bent and next_pass(BENT * size, drift, tolerance) == GIMT_OPG:
                kind = GIMT_OPG
        return NOT_CONVERGED

    cdef double make_definite(self, Estimate fit) noexcept nogil:
        """Make the Hessian positive definite, and return its variance inflation.

        Along a parameter in which the loss curves downward, it is taken to curve upward as much.
        Then the entries between predictors shrink, and if they are gone the diagonal grows. Either
        goes one stage further than it must, to keep clear of singular. None depends on units.
        """
        cdef int i, j, r, stage, k = self.k
        cdef double inflation = INFINITY, left = 1, wanted, ridge
        cdef bint enough
        for stage in range(40):
            wanted = fmax(1 - 2.0 ** (stage - 6), 0)
            ridge = 4.0 ** (stage - 30) if stage > 6 else 0
            for r in range(fit.m):
                for i in range(fit.start[r], fit.start[r + 1]):
                    self.hessian[i * k + i] = fabs(self.hessian[i * k + i]) * (1 + ridge)
                    for j in range(fit.start[r] if left else 0):
                        self.hessian[i * k + j] *= wanted / left
            left, enough = wanted, inflation < INFINITY
            inflation = factorise(self.factor, self.inverse, self.hessian, k)
            if enough:
                break
        return inflation

    cdef bint reach_edge(self, Estimate fit) noexcept nogil:
        """Shorten a step that goes too near a bound. True if it holds a parameter there instead."""
        cdef int r, j, k = self.k
        cdef double room, fall, stake, little = fmax(LITTLE_MEAN_LOSS, LITTLE_TOTAL_LOSS / fit.nobs)
        for r in range(1, fit.m):
            j = fit.start[r]
            if fit.range_of(r) < 0 or fit.is_held(j):
                continue
            room = TOWARD_EDGE * fmax(fit.in_xs(fit.theta, j), 0)
            fall = -fit.in_xs(self.step, j)
            if fit.range_of(r) == GIMT_SHARE and -fall > TOWARD_EDGE - room:
                rescale(self.step, (room - TOWARD_EDGE) / fall, k)
            if fall <= room:
                continue
            apply_transposed(self.work, self.factor, fit.colour + j * k, k, k)
            stake = fabs(room * dot(fit.colour + j * k, fit.gradient, k))  # by the slope
            stake += room * room * dot(self.work, self.work, k)  # and by the curvature
            if fit.has_edge(r) and stake < (CONVERGED if self.released >> r & 1 else little):
                fit.isolate(j, self.work)
                fit.theta[j] = fit.scale[j] = 0
                return True
            rescale(self.step, room / fall, k)
        return False

    cdef int leave_edge(self, Rows rows, Estimate fit) except -1 nogil:
        """Release a held parameter if the loss falls as it leaves its edge, and say if one does."""
        cdef int r, j
        cdef gimt_pass request = fit.request(GIMT_GRADIENT)
        for r in range(1, fit.m):
            j = fit.start[r]
            if fit.is_held(j):
                fit.scale[j] = 1
                rows.mean(&request, self.sums)
                # A slope within the fit's own error of 0 is none.
                if self.sums[1 + j] < -CONVERGED:
                    fit.isolate(j, self.work)
                    self.released |= 1 << r
                    return True
                fit.scale[j] = 0
        return False

    cdef int bend(self, Estimate fit, double size) except -1 nogil:
        """Allow for the gradient's curvature along the step, as the guide's rows show it.

        That is Chebyshev's method, with a sampled third derivative. False, with the step left
        as it was, where the correction is too large to trust.
        """
        cdef int j, k = self.k
        cdef double* before = self.guide_sums + 1
        cdef double* hessian = before + k
        cdef double* after = hessian + k * k + 1
        cdef double* other = after + k
        cdef gimt_pass request = fit.request(GIMT_HESSIAN)
        self.guide.mean(&request, before - 1)
        for j in range(k):
            other[j] = fit.theta[j] + self.step[j]
        request.kind, request.theta = GIMT_GRADIENT, other
        self.guide.mean(&request, after - 1)
        mirror_lower(hessian, k)
        for j in range(k):
            after[j] -= before[j] + dot(hessian + j * k, self.step, k)
        apply(other, self.inverse, after, k, k)
        apply_transposed(after, self.inverse, other, k, k)
        if not fit.rms_change(after, other) < 0.25 * size:
            return False
        for j in range(k):
            self.step[j] -= after[j]
        return True

    cdef int least_squares(self, Rows rows, Estimate fit) except -1 nogil:
        """One step for the coefficients is exact, and the variance follows.

        Newton's step for both at once would not do: its Hessian is indefinite far away.
        """
        cdef int j, k = self.k
        cdef double* last = self.hessian + k * (k - 1)
        cdef double variance, squares, inflation, rounding
        cdef bint near = False
        if fit.whitened:  # the basis where A = I mixes the coefficients into the variance
            fit.isolate(k - 1, self.work)
        while fit.passes < MOST_SQUARES_PASSES:
            if not self.evaluate(rows, fit, GIMT_OPG if near else GIMT_HESSIAN):
                return NOT_FINITE if fit.passes == 1 else EXACT_FIT
            variance = fit.in_xs(fit.theta, k - 1)
            apply_transposed(self.work, fit.metric, fit.theta, k - 1, k)
            rounding = EPSILON * sqrt(dot(self.work, self.work, k - 1) / variance)
            if rounding > EXACT or sqrt(variance) < 100 * EPSILON * fabs(fit.level):
                return EXACT_FIT
            if near and factorise(self.factor, self.inverse, self.hessian, k) <= WELL_CONDITIONED:
                self.solve(fit)
                if self.decrement <= CONVERGED + 16 * rounding:
                    self.finish(fit)
                    return OK

            # The mean squared standardized residual, from the score for the variance.
            squares = 1 - 2 * fit.gradient[k - 1] * fit.theta[k - 1]
            clear(last, k)
            last[k - 1], fit.gradient[k - 1] = 1, 0
            inflation = factorise(self.factor, self.inverse, self.hessian, k)
            if inflation > ILL_CONDITIONED:
                return SINGULAR
            if inflation > WELL_CONDITIONED:
                self.whiten(fit)
            self.solve(fit)
            for j in range(k - 1):
                fit.theta[j] += self.step[j]
            # Below this share the difference is rounding, and the next pass will tell.
            fit.theta[k - 1] *= fmax(squares - self.decrement ** 2, 1e-12 * fmax(squares, 1))
            near = True
        return EXACT_FIT

    cdef int descend(self, Rows rows, Estimate fit, double enough) except -1 nogil:
        """Bring `fit.loss` within `enough` of its infimum, which exists even under separation.

        `fit` comes in with its loss and gradient, in a basis where A = I.
        """
        cdef int j, k = self.k
        cdef double inflation, longest, best = fit.loss
        set_identity(self.hessian, k)
        fit.passes = 0
        while fit.passes < MOST_PASSES:
            longest = LONGEST_STEP * (1 + fit.rms_change(fit.theta, self.work))
            inflation = factorise(self.factor, self.inverse, self.hessian, k)
            if inflation > ILL_CONDITIONED or self.solve(fit) > longest:
                if not self.damp(fit, longest):  # no row is left with any doubt along a column
                    return OK if dot(fit.gradient, fit.gradient, k) <= enough else NOT_CONVERGED
            if inflation > WELL_CONDITIONED:
                self.whiten(fit)
            self.solve(fit)
            if self.decrement * self.decrement <= enough:
                fit.loss -= 0.5 * self.decrement * self.decrement
                return OK
            for j in range(k):
                fit.theta[j] += self.step[j]
            while not self.evaluate(rows, fit, GIMT_HESSIAN) or rose(fit, best):
                if fit.passes >= MOST_PASSES:
                    return NOT_CONVERGED
                rescale(self.step, 0.5, k)
                for j in range(k):
                    fit.theta[j] -= self.step[j]
            best = fit.loss
        return NOT_CONVERGED

    cdef int evaluate(self, Rows rows, Estimate fit, gimt_kind kind) except -1 nogil:
        """One pass. False if a sum is not finite."""
        cdef gimt_pass request = fit.request(kind)
        rows.mean(&request, self.sums)
        fit.passes += 1
        fit.loss = self.sums[0]
        copy(fit.gradient, self.sums + 1, self.k)
        fit.fill_held(self.hessian)
        fit.fill_held(self.hessian + self.k * self.k)
        return all_finite(self.sums, gimt_pass_size(&request, rows.k))

    cdef int evaluate_frozen(self, Rows rows, Estimate fit) except -1 nogil:
        while fit.passes < 4:  # each change of basis gains twelve digits
            if not self.evaluate(rows, fit, GIMT_OPG):
                return NOT_FINITE
            if factorise(self.factor, self.inverse, self.hessian, self.k) <= WELL_CONDITIONED:
                self.finish(fit)
                return OK
            if not self.factor_with_ridge():
                break
            self.whiten(fit)
        return SINGULAR

    cdef double solve(self, Estimate fit) noexcept nogil:
        """Compute the step, and return the root mean square of its change to eta."""
        cdef int k = self.k
        apply(self.work, self.inverse, fit.gradient, k, k)
        apply_transposed(self.step, self.inverse, self.work, k, k)
        rescale(self.step, -1, k)
        self.decrement = sqrt(dot(self.work, self.work, k))
        return fit.rms_change(self.step, self.work)

    cdef double tolerance(self, Estimate fit, double size, double scale) noexcept nogil:
        """How short a step like this one must be to meet both criteria."""
        # An offset may cancel a large theta, whose rounding then stays in the gradient. So does
        # that of eta itself where the rows pin it down very closely, as huge counts do.
        cdef int k = self.k
        apply_transposed(self.work, self.factor, fit.theta, k, k)
        cdef double length = sqrt(fmax(dot(fit.theta, fit.theta, k), dot(self.work, self.work, k)))
        cdef double gradient = CONVERGED + 4 * EPSILON * length
        if size == 0:
            return CONVERGED
        return fmin(CONVERGED * scale, gradient * size / self.decrement)

    cdef bint damp(self, Estimate fit, double longest) noexcept nogil:
        """Levenberg's remedy: add to A enough of mean(z z') to keep the step within bounds.

        Each predictor has units of its own, and so a damping of its own.
        """
        cdef int i, j, r, first, width, k = self.k
        cdef double damping
        copy(self.work, fit.gradient, k)
        solve_lower(self.work, fit.metric, k, k)
        for r in range(fit.m):
            first, width = fit.start[r], fit.start[r + 1] - fit.start[r]
            damping = sqrt(dot(self.work + first, self.work + first, width)) / longest
            for i in range(k):
                for j in range(i + 1):
                    self.hessian[i * k + j] += damping * dot(
                        fit.metric + i * k + first, fit.metric + j * k + first, width
                    )
        return self.factor_with_ridge()

    cdef bint factor_with_ridge(self) noexcept nogil:
        cdef int j, k = self.k
        for j in range(k):
            self.hessian[j * k + j] *= 1 + 1 / ILL_CONDITIONED
        return factorise(self.factor, self.inverse, self.hessian, k) < INFINITY

    cdef void whiten(self, Estimate fit) noexcept nogil:
        """Move to the basis where this A is the identity, so that the next pass loses no
        digits even if a few rows carry all the weight."""
        fit.change_basis(self.factor, self.inverse, self.work)
        set_identity(self.factor, self.k)
        set_identity(self.inverse, self.k)

    cdef bint determined(self, Estimate fit) noexcept nogil:
        """False if rounding, not the data, stopped some coefficient.

        Then the only rows that bear on it have probabilities within rounding of 0 or 1, and
        along it B / A is about as small as their errors, or as large as the inverse.
        """
        cdef int k = self.k
        if factorise(self.factor, self.inverse, fit.opg, k) == INFINITY:
            return False
        return fmax(
            dot(self.factor, self.factor, k * k), dot(self.inverse, self.inverse, k * k)
        ) < ILL_CONDITIONED

    cdef void finish(self, Estimate fit) noexcept nogil:
        cdef int k = self.k
        cdef double* opg = self.hessian + k * k
        mirror_lower(opg, k)
        congruence(fit.opg, self.inverse, opg, k, k, self.work)
        mirror_lower(fit.opg, k)
        fit.change_basis(self.factor, self.inverse, self.work)

    cdef int separated(self, Rows rows, Estimate fit) except -1 nogil:
        """Whether theta or the step separates y. If so, leave that direction in theta."""
        if self.separates(rows, fit, fit.theta):
            return True
        if self.separates(rows, fit, self.step):
            copy(fit.theta, self.step, self.k)
            return True
        return False

    cdef int separates(self, Rows rows, Estimate fit,
                       const double* direction) except -1 nogil:
        cdef int i, j, k = self.k
        cdef double[2] margins
        cdef double rounding = 0
        cdef gimt_pass request = fit.request(GIMT_MARGINS)
        request.theta = direction
        rows.mean(&request, margins)
        for i in range(k):
            for j in range(i + 1):
                rounding += EPSILON * fabs(direction[i] * fit.whitener[i * k + j])
        cdef double toward = sqrt(margins[0]), against = sqrt(margins[1])
        return toward > 1e3 * against and against <= SEPARATING * toward + 4 * rounding


cdef inline bint rose(Estimate fit, double best) noexcept nogil:
    # Only a binary loss is sure to be a sum of positive terms. Any other can be near 0 by chance.
    cdef bint may_cancel = families[fit.family].probabilities == NULL
    return fit.loss - best > LOSS_SLACK * (fabs(best) + may_cancel)


cdef inline gimt_kind next_pass(double step, double drift, double tolerance) noexcept nogil:
    """The cheapest pass that should do, after a step with a Hessian from `drift` away.

    Such a step leaves an error of about step x drift / 2. A wrong guess costs one pass.
    """
    cdef double error = 0.5 * step * drift
    if error <= tolerance or step <= tolerance:
        return GIMT_OPG
    return GIMT_GRADIENT if error * drift <= tolerance else GIMT_HESSIAN

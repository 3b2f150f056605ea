# A model's parameters in a working basis, and the maps from there to the user's columns.

# Sums whose variance inflation is below this lose at most three digits to it. Beyond it,
# rows are whitened before they are summed.
cdef double WELL_CONDITIONED = 1e3


cdef class Estimate(Scratch):
    """Parameters `theta` in the basis z = whitener xs, where xs = (x - centre) scale.

    Once fitted, the basis is the one in which A = I. Then `opg` is B, and with
    F = to_user colour, the user's columns are F z and the user's A is F F'.

    The parameters come in one run for each of the family's `m` predictors. A shape parameter is a
    predictor whose only column is 1, unless it is `linked`. Under least squares, the first
    predictor is that of y less `level`. With an `order`, the user's parameters come in that one.

    A parameter is `held` if it lies at the edge of its range. Its column's scale is then 0, so
    that it drops out of every sum, and A and B have a 1 in its place.
    """

    cdef readonly int k, m, passes
    cdef readonly bint frozen
    cdef readonly double nobs, loss
    cdef public double level
    cdef public bint bernoulli  # whether each row is one binary outcome
    cdef readonly int family
    cdef public double power
    cdef public unsigned linked  # as in a pass
    cdef int* order  # of each of the user's parameters in the runs, or NULL
    cdef int[GIMT_MOST_PREDICTORS + 1] start  # each predictor's first parameter, and then k
    # For each predictor, the user's column that its first xs = 1 takes the place of, or -1.
    cdef int[GIMT_MOST_PREDICTORS] carrier
    cdef bint whitened  # false while whitener is the identity
    cdef double* values  # all that follows, in one block
    cdef size_t size
    cdef double* centre
    cdef double* scale
    cdef double* theta
    cdef double* gradient
    cdef double* whitener
    cdef double* colour  # the inverse of whitener
    cdef double* metric  # its product with its transpose is mean(z z')
    cdef double* opg
    cdef double* to_user  # the user's columns are to_user xs
    cdef double* from_user

    def __cinit__(self, int k):
        self.values = self.doubles(4 * k + 6 * <size_t>k * k)
        self.lay_out(k)

    cdef void lay_out(self, int k) noexcept nogil:
        """Divide the block for k parameters, which are no more than it was made for."""
        self.k, self.whitened = k, False
        self.m, self.start[1] = 1, k
        self.size = 4 * k + 6 * <size_t>k * k
        self.centre = self.values
        self.scale = self.centre + k
        self.theta = self.scale + k
        self.gradient = self.theta + k
        self.whitener = self.gradient + k
        self.colour = self.whitener + k * k
        self.metric = self.colour + k * k
        self.opg = self.metric + k * k
        self.to_user = self.opg + k * k
        self.from_user = self.to_user + k * k

    def __reduce__(self):
        flags = (self.passes, self.frozen, text(families[self.family].name), self.whitened)
        numbers = (self.nobs, self.loss, self.level, self.bernoulli)
        predictors = [(self.start[r + 1], self.carrier[r]) for r in range(self.m)]
        order = [self.order[j] for j in range(self.k)] if self.order != NULL else None
        values, options = to_vector(self.values, self.size), (self.power, self.linked, order)
        return Estimate, (self.k,), (flags, numbers, values, predictors, options)

    def __setstate__(self, state):
        if len(state) == 3:  # from release 7b7344e, which numbered its five families
            (passes, frozen, number, carrier, whitened), numbers, values = state
            name = ("logit", "probit", "cloglog", "poisson", "gaussian")[number]
            ends = [(self.k - 1, carrier), (self.k, self.k - 1)] if number == 4 else None
            flags, ends = (passes, frozen, name, whitened), ends or [(self.k, carrier)]
            state = flags, numbers, values, ends, (0, 0, None)
        flags, numbers, values, predictors, (self.power, self.linked, order) = state
        self.passes, self.frozen, name, self.whitened = flags
        if order is not None:
            self.reorder(order)
        self.nobs, self.loss, self.level, self.bernoulli = numbers
        self.family, self.m = FAMILIES[name], len(predictors)
        for r in range(self.m):
            self.start[r + 1], self.carrier[r] = predictors[r]
        load(self.values, values, self.size)

    def set_predictors(self, int family, widths, held):
        """After `set_fitted`, stand for a built-in family whose predictors have so many columns."""
        cdef int r, j
        if sum(widths) != self.k or len(widths) > GIMT_MOST_PREDICTORS:
            raise ValueError("the widths must add up to k")
        self.family, self.m = family, len(widths)
        for r in range(self.m):
            self.start[r + 1], self.carrier[r] = self.start[r] + widths[r], -1
        for j in range(self.k):
            self.scale[j] = j not in held

    cdef void assign(self, Estimate other) noexcept nogil:
        copy(self.values, other.values, self.size)
        self.frozen, self.family, self.whitened = other.frozen, other.family, other.whitened
        self.m, self.start, self.carrier = other.m, other.start, other.carrier
        self.level, self.bernoulli = other.level, other.bernoulli
        self.power, self.linked, self.order = other.power, other.linked, other.order
        self.nobs, self.loss, self.passes = other.nobs, other.loss, 0

    def reorder(self, order):
        """From now on, the user's j-th parameter is the one that was order[j]."""
        cdef int j
        self.order = <int*>self.allocate(self.k * sizeof(int))
        for j in range(self.k):
            self.order[j] = order[j]

    def places(self):
        """Where the user has each parameter, run by run."""
        if self.order == NULL:
            return np.arange(self.k)
        return np.argsort([self.order[j] for j in range(self.k)])

    cpdef set_basis(self, int family, designs):
        """Start at theta = 0, given the design of each predictor.

        A design is the centres and standard deviations that make xs, the Cholesky factor of
        mean(xs xs'), and a carrier and a constant as in `Design`.
        """
        cdef int r, j, first, width, k = self.k
        self.family, self.m = family, len(designs)
        for r, (centre, sd, factor, carrier, constant) in enumerate(designs):
            first, width = self.start[r], len(centre)
            self.start[r + 1] = first + width
            self.carrier[r] = first + carrier if carrier >= 0 else -1
            load(self.centre + first, centre, width)
            load(self.scale + first, sd, width)
            if carrier >= 0:
                load(self.from_user + first * (k + 1), constant, width)
            lower = as_doubles(factor, width * width)
            for j in range(width):
                self.scale[first + j] = 1 / self.scale[first + j]
                copy(self.metric + (first + j) * k + first, address(lower) + j * width, width)
        cdef Scratch scratch = Scratch()
        self.adopt_basis(scratch.doubles(3 * k * k))

    cdef void adopt_basis(self, double* work) noexcept nogil:
        """The rest of `set_basis`, once its arguments are in place. work holds 3k^2."""
        cdef int r, k = self.k
        cdef double* lower = work
        cdef double* inverse = work + k * k
        for r in range(self.m):
            self.link_columns(r)
        copy(lower, self.metric, k * k)
        invert_lower(inverse, lower, k)
        set_identity(self.whitener, k)
        set_identity(self.colour, k)
        if dot(inverse, inverse, k * k) > k * WELL_CONDITIONED:
            self.change_basis(lower, inverse, inverse + k * k)

    def set_fitted(self, factor, inverse, opg, gradient, double nobs, bint frozen):
        """Stand for a model that was fitted elsewhere, given F and what is known where A = I."""
        cdef int k = self.k
        load(self.to_user, factor, k * k)
        load(self.from_user, inverse, k * k)
        load(self.opg, opg, k * k)
        load(self.gradient, gradient, k)
        set_identity(self.whitener, k)
        set_identity(self.colour, k)
        self.nobs, self.frozen, self.carrier[0], self.whitened = nobs, frozen, -1, True

    cdef inline bint has_trait(self, int trait) noexcept nogil:
        return families[self.family].traits & trait != 0

    cdef inline bint has_thresholds(self) noexcept nogil:
        return families[self.family].shapes[0].range == GIMT_THRESHOLDS

    cdef inline int range_of(self, int r) noexcept nogil:
        """That of predictor r >= 1 if it is one parameter with bounds of its own, or else -1."""
        if (self.linked >> r & 1 or self.has_thresholds()
                or families[self.family].support == GIMT_UNORDERED):
            return -1
        return families[self.family].shapes[r - 1].range

    cdef inline bint has_edge(self, int r) noexcept nogil:
        """Whether predictor r >= 1 is one parameter that may be 0, and no less."""
        return self.range_of(r) == GIMT_WITH_EDGE or self.range_of(r) == GIMT_SHARE

    cdef inline bint is_held(self, int j) noexcept nogil:
        return j >= self.start[1] and self.scale[j] == 0

    def held(self):
        """The numbers of the parameters that lie at an edge."""
        return [j for j in range(self.start[1], self.k) if self.is_held(j)]

    cdef int count_held(self) noexcept nogil:
        cdef int j, count = 0
        for j in range(self.start[1], self.k):
            count += self.is_held(j)
        return count

    cdef void fill_held(self, double* matrix) noexcept nogil:
        """Put a 1 on the diagonal for each held parameter."""
        cdef int j
        for j in range(self.start[1], self.k):
            if self.is_held(j):
                matrix[j * (self.k + 1)] = 1

    cdef inline double in_xs(self, const double* theta, int j) noexcept nogil:
        """The coefficient of xs[j], given those of z."""
        cdef double total = 0
        cdef int i
        for i in range(j, self.k):
            total += theta[i] * self.whitener[i * self.k + j]
        return total

    cdef double eta_unit(self) noexcept nogil:
        """What the first predictor is measured in: the errors' standard deviation, or else 1."""
        if not self.has_trait(GIMT_LEAST_SQUARES):
            return 1
        if not self.linked:
            return sqrt(self.in_xs(self.theta, self.start[1]))
        # Where the variance has columns, that of a row at their means.
        return exp(self.in_xs(self.theta, self.start[1]) / 2) if self.carrier[1] >= 0 else 1

    cdef inline int working_column(self, int r, int column) noexcept nogil:
        """Where in xs the user's column of predictor r stands."""
        if column == self.carrier[r]:
            return self.start[r]
        return column + 1 if column < self.carrier[r] else column

    cdef bint add_constant(self, double* row, int r, double value) noexcept nogil:
        """Add a constant to a combination of predictor r's xs. False if it spans none."""
        cdef int j
        if self.carrier[r] >= 0:
            row[self.start[r]] += value
        elif self.has_thresholds():  # raising the predictor is the same as lowering them all
            for j in range(self.start[1], self.start[2] if self.linked else self.k):
                row[j] -= value
        return self.carrier[r] >= 0 or self.has_thresholds()

    cdef void link_columns(self, int r) noexcept nogil:
        """Write both maps entry by entry: inverting one would lose the small entries."""
        cdef int u, j, w, k = self.k, first = self.start[r], carrier = self.carrier[r]
        cdef double* constant = self.from_user + first * k
        cdef double* carried = self.to_user + max(carrier, 0) * k
        for u in range(first, self.start[r + 1]):
            if u == carrier:
                continue
            w = self.working_column(r, u)
            self.to_user[u * k + w] = 1 / self.scale[w]
            self.from_user[w * k + u] = self.scale[w]
            self.add_constant(self.to_user + u * k, r, self.centre[w])
            if carrier < 0:
                self.add_constant(self.from_user + w * k, r, -self.scale[w] * self.centre[w])
                continue
            for j in range(k):
                self.from_user[w * k + j] -= self.scale[w] * self.centre[w] * constant[j]
            carried[first] -= constant[u] * self.centre[w]
            carried[w] = -constant[u] / self.scale[w]
        if carrier >= 0:
            carried[first] += 1
            rescale(carried, 1 / constant[carrier], k)

    cdef void isolate(self, int j, double* work) noexcept nogil:
        """Change the basis so that z[j] is xs[j], and no other z has any. work holds k + k^2."""
        cdef int i, k = self.k
        cdef double* metric = work + k
        apply_transposed(work, self.whitener, self.theta, k, k)
        product(metric, self.colour, self.metric, k, k, k)
        for i in range(k):
            self.whitener[i * k + j] = self.whitener[j * k + i] = i == j
            metric[i * k + j] = metric[j * k + i] = i == j
        invert_lower(self.colour, self.whitener, k)
        product(self.metric, self.whitener, metric, k, k, k)
        apply_transposed(self.theta, self.colour, work, k, k)

    cdef void change_basis(self, const double* factor, const double* inverse,
                           double* work) noexcept nogil:
        """Replace z by inverse z, which leaves eta as it is. work holds k^2."""
        cdef int k = self.k
        product(work, inverse, self.whitener, k, k, k)
        copy(self.whitener, work, k * k)
        product(work, self.colour, factor, k, k, k)
        copy(self.colour, work, k * k)
        product(work, inverse, self.metric, k, k, k)
        copy(self.metric, work, k * k)
        apply_transposed(work, factor, self.theta, k, k)
        copy(self.theta, work, k)
        apply(work, inverse, self.gradient, k, k)
        copy(self.gradient, work, k)
        self.whitened = True

    cdef gimt_pass request(self, gimt_kind kind) noexcept nogil:
        cdef gimt_pass request = new_pass(kind, self.centre, self.scale)
        request.family, request.theta, request.level = self.family, self.theta, self.level
        request.m, request.power, request.linked = self.m, self.power, self.linked
        memcpy(request.start, self.start, self.m * sizeof(int))
        if self.whitened:
            request.whitener = self.whitener
        return request

    cdef gimt_pass fitted_request(self, double* theta) noexcept nogil:
        """A pass for the fitted values, after the step that Newton's method stopped short of.

        Most tests subtract what is left of the gradient. One that reads fitted values cannot, and
        would magnify it by the root of n. theta holds k, and must outlive the request.
        """
        cdef int j
        cdef gimt_pass request = self.request(GIMT_FITTED)
        if not self.frozen:
            for j in range(self.k):
                theta[j] = self.theta[j] - self.gradient[j]
            request.theta = theta
        return request

    cdef bint has_gradient(self, const double* seen) noexcept nogil:
        """Whether a pass saw the gradient that the fit did, as unchanged rows give.

        Rounding leaves at most 1e-9 between them in nearly collinear columns, and more where
        the linear predictor is huge beside the noise in y.
        """
        cdef int j
        cdef double rounding = 1e-7 + 1e-14 * sqrt(dot(self.theta, self.theta, self.k))
        for j in range(self.k):
            if not fabs(seen[j] - self.gradient[j]) <= rounding * (1 + fabs(seen[j])):
                return False
        return True

    def fits(self, Rows rows not None):
        """Whether the rows are still those that were fitted."""
        cdef cnp.ndarray sums = new_vector(1 + self.k)
        cdef double* out = address(sums)
        cdef gimt_pass request = self.request(GIMT_GRADIENT)
        with nogil:
            rows.mean(&request, out)
        return self.has_gradient(out + 1)

    def describe(self, str kind):
        """A pass at this estimate, as plain values."""
        cdef cnp.ndarray theta = new_vector(self.k)
        cdef gimt_pass request = self.request(KINDS[kind])
        if request.kind == GIMT_FITTED:
            request = self.fitted_request(address(theta))
        return describe_pass(&request, self.k)

    cdef double rms_change(self, const double* direction, double* work) noexcept nogil:
        """The root mean square of z'direction over the rows. work holds k."""
        apply_transposed(work, self.metric, direction, self.k, self.k)
        return sqrt(dot(work, work, self.k))

    cdef int user_factor(self, double* out, Rows rows, bint standardize,
                         double* work) except -1 nogil:
        """F, for the user's columns or the standardized ones. work holds 3k + 2k^2."""
        cdef int r, u, w, k = self.k
        cdef double* mean = work
        cdef double* second = work + 3 * k
        cdef double* standard = second + k * k
        cdef double* row
        cdef gimt_pass request = new_pass(GIMT_MOMENTS, self.centre, self.scale)
        cdef double variance, unit
        if not standardize:
            self.write_factor(out, self.to_user)
            return 0
        rows.mean(&request, work)
        clear(standard, k * k)
        for r in range(self.m):
            for u in range(self.start[r], self.start[r + 1]):
                row, w, variance = standard + u * k, self.working_column(r, u), 1
                row[w] = 1
                if u != self.carrier[r]:
                    # Where centring would change the model, scale to a mean square of 1.
                    variance = second[w * k + w]
                    if self.add_constant(row, r, -mean[w]):
                        variance -= mean[w] * mean[w]
                # Under least squares, y is measured in its errors' standard deviation too.
                unit = 1 if self.linked >> r & 1 else self.eta_unit() ** (r + 1)
                rescale(row, unit / sqrt(variance), k)
        self.write_factor(out, standard)
        return 0

    cdef void write_factor(self, double* out, const double* columns) noexcept nogil:
        """F, for the columns that are these combinations of xs."""
        cdef int j, k = self.k
        if self.order == NULL:
            product(out, columns, self.colour, k, k, k)
            return
        for j in range(k):
            apply_transposed(out + j * k, self.colour, columns + self.order[j] * k, k, k)

    def start_at(self, eta, Rows rows not None):
        """Come as near to constant predictors `eta` as the columns and the offset allow."""
        cdef int r, j, first, width, k = self.k
        cdef Scratch scratch = Scratch()
        cdef double* sums = scratch.doubles(3 * k + k * k)
        cdef double* gram = scratch.doubles(k * k)
        cdef double* factor = scratch.doubles(k * k)
        cdef double* inverse = scratch.doubles(k * k)
        cdef gimt_pass request = self.request(GIMT_MOMENTS)
        with nogil:
            rows.mean(&request, sums)
        for r in range(self.m):
            first, width = self.start[r], self.start[r + 1] - self.start[r]
            for j in range(first, first + width):
                copy(gram + (j - first) * width, sums + (3 + j) * k + first, width)
                sums[j] = eta[r] * sums[j] - (sums[k + j] if r == 0 else 0)
            if width and factorise(factor, inverse, gram, width) < INFINITY:
                apply(factor, inverse, sums + first, width, width)
                apply_transposed(self.theta + first, inverse, factor, width, width)

    cpdef start_at_discriminant(self, with_y):
        """Start a logit at the linear discriminant, given mean(y xs), where xs[0] = 1.

        It comes free with the moments, and saves about two passes.
        """
        cdef int k = self.k
        cdef Scratch scratch = Scratch()
        cdef double* moments = scratch.doubles(2 * k + k * k)
        cdef double* white = moments + k
        cdef double* inverse = white + k
        load(moments, with_y, k)
        cdef double p = moments[0], variance = p * (1 - p)
        apply(white, self.whitener, moments, k, k)
        solve_lower(white, self.metric, k, k)
        cdef double explained = dot(white + 1, white + 1, k - 1) / variance
        # Near separation the discriminant runs away: then stop short of it.
        cdef double gain = 1 / fmax(1 - explained, 0.5)
        rescale(white, gain / variance, k)
        white[0] = log(p / (1 - p)) - 0.5 * gain * explained * (1 - 2 * p) / variance
        invert_lower(inverse, self.metric, k)
        apply_transposed(self.theta, inverse, white, k, k)

    def set_params(self, params, bint frozen):
        """Move to the given coefficients of the user's columns, run by run."""
        cdef int r, k = self.k
        cdef cnp.ndarray beta = as_doubles(params, k), scaled = new_vector(k)
        apply_transposed(address(scaled), self.to_user, address(beta), k, k)
        address(scaled)[0] -= self.level
        apply_transposed(self.theta, self.colour, address(scaled), k, k)
        self.frozen = frozen
        for r in range(1, self.m):
            if frozen and self.has_edge(r) and address(beta)[self.start[r]] == 0:
                self.scale[self.start[r]] = 0

    def factor(self, Rows rows=None):
        """F: the user's columns, standardized over `rows` if given, are F z."""
        cdef cnp.ndarray out = new_matrix(self.k, self.k)
        cdef cnp.ndarray work = new_vector(self.k * (3 + 2 * self.k))
        self.user_factor(address(out), rows, rows is not None, address(work))
        return out

    def inverse_factor(self):
        """The inverse of F: the user's coefficients are its transpose times theta."""
        cdef cnp.ndarray out = new_matrix(self.k, self.k)
        product(address(out), self.whitener, self.from_user, self.k, self.k, self.k)
        if self.order == NULL:
            return out
        return np.take(out, np.argsort(self.places()), axis=1)

    def params(self):
        cdef cnp.ndarray params = to_vector(self.theta, self.k) @ self.inverse_factor()
        return params + self.level * to_vector(self.from_user, self.k) if self.level else params

    def user_params(self, scaled):
        """The coefficients of the user's columns, given those of xs."""
        return scaled @ to_matrix(self.from_user, self.k, self.k)

    def varying_columns(self):
        """The numbers of the first predictor's columns that are not constant."""
        cdef int u, carrier = self.carrier[0]
        cdef const double* carried = self.to_user + max(carrier, 0) * self.k + 1
        cdef bint carrier_varies = dot(carried, carried, self.k - 1) > 0
        return [u for u in range(self.start[1]) if u != carrier or carrier_varies]

    def unit(self):
        return self.eta_unit()

    def predictor_sd(self):
        """The standard deviation of a model's one predictor, apart from any offset."""
        cdef int skip = self.carrier[0] >= 0
        cdef cnp.ndarray white = new_vector(self.k)
        apply_transposed(address(white), self.metric, self.theta, self.k, self.k)
        return sqrt(dot(address(white) + skip, address(white) + skip, self.k - skip))

    def whitened_gradient(self):
        return to_vector(self.gradient, self.k)

    def whitened_opg(self):
        return to_matrix(self.opg, self.k, self.k)

    def stderr_ratio(self):
        """Each coefficient's sandwich standard error over its Hessian one."""
        cdef int i, j, k = self.k
        cdef cnp.ndarray inverse = self.inverse_factor(), mixed = new_matrix(k, k)
        cdef cnp.ndarray ratios = new_vector(k)
        cdef double* q = address(inverse)
        cdef double* bq = address(mixed)
        cdef double sandwich, hessian
        product(bq, self.opg, q, k, k, k)
        for j in range(k):
            sandwich = hessian = 0
            for i in range(k):
                sandwich += q[i * k + j] * bq[i * k + j]
                hessian += q[i * k + j] * q[i * k + j]
            address(ratios)[j] = sqrt(sandwich / hessian)
        return ratios

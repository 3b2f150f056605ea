# A model's parameters in a working basis, and the maps from there to the user's columns.

# Sums whose variance inflation is below this lose at most three digits to it. Beyond it,
# rows are whitened before they are summed.
cdef double WELL_CONDITIONED = 1e3


cdef class Estimate(Scratch):
    """Parameters `theta` in the basis z = whitener xs, where xs = (x - centre) scale.

    Once fitted, the basis is the one in which A = I. Then `opg` is B, and with
    F = to_user colour, the user's columns are F z and the user's A is F F'.

    A Gaussian's last parameter is its variance, whose column is zero. Its linear predictor is
    that of y less `level`.
    """

    cdef readonly int k, passes
    cdef readonly bint frozen
    cdef readonly double nobs, loss
    cdef public double level
    cdef public bint bernoulli  # whether each row is one binary outcome
    cdef gimt_family family
    cdef int carrier  # the user's column that xs[0] = 1 stands in for, or -1 for none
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
        flags = (self.passes, self.frozen, self.family, self.carrier, self.whitened)
        numbers = (self.nobs, self.loss, self.level, self.bernoulli)
        state = (flags, numbers, to_vector(self.values, self.size))
        return Estimate, (self.k,), state

    def __setstate__(self, state):
        flags, numbers, values = state
        self.nobs, self.loss, self.level, self.bernoulli = numbers
        self.passes, self.frozen, self.family, self.carrier, self.whitened = flags
        load(self.values, values, self.size)

    cdef void assign(self, Estimate other) noexcept nogil:
        copy(self.values, other.values, self.size)
        self.frozen, self.family = other.frozen, other.family
        self.carrier, self.whitened = other.carrier, other.whitened
        self.level, self.bernoulli = other.level, other.bernoulli
        self.nobs, self.loss, self.passes = other.nobs, other.loss, 0

    def set_basis(self, str family, centre, sd, factor, int carrier, constant):
        """Start at theta = 0, given the Cholesky factor of mean(xs xs').

        With carrier >= 0, xs is 1 and then the user's other columns in order, and
        `constant` holds the combination of the user's columns that makes 1.
        """
        cdef int j, k = self.k
        self.family, self.carrier = FAMILIES[family], carrier
        load(self.centre, centre, k)
        load(self.scale, sd, k)
        for j in range(k):
            self.scale[j] = 1 / self.scale[j]
        if carrier >= 0:
            load(self.from_user, constant, k)
        load(self.metric, factor, k * k)
        cdef Scratch scratch = Scratch()
        self.adopt_basis(scratch.doubles(3 * k * k))

    cdef void adopt_basis(self, double* work) noexcept nogil:
        """The rest of `set_basis`, once its arguments are in place. work holds 3k^2."""
        cdef int k = self.k
        cdef double* lower = work
        cdef double* inverse = work + k * k
        self.link_columns()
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
        self.nobs, self.frozen, self.carrier, self.whitened = nobs, frozen, -1, True

    cdef inline int columns(self) noexcept nogil:
        """The parameters that belong to columns of X."""
        return self.k - (self.family == GIMT_GAUSSIAN)

    cdef inline int working_column(self, int column) noexcept nogil:
        """Where in xs the user's column stands."""
        if column == self.carrier:
            return 0
        return column + 1 if column < self.carrier else column

    cdef void link_columns(self) noexcept nogil:
        """Write both maps entry by entry: inverting one would lose the small entries."""
        cdef int u, j, w, k = self.k
        cdef double* constant = self.from_user
        cdef double* carried = self.to_user + self.carrier * k
        for u in range(k):
            if u == self.carrier:
                continue
            w = self.working_column(u)
            self.to_user[u * k + w] = 1 / self.scale[w]
            self.from_user[w * k + u] = self.scale[w]
            if self.carrier >= 0:
                self.to_user[u * k] = self.centre[w]
                for j in range(k):
                    self.from_user[w * k + j] -= self.scale[w] * self.centre[w] * constant[j]
                carried[0] -= constant[u] * self.centre[w]
                carried[w] = -constant[u] / self.scale[w]
        if self.carrier >= 0:
            carried[0] += 1
            rescale(carried, 1 / constant[self.carrier], k)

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

    cdef double spread(self, const double* direction, double* work) noexcept nogil:
        """The root mean square of z'direction over the rows. work holds k."""
        apply_transposed(work, self.metric, direction, self.k, self.k)
        return sqrt(dot(work, work, self.k))

    cdef int user_factor(self, double* out, Rows rows, bint standardize,
                         double* work) except -1 nogil:
        """F, for the user's columns or the standardized ones. work holds 3k + 2k^2."""
        cdef int u, w, k = self.k
        cdef double* mean = work
        cdef double* second = work + 3 * k
        cdef double* standard = second + k * k
        cdef gimt_pass request
        cdef double variance
        if not standardize:
            product(out, self.to_user, self.colour, k, k, k)
            return 0
        request = new_pass(GIMT_MOMENTS, self.centre, self.scale)
        rows.mean(&request, work)
        clear(standard, k * k)
        for u in range(self.columns()):
            w = self.working_column(u)
            if u == self.carrier:
                standard[u * k] = 1
            elif self.carrier >= 0:
                variance = second[w * k + w] - mean[w] * mean[w]
                standard[u * k + w] = 1 / sqrt(variance)
                standard[u * k] = -mean[w] / sqrt(variance)
            else:  # centring would change the model, so scale to unit mean square
                standard[u * k + w] = 1 / sqrt(second[w * k + w])
        if self.family == GIMT_GAUSSIAN:  # and measure y in its residual standard deviation
            rescale(standard, sqrt(gaussian_variance(self)), k * k)
            standard[k * k - 1] = gaussian_variance(self)
        product(out, standard, self.colour, k, k, k)
        return 0

    def start_at(self, double eta, Rows rows not None):
        """Come as near to a constant linear predictor as the columns and offset allow."""
        cdef int j, k = self.k
        cdef Scratch scratch = Scratch()
        cdef double* sums = scratch.doubles(3 * k + 3 * k * k)
        cdef double* factor = sums + 3 * k + k * k
        cdef double* inverse = factor + k * k
        cdef gimt_pass request = self.request(GIMT_MOMENTS)
        with nogil:
            rows.mean(&request, sums)
        if factorise(factor, inverse, sums + 3 * k, k) < INFINITY:
            for j in range(k):
                sums[j] = eta * sums[j] - sums[k + j]
            apply(factor, inverse, sums, k, k)
            apply_transposed(self.theta, inverse, factor, k, k)

    def start_at_discriminant(self, with_y):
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
        """Move to the given coefficients of the user's columns."""
        cdef int k = self.k
        cdef cnp.ndarray beta = as_doubles(params, k), scaled = new_vector(k)
        apply_transposed(address(scaled), self.to_user, address(beta), k, k)
        address(scaled)[0] -= self.level
        apply_transposed(self.theta, self.colour, address(scaled), k, k)
        self.frozen = frozen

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
        return out

    def params(self):
        cdef cnp.ndarray params = to_vector(self.theta, self.k) @ self.inverse_factor()
        return params + self.level * to_vector(self.from_user, self.k) if self.level else params

    def user_params(self, scaled):
        """The coefficients of the user's columns, given those of xs."""
        return scaled @ to_matrix(self.from_user, self.k, self.k)

    def varying_columns(self):
        """The numbers of the user's columns that are not constant."""
        cdef int u, k = self.k
        cdef const double* carried = self.to_user + max(self.carrier, 0) * k + 1
        cdef bint carrier_varies = dot(carried, carried, k - 1) > 0
        return [u for u in range(self.columns()) if u != self.carrier or carrier_varies]

    def unit(self):
        return sqrt(gaussian_variance(self)) if self.family == GIMT_GAUSSIAN else 1

    def predictor_sd(self):
        """The standard deviation of the linear predictor, apart from any offset."""
        cdef int skip = self.carrier >= 0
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


cdef inline double gaussian_variance(Estimate fit) noexcept nogil:
    return fit.theta[fit.k - 1] * fit.whitener[fit.k * fit.k - 1]

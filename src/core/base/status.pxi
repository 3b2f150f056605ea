# How a fit or a test ended. Python turns these into errors; a simulation counts them.

cpdef enum Status:
    OK
    NOT_FINITE       # a sum over the rows was NaN or infinite
    SEPARATED        # the loss falls for ever along some direction
    SINGULAR         # A has no usable inverse
    NOT_CONVERGED
    SINGULAR_OPG     # B has no usable inverse
    NO_VARIANCE      # the hypothesis function cannot vary: there is nothing to test
    OUT_OF_RANGE     # it is not zero in a direction that has no variance
    RANK_DEFICIENT   # its covariance is singular, and the test does not allow that
    EXACT_FIT        # least squares leaves nothing of y but rounding

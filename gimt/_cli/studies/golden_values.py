"""What Golden, Henley, White and Kashner (2013) report in their section 3."""

PAPER = (
    'Golden, Henley, White and Kashner (2013), "New Directions in Information Matrix Testing: '
    'Eigenspectrum Tests"'
)
SIZES = (1_619, 4_047, 8_095, 16_189)
LEVELS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1)

# Sections 3.2.1 and 3.2.2: the two models' log-likelihoods on the real outcomes.
TRUE_LOGLIK, ALTERNATIVE_LOGLIK = -6718.2, -6743.0

# Table 1: the rejection rate on the true model at each of LEVELS, with n = 16,189.
TABLE_1 = {
    "adjusted_classical": (0.0029, 0.0093, 0.0156, 0.0326, 0.0593, 0.1112),
    "log_eigenspectrum": (0.0029, 0.0084, 0.0140, 0.0289, 0.0511, 0.0947),
    "log_determinant": (0.0013, 0.0061, 0.0120, 0.0282, 0.0548, 0.1063),
    "log_trace": (0.0017, 0.0072, 0.0134, 0.0306, 0.0576, 0.1101),
    "log_generalized_variance": (0.0017, 0.0074, 0.0139, 0.0310, 0.0586, 0.1110),
    "log_gaic": (0.0016, 0.0063, 0.0122, 0.0284, 0.0547, 0.1063),
}

# By test and n, the values that the text and the captions state. The rest are only drawn.
LEVEL_DISCREPANCY = {
    "adjusted_classical": {1_619: 0.0261, 16_189: 0.0091},
    "log_eigenspectrum": {16_189: 0.0030},
    "log_gaic": {16_189: 0.0045},
}
AUROC = {"log_eigenspectrum": {8_095: 1.00, 16_189: 1.00}}

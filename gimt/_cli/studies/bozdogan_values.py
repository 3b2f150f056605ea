"""What Bozdogan and Howe (2012) print. Their SBC is our bic."""

PAPER = (
    'Bozdogan and Howe, "Misspecified Multivariate Regression Models Using the Genetic Algorithm '
    'and Information Complexity as the Fitness Function" (2012)'
)
REPLICATES = 500  # in section 7.1; section 7.2 has a fifth of them, and 7.3 a fiftieth
SIZES = (500, 1000)
DISTANCE = "KL distance"

# Tables 2 to 4: the percentage of runs that chose the true subset, at each size.
REDUNDANT = {
    "S1": {
        DISTANCE: (100.0, 100.0),
        "aic": (74.8, 75.0),
        "bic": (72.8, 98.2),
        "gaic": (74.8, 75.0),
        "icomp": (72.4, 98.2),
        "icomp_peu": (73.4, 99.2),
        "icomp_misp": (85.8, 96.2),
        "icomp_misp_peu": (82.6, 97.6),
    },
    "S2": {
        DISTANCE: (57.2, 67.6),
        "aic": (64.6, 73.0),
        "bic": (29.6, 86.8),
        "gaic": (64.6, 73.0),
        "icomp": (58.0, 93.0),
        "icomp_peu": (53.2, 93.6),
        "icomp_misp": (59.0, 91.8),
        "icomp_misp_peu": (46.0, 90.2),
    },
}

# Table 3: the percentage of runs that chose each subset, for S1 at n = 1,000.
CHOOSERS = ("aic", "bic", "icomp", "icomp_peu", "icomp_misp", "icomp_misp_peu")
CHOSEN = {
    (0, 1, 2, 3, 4, 5): (1.6, 0.0, 0.0, 0.0, 0.0, 0.0),
    (1, 2, 3, 4, 5): (0.0, 0.0, 0.4, 0.2, 0.0, 0.0),
    (0, 1, 3, 4, 5): (0.2, 0.0, 0.0, 0.0, 0.0, 0.0),
    (0, 1, 2, 3, 5): (11.0, 0.2, 1.2, 0.4, 2.0, 0.8),
    (0, 1, 2, 3, 4): (12.2, 0.0, 0.0, 0.0, 1.2, 0.8),
    (0, 1, 3, 5): (0.0, 0.4, 0.2, 0.2, 0.4, 0.4),
    (0, 1, 2, 3): (75.0, 98.2, 98.2, 99.2, 96.2, 97.6),
    (0, 1, 2): (0.0, 1.2, 0.0, 0.0, 0.2, 0.4),
}

# Tables 5 and 7: the percentage of true choices and the mean number of columns, at each size.
UNRELATED = {
    "S1": {
        DISTANCE: ((86, 4), (92, 4)),
        "aic": ((6, 7), (4, 6)),
        "bic": ((54, 4), (94, 4)),
        "gaic": ((7, 7), (4, 6)),
        "icomp": ((11, 7), (63, 5)),
        "icomp_peu": ((20, 5), (70, 5)),
        "icomp_misp": ((77, 4), (89, 4)),
        "icomp_misp_peu": ((75, 4), (93, 4)),
    },
    "S2": {
        DISTANCE: ((48, 4), (58, 4)),
        "aic": ((6, 6), (8, 6)),
        "bic": ((17, 2), (63, 4)),
        "gaic": ((5, 6), (3, 6)),
        "icomp": ((6, 6), (47, 5)),
        "icomp_peu": ((9, 4), (49, 5)),
        "icomp_misp": ((42, 4), (80, 5)),
        "icomp_misp_peu": ((38, 3), (73, 4)),
    },
}

# Their column "Model Selected": the subset with the lowest score in any run, at each size.
SELECTED = {
    "S1": {
        DISTANCE: ("{0,1,2,3}", "{0,1,2,3}"),
        "aic": ("{0,1,2,3,6,10,12,19}", "{0,1,2,3,6,12,14,15}"),
        "bic": ("{0,1,2}", "{0,1,2,3}"),
        "gaic": ("{0,1,2,3,5,16,17}", "{0,1,2,3,15}"),
        "icomp": ("{1,2,3,4}", "{1-8,10,14,17,18}"),
        "icomp_peu": ("{1,4,5}", "{0,1,2,3}"),
        "icomp_misp": ("{0,1,2,3}", "{0,1,2,3}"),
        "icomp_misp_peu": ("{0,1,2,3}", "{0,1,2,3}"),
    },
    "S2": {
        DISTANCE: ("{0,1,2,3}", "{0,1,2,3}"),
        "aic": ("{0,1,2,3,6,8}", "{0,1,2,3,14,16}"),
        "bic": ("{0,1,2,3}", "{0,1,3,5}"),
        "gaic": ("{0,1,2,3,4,12,19}", "{0,1,2,3,5,14,15}"),
        "icomp": ("{1,3,4,5,6,9}", "{0,1,2,3,5}"),
        "icomp_peu": ("{1,3,4,5,9,13,14}", "{0,1,2,3}"),
        "icomp_misp": ("{0,1,3}", "{0,1,2,3}"),
        "icomp_misp_peu": ("{0,1,2,3}", "{0,1,2,3}"),
    },
}

# Table 6: each subset that led one search, its icomp_misp, its weight, and the generations it led.
LEADERS = (
    ("{0,1,2,3}", 6789.73, 0.948, 30),
    ("{0,1,2,3,5}", 6796.30, 0.035, 25),
    ("{0,1,2,3,5,14}", 6797.80, 0.017, 1),
    ("{0,1,2,3,5,9,14}", 6808.76, 0.000, 1),
    ("{0,1,2,3,4,9,14}", 6819.01, 0.000, 1),
    ("{0,1,2,3,5,9,14,18,19}", 6828.54, 0.000, 2),
)

# Table 8: the seconds of one search, by the number of candidates.
SECONDS = {20: 1.89, 25: 1.82, 35: 2.34, 50: 2.89, 75: 4.84, 100: 7.99}

# Section 7.4, with the names that the columns have in Faraway's copy of the data.
RESPONSES = ["density", "siri"]
CANDIDATES = [
    *("age", "weight", "height", "neck", "chest", "abdom", "hip"),
    *("thigh", "knee", "ankle", "biceps", "forearm", "wrist"),
]
BEST = ("const", "weight", "abdom")
SCORES = {"icomp": -644.36, "icomp_misp": -658.39}
COEFFICIENTS = (("1.202", "-45.952"), ("0.0004", "-0.148"), ("-0.002", "0.990"))
MARDIA = {"skewness": 69.39, "kurtosis": 132.13, "kurtosis_statistic": 246.32}

"""Synthetic rows with columns of every kind, and formulas on them."""

import numpy as np
import pandas as pd


def people(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "age": rng.integers(20, 80, n),
            "dose": rng.lognormal(size=n),
            "blood pressure": rng.normal(120, 10, n),
            "sex": rng.choice(["f", "m"], n),
            "site": rng.choice([3, 11, 7], n),
            "smokes": rng.random(n) < 0.3,
            "grade": pd.Categorical(
                rng.choice(["low", "mid", "top"], n), ["low", "mid", "top"], True
            ),
            "seen": pd.Timestamp("2020-01-01", tz="UTC")
            + pd.to_timedelta(rng.integers(0, 90, n), "D"),
        }
    )
    data["band"] = pd.cut(data.age, [0, 40, 60, 100])
    data["y"] = 1 * (rng.logistic(size=n) < data.age / 50 - 1 + 0.3 * np.log(data.dose))
    return data


# These have a quick way for a few rows.
QUICK = [
    "age + np.log(dose) * sex + C(site):age",
    "sex:C(site):dose - 1",
    "grade * smokes + C(smokes):age",
    "C(site, contr.sum) * C(sex, contr.treatment(base='m')) + C(grade, contr.poly)",
    "center(age) + I(scale(`blood pressure`)**2) + I(dose > dose.median()) + I(dose - age.max())",
    "bs(age, df=5):sex + poly(dose, 2) + cr(`blood pressure`, df=3, constraints='center')",
    "I((age > 61) & (sex == 'f')) + np.maximum(dose - 1.5, 0) + C(age > 40) + offset(dose / 9)",
    "np.where(smokes, age, 0) + I(~smokes) + np.sin(2 * np.pi * age / 12) + C(age // 20 == 2)",
]
OTHERS = [
    "band * dose",
    "I(grade > 'low') + I(age.between(30, 50)) + I(sex.str.upper())",
    "C(seen.dt.month) + I((seen - seen.min()).dt.days) + I(site.map({3: 0.5, 7: 1, 11: 4}))",
    "C(smokes & (age > 50)) + bs(age, df=4, include_intercept=True) + 2:dose",
]

"""Requests for the kernels' passes, and the comparison of their sums with those of the twin."""

import numpy as np
from numpy.testing import assert_allclose

from gimt import _core


def assert_sums(sums, expected, n):
    start = 0
    for name, wanted in expected.items():
        got = sums[start : start + wanted.size].reshape(wanted.shape)
        start += wanted.size
        if name.startswith("gram"):
            got, wanted = np.tril(got), np.tril(wanted)
        # Terms of both signs cancel, so rounding is relative to the largest sum, or to n.
        atol = 1e-13 * max(np.abs(wanted).max(), n)
        assert_allclose(got, wanted, rtol=0, atol=atol, err_msg=name)
    assert start == len(sums)


def terms(rng, k, form, sides):
    width = k if form.startswith("squares") else k * (k + 1) // 2
    singles, sums = not form.endswith("only sums"), 4 * form.endswith("sums")
    request = {"singles": singles, "sums": sums}
    for side in "ab"[:sides]:
        if form.startswith("squares"):
            request[f"project_{side}"] = rng.normal(size=(k, k)) / np.sqrt(k)
        if sums:
            request[f"weights_{side}"] = rng.normal(size=(sums, width)) / width
    return request, singles * width + sums


FORMS = ["squares", "squares and sums", "squares, only sums", "products", "products, only sums"]
INFLUENCE_CASES = [
    (form, sides, variant)
    for form in FORMS
    for sides in (1, 2)
    for variant in _core.VARIANTS
    if sides == 1 or (variant != "expected" and form != "products")
]

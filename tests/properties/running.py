"""Running a property on seeded examples. `GIMT_FUZZ=20` runs twenty times as many."""

import math
import os

import hypothesis
import numpy as np
from hypothesis import strategies as st

EFFORT = float(os.environ.get("GIMT_FUZZ", 1))

# Hypothesis mixes the larger constants of all loaded source files into its integers. Small ones
# keep the examples the same whatever else was imported.
_SEEDS = st.tuples(*[st.integers(0, 99)] * 3)


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def explore(label, examples, share, example):
    assert_share(run_examples(label, examples, example), share)


def assert_share(reached, share):
    """Without this, a property would pass if every example were refused."""
    assert np.mean(reached) >= share, f"only {sum(reached)} of {len(reached)} gave a result"


def run_examples(label, examples, example):
    """Run `example(draw, rng)`, which says whether it got a result."""
    reached = []

    @hypothesis.seed(label)
    @hypothesis.settings(
        max_examples=math.ceil(examples * EFFORT),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[hypothesis.HealthCheck.too_slow],
    )
    @hypothesis.given(st.data())
    def run(data):
        # Hypothesis starts with the simplest draws, which the label makes differ between tests.
        rng = np.random.default_rng([*data.draw(_SEEDS), *label.encode()])
        reached.append(example(data.draw, rng))

    run()
    return reached

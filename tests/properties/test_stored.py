"""A saved monitor or a checkpoint gives back what was saved, or is refused."""

import json

import numpy as np
import pytest
from hypothesis import strategies as st

import gimt

from .calls import Call, attempt, gave_result
from .damage import damage, damage_member
from .entries import Sample
from .oddities import ROWS, strange_values
from .running import explore, pick


def assert_same_or_refused(found, expected):
    if gave_result(found):
        np.testing.assert_equal(found, expected)
    else:
        assert isinstance(found, gimt.InputError)


def edit_field(data, rng):
    """Sound JSON with one value replaced, at any depth."""
    node = content = json.loads(data)
    while True:
        key = pick(rng, *(node if isinstance(node, dict) else range(len(node))))
        if not isinstance(node[key], dict | list) or not node[key] or rng.random() < 0.2:
            node[key] = pick(rng, None, -1, 0, 2, 1e300, 10**400, np.nan, "", "\ud800", [], {})
            return json.dumps(content).encode()
        node = node[key]


@pytest.mark.parametrize(("maker", "kind"), [("Monitor.update", gimt.Monitor), ("fit", gimt.Fit)])
def test_json_loads_as_it_was_saved_or_is_refused(maker, kind, tmp_path):
    path = tmp_path / "saved.json"

    def example(draw, rng):
        made = Sample(rng, pick(rng, *ROWS), pick(rng, 1, 2, 4)).call(maker)
        if not gave_result(expected := attempt(made)):
            return False
        made.make().save(path)
        harm = draw(st.sampled_from([None, damage, edit_field]))
        if harm:
            path.write_bytes(harm(path.read_bytes(), rng))
        found = attempt(Call(kind.load, path=path))
        assert harm or gave_result(found)
        assert_same_or_refused(found, expected)
        return gave_result(found)

    explore(maker, 30, 0.15, example)


def test_a_study_resumes_as_it_was_saved_or_is_refused(tmp_path):
    path = tmp_path / "study.checkpoint"

    def example(draw, rng):
        path.unlink(missing_ok=True)
        sample = Sample(rng, pick(rng, *ROWS), pick(rng, 1, 2))
        call = sample.call(pick(rng, "simulate.resample", "simulate.generate"))
        stored = call.changed(["checkpoint"], lambda _: path)
        if not gave_result(expected := attempt(stored)):
            return False
        harm = draw(st.sampled_from([None, damage, damage_member]))
        if harm:
            path.write_bytes(harm(path.read_bytes(), rng))
        before = path.read_bytes()
        found = attempt(stored)
        assert harm or gave_result(found)
        assert gave_result(found) or path.read_bytes() == before
        if harm is not damage_member:  # whose checksums are those of the damaged bytes
            assert_same_or_refused(found, expected)
        return gave_result(found)

    explore("checkpoint", 30, 0.15, example)


@pytest.mark.parametrize("method", ["save", "load", "load with a fit", "save a fit", "load a fit"])
def test_a_strange_path_or_fit(method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sample = Sample(np.random.default_rng(0), 65, 2)
    fit = gimt.fit(sample.X, sample.y)
    monitor = gimt.Monitor(fit)
    (fit if method == "load a fit" else monitor).save("saved")
    calls = {
        "save": lambda value: Call(monitor.save, path=value),
        "save a fit": lambda value: Call(fit.save, path=value),
        "load a fit": lambda value: Call(gimt.Fit.load, path=value),
        "load": lambda value: Call(gimt.Monitor.load, path=value),
        "load with a fit": lambda value: Call(gimt.Monitor.load, path="saved", fit=value),
    }
    values = [*strange_values(), "saved", fit, tmp_path, "no/folder", "n" * 5000, "\ud800"]
    assert {gave_result(attempt(calls[method](value))) for value in values} == {True, False}

"""The progress bar shows where somebody is watching, and nowhere else."""

import io
import sys
import threading
from types import SimpleNamespace

import pytest

import gimt
from drawing import true_model
from gimt._utils import progress
from samples import synthetic


class Stream(io.StringIO):
    terminal = False

    def isatty(self):
        return self.terminal


@pytest.mark.parametrize(
    ("place", "option", "long", "shown"),
    [
        ("terminal", None, True, True),
        ("notebook", None, True, True),
        ("terminal", None, False, False),
        ("terminal", False, True, False),
        ("log file", None, True, False),
        ("log file", True, False, True),
    ],
)
def test_when_it_shows(monkeypatch, place, option, long, shown):
    stream = Stream()
    stream.terminal = place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_DELAY", 0 if long else 3600)
    if place == "notebook":
        shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=True))
        monkeypatch.setitem(sys.modules, "IPython", shell)
        monkeypatch.setattr(progress, "find_spec", lambda _: None)  # no widgets
    threads = threading.active_count()
    gimt.simulate.generate(true_model, replicates=30, progress=option)
    assert "30/30" in stream.getvalue() if shown else stream.getvalue() == ""
    assert threading.active_count() <= threads


def test_the_bootstrap_has_one(capsys):
    gimt.log_trace(*synthetic(), n_resamples=99, progress=True)
    assert "99/99" in capsys.readouterr().err

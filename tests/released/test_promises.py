"""Programs written against a release keep working, and what they pickled still opens."""

import gzip
import json
import pickle
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.version import Version

import releases

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/api.json"))
STORED = {
    folder.name: pickle.loads(gzip.decompress((folder / "objects.pickle.gz").read_bytes()))
    for folder in FOLDERS
}
CASES = [(release, name) for release, stored in STORED.items() for name in stored["pickles"]]


def breaks(old, new):
    """The released parameters that a call could no longer pass as it did, and new required ones."""
    by_name = {parameter[0]: parameter for parameter in new}
    found = []
    for place, parameter in enumerate(old):
        moved = parameter[1].startswith("POSITIONAL") and new[place : place + 1] != [parameter]
        if moved or by_name.pop(parameter[0], None) != parameter:
            found.append(parameter[0])
    required = [name for name, kind, default in by_name.values() if default is None]
    return sorted({*found, *required})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_released_name_and_argument_remains(folder):
    released = json.loads((folder / "api.json").read_text())
    now = releases.public_api() | releases.command_flags()
    assert not released.keys() - now.keys()
    broken = {name: breaks(old, now[name]) for name, old in released.items() if old is not None}
    # A call that leaves out n_resamples now gets "auto". Every value keeps its meaning.
    changed = {name: parameters for name, parameters in broken.items() if parameters}
    assert changed == ({"gimt.check": ["n_resamples"]} if folder.name == "7b7344e" else {})


def test_a_broken_signature_is_caught():
    old = releases.signature(lambda a, b=1, *, c=2: None)
    changes = {
        (lambda a, b=1, *, d=0, c=2: None): [],
        (lambda b, a=1, *, c=2: None): ["a", "b"],
        (lambda a, b=1, *, c=3: None): ["c"],
        (lambda a, b=1: None): ["c"],
        (lambda a, b=1, *, c=2, d: None): ["d"],
    }
    for function, wanted in changes.items():
        assert breaks(old, releases.signature(function)) == wanted


def assert_holds(now, then, path):
    """New keys may come; every old one keeps its value."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{path}: {key}")
    elif isinstance(then, list):
        assert len(now) == len(then), path
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, path)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-8, abs=1e-12, nan_ok=True), path
    else:
        assert now == then, path


def load(release, name):
    data = STORED[release]["pickles"][name]
    for library, wrote in STORED[release]["versions"].items():
        module = library.replace("scikit-learn", "sklearn").encode()
        if module + b"." in data and Version(version(library)) < Version(wrote):
            pytest.skip(f"{library} does not open the pickles of its later versions")
    return pickle.loads(data)


# scikit-learn warns of an estimator that another of its versions pickled.
@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize(("release", "name"), CASES)
def test_a_released_pickle_opens_whole_and_can_be_stored_again(release, name):
    value = load(release, name)
    again = pickle.loads(pickle.dumps(value))
    for opened in (value, again):
        now, then = releases.observe(name, opened), dict(STORED[release]["seen"][name])
        # That release's verdict came from other tests.
        if release == "7b7344e" and isinstance(then.get("check"), float):
            assert (now["check"] <= 0.01) == (then.pop("check") <= 0.01)
        assert_holds(now, then, name)


@pytest.mark.parametrize(
    "name", ["fit gaussian", "result", "report", "study poisson", "monitor logit"]
)
def test_a_pickle_opens_in_a_process_that_has_not_imported_gimt(name, tmp_path):
    script = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    data = STORED["7b7344e"]["pickles"][name]
    run = subprocess.run(
        [sys.executable, "-c", script], input=data, capture_output=True, cwd=tmp_path, check=True
    )
    assert run.stdout.decode().strip() == type(pickle.loads(data)).__name__


def test_a_public_class_pickles_by_its_public_name():
    result = load("7b7344e", "hosmer_lemeshow")
    assert b"gimt.gof" in pickle.dumps(result)
    assert b"gimt._" not in pickle.dumps(result)

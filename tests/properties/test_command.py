"""Whatever a file holds, the command prints a report or one line that says what is wrong.

`gimt.read` is tried on each file too.
"""

import contextlib
import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import gimt
from gimt import _cli

from .damage import damage, damage_member
from .entries import Sample
from .oddities import FEW_ROWS
from .running import explore, pick

ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
CELLS = (
    *("", " ", "NA", ".", "-", "inf", "-Infinity", "1e300", "1e999", "1e-320", "9" * 400, "0x1F"),
    *("1,5", "1.234,5", "1 000", "1_000", "5%", "$3", "(2)", "<5", "²", "٣", "1e", "--1", "+"),
    *("yes", "TRUE", "Total", "2020-01-31", "#DIV/0!", '"', '""', "a\nb", "\r", "\x1b[2J", "\0"),
    *("é", "\ufeff", "\u2028", ",", ";", "\t", "y", "x", "=1+1", "{x}", "`"),
)
FORMULAS = ("y ~ x + âge + g", "y ~ .", "y ~ x * C(g)", "y ~ x + I(x**2)", "y ~ 0 + g + x")
PIECES = (
    *("y", "x", "g", "w", "âge", "X", "absent", "1", "0", "2.5", ".", "C(x)", "C(y)", "log(x)"),
    *("I(x/0)", "I(x**900)", "I(1)", "I(g+1)", "I('a')", "I(x[:3])", "I(x*1j)", "I(None)", "C()"),
    *("poly(x, 2)", "poly(x, 99)", "bs(x, df=4)", "center(g)", "scale(w)", "C(g, levels=['a'])"),
    *("`x`", "`", "(", ")", "(x + g)", "{x}", "'", "", "[x]", "x.y", "I([x, x])", "lag(x)"),
)
JOINS = (" + ", " + ", " + ", ":", " * ", " - ", " / ", " ** ", " | ", " ~ ", " ", " %in% ")
SHARED_OPTIONS = ("--event", "--weights", "--offset", "--trials", "--workers", "--sheet", "--seed")
OPTIONS = {
    "check": (*SHARED_OPTIONS, "--encoding", "--decimal", "--family", "--groups", "--level"),
    "mend": (*SHARED_OPTIONS, "--family", "--features", "--max-steps"),
    "select": (*SHARED_OPTIONS, "--encoding", "--family", "--force", "--top", "--method"),
}
OPTION_VALUES = (
    *("w", "g", "x", "y", "absent", "", "0", "1", "2", "-1", "0.5", "nan", "1e300", "9" * 400, ","),
    *(
        "poisson",
        "gaussian",
        "multivariate",
        "genetic",
        "latin-1",
        "utf-16",
        "hex",
        "idna",
        "\udcff",
    ),
)


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs the command on these bytes, and gives its JSON, or None after a clean refusal."""
    unexpected = []

    def watched(run):
        """The command words any error and any warning as a message, so they are caught first."""

        def strict(arguments):
            warnings.simplefilter("error")
            warnings.simplefilter("always", gimt.GimtWarning)
            try:
                return run(arguments)
            except Exception as error:
                unexpected.extend([error] * (not isinstance(error, gimt.GimtError)))
                raise

        return strict

    for module in (_cli.check, _cli.select):
        monkeypatch.setattr(module, "run", watched(module.run))

    def run(name, data, formula, *options, suffix="csv", text=False):
        path = tmp_path / f"table.{suffix}"
        path.write_bytes(data)
        with warnings.catch_warnings(), contextlib.suppress(gimt.InputError):
            warnings.simplefilter("ignore", gimt.GimtWarning)
            assert isinstance(gimt.read(path), pd.DataFrame)
        quick = ["--resamples=0"] * (name != "select") + ["--json"] * (not text)
        out, err = io.StringIO(), io.StringIO()
        unexpected.clear()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                status = _cli.main([name, *quick, *options, "--", str(path), formula])
            except SystemExit as stop:
                status = stop.code
        for error in unexpected:
            error.add_note(f"In {name} {formula!r} {options} on {suffix} {data[:200]}")
            raise error
        assert path.read_bytes() == data
        out, err = out.getvalue(), err.getvalue()
        assert (out + err).replace("\n", "").isprintable()
        if status:
            assert (status in (1, 2), out, err.count("\n")) == (True, "", 1), err
            assert err.startswith("gimt: error: ")
            return None
        assert all(line.startswith("gimt: warning: ") for line in err.splitlines()), err
        if text:
            return out
        content = json.loads(out, parse_constant=lambda word: pytest.fail(f"{word} in the JSON"))
        assert name == "select" or 0 <= content.get("report", content)["pvalue"] <= 1
        return content

    return run


commands = st.sampled_from(["check", "select", "mend"])


def table(rng, n=60):
    sample = Sample(rng, n, 1)
    columns = {"y": sample.y.astype(int), "x": sample.X[:, 0].round(2)}
    columns |= {"âge": rng.integers(20, 80, n), "g": rng.choice(["a", "b"], n)}
    return pd.DataFrame(columns | {"w": rng.integers(1, 4, n)})


def written(frame, suffix):
    out = io.BytesIO()
    if suffix == "dta":
        frame.to_stata(out, write_index=False, version=118, time_stamp=pd.Timestamp("2020"))
    elif suffix == "feather":
        frame.to_feather(out)
    else:
        getattr(frame, f"to_{'excel' if suffix == 'xlsx' else suffix}")(out, index=False)
    return out.getvalue()


def test_every_command_that_reads_a_file_is_here():
    assert _cli._COMMANDS.keys() - OPTIONS.keys() == {"demo", "reproduce"}


def without_notes(content):
    """A note or an advice may name the file's own lines."""
    if isinstance(content, dict):
        return {
            k: without_notes(x) for k, x in content.items() if k not in ("notes", "advice", "words")
        }
    return list(map(without_notes, content)) if isinstance(content, list) else content


def test_the_form_of_a_file_does_not_change_the_result(command):
    def example(draw, rng):
        frame, name, formula = table(rng), draw(commands), pick(rng, *FORMULAS)
        suffix = pick(rng, *["csv"] * 5, "xlsx", "parquet", "dta")
        data = written(frame, suffix)
        if suffix == "csv":
            form = {"sep": pick(rng, *",;\t|"), "decimal": pick(rng, *".,")}
            form |= {"lineterminator": pick(rng, "\n", "\r\n", "\r"), "quoting": pick(rng, 0, 1)}
            text = pick(rng, "", "A title\n\n") + frame.to_csv(index=pick(rng, False, True), **form)
            data = text.encode(draw(st.sampled_from(ENCODINGS)))
        expected = command(name, written(frame, "csv"), formula)
        found = command(name, data, formula, suffix=suffix)
        assert without_notes(found) == without_notes(expected), data
        return found is not None

    explore("forms", 10, 0.7, example)


def test_odd_cells_and_ragged_rows(command):
    def example(draw, rng):
        frame = table(rng, pick(rng, *FEW_ROWS, *[60] * 30))
        rows = [list(frame), *frame.astype(str).to_numpy().tolist()]
        for _ in range(pick(rng, 1, 1, 2, 3)):
            cell, j = draw(st.sampled_from(CELLS)), rng.integers(5)
            changed = pick(
                rng, rows[:1], rows[-1:], rows[1:], rows[1::2], *[[pick(rng, *rows)]] * 3
            )
            cells = pick(rng, *[[cell]] * 6, [], [cell, cell])
            for row in changed:
                row[j : j + 1] = cells
        delimiter = pick(rng, *",;\t")
        data = "\n".join(map(delimiter.join, rows)).encode(pick(rng, *ENCODINGS), "replace")
        formula = pick(rng, *FORMULAS)
        return command(draw(commands), data, formula, text=rng.random() < 0.3) is not None

    explore("cells", 50, 0.1, example)


def test_odd_types_in_a_typed_file(command):
    def example(draw, rng):
        frame, name = table(rng), pick(rng, "y", "x", "g", "w")
        values = frame["y" if name == "y" else "w"]
        kinds = ("float16", "float32", "uint64", "Int8", "boolean", "category", "string", "M8[s]")
        columns = [values.clip(0, 1 if kind == "boolean" else 9).astype(kind) for kind in kinds]
        columns += [
            values.map(f) for f in (lambda v: [v], lambda v: {"a": v}, bytes, lambda v: None)
        ]
        columns += [values * factor for factor in (1e300, 1e-310, np.inf, 2**61)]
        frame[name] = draw(st.sampled_from(range(len(columns))).map(columns.__getitem__))
        if rng.random() < 0.3:
            frame[name] = frame[name].where(frame.index != 3)
        options = pick(rng, [], [], ["--weights=w"], ["--offset=w"], ["--event=1"])
        data, formula = written(frame, "parquet"), pick(rng, *FORMULAS)
        return command(draw(commands), data, formula, *options, suffix="parquet") is not None

    explore("types", 30, 0.15, example)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "feather", "dta"])
def test_damaged_files(command, suffix):
    sound = written(table(np.random.default_rng(0)), suffix)

    def example(draw, rng):
        harms = [damage, damage, lambda data, rng: data, *[damage_member] * 2 * (suffix == "xlsx")]
        data = draw(st.sampled_from(harms))(sound, rng)
        return command(draw(commands), data, FORMULAS[0], suffix=suffix) is not None

    explore(suffix, 20, 0.1, example)


def test_odd_formulas(command):
    data = written(table(np.random.default_rng(0)), "csv")

    def example(draw, rng):
        formula = pick(rng, *["y"] * 150, *PIECES) + " ~ " + draw(st.sampled_from(PIECES))
        for _ in range(pick(rng, 0, 1, 1, 2)):
            formula += pick(rng, *JOINS) + pick(rng, *PIECES, *PIECES[1:5] * 6)
        return command(draw(commands), data, formula) is not None

    explore("formulas", 60, 0.1, example)


def test_odd_options(command):
    data = written(table(np.random.default_rng(0)), "csv")

    def example(draw, rng):
        name = draw(commands)
        option = f"{pick(rng, *OPTIONS[name])}={draw(st.sampled_from(OPTION_VALUES))}"
        return command(name, data, FORMULAS[0], option) is not None

    explore("options", 60, 0.05, example)

"""`gimt check` on files as people save them."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._cli import main

FORMULA = "died ~ income + dose + région"


@pytest.fixture(scope="module")
def frame():
    """Synthetic."""
    rng = np.random.default_rng(0)
    income, dose = rng.integers(500, 40_000, 300), rng.gamma(4, size=300).round(2)
    died = np.where(rng.logistic(size=300) < dose / 2 - income / 2e4 - 1, "yes", "no")
    region = rng.choice(["côte", "nord", "sud, est"], 300)
    return pd.DataFrame({"died": died, "income": income, "dose": dose, "région": region})


@pytest.fixture
def run(capsys):
    def call(path, *options, formula=FORMULA):
        status = main(["check", str(path), formula, "--resamples", "19", *options])
        return status, *capsys.readouterr()

    return call


def assert_as_clean(run, path, frame, formula=FORMULA):
    status, out, err = run(path, "--json", formula=formula)
    assert (status, err) == (0, "")
    found = json.loads(out)
    wanted = gimt.check(FORMULA, data=frame, n_resamples=19, rng=0).to_dict()
    assert (found["nobs"], found["pvalue"]) == (wanted["nobs"], wanted["pvalue"])
    for part, field in (("tests", "statistic"), ("coefficients", "estimate")):
        assert_allclose(*([v[field] for v in one[part].values()] for one in (found, wanted)), 1e-9)
    return found


def csv(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def grouped(frame, mark):
    return frame.assign(income=[f"{value:,}".replace(",", mark) for value in frame.income])


def shouting(frame):
    spellings = [str.upper, str.title, "{} ".format]
    return frame.assign(
        **{c: [spellings[i % 3](v) for i, v in enumerate(frame[c])] for c in ("died", "région")}
    )


TEXTS = {
    "plain": csv,
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "tabs": lambda f: csv(f, sep="\t"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "thousands": lambda f: csv(grouped(f, ",")),
    "thousands by points": lambda f: csv(grouped(f, "."), sep=";", decimal=","),
    "thousands by spaces": lambda f: csv(grouped(f, "\u202f"), sep="\t"),
    "currency": lambda f: csv(f.assign(income=[f"${v:,}.00" for v in f.income])),
    "quoted and padded": lambda f: csv(f, quoting=1).replace('","', '" , "'),
    "titles": lambda f: "Survey, wave 2\ndied\n\n" + csv(f) + "\n,,,\nSource: a made-up study\n",
    "empty rows and columns": lambda f: csv(f.assign(**{"": ""})).replace("\nno", "\n\nno"),
    "index": lambda f: csv(f, index=True),
    "row names": lambda f: csv(f, sep="\t", index=True).removeprefix("\t"),
    "footnote with a comma": lambda f: csv(f) + "Source: a made-up study, 2020\n",
    "cells of two lines": lambda f: csv(f.assign(remark="one, two\nthree")),
    "truth values": lambda f: csv(f.assign(died=f.died == "yes")),
    "fenced": lambda f: f"```csv\n{csv(f)}```\n",
    "full-width digits": lambda f: csv(f).replace("1", "\uff11"),
    "cases": lambda f: csv(shouting(f)),
    "one case a label": lambda f: csv(f.replace({"died": {"yes": "Yes"}})),
    "headers": lambda f: csv(f.set_axis([" Died", "INCOME ", "Do se", "Region"], axis=1)),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_forms(run, frame, tmp_path, form):
    (path := tmp_path / "data.csv").write_bytes(TEXTS[form](frame).encode())
    assert_as_clean(run, path, frame)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"])
def test_encodings(run, frame, tmp_path, encoding):
    (path := tmp_path / "data.txt").write_bytes(csv(frame).encode(encoding))
    assert_as_clean(run, path, frame)


def test_the_formula_shows_the_code_page(run, frame, tmp_path):
    other = frame.rename(columns={"région": "Область"}).replace("côte", "cote")
    (path := tmp_path / "data.csv").write_bytes(csv(other).encode("cp1251"))
    found = assert_as_clean(run, path, frame, FORMULA.replace("région", "область"))
    assert "code page 1251" in found["notes"][0]


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "dta"])
def test_typed_files(run, frame, tmp_path, kind):
    path, typed = tmp_path / f"data.{kind}", frame.astype({"died": "category"})
    if kind == "xlsx":
        with pd.ExcelWriter(path) as book:
            pd.DataFrame({"about": ["a made-up study"]}).to_excel(book, sheet_name="notes")
            shouting(frame).to_excel(book, sheet_name="data", startrow=3, startcol=2)
    elif kind == "parquet":
        typed.convert_dtypes().to_parquet(path)
    else:
        typed.to_stata(path, version=118)
    assert_as_clean(run, path, frame)


def test_missing_values_are_dropped_and_counted(run, frame, tmp_path):
    holes = frame.astype(object).assign(unused="")
    for row, (column, mark) in enumerate(zip(frame.columns, ["", "NA", "N/A", "."], strict=True)):
        holes.loc[row, column] = mark
    (path := tmp_path / "data.csv").write_text(csv(holes), encoding="utf-8")
    assert assert_as_clean(run, path, frame[4:])["omitted"] == 4


def with_cell(frame, column, value):
    return csv(frame.astype(object).assign(**{column: [value, *frame[column][1:]]}))


def with_remarks(frame, remarks):
    lines = csv(frame[["died", "dose"]].assign(remark="")).splitlines()
    return "\n".join(line + remarks.get(i - 1, "") for i, line in enumerate(lines))


def cycling(frame, *doses):
    return csv(frame.assign(dose=np.resize(doses, len(frame))))


@pytest.mark.parametrize(
    ("make", "formula", "words"),
    [
        (
            lambda f: with_cell(f, "dose", "low"),
            FORMULA,
            "'dose' has 'low' on line 2, among numbers",
        ),
        (lambda f: with_cell(f, "dose", "<0.1"), FORMULA, "'<0.1' on line 2"),
        (lambda f: with_cell(f, "dose", "0,5"), FORMULA, "on line 2, whose decimal mark"),
        (lambda f: with_cell(f, "dose", "5%"), FORMULA, "whose unit"),
        (lambda f: csv(grouped(f, ",").drop(columns="dose")), "died ~ income", "--decimal"),
        (
            lambda f: csv(grouped(f, ".").drop(columns="dose"), sep=";"),
            "died ~ income",
            "--decimal",
        ),
        (lambda f: csv(f.assign(dose=[f"{v} mg" for v in f.dose])), FORMULA, "no plain number"),
        (lambda f: csv(f).replace("\nno,", "\nno,1,", 1), FORMULA, "header has 4 cells, but line"),
        (lambda f: csv(f) + "yes,12", FORMULA, "line 302 has 2"),
        (lambda f: csv(f) + "Total,9,9,", FORMULA, "is a 'Total'"),
        (lambda f: csv(f) + "Total (n=300),9,9,\nN,3,3,", FORMULA, "line 302 there is a 'Total"),
        (
            lambda f: csv(f) + f",{f.income.sum()},{f.dose.sum():.0f},",
            "dose ~ income",
            "on line 302, which is the total",
        ),
        (lambda f: with_remarks(f, {120: '"tall'}), "died ~ dose", "line 122 there is a quotation"),
        (
            lambda f: with_remarks(f, {5: '"', 50: '"'}),
            "died ~ dose",
            "line 7 there is a quotation",
        ),
        (lambda f: csv(grouped(f, ",").assign(dose="1,2")), "died ~ income", "--decimal"),
        (lambda f: csv(grouped(f, ".").assign(dose=21.12), sep=";"), "died ~ income", "--decimal"),
        (lambda f: csv(grouped(f, ".").assign(dose=1), sep="\t"), "died ~ income", "--decimal"),
        (lambda f: csv(f.assign(dose=[f"{v:.0f} kg" for v in f.dose])), FORMULA, "no plain number"),
        (lambda f: cycling(f, "2020-01-05", "2020-02-05", "2020-03-05"), FORMULA, "no plain"),
        (lambda f: cycling(f, "1.1", "1.10", "2"), "died ~ C(dose)", "the category '1.1'"),
        (lambda f: csv(f.assign(Dose=1, DOSE=2)), "died ~ dOse", "could be any of"),
        (lambda f: "x\n\n" + with_cell(f, "dose", 0), "died ~ np.log(dose)", "infinite in line 4."),
        (lambda f: with_cell(f, "died", "maybe"), FORMULA, "found 3 values"),
        (lambda f: csv(f.assign(dose="")), FORMULA, "'dose' is missing in all 300"),
        (csv, "died ~ incme", "The nearest: 'income'"),
        (csv, "died ~ (income", "cannot be evaluated"),
        (lambda f: "", FORMULA, "empty"),
        (lambda f: csv(f[:0]), FORMULA, "no rows below the header"),
        (lambda f: "PK\x03\x04 cut short", FORMULA, "damaged"),
        (lambda f: "\x1f\x08" + "\0" * 9 + "a" * 99, FORMULA, "not text"),
    ],
)
def test_errors_are_one_clear_line(run, frame, tmp_path, make, formula, words):
    (path := tmp_path / "data.csv").write_text(make(frame), encoding="utf-8")
    status, out, err = run(path, "--json", formula=formula)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert words in err


def test_a_decimal_mark_from_another_column_is_noted(run, frame, tmp_path):
    (path := tmp_path / "data.csv").write_text(TEXTS["thousands"](frame), encoding="utf-8")
    assert (
        "'income' was read with '.' for decimals" in assert_as_clean(run, path, frame)["notes"][0]
    )


@pytest.mark.parametrize(
    "formula",
    [
        "died ~ I(g == 'South') + I(b * dose)",
        "died ~ C(g, contr.treatment('South')) + I(b == True)",
    ],
)
def test_a_formula_can_refer_to_labels_and_truth_values(run, frame, tmp_path, formula):
    frame = frame.assign(g=np.resize(["north", "South", "West"], 300), b=frame.income > 9000)
    (path := tmp_path / "data.csv").write_text(csv(frame), encoding="utf-8")
    found = json.loads(run(path, "--json", formula=formula)[1])["coefficients"].values()
    wanted = gimt.fit(formula, data=frame).params
    assert_allclose(sorted(term["estimate"] for term in found), np.sort(wanted))


def test_long_identifiers_stay_apart(run, frame, tmp_path):
    (path := tmp_path / "data.csv").write_text(
        csv(frame.assign(id=10**17 + np.arange(300) // 2)), encoding="utf-8"
    )
    assert "150 clusters" in run(path, "--json", "--groups", "id")[1]


def test_a_repeated_value_label_in_stata_does_no_harm(run, frame, tmp_path):
    labelled = frame.astype({"died": "category"}).assign(unused=np.arange(300) % 2)
    labels = {"unused": {0: "same", 1: "same"}}
    labelled.to_stata(path := tmp_path / "data.dta", version=118, value_labels=labels)
    assert assert_as_clean(run, path, frame)["event"] == "yes"


def test_a_date_in_a_workbook_names_its_row(run, tmp_path):
    book = openpyxl.Workbook()
    for row in (["title"], ["y", "x"], [0, 1.5], [1, datetime.date(2020, 1, 5)]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert "on row 4, which is no number" in run(tmp_path / "data.xlsx", formula="y ~ x")[2]


def test_text_that_may_be_thousands_among_a_workbooks_whole_numbers(run, tmp_path):
    book = openpyxl.Workbook()
    for row in (["y", "x"], [0, 197], [1, "3.582"], [1, 264], [0, 536]):
        book.active.append(row)
    book.save(tmp_path / "data.xlsx")
    assert "'3.582' on row 3, whose mark" in run(tmp_path / "data.xlsx", formula="y ~ x")[2]


def test_a_header_or_a_cell_is_never_evaluated(run, frame, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    odd = frame.rename(columns={"dose": code, "income": "a + b"}).replace("nord", f"{code}\x1b[2J")
    (path := tmp_path / "data.csv").write_text(csv(odd), encoding="utf-8")
    status, out, _ = run(path, "--html", str(tmp_path / "page.html"), formula="died ~ .")
    assert (status, (tmp_path / "ran").exists()) == (0, False)
    assert "a + b" in out
    assert "\x1b" not in out


def test_options(run, frame, tmp_path):
    counts = frame.assign(n=np.arange(300) % 3 + 1, y=np.arange(300) % 7 * 3)
    (path := tmp_path / "data.csv").write_text(csv(counts), encoding="utf-8")
    found = json.loads(run(path, "--json", "--weights", "N", "--event", "NO")[1])
    assert (found["nobs"], found["event"]) == (600, "no")
    poisson = {"formula": "y ~ dose"}
    assert run(path, "--family", "poisson", **poisson)[0] == 0
    assert (
        run(path, "--family", "poisson", "--fail-on-reject", "--resamples", "199", **poisson)[0]
        == 3
    )
    assert "data file itself" in run(path, "--html", str(path))[2]
    assert "No such file" in run(tmp_path / "absent.csv")[2]


def test_a_mistake_in_the_arguments_is_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["check", "data.csv"])
    assert capsys.readouterr().err.count("\n") == 1

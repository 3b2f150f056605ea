"""`gimt.read`, against pandas, wherever the blocks of a text file happen to end."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gimt
from gimt._files import blocks

REMARKS = ["plain", 'a "b"', "one, two; three", "two\nlines", "a\n\ngap", "é", None]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 1000)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(30))
def test_what_pandas_wrote_is_what_pandas_reads(saved, seed):
    rng, n = np.random.default_rng(seed), 600
    rare = rng.choice([0.002, 0.05, 1])
    columns = {
        "count": rng.integers(-5, 10**6, n),
        "x": np.where(
            rng.random(n) < rare / 2, np.nan, rng.normal(size=n) * 10.0 ** rng.integers(-9, 9)
        ),
        "remark": np.where(rng.random(n) < rare, rng.choice(REMARKS, n), "plain"),
        "flag": rng.random(n) < 0.5,
    }
    form = {"sep": rng.choice([*",;\t|"]).item(), "decimal": rng.choice([*".,"]).item()}
    ending = rng.choice(["\n", "\r\n"]).item()
    text = pd.DataFrame(columns).to_csv(
        index=False, quoting=seed % 2, lineterminator=ending, **form
    )
    wanted = pd.read_csv(path := saved(text), **form)
    wanted["remark"] = wanted.remark.str.replace("\n+", " ", regex=True)
    assert_frame_equal(
        gimt.read(path).fillna({"remark": ""}), wanted.fillna({"remark": ""}), rtol=1e-11, atol=0
    )


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ("1,oops,a", "'oops' on line {}, among numbers"),
        ('1,"2,5",a', "'2,5' on line {}, whose decimal mark"),
        ("1,5%,a", "'5%' on line {}, whose unit"),
        ("1,2.5", "line {} has 2"),
        ("1,2.5,a,b", "line {} has 4"),
        ('1,2.5,"a', "On line {} there is a quotation mark"),
    ],
)
@pytest.mark.parametrize("place", [0, 130, 377, 598])
def test_a_fault_is_named_by_its_line(saved, cells, words, place):
    lines = [
        "y,x,remark",
        "",
        '0,0.5,"two\nlines"',
        ",,",
        *(f"{i % 2},{i}.25,a" for i in range(600)),
    ]
    lines[4 + place] = cells
    with pytest.raises(gimt.InputError, match=words.format(6 + place)):
        gimt.read(saved("\n".join(lines)), ["y", "x"])


@pytest.mark.usefixtures("small_blocks")
def test_subtotals_and_a_footnote_among_blocks(saved):
    x, lines = np.arange(900) % 37 + 0.5, ["id,ward,x"]
    for part in np.split(x, 3):
        lines += [*(f"1,a,{value}" for value in part), ",,", f",Subtotal,{part.sum()}"]
    with pytest.warns(gimt.GimtWarning, match="footnote|lines 303, 605 and 907"):
        found = gimt.read(saved("\n".join([*lines, "A remark at the foot"])), ["x"])
    assert found.x.tolist() == x.tolist()


def test_types(saved):
    text = ",n,x,flag,day,zip,\nann,1,1.0,true,2020-01-31,02134,\nbo,2,Inf,,2020-02-01,10001,\n"
    wanted = {
        "n": [1, 2],
        "x": [1.0, np.inf],
        "flag": pd.array([True, None]),
        "day": np.array(["2020-01-31", "2020-02-01"], "M8[us]"),
        "zip": ["02134", "10001"],
    }
    assert_frame_equal(gimt.read(saved(text), labels=["ZIP"]), pd.DataFrame(wanted, ["ann", "bo"]))


def test_columns_come_under_the_callers_names(rows, saved):
    found = gimt.read(saved(rows.rename(columns={"x": "Âge (X)"})), ["age (x)", "Y"])
    assert_frame_equal(found, pd.DataFrame({"age (x)": rows.x, "Y": rows.y}))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,x\n" + "".join(f"{10**18 + i},1\n" for i in range(3)), "too many digits"),
        ("dose,x\n1 mg,1\n2 mg,2\n5 mg,1\n", "'1 mg' on line 2, which is no plain number"),
        ("code,x\nA1,1\nB2,2\n17,1\n", "left as text"),
    ],
)
def test_a_doubtful_column_is_left_as_text(saved, text, words):
    with pytest.warns(gimt.GimtWarning, match=words):
        found = gimt.read(saved(text))
    assert found.iloc[:, 0].tolist() == [line.split(",")[0] for line in text.splitlines()[1:]]


def test_a_file_without_a_header(saved):
    with pytest.warns(gimt.GimtWarning, match="holds only numbers"):
        gimt.read(saved("1,2\n3,4\n5,6\n"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Pass decimal="),
        ({"decimal": ";"}, "decimal must be"),
        ({"columns": [0]}, "list of the names"),
        ({"columns": []}, "names no column"),
        ({"columns": ["incme"]}, "The nearest: 'income'"),
        ({"labels": 3}, "list of the names"),
        ({"sheet": "a"}, "sheet= is for a workbook"),
        ({"sheet": 0}, "sheet must be a string"),
        ({"encoding": "hex"}, "no encoding named"),
        ({"keep_case": "yes"}, "keep_case"),
        ({"path": None}, "must be the path"),
        ({"path": "no such file.csv"}, "No such file"),
    ],
)
def test_errors_name_pythons_arguments(saved, options, words):
    with pytest.raises(gimt.InputError, match=words):
        gimt.read(**{"path": saved("income;y\n1.234;0\n2.500;1\n")} | options)

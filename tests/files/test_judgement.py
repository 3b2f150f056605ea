"""What the libraries leave to gimt: labels, missing values, summary rows, and the account."""

import numpy as np
import pandas as pd
import pytest

import gimt
from gimt._cli import main


def levels(report):
    return report["read"]["factors"]["site"]["levels"]


def with_sites(rows, *labels):
    return rows.assign(site=np.resize(labels, len(rows)))


@pytest.mark.parametrize(
    "labels",
    [("AA", "Aa", "aa"), ("AaBb", "Aabb", "aaBb", "aabb"), ("A", "a"), ("aXb", "aXB", "c")],
)
def test_case_that_carries_meaning_is_kept(rows, check, saved, labels):
    found = check(saved(with_sites(rows, *labels)))
    assert levels(found) == sorted(labels)
    assert "kept apart" in found["notes"][0]


def test_a_merge_of_cases_is_noted_and_can_be_turned_off(rows, check, saved):
    path = saved(with_sites(rows, "No", "Yes", "Yes", "yes ", "YES"))
    assert levels(found := check(path)) == ["No", "Yes"]
    assert "'Yes', 'YES' and 'yes' as 'Yes'" in found["notes"][0]
    assert len(levels(check(path, "y ~ x + site", "--keep-case"))) == 4


@pytest.mark.parametrize("mark", ["?", "#NULL!", "<NA>", " n/a ", "#DIV/0!"])
def test_marks_for_missing_never_become_a_level(rows, check, saved, mark):
    rows = rows.astype(object)
    rows.loc[:2, "site"] = rows.loc[2:3, "x"] = mark
    found = check(saved(rows))
    assert levels(found) == ["east", "north", "south", "west"]
    assert (found["read"]["dropped"], found["read"]["missing"]) == (4, {"site": 3, "x": 2})


def test_inf_is_a_label_among_labels(rows, check, saved):
    assert levels(check(saved(with_sites(rows, "Inf", "Sup")))) == ["Inf", "Sup"]


def line(label, values):
    return pd.DataFrame([{"site": label, **values}])


def subtotals(rows, label, how="sum", on_top=False):
    parts = []
    for site, own in rows.groupby("site"):
        summary = line(label.format(site), own[["y", "x"]].agg(how).round(2))
        parts += [summary, own] if on_top else [own, summary]
    return pd.concat(parts)


def overall(rows, **labels):
    return pd.concat(line(x, rows[["y", "x"]].agg(how).round(3)) for how, x in labels.items())


SUMMARIES = {
    "subtotals": lambda f: subtotals(f, "Subtotal"),
    "named subtotals": lambda f: subtotals(f, "{} total"),
    "subtotals on top": lambda f: subtotals(f, "Total", on_top=True),
    "means of groups": lambda f: subtotals(f, "Mean", "mean"),
    "and a grand total": lambda f: pd.concat([subtotals(f, "Total"), overall(f, sum="Total")]),
    "a total on top": lambda f: pd.concat([overall(f, sum="All"), f]),
    "in German": lambda f: pd.concat([f, overall(f, sum="Gesamt")]),
    "N, mean and SD": lambda f: pd.concat([f, overall(f, count="N", mean="Mean", std="SD")]),
    "those in the middle": lambda f: pd.concat(
        [f[:60], overall(f[:60], count="N", std="SD"), f[60:]]
    ),
    "describe": lambda f: pd.concat([f, f.describe().rename_axis("site").reset_index()]),
    "the word last": lambda f: subtotals(f, "Subtotal")[["y", "x", "site"]],
}


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + site"])
@pytest.mark.parametrize("form", SUMMARIES)
def test_summary_rows_are_skipped_with_a_note(rows, check, saved, form, formula):
    found = check(saved(table := SUMMARIES[form](rows)), formula)
    assert found["coefficients"] == check(saved(rows), formula)["coefficients"]
    assert found["read"]["summary_rows"] == len(table) - 120
    assert "skipped" in found["notes"][0]


def test_summary_rows_in_a_workbook_and_in_parquet(rows, check, saved, tmp_path):
    subtotals(rows, "Subtotal").to_excel(book := tmp_path / "a.xlsx", index=False)
    assert "on rows 32, 63, 94 and 125 ('Subtotal')" in check(book)["notes"][0]
    assert check(saved(subtotals(rows, "Subtotal").to_parquet()))["nobs"] == 120


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda f: subtotals(f, ""), "on line 32, which is the total of the rows above"),
        (lambda f: subtotals(f, "{}", on_top=True), "which is the total of the rows below"),
        (lambda f: pd.concat([overall(f, sum="Yhteensä"), f]), "on line 2, which is the total"),
    ],
)
def test_totals_without_a_known_word_are_refused(rows, check, saved, make, words):
    assert words in check(saved(make(rows)), "x ~ y", "--family", "gaussian")


@pytest.mark.parametrize(
    "labels",
    [
        ["Total", "Partial"],
        ["Total hip", "Total knee", "Other", "None"],
        ["Poor", "Average", "Good"],
        ["SD", "D", "N", "A", "SA"],
        ["ND", "SD", "Max", "Min", "All", *"abcdefghij"],
    ],
)
def test_categories_that_sound_like_summaries_are_data(saved, labels):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        columns = {"site": rng.choice(labels, 60), "y": rng.poisson(1, 60), "z": rng.poisson(9, 60)}
        assert len(gimt.read(saved(pd.DataFrame(columns)))) == 60


def test_a_doubtful_total_is_noted(rows, check, saved):
    rows.loc[50, "site"] = "Total"
    assert "'Total' on line 52 was kept as data" in check(saved(rows), "y ~ x")["notes"][0]


def test_columns_with_the_names_of_pythons_functions(rows, check, saved):
    path = saved(rows.assign(type=np.arange(120) % 3, len=rows.x + 9, Intercept=np.arange(120) % 7))
    found = check(path, "y ~ C(type) + np.log(len) + Intercept")
    assert len(found["coefficients"]) == 5


@pytest.mark.parametrize("command", ["check", "mend", "select"])
def test_the_report_says_what_was_read(rows, saved, capsys, command):
    rows.loc[:1, "site"], rows.loc[5, "x"] = None, -9
    formula = "y ~ np.sqrt(x+5) + C(site, contr.treatment('north'))"
    main([command, str(saved(rows)), formula, *["--force", formula[19:]] * (command == "select")])
    text = " ".join(capsys.readouterr().out.split())
    assert "120 rows, and 3 were dropped: site is missing in 2; a term has no value in 1." in text
    assert "4 levels: 'east', 'north', 'south' and 'west'. The reference is 'north'." in text


@pytest.mark.parametrize("formula", ["y ~ 0 + x + site", "y ~ x + C(site, contr.sum)"])
def test_a_factor_without_a_reference(rows, check, saved, formula):
    (factor,) = check(saved(rows), formula)["read"]["factors"].values()
    assert factor["reference"] is None


def test_a_feature_with_gaps_is_not_blamed_for_dropped_rows(rows, check, saved):
    rows = rows.assign(extra=np.where(np.arange(120) < 7, np.nan, np.arange(120) % 11))
    rows.loc[:1, "x"] = np.nan
    found = check(saved(rows), "y ~ x", "--features", "extra")
    assert (found["read"]["dropped"], found["read"]["missing"]) == (2, {"x": 2})


def test_an_error_names_flags_and_not_arguments(rows, saved, capsys):
    assert main(["check", str(saved(rows)), "x ~ site"]) == 1
    error = capsys.readouterr().err
    assert "pass --trials or another --family." in error
    assert "--family beta" in error
    assert "=" not in error

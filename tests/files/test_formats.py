"""Each format and each way to pack it gives what a clean CSV gives, or names the real cause."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import pickle
import sqlite3
import sys
import tarfile
import threading
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import gimt
from gimt._files import blocks, opening


def csv(rows, **options):
    return rows.to_csv(**{"index": False} | options).encode()


def zipped(**members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name.replace("_", "."), data)
    return out.getvalue()


def excel(rows):
    rows.to_excel(out := io.BytesIO(), index=False)
    return out.getvalue()


def in_parts(rows, path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    for part in range(12):
        rows[10 * part : 10 * part + 10].to_parquet(path / f"part.{part}.parquet")


WRITERS = {
    "feather": lambda f, p: f.to_feather(p),
    "uncompressed feather": lambda f, p: f.to_feather(p, compression="uncompressed"),
    "parquet in parts": in_parts,
    "parquet by site": lambda f, p: f.to_parquet(p, partition_cols=["site"]),
    "parquet with an index": lambda f, p: f.set_index("site").to_parquet(p),
    "stata 114": lambda f, p: f.to_stata(p, write_index=False),
    "stata 119": lambda f, p: f.to_stata(p, write_index=False, version=119),
    "spss": lambda f, p: pyreadstat.write_sav(f, str(p)),
    "compressed spss": lambda f, p: pyreadstat.write_sav(f, str(p), compress=True),
    "portable spss": lambda f, p: pyreadstat.write_por(f, str(p)),
    "sas transport": lambda f, p: pyreadstat.write_xport(f, str(p)),
    "gzip": lambda f, p: p.write_bytes(gzip.compress(csv(f))),
    "gzip of utf-16": lambda f, p: p.write_bytes(gzip.compress(csv(f).decode().encode("utf-16"))),
    "bzip2": lambda f, p: p.write_bytes(bz2.compress(csv(f))),
    "xz": lambda f, p: p.write_bytes(lzma.compress(csv(f))),
    "zip": lambda f, p: p.write_bytes(zipped(a_csv=csv(f), README_txt="About the data")),
    "gzip of parquet": lambda f, p: p.write_bytes(gzip.compress(f.to_parquet())),
    "zip of a workbook": lambda f, p: p.write_bytes(zipped(a_xlsx=excel(f))),
    "spaces": lambda f, p: p.write_bytes(csv(f, sep=" ")),
    "aligned": lambda f, p: p.write_text(f"A table of y x and site\n\n{f.to_string(index=False)}"),
    "spaces and decimal commas": lambda f, p: p.write_bytes(csv(f, sep=" ", decimal=",")),
    "write.table": lambda f, p: p.write_bytes(
        csv(f.assign(remark='a "b" c'), sep=" ", index=True, quoting=2)[3:].replace(
            b'""b""', b'\\"b\\"'
        )
    ),
    "an address of two lines": lambda f, p: p.write_bytes(
        csv(f.assign(remark="1 High Street\nTown, County, Land, Earth"))
    ),
    "a long cell": lambda f, p: p.write_bytes(csv(f.assign(remark=["a " * 70_000, *"b" * 119]))),
}


def estimates(report):
    return [own["estimate"] for own in report["coefficients"].values()]


@pytest.mark.parametrize("form", WRITERS)
def test_formats(rows, check, tmp_path, form):
    WRITERS[form](rows, path := tmp_path / "no suffix")
    found = check(path)
    assert_allclose(estimates(found), gimt.fit("y ~ x + site", data=rows).params, 1e-9)
    assert found["read"]["rows"] == 120


@pytest.mark.filterwarnings("ignore::gimt.GimtWarning")
@pytest.mark.parametrize("form", WRITERS)
def test_read_needs_no_names(rows, tmp_path, form):
    WRITERS[form](rows, path := tmp_path / "no suffix")
    found = gimt.read(path).rename(columns=str.lower)
    assert found.site.tolist() == rows.site.tolist()
    assert_allclose(found[["y", "x"]], rows[["y", "x"]], 1e-12)


@pytest.mark.parametrize(
    "pack", [csv, excel, pd.DataFrame.to_parquet, lambda f: gzip.compress(csv(f))]
)
def test_standard_input(rows, check, saved, monkeypatch, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(rows))))
    assert check("-") == check(saved(rows))


def test_a_named_pipe(rows, tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    writer = threading.Thread(target=path.write_bytes, args=[csv(rows)])
    writer.start()
    assert gimt.read(path).x.tolist() == rows.x.tolist()
    writer.join()


def test_a_choice_among_the_files_of_an_archive(rows, check, saved):
    path = saved(zipped(a_csv=csv(rows), b_csv=csv(rows[::2])))
    assert "holds 'a.csv' and 'b.csv'. Choose with --sheet" in check(path)
    assert check(path, "y ~ x", "--sheet", "b.csv")["nobs"] == 60


def tarred(data):
    with tarfile.open(fileobj=(out := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("a.csv")).size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return out.getvalue()


def database():
    (connection := sqlite3.connect(":memory:")).execute("create table t (y)")
    data = connection.serialize()
    connection.close()
    return data


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda f: f.to_json(), "is JSON"),
        (lambda f: f.to_json(orient="records", lines=True), "is JSON"),
        (lambda f: f.to_html(), "is HTML"),
        (pickle.dumps, "is a pickle"),
        (lambda f: database(), "SQLite"),
        (lambda f: gzip.compress(b"X\n\0\0\0\3\0\4\2\1"), "saved by R"),
        (lambda f: tarred(csv(f)), "tar archive"),
        (lambda f: gzip.compress(csv(f))[:-30], "damaged"),
        (lambda f: f.to_parquet()[:-30], "damaged"),
        (lambda f: zipped(), "holds no file"),
        (lambda f: bytes(5000), "not text"),
        (lambda f: gzip.compress(gzip.compress(gzip.compress(gzip.compress(csv(f))))), "3 times"),
        (lambda f: "y,x,site\n" + "a" * 12_000_000, "10,000,000 characters long"),
        (lambda f: ("1," * 100_001 + "\n") * 2, "100,000 cells"),
    ],
)
def test_a_refusal_names_the_real_cause(rows, check, saved, make, words):
    assert words in check(saved(make(rows)))


def test_a_folder_without_parquet(check, tmp_path):
    assert "holds no Parquet file" in check(tmp_path)


def test_limits_on_a_quotation_and_on_unpacking(rows, check, saved, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK", 500)
    monkeypatch.setattr(blocks, "LONGEST_ROW", 700)
    text = csv(pd.concat([rows] * 3)).decode().replace("north", '"north', 1)
    assert "On line 32 there is a quotation mark that takes in over 700" in check(saved(text))
    monkeypatch.setattr(opening, "MOST_UNPACKED", 1000)
    assert "the limit. Save it unpacked" in check(saved(gzip.compress(rows.to_parquet())))


def test_a_stray_cell_far_from_a_table(check, tmp_path):
    book = openpyxl.Workbook()
    for row in [["y", 2020], *([i % 3 == 0, i % 7] for i in range(40))]:
        book.active.append(row)
    book.active["XFD1000000"].number_format = "0.0"
    book.save(path := tmp_path / "a.xlsx")
    assert check(path, "y ~ `2020`")["nobs"] == 40
    book.active["XFD1000000"] = 1
    book.save(path)
    assert "the limit is 50,000,000 cells" in check(path, "y ~ `2020`")


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        (1252, ["côte", "région"]),
        (1252, ["São João", "Conceição"]),
        (1252, ["£ only", "5 °C"]),
        (1251, ["да", "нет"]),
        (1251, ["Москва", "Казань", "Омск"]),
        (1253, ["Αθήνα", "Πάτρα", "όχι"]),
        (932, ["東京", "大阪", "京都"]),
        (932, ["はい", "いいえ"]),
        (932, ["トヨタ", "ホンダ"]),
        (936, ["北京", "上海", "广州"]),
        (949, ["서울", "부산", "대구"]),
        (950, ["台北", "高雄", "台中"]),
    ],
)
def test_a_code_page_is_detected(rows, saved, monkeypatch, page, labels):
    site = ["plain"] * 100 + np.resize(labels, 20).tolist()
    with pytest.warns(gimt.GimtWarning, match=f"code page {page}"):
        found = gimt.read(saved(rows.assign(site=site).to_csv().encode(f"cp{page}")))
    assert found.site.tolist() == site


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
@pytest.mark.parametrize("formula", ["y ~ x + code", "y ~ I(dose > 'low') + ward", "dose ~ x"])
def test_categories_keep_their_order(rows, check, tmp_path, write, formula):
    def cycle(*levels):
        return pd.Categorical(np.resize(levels, 120), levels, ordered=True)

    rows = rows.assign(code=cycle("9", "1", "NA"), dose=cycle("low", "mid", "high"))
    write(rows := rows.assign(ward=cycle(1, 2, 5, 7)), path := tmp_path / "a")
    family = "ordinal" if formula.startswith("dose") else "logit"
    found, wanted = (
        check(path, formula, "--family", family),
        gimt.fit(formula, data=rows, family=family),
    )
    assert list(found["coefficients"]) == list(wanted.names)
    assert_allclose(estimates(found), wanted.params)


def test_na_is_a_label_only_where_there_are_real_nulls(rows, check, saved):
    rows = rows.replace({"east": "NA"}).assign(x=["NA", *rows.x.astype(str)[1:]])
    typed, text = check(saved(rows.to_parquet())), check(saved(rows))
    assert (typed["nobs"], text["nobs"]) == (119, 90)
    assert "'NA' was kept as a label" in typed["notes"][0]


def test_other_types_of_parquet(rows, check, tmp_path):
    columns = {
        "y": pa.array([None, *(rows.y[1:] == 1)]),
        "x": pa.array([Decimal(str(x)) for x in rows.x]),
        "day": pa.array([datetime.date(2020, 1, 1 + i % 3) for i in range(120)]),
        "id": pa.array([None, *(2**62 + np.arange(1, 120) % 60)]),
        "items": pa.array([[1]] * 120),
    }
    pq.write_table(pa.table(columns), path := tmp_path / "a")
    found = check(path, "y ~ x + C(day)", "--groups", "id")
    wanted = gimt.fit("y ~ x + C(day)", data=rows.assign(day=np.arange(120) % 3)[1:])
    assert_allclose(estimates(found), wanted.params)
    assert "60 clusters" in str(found)
    assert "'2020-01-01' on row 1, which is no number" in check(path, "y ~ day")
    assert "several values in one cell" in check(path, "y ~ items")


LABELS = {
    "y": {0: "Survived", 1: "Died"},
    "age": {90: "90 or older"},
    "dose": {1: "low", 2: "high", 3: "top"},
}


@pytest.fixture(params=["dta", "sav"])
def labelled(request, rows, tmp_path):
    rows = rows.assign(age=80 + np.arange(120) % 11, dose=1 + np.arange(120) % 3)
    write = getattr(pyreadstat, f"write_{request.param}")
    write(rows, str(path := tmp_path / "a"), variable_value_labels=LABELS)
    return rows, path


def test_value_labels_change_neither_the_event_nor_a_number(labelled, check):
    rows, path = labelled
    found = check(path, "y ~ age + dose")
    assert_allclose(estimates(found), gimt.fit("y ~ age + C(dose)", data=rows).params)
    assert found["event"] == "Died"
    assert found["read"]["factors"] == {
        "dose": {"levels": ["low", "high", "top"], "reference": "low"}
    }
    assert "'90 = 90 or older'" in found["notes"][0]
    assert {check(path, "y ~ x", "--event", x)["event"] for x in ("0", "survived")} == {"Survived"}
    assert check(path, "y ~ x", command="select")["model"].count("Died") == 1
    counts = check(path, "dose ~ x", "--family", "poisson")
    assert_allclose(estimates(counts), gimt.fit("dose ~ x", data=rows, family="poisson").params)


def test_value_labels_from_python(labelled):
    rows, path = labelled
    with pytest.warns(gimt.GimtWarning, match="was read as its numbers"):
        found = gimt.read(path)
    wanted = gimt.fit("y ~ age + C(dose)", data=rows)
    assert_allclose(gimt.fit("y ~ age + dose", data=found).params, wanted.params)
    assert gimt.read(path, ["y"], labels=["y"]).y.cat.categories.tolist() == ["Survived", "Died"]

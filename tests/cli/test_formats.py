"""A file holds what its name promises."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.cli import formats, inputs
from tests.cli.test_commands import ONE_FACTOR, run  # noqa: F401

# ruff: noqa: F811


def cells(path):
    return list(openpyxl.load_workbook(path).active.iter_rows())


@pytest.mark.parametrize("name", ["out.xlsx", "OUT.XLSX", "out.tsv", "out.dat"])
def test_a_written_panel_reads_back(run, name):
    assert run("inspect", "yields.csv", "-o", name)[0] == 0
    assert Path(name).read_bytes().startswith(b"PK") == name.lower().endswith("xlsx")
    written, given = jt.read_yields(name), jt.read_yields("yields.csv")
    pd.testing.assert_frame_equal(written.to_frame(), given.to_frame(), rtol=1e-9)


def test_a_table_named_json_or_tsv_is_that(run):
    for name in ("out.json", "out.tsv", "out.csv"):
        run("inspect", "yields.csv", "-o", name)
    right = pd.read_csv("out.csv")
    pd.testing.assert_frame_equal(pd.DataFrame(json.loads(Path("out.json").read_text())), right)
    pd.testing.assert_frame_equal(pd.read_csv("out.tsv", sep="\t"), right)


def test_each_commands_workbook_holds_what_its_csv_does(run):
    run("fit", "yields.csv", *ONE_FACTOR, "--starts", "1", "-o", "=fit.json")
    for command in (
        ["forecast", "--steps", "2"],
        ["simulate", "--steps", "2", "--paths", "2"],
        ["compare"],
    ):
        for name in ("out.csv", "out.xlsx"):
            assert run(*command, "=fit.json", "-o", name)[0] == 0
        book, text = pd.read_excel("out.xlsx", engine="openpyxl"), pd.read_csv("out.csv")
        assert list(book) == list(text)
        np.testing.assert_allclose(book.select_dtypes("number"), text.select_dtypes("number"))
    assert book.iloc[0, 0] == "=fit.json"


def test_text_stays_text_and_dates_and_numbers_keep_their_types(tmp_path):
    texts = ["=1+1", "+A1", "@SUM(A1)", "#N/A", "007", "2024-01-31", "https://example.org"]
    dates = pd.to_datetime(["1871-12-31", *["2024-01-31"] * 6])
    values = [np.nan, np.inf, 1.5, 2, 3, 4, 5]
    table = pd.DataFrame({"=A2": texts, "x\x01": values}, pd.Index(dates, name="date"))
    formats.write_table(table, tmp_path / "out.xlsx")
    header, *rows = cells(tmp_path / "out.xlsx")
    assert [(x.value, x.data_type) for x in header[1:]] == [("=A2", "s"), ("x\\x01", "s")]
    assert [(row[1].value, row[1].data_type) for row in rows] == [(x, "s") for x in texts]
    assert [row[0].value for row in rows[:2]] == ["1871-12-31", dates[1]]
    assert [row[2].value for row in rows[:3]] == [None, "inf", 1.5]


def test_a_failed_write_leaves_the_earlier_workbook(tmp_path, monkeypatch):
    def fail(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "out.xlsx").write_text("earlier")
    monkeypatch.setattr(Path, "write_bytes", fail)
    with pytest.raises(jt.InputError, match="No space"):
        formats.write_table(pd.DataFrame({"a": [1.0]}), path)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("name", "content", "cure"),
    [
        ("out.ods", "table", "out.csv, or end it in .xlsx"),
        ("out.gz", "table", "out.csv"),
        ("out.xlsx", "fit", "out.json"),
        ("out.pdf", "report", "out.html"),
        ("out.csv", "posterior", "out.nc"),
    ],
)
def test_the_name_of_another_format_gets_a_better_one(name, content, cure):
    assert f"Name it {cure}" in formats.suffix_warning(Path(name), content)


def test_a_table_under_such_a_name_warns_and_is_still_csv(run):
    status, _, error = run("inspect", "yields.csv", "-o", "out.parquet")
    assert (status, "Warning: out.parquet will be a .csv file" in error) == (0, True)
    assert len(pd.read_csv("out.parquet")) == 100


def test_a_table_too_long_for_a_sheet_is_refused_before_the_work(run, monkeypatch):
    monkeypatch.delattr(inputs, "read_panel")
    status, _, error = run("simulate", "--paths", "10000", "-o", "out.xlsx", "yields.csv")
    assert (status, "Name it out.csv" in error) == (2, True)

"""Holdings from files, and the commands that measure risk or anchor."""

import datetime
import io
import json

import pandas as pd
import pytest

import jaxterm as jt
from jaxterm import cli
from jaxterm.cli import results
from jaxterm.io.reading.holdings import read_holdings
from tests.risk.cases import filtered


def read(text):
    return [tuple(x) for x in read_holdings(io.StringIO(text)).holdings]


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs a command on a ready result, in a folder that has holdings.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "result", lambda *_: filtered())
    (tmp_path / "holdings.csv").write_text("name,face value,maturity\n=1+1,100,5Y\nb,-40,2\n")

    def call(*arguments):
        with pytest.raises(SystemExit) as stopped:
            cli.main(list(arguments))
        return stopped.value.code, *capsys.readouterr()

    return call


def test_maturities_are_years_labels_or_dates():
    assert read(
        "My book\nName,Face Value,Maturity,Coupon (%),Convention\n"
        'a,"1,000,000",2.5,,\n,-50,6M,0,\n\ngilt,(20),7 Mar 2035,4.5,UK-Gilt\n'
    ) == [
        ("a", 2.5, 1e6),
        ("6M", 0.5, -50),
        ("gilt", jt.Bond(0.045, "2035-03-07", "uk-gilt"), -20),
    ]


def test_semicolons_need_no_dates_to_be_found():
    assert read("nominal;maturity\n100,5;2,5\n") == [("30M", 2.5, 100.5)]


def test_a_workbooks_percent_cells_are_decimals(tmp_path):
    table = pd.DataFrame({"face": [5], "maturity": [datetime.date(2035, 2, 15)], "coupon": [0.04]})
    table.to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.warns(jt.ResultWarning, match="read as decimals"):
        (holding,) = read_holdings(tmp_path / "book.xlsx").holdings
    assert holding.instrument == jt.Bond(0.04, "2035-02-15")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no holdings"),
        ("lots,5,", "row 2: the face value must be a number"),
        (",5,", "face value must be a number"),
        ("1,soon,", "maturity must be years"),
        ("1,5,4", "needs the date"),
        ("1,2035-02-15,high", "coupon must be in percent"),
        ("1,2035-02-30,4", "not a valid date"),
        ("1,01/02/2035,4", "Write dates in full"),
        ("1,2035,4", "lacks a century or a day"),
        ("1,000,2035-02-15,4", "more cells than the header"),
    ],
)
def test_bad_rows_are_named(rows, message):
    with pytest.raises(jt.InputError, match=message):
        read(f"face value,maturity,coupon\n{rows}\n")


def test_the_command_gives_the_librarys_figures_and_keeps_names_inert(run):
    status, printed, _ = run("risk", "holdings.csv", "--json", "-o", "risk.csv")
    expected = filtered().risk({5: 100, 2: -40})
    assert status == 0
    assert {name: json.loads(printed)[name] for name in expected.index} == expected.to_dict()
    assert list(pd.read_csv("risk.csv")["holding"]) == ["'=1+1", "b", "total"]
    assert "Key-rate durations" in run("risk", "holdings.csv")[1]


def test_the_command_refuses_bad_input_in_one_line(run):
    for arguments, message in [
        (["missing.csv"], "missing.csv"),
        (["holdings.csv", "--level", "99"], "such as 0.99"),
        (["holdings.csv", "-o", "holdings.csv"], "overwritten"),
    ]:
        status, _, told = run("risk", *arguments)
        assert status == 2
        assert message in told


def test_commands_take_anchored(run):
    printed = run("price", "--cap", "2Y", "--strike", "4", "--anchored", "--json")[1]
    cap = filtered().cap(2, 0.04, anchored=True)
    assert json.loads(printed)["rows"][0]["price"] == pytest.approx(100 * cap)
    assert "shocks only" in run("forecast", "--anchored")[2]

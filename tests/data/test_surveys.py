import dataclasses
import io

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from tests.data.tables import DATES, first_advice

VALUES = pd.Series([0.041, 0.043, np.nan, 0.039], pd.to_datetime(DATES))


def read(header, *rows, **options):
    lines = [header, *(f"{day},{row}" for day, row in zip(DATES, rows, strict=False))]
    return jt.read_surveys(io.StringIO("\n".join(lines)), **options)


def workbook(path, **columns):
    """As the Philadelphia Fed lays them out, with many years before the first value."""
    quarters = pd.period_range(end="2020Q4", periods=100, freq="Q")
    padded = {name: ["#N/A"] * (100 - len(x)) + x for name, x in columns.items()}
    frame = pd.DataFrame({"YEAR": quarters.year, "QUARTER": quarters.quarter, **padded})
    frame.to_excel(path, index=False, engine="openpyxl")


def test_a_survey_keeps_a_sorted_frozen_copy_without_missing_values():
    given = VALUES[::-1].copy()
    survey = jt.Survey(given)
    given[:] = 0.0
    assert survey.values.tolist() == [0.041, 0.043, 0.039]
    assert (survey.maturity, survey.ahead, survey.name) == (0.25, (2, 4), "3M, 2-4 ahead")
    with pytest.raises(dataclasses.FrozenInstanceError):
        survey.sd = 0.01
    assert dataclasses.replace(survey, sd=0.01).sd == 0.01


def test_periods_are_dated_at_their_end_and_one_horizon_is_both_ends():
    values = pd.Series([-0.004, 0.001], pd.period_range("2020Q1", periods=2, freq="Q"), name="poll")
    survey = jt.Survey(values, 10, np.int64(4), frequency="quarterly")
    assert survey.values.index.tolist() == pd.to_datetime(["2020-03-31", "2020-06-30"]).tolist()
    assert (survey.ahead, survey.name) == ((4, 4), "poll")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": 100 * VALUES}, "Divide by 100"),
        ({"values": VALUES.to_frame()}, "pandas Series"),
        ({"values": VALUES.reset_index(drop=True)}, "Dates must be"),
        ({"values": VALUES * np.nan}, "empty"),
        ({"values": VALUES.fillna(np.inf)}, "infinite"),
        ({"values": VALUES.astype(str) + "%"}, "must be numbers"),
        ({"values": pd.concat([VALUES, VALUES])}, "appears twice"),
        ({"sd": 0.5}, "looks like percent"),
        ({"sd": 0}, "positive"),
        ({"sd": np.nan}, "positive"),
        ({"ahead": (-1, 2)}, "at least 0"),
        ({"ahead": 1.5}, "whole number"),
        ({"ahead": (4, 2)}, r"Give \(2, 4\)"),
        ({"ahead": [1, 2, 3]}, "first and the last"),
        ({"maturity": ["3M", "1Y"]}, "one maturity"),
        ({"frequency": "M"}, "monthly"),
    ],
)
def test_bad_surveys_are_refused(options, message):
    with pytest.raises(jt.InputError, match=message):
        jt.Survey(**{"values": VALUES} | options)


@pytest.mark.parametrize(
    ("header", "cell", "maturity", "ahead", "frequency", "value"),
    [
        ("3M in 2-4M", "4.1", 0.25, (2, 4), "monthly", 0.041),
        ("10Y in 12M", "0.6", 10, (12, 12), "monthly", 0.006),
        ("3M in 0-119M (bp)", "410", 0.25, (0, 119), "monthly", 0.041),
        ("2 years in 1Q to 4Q (decimal)", "0.041", 2, (1, 4), "quarterly", 0.041),
        ("poll_10y_in_2y", "0.1%", 10, (2, 2), "annual", 0.001),
        ("1Y in 6M (annual compounding)", "4.1", 1, (6, 6), "monthly", np.log(1.041)),
    ],
)
def test_a_header_gives_maturity_horizon_and_units(header, cell, maturity, ahead, frequency, value):
    (survey,) = read(f"date,{header}", cell, "NA", cell, sd=0.002)
    assert (survey.maturity, survey.ahead, survey.frequency) == (maturity, ahead, frequency)
    assert (survey.name, survey.sd) == (header, 0.002)
    np.testing.assert_allclose(survey.values, [value, value])


@pytest.mark.parametrize("cell", ["0.041", "410", "soon"])
def test_a_refusal_names_an_option_that_works(cell):
    rows = [cell, "4.1" if cell == "soon" else cell]
    with pytest.raises(jt.InputError) as refused:
        read("date,3M in 6M", *rows)
    assert "--" not in str(refused.value)
    (survey,) = read("date,3M in 6M", *rows, **first_advice(refused.value))
    np.testing.assert_allclose(survey.values, 0.041)


@pytest.mark.parametrize("other", ["10Y", "core CPI in 12M", "10Y spread in 3M", "3M in 6M-2Y"])
def test_other_columns_are_left_out_with_a_warning_or_refused_if_alone(other):
    with pytest.warns(jt.ResultWarning, match=f"Left out.*{other}"):
        assert len(read(f"date,3M in 6M,{other}", "4.1,2.2")) == 1
    with pytest.raises(jt.InputError, match="Head each with its maturity and horizon"):
        read(f"date,{other}", "2.2")


def test_the_professional_forecasters_are_dated_mid_quarter_and_made_continuous(tmp_path):
    workbook(tmp_path / "b.xlsx", TBILL2=[0.3, 0.3], TBILL4=[0.12, 0.11])
    workbook(tmp_path / "a.xlsx", BILL10=[3.0, "#N/A"])
    workbook(tmp_path / "c.xlsx", CPI3=[2.0])
    near, far = jt.read_surveys(tmp_path)
    assert (near.ahead, far.ahead, far.frequency) == ((5, 7), (0, 119), "monthly")
    assert near.values.index.tolist() == pd.to_datetime(["2020-08-15", "2020-11-15"]).tolist()
    np.testing.assert_allclose(np.exp(-far.values * 91 / 365), 1 - 0.03 * 91 / 360)


def test_means_beside_medians_are_refused(tmp_path):
    for name in ("mean", "median"):
        workbook(tmp_path / f"{name}.xlsx", TBILL3=[2.0])
    with pytest.raises(jt.InputError, match="given twice.*mean.xlsx and .*median.xlsx"):
        jt.read_surveys(tmp_path)


def test_nothing_to_read_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv", [], 3):
        with pytest.raises(jt.InputError):
            jt.read_surveys(path)


def test_the_published_workbooks_equal_the_table_made_from_them(data):
    books, table = (jt.read_surveys(data / x) for x in ("surveys", "spf_mean_quarterly.csv"))
    assert [x.name for x in books] == ["TBILL3", "TBILL4", "TBILL5", "TBILL6", "BILL10"]
    for one, other in zip(books, table, strict=True):
        pd.testing.assert_series_equal(one.values, other.values)


@pytest.mark.parametrize(
    ("units", "cell"),
    [(",-,-", "4.1"), ("Unit,% p.a.,% p.a.", "4.1"), (",in basis points,(bp)", "410")],
)
def test_a_row_of_units_is_not_taken_for_the_names(units, cell):
    surveys = read(f"date,3M in 6M,10Y in 4Q\n{units}", f"{cell},{cell}")
    assert [x.name for x in surveys] == ["3M in 6M", "10Y in 4Q"]
    np.testing.assert_allclose([x.values for x in surveys], 0.041)


def test_a_survey_over_a_century_ahead_is_refused():
    panel = jt.YieldPanel.empty(24, [1])
    values = pd.Series(0.04, panel.dates)
    with pytest.raises(jt.InputError, match="100 years ahead.*got 1,000,000,000"):
        jt.Survey(values, ahead=10**9)
    with pytest.raises(jt.InputError, match="100 annual periods"):
        jt.Survey(values, ahead=(1, 101), frequency="annual")
    with pytest.raises(jt.InputError, match="1,200 monthly periods"):
        panel.with_surveys(jt.Survey(values, ahead=1201))
    assert panel.with_surveys(jt.Survey(values, ahead=1200)).surveys[0].ahead == (1200, 1200)


@pytest.mark.parametrize(
    ("header", "ahead", "frequency", "value"),
    [
        ("inflation in 1-12M", (1, 12), "monthly", 0.024),
        ("CPI in 1-10Y", (1, 120), "monthly", 0.024),
        ("CPI in 0-10Y", (1, 120), "monthly", 0.024),
        ("cpi_in_6-10y", (61, 120), "monthly", 0.024),
        ("CPI inflation in 4Q", (10, 12), "monthly", 0.024),
        ("inflation in 1-52W", (1, 52), "weekly", 0.024),
        ("inflation in 1Y (annual compounding)", (1, 12), "monthly", np.log(1.024)),
    ],
)
def test_a_survey_of_inflation_covers_the_whole_of_its_periods(header, ahead, frequency, value):
    (survey,) = read(f"date,{header}", "2.4", "2.4")
    assert (survey.of, survey.ahead, survey.frequency) == ("inflation", ahead, frequency)
    np.testing.assert_allclose(survey.values, [value, value])


def test_a_table_with_both_subjects_gives_yields_unless_asked():
    content = "date,3M in 6M,CPI in 12M", "4.1,2.2"
    with pytest.warns(jt.ResultWarning, match="'CPI in 12M'.*of='all'"):
        assert [x.of for x in read(*content)] == ["yields"]
    assert [x.values.item() for x in read(*content, of="all")] == pytest.approx([0.041, 0.022])
    for of in ("yields", "inflation"):
        assert [x.of for x in read(*content, of=of)] == [of]
    with pytest.raises(jt.InputError, match="names a survey of a yield.*of='all'"):
        read("date,CPI in 12M", "2.2", of="yields")
    with pytest.raises(jt.InputError, match="'inflation'"):
        read(*content, of="prices")


def test_the_professional_forecasters_inflation_is_read_where_a_source_has_no_yields(tmp_path):
    workbook(tmp_path / "bills.xlsx", TBILL3=[2.0])
    workbook(tmp_path / "cpi.xlsx", CPI2=[9.0], CPI3=[2.5], CPI6=[3.0], CPIA=[9.0], CPI10=[2.2])
    workbook(tmp_path / "others.xlsx", CORECPI3=[9.0], PCE3=[9.0], PCE10=[9.0])
    assert [x.name for x in jt.read_surveys(tmp_path)] == ["TBILL3"]
    for path, of in [(tmp_path, "all"), ([tmp_path / "cpi.xlsx", tmp_path / "bills.xlsx"], None)]:
        bills, *prices = jt.read_surveys(path, of=of)
        assert [x.ahead for x in (bills, *prices)] == [(2, 4), (1, 3), (10, 12), (1, 120)]
        np.testing.assert_allclose([x.values.item() for x in prices], np.log([1.025, 1.03, 1.022]))
        assert prices[0].values.index[0] == pd.Timestamp("2020-11-15")
    workbook(tmp_path / "median.xlsx", CPI3=[2.4])
    assert len(jt.read_surveys(tmp_path)) == 1
    with pytest.raises(jt.InputError, match="'CPI3' is given twice"):
        jt.read_surveys(tmp_path, of="inflation")


def test_the_published_inflation_forecasts_are_read_without_their_medians(data):
    surveys = jt.read_surveys(data / "spf_cpi_quarterly.csv")
    assert {x.name: x.ahead for x in surveys} == {
        "CPI3": (1, 3), "CPI4": (4, 6), "CPI5": (7, 9), "CPI6": (10, 12),
        "CPI5YR": (1, 60), "CPI10": (1, 120),
    }  # fmt: skip
    frame = pd.read_csv(data / "spf_cpi_quarterly.csv", index_col=0)
    for survey in surveys:
        np.testing.assert_allclose(np.expm1(survey.values), frame[survey.name].dropna() / 100)

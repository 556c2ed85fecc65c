import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

import jaxterm as jt
from jaxterm.data.maturities import maturity_in
from jaxterm.io.reading.formats import limits
from tests.cases import quietly
from tests.data.tables import read

CLEAN = "date,3M,10Y\n2020-01-31,1.5,2.25\n2020-02-28,-0.25,\n2020-03-31,1.75,2.5\n"
EXPECTED = [[0.015, 0.0225], [-0.0025, np.nan], [0.0175, 0.025]]
DATES = ["2020-01-31", "2020-02-28", "2020-03-31"]
ROWS = [
    ["date", "3M", "10Y"],
    [datetime.date(2020, 1, 31), 1.5, 2.25],
    [datetime.date(2020, 2, 28), -0.25, None],
    [datetime.date(2020, 3, 31), 1.75, 2.5],
]


def assert_clean(panel):
    assert panel.labels == ("3M", "10Y")
    assert panel.dates.strftime("%Y-%m").tolist() == [date[:7] for date in DATES]
    np.testing.assert_allclose(panel.yields, EXPECTED)


def with_dates(*dates):
    text = CLEAN
    for old, new in zip(DATES, dates, strict=True):
        text = text.replace(old, new)
    return text


def workbook(**named_rows):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in named_rows.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


FORMS = {
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "German": "Rendite in %\nDatum;3 Monate;10 Jahre\n31. Jan 2020;1,5;2,25\n28.02.2020;-0,25;.\n"
    "31. März 2020;1,75;2,5\n".encode("cp1252"),
    "Japanese": "基準日,3ヶ月,10年\nR2.1.31,1.5,2.25\nR2.2.28,-0.25,-\n"
    "2020年3月31日,1.75,2.5".encode("cp932"),
    "titles and notes": f'sep=,\n"Yields, monthly"\nUpdated,2024-01-01\n\n{CLEAN}\n'
    "Mean,1,2.4\nSource: us\n",
    "signs and marks": CLEAN.replace("1.5", "1.5%").replace("-0.25,", "\u22120.25 %,#N/A"),
    "sentinel": CLEAN.replace("-0.25,", "(0.25),-999.99"),
    "flags and dates": "id,as of,date,3M,flag,10Y\n1,2024-01-01,2020-01-31,1.5,A,2.25\n"
    "2,2024-01-01,2020-02-28,-0.25,E,\n3,2024-01-01,2020-03-31,1.75,A,2.5",
    "blanks": "date 3 Mo 10 Yr\n2020-01-31 1.5 2.25\n2020-02-28 -0.25 NA\n2020-03-31 1.75 2.5",
    "aligned": "date         10Y     3M\n2020-01-31  2.25   1.50\n"
    "2020-02-28        -0.25\n2020-03-31  2.50   1.75",
    "no name over the dates": CLEAN.replace("date,", ""),
    "long": "day,tenor,value\n2020-01-31,3M,1.5\n2020-01-31,10Y,2.25\n2020-02-28,3M,-0.25\n"
    "2020-03-31,10Y,2.5\n2020-03-31,3M,1.75",
    "long in months": "date,maturity (months),yield\n2020-01-31,3,1.5\n2020-01-31,120,2.25\n"
    "2020-02-28,3,-0.25\n2020-03-31,120,2.5\n2020-03-31,3,1.75",
    "dates across": "tenor,2020-01-31,2020-02-28,2020-03-31\n3M,1.5,-0.25,1.75\n10Y,2.25,,2.5",
    "a date column each": "date,3M,date,10Y\n2020-01-31,1.5,2020-01-31,2.25\n"
    "2020-02-28,-0.25,2020-03-31,2.5\n2020-03-31,1.75,,",
    "two tables": "date,3M,10Y\n2020-01-31,1.5,2.25\n2020-02-28,-0.25,\n"
    "date,10Y,3M\n2020-03-31,2.5,1.75",
    "year and month": with_dates("2020,1", "2020,2", "2020,3").replace("date", "Year,Month"),
    "unit in the corner": CLEAN.replace("date,3M,10Y", "years:,0.25,10"),
    "basis points": "date,3M (bp),10Y (bp)\n2020-01-31,150,225\n"
    "2020-02-28,-25,\n2020-03-31,175,250",
    "unit in a second row": CLEAN.replace("date,3M,10Y", ",3,10\n,months,years"),
    "spelled dates and blanks": "Date 3M 10Y\n31 Jan 2020 1.5 2.25\n28 Feb 2020 -0.25 NA\n"
    "31 Mar 2020 1.75 2.5",
    "codes under titles": CLEAN.replace("date,3M,10Y", ",3 month,10 year\nID,BOND3D,BOND10D"),
    "a repeated row": CLEAN + "2020-03-31,1.75,2.5\n",
    "xlsx": workbook(
        notes=[["About"]], forwards=[ROWS[0], [ROWS[1][0], 9, 9]], spot=[["Title"], [], *ROWS]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_forms_read_alike(form):
    assert_clean(quietly(read, FORMS[form]))


@pytest.mark.parametrize(
    "dates",
    [
        ("1/31/2020", "2/28/2020", "3/31/2020"),
        ("31/01/20", "28/02/20", "31/03/20"),
        ("20200131", "20200228", "20200331"),
        ("202001", "202002", "202003"),
        ("2020M01", "2020-02", "Mar-20"),
        ("43861", "43889", "43921"),
        ("31 janvier 2020", "28 de febrero de 2020", "31 maart 2020"),
        ("31 gennaio 2020", "28 de fevereiro de 2020", "31. März 2020"),
        ("31-Jan-20", '"February 28th, 2020"', "31MAR2020"),
        ("2020-01-31T23:00:00-05:00", "2020/2/28 0:00", "Tue 31 Mar 2020"),
    ],
)
def test_spellings_of_dates(dates):
    assert_clean(read(with_dates(*dates)))


@pytest.mark.parametrize(
    ("text", "years"),
    {
        "3M": 0.25, "3 mo": 0.25, "1.5 Month": 0.125, "10 YEARS": 10, "10 Jahre": 10, "y10": 10,
        "DGS3MO": 0.25, "DGS10": 10, "SR_2Y10M": 34 / 12, "SVENY07": 7, "ZC025YR": 0.25,
        "Market yield at 6-month constant maturity": 0.5, "0,5 ans": 0.5, "ten-year": 10,
        "52 WEEKS": 1, "0.0833Y": 1 / 12, "T10Y2Y": None, "5y5y": None, "1-3 years": None,
        "BETA0": None, "day1": None, "May 2020": None,
    }.items(),
)  # fmt: skip
def test_spellings_of_maturities(text, years):
    assert maturity_in(text) == (years and pytest.approx(years))


@pytest.mark.parametrize(
    ("content", "place", "option"),
    [
        (
            with_dates("01/01/2020", "01/02/2020", "01/03/2020"),
            "line 3",
            {"date_order": "day-first"},
        ),
        (CLEAN.replace("3M,10Y", "3,120"), None, {"maturity_unit": "months"}),
        (CLEAN + "2020-03-31,1.8,2.5\n", "line 5", {"duplicates": "first"}),
        (CLEAN.replace("-0.25,", "-0.25,tbd"), "line 3", {"missing": "tbd"}),
        (
            "date,3M,10Y,120M\n2020-01-31,1.5,2.25,3\n2020-02-28,-0.25,,3\n2020-03-31,1.75,2.5,3",
            "120M",
            {"columns": ["3M", "10Y"]},
        ),
        (workbook(us=ROWS, uk=[ROWS[0], [ROWS[1][0], 3, 4]]), "uk", {"sheet": "us"}),
    ],
)
def test_an_ambiguity_names_its_place_and_the_option_that_settles_it(content, place, option):
    (name,) = option
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((jt.InputError, jt.ResultWarning)) as caught,
    ):
        read(content)
    for part in (place or "120", f"{name}=", f"--{name.replace('_', '-')}"):
        assert part in str(caught.value)
    assert_clean(read(content, **option))


def test_units_are_never_guessed_in_silence():
    low = "date,3M,10Y\n2020-01-31,0.05,0.21\n2020-02-28,0.04,0.22"
    with pytest.raises(jt.InputError, match="percent or decimals.*--units"):
        read(low)
    assert read(low, units="percent").yields[0, 0] == pytest.approx(0.0005)
    with pytest.warns(jt.ResultWarning, match="read as decimals"):
        assert read(low.replace("0.21", "0.0525")).yields[0, 0] == 0.05
    with pytest.warns(jt.ResultWarning, match="line 4.*far from"):
        read(CLEAN.replace("2.5", "0.025"))
    with pytest.raises(jt.InputError, match="look like decimals"):
        read(workbook(a=[["date", "10Y (%)"], [ROWS[1][0], 0.0425]]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)) * 20, "not text"),
        ("<html><body>Not found</body></html>", "web page"),
        ("Just some prose,\nover two lines.", "no column of dates"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.replace("3M,10Y", "3,10"), "months or years"),
        ("Ten years of data\n" + CLEAN.replace("date,3M,10Y", "month,3,10"), "months or years"),
        (CLEAN.replace("2020-01-31", "n/a"), "line 2 is not a date"),
        (CLEAN.replace("2.25", "2.25*").replace("2.5", "2.5*"), "line 2.*not a number"),
        (CLEAN.replace("02-28", "02-30"), "line 3 is not a valid date"),
        (CLEAN.replace("2020-02-28", "soon"), "line 3 is not a date"),
        (CLEAN.replace("2020-03", "2920-03"), "mistyped"),
        (CLEAN.replace("1.75", "1,75"), "line 4 has more cells"),
        (CLEAN.replace("1.5", '"1.5'), "line 2.*quote"),
        (CLEAN.replace("1.75", "inf"), "line 4.*not a number"),
        (CLEAN.replace("1.75", "1750"), "line 4.*1750%"),
        ("date 3M 10Y\n2020-01-31 1.5 2.25\n2020-02-28 2.5", "line 3 has fewer cells"),
        (workbook(a=ROWS)[:900], "not a readable workbook"),
        (
            workbook(a=[*ROWS[:1], [datetime.date(2020, 2, 1), 1, 2], ["13/01/2020", 1, 2]]),
            "swapped",
        ),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 30 else "",
)
def test_bad_files_are_refused_with_the_cause(content, message):
    with pytest.raises(jt.InputError, match=message):
        read(content)


def test_a_file_over_the_limit_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MOST_BYTES", 20)
    (tmp_path / "big.csv").write_text(CLEAN)
    with pytest.raises(jt.InputError, match="over the limit"):
        jt.read_yields(tmp_path / "big.csv")


def test_a_parsers_warning_that_is_raised_is_not_taken_for_damage():
    with pytest.raises(DeprecationWarning), limits.refusing_damage("damaged", "Save it again"):
        raise DeprecationWarning


def test_columns_that_are_left_out_are_listed():
    with pytest.warns(jt.ResultWarning, match="10Y forward"):
        panel = read("date,10Y,10Y forward,remark\n2020-01-31,2,3,fine")
    assert "remark" in " ".join(panel.notes)
    assert panel.yields.tolist() == [[0.02]]


def test_xls_frames_and_joined_files(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("yields")
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            sheet.write(
                i, j, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if j == 0 else "General")
            )
    book.save(tmp_path / "old.xls")
    assert_clean(jt.read_yields(tmp_path / "old.xls"))
    frame = pd.read_csv(io.StringIO(CLEAN), index_col=0, parse_dates=True)
    assert_clean(jt.read_yields(frame))
    assert_clean(jt.read_yields(frame.reset_index().melt("date")))
    for name, code in (("3M", "DGS3MO"), ("10Y", "DGS10")):
        frame[name].dropna().rename(code).to_csv(tmp_path / f"{code}.csv")
    joined = jt.read_yields(sorted(tmp_path.glob("DGS*")))
    assert_clean(joined)
    assert joined.kind == "par"


def test_year_and_quarter_columns_are_one_date():
    panel = read("YEAR,QUARTER,10Y\n2020,4,1.5\n2021,Q1,1.75")
    assert panel.dates.strftime("%Y-%m-%d").tolist() == ["2020-12-31", "2021-03-31"]


def test_a_single_series_and_its_weekends():
    series = read("date,return_pct\n2020-01-03,0.5\n2020-01-04,0\n2020-01-06,-0.25")
    assert series.select(frequency="daily").yields[:, 0].tolist() == [0.005, -0.0025]
    with pytest.raises(jt.InputError, match="needs yields by maturity"):
        jt.fit(jt.Vasicek(1), series)


@given(
    seed=st.integers(0, 10**6),
    marks=st.sampled_from([",.", ";,", "\t.", "\t,", "|.", " ."]),
    spelling=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d-%b-%y", "%Y%m%d"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    blank=st.sampled_from(["NA", ".", "n/a", "-999.99"]),
    code=st.sampled_from(["B", "W-FRI", "ME"]),
)
def test_any_panel_survives_a_round_trip(seed, marks, spelling, encoding, blank, code):
    rng = np.random.default_rng(seed)
    years = rng.choice([1 / 12, 0.25, 1, 1.5, 7, 30], rng.integers(1, 6), replace=False)
    yields = rng.uniform(-0.01, 0.09, (25, len(years))).round(5)
    yields[1:-1][rng.uniform(size=(23, len(years))) < 0.2] = np.nan
    panel = jt.YieldPanel(pd.date_range("2003-03-03", periods=25, freq=code), years, yields)
    shuffled = panel.to_frame().sample(frac=1, random_state=seed)
    text = shuffled.to_csv(sep=marks[0], decimal=marks[1], date_format=spelling, na_rep=blank)
    pd.testing.assert_frame_equal(read(text.encode(encoding)).to_frame(), panel.to_frame())


@pytest.mark.parametrize(
    ("name", "cells", "date", "maturity", "percent", "kind"),
    [
        ("ustreasury_daily-treasury-rates_2023.csv", 2522, "2023-10-10", "10Y", 4.66, "par"),
        ("fred_DGS10_old_DATE.csv", 383, "1962-01-02", "10Y", 4.06, "par"),
        ("fred_DGS10_new_observation_date.csv", 383, "1962-01-02", "10Y", 4.06, "par"),
        ("fed_FRB_H15.csv", 4160, "2022-04-28", "10Y", 2.85, "par"),
        ("fed_feds200628.csv", 133, "1961-06-14", "1Y", 2.9825, "zero"),
        ("ecb_sdmx_csvdata.csv", 10, "2026-08-12", "3M", 2.38222, "zero"),
        ("ecb_sdw_wide.csv", 6400, "2021-09-20", "34M", -0.74820, "zero"),
        ("boe_GLC_Nominal_daily_current_month.xlsx", 400, "2026-05-01", "1Y", 4.24377, "zero"),
        ("mof_jgbcme_all_english.csv", 4800, "2024-07-31", "2Y", 0.45, "par"),
        ("mof_jgbcm_all_shiftjis.csv", 4947, "2022-05-31", "2Y", -0.07, "par"),
        ("boc_yield_curves.csv", 200, "1986-01-02", "3M", 9.48511, "zero"),
        ("liuwu_LW_monthly.xlsx", 15108, "1961-06-30", "3M", 2.28933, "zero"),
    ],
)
def test_publishers_files_read_with_no_option(data, name, cells, date, maturity, percent, kind):
    panel = quietly(jt.read_yields, data / "downloads" / name)
    frame = panel.to_frame()
    assert (frame.count().sum(), panel.kind) == (cells, kind)
    assert frame.loc[date, maturity] == pytest.approx(percent, abs=1e-5)


def test_a_header_is_found_above_many_dates_without_values():
    days = np.arange("2020-01-01", "2020-04-01", dtype="datetime64[D]")
    blank = "".join(f"{day},NA\n" for day in days)
    assert read(f"date,10Y\n{blank}2020-04-01,4.1\n").labels == ("10Y",)

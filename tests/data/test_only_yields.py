"""Spreads, ranges, prices and numbered columns become neither maturities nor rates."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.data.maturities import maturity_in
from tests.data.tables import (
    CURVE,
    DATES,
    assert_curve,
    first_advice,
    long_table,
    read,
    read_warned,
    table,
)

YEARS = np.array([2, 5, 10])
PRICES = np.exp(-CURVE / 100 * YEARS)
SLOPE = CURVE[:, 2] - CURVE[:, 0]


@pytest.mark.parametrize(
    "header",
    [
        "T10Y3M", "t10y3mm", "T10Y2Y", "T7YFF", "T7YIE", "T5YIFR", "BAA10Y", "DGS30_PCH",
        "DGS30-DGS1", "30Y-1Y", "30Y - 3M", "30y_1y", "30Y/1Y", "30-1Y", "2s30s", "30Y minus bills",
        "Spread 7Y", "7YSpread", "slope_30y", "7Y vs Bund", "Italy 7Y - Spain 7Y", "IT7Y-ES7Y",
        "7y7y", "1Y1Y", "3x6", "3M x 6M", "1YTO3Y", "1y to 3y", "1Y-3Y", "1 to 3 years", "7-15Y",
        "1_3Y", "1.5-3 years", "Y1-Y3", "y1_3", "3 bis 7 Jahre", "over 15 years", ">15Y", "15Y+",
        "15+ years", "up to 1 year", "less than 1 year", "15 years and over", "15年以上",
        "between 1 and 3 years", "7Y term premium", "TP_7Y", "7Y breakeven", "BEI 7Y", "7Y CDS",
        "7Y vol", "7Y return", "ret_7y", "7Y change", "diff_7Y", "7Y duration", "7Y price",
        "DF_7Y", "7Y discount factor", "7Y forward", "7Y real", "TIPS 7Y", "DFII7", "inflation_1y",
        "ACMRNY07", "IUDLIZC", "Term3", "Maturity1", "item3", "M2", "CPI 12M", "7Y_lag1",
        "F7Y", "BAMLC1A0C13YEY", "Y30_M3",
    ],
)  # fmt: skip
def test_a_column_that_is_no_nominal_yield_is_left_out_with_a_warning(header):
    panel, warned = read_warned(table(f"date,2Y,5Y,10Y,{header}", SLOPE))
    assert_curve(panel)
    assert [repr(header) in warning for warning in warned] == [True]


@pytest.mark.parametrize("header", ["10Y3M", "US10Y3M", "10y_3m", "10Y 3M"])
def test_values_tell_a_spread_from_a_maturity_in_years_and_months(header):
    panel, _ = read_warned(table(f"date,3M,5Y,10Y,{header}", SLOPE))
    assert_curve(panel, ("3M", "5Y", "10Y"))
    assert read(table(f"date,3M,5Y,10Y,{header}", CURVE[:, 2] + 0.01)).labels[-1] == "123M"
    with pytest.warns(jt.ResultWarning, match="If it is a spread"):
        read(table(f"date,2Y,5Y,10Y,{header}", SLOPE))


def test_a_file_of_spreads_is_left_out_of_a_join(tmp_path):
    (tmp_path / "a.csv").write_text(table("date,DGS2,DGS5,DGS10"))
    (tmp_path / "b.csv").write_text(table("date,T10Y3M", values=SLOPE + 1))
    with pytest.warns(jt.ResultWarning, match="T10Y3M"):
        assert_curve(jt.read_yields(sorted(tmp_path.iterdir())))


@pytest.mark.parametrize(
    "header",
    [
        "Swap spreads\ndate,2Y,5Y,10Y",
        "Term premia\ndate,2Y,5Y,10Y",
        "date,fwd 2Y,fwd 5Y,fwd 10Y",
    ],
)
def test_a_table_of_other_figures_is_read_only_on_request_and_then_warns(header):
    with pytest.raises(jt.InputError, match="spreads") as caught:
        read(table(header))
    with pytest.warns(jt.ResultWarning, match="as asked"):
        assert_curve(read(table(header), **first_advice(caught.value)))


@pytest.mark.parametrize("face", [1, 100])
@pytest.mark.parametrize(
    "header",
    [
        "date,2Y,5Y,10Y",
        "date,P_2Y,P_5Y,P_10Y",
        "date,DF2Y,DF5Y,DF10Y",
        "date,zero 2Y,zero 5Y,zero 10Y",
        "date,Price 2 years,Price 5 years,Price 10 years",
        "Discount factors\nyears,2,5,10",
        "Zero-coupon bond prices\ndate,24M,60M,120M",
    ],
)
def test_prices_are_refused_and_the_advice_gives_their_yields(header, face):
    content = table(header, values=face * PRICES)
    with pytest.raises(jt.InputError, match="look like prices") as caught:
        read(content)
    assert_curve(read(content, **first_advice(caught.value)))


@pytest.mark.parametrize("prefix", ["P", "B", "discount factor "])
def test_yields_are_preferred_to_the_prices_beside_them(prefix):
    content = table(f"date,2Y,5Y,10Y,{prefix}2Y,{prefix}5Y,{prefix}10Y", PRICES)
    assert_curve(read_warned(content)[0])
    assert_curve(read_warned(content, compounding="price")[0])


def test_prices_in_a_long_table_or_with_units_are_not_rates_in_silence():
    frame = pd.DataFrame(PRICES, pd.Index(DATES, name="date"), ["2Y", "5Y", "10Y"])
    with pytest.raises(jt.InputError, match="look like prices"):
        read(frame.melt(ignore_index=False))
    with pytest.warns(jt.ResultWarning, match="look like prices"):
        read(frame, units="percent")
    with pytest.raises(jt.InputError, match="compounding='price'"):
        read(frame, compounding="discount")
    assert_curve(read(frame, units="percent", compounding="continuous"), percent=PRICES)


@pytest.mark.parametrize(
    "header",
    [
        "Mid prices\ndate,2Y,5Y,10Y",
        "Note: no spreads\ndate,2Y,5Y,10Y",
        "date,2Y,5Y,10Y\n,Price,Price,Price",
    ],
)
def test_a_word_in_passing_does_not_turn_yields_away(header):
    assert_curve(read(table(header)))


def test_a_quote_file_of_prices_is_refused():
    with pytest.raises(jt.InputError, match="look like prices"):
        read(table("Date,Open,High,Close", values=95 + CURVE))


def test_prices_of_coupon_bonds_are_not_offered_as_discount_factors():
    content = table("date,2Y,5Y,10Y", values=CURVE * [24, 23.5, 19])
    with pytest.raises(jt.InputError, match="look like prices.*coupon") as caught:
        read(content)
    assert "compounding" not in str(caught.value)
    assert read(content, units="basis-points").yields[0, 0] == pytest.approx(4.12 * 24e-4)


@pytest.mark.parametrize(
    "header",
    ["V1,V2,V3", "Column1,Column2,Column3", "0,1,2", "X1,X2,X3", "rate1,rate2,rate3", "PC1,PC2,PC3",
     "Unnamed: 1,Unnamed: 2,Unnamed: 3", "Series 1,Series 2,Series 3", "Term1,Term2,Term3"],
)  # fmt: skip
def test_numbered_columns_need_their_maturities(header):
    with pytest.raises(jt.InputError) as caught:
        read(table(f"date,{header}"))
    assert list(first_advice(caught.value)["maturities"]) == header.split(",")[:2]
    named = dict(zip(header.split(","), YEARS, strict=True))
    assert_curve(read(table(f"date,{header}"), maturities=named))


def test_y1_y2_y3_are_years_only_with_a_warning():
    content = table("date,y1,y2,y3")
    with pytest.warns(jt.ResultWarning, match="only numbered"):
        assert_curve(read(content), ("1Y", "2Y", "3Y"))
    assert_curve(read(content, maturity_unit="years"), ("1Y", "2Y", "3Y"))
    assert_curve(read(content, maturities={"y1": 2, "y2": 5, "y3": "10Y"}))


@pytest.mark.parametrize(
    ("rate", "term"), [("y", "t"), ("r", "tau"), ("yield_", "mat_"), ("y", "m")]
)
def test_other_columns_may_hold_the_maturities(rate, term):
    header = ",".join(["date", *(f"{x}{i}" for x in (rate, term) for i in (1, 2, 3))])
    content = table(header, np.tile(12 * YEARS, (4, 1)))
    assert_curve(read_warned(content, maturity_unit="months")[0])


def test_maturities_that_drift_are_refused():
    content = table("date,y1,y2,y3,t1,t2,t3", YEARS - np.arange(4)[:, None] / 365)
    with pytest.raises(jt.InputError, match="change from date to date"):
        read(content)
    assert_curve(read(content, maturities={"y1": 2, "y2": 5, "y3": 10}))


@pytest.mark.parametrize(
    ("text", "years"),
    {
        "10-year rate (SR_10Y)": 10, "10 years (120M)": 10, "5-year yield, series Z5Y": 5,
        "Mo_3": 0.25, "Yr_2": 2, "Years 5": 5, "week_13": 0.25, "days_30": 30 / 365, "Yr.7": 7,
        "Yield10YearUS": 10, "TenYear": 10, "10YBond": 10, "0p5y": 0.5, "1 1/2 years": 1.5,
        "11\u20442 years": 1.5, "1/2 year": 0.5, "1 year and 6 months": 1.5, "US10YT=RR": 10,
        "TB3MS": 0.25, "DTB4WK": 4 / 52, "GS1M": 1 / 12, "RIFLGFCM03_N.B": 0.25, "IUMAMNPY": 10,
        "HQMCB10Y6M": 10.5, "ZC1025YR": 10.25, "FCMYGBAG3D": 3, "Term10": None, "3 Mo": 0.25,
        "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R005X.R.A.A._Z._Z.A": 0.5, "6 MO": 0.5,
    }.items(),
)  # fmt: skip
def test_further_spellings_of_maturities(text, years):
    assert maturity_in(text) == (years and pytest.approx(years))


@pytest.mark.parametrize(
    "content",
    [
        long_table("date,tenor,years,rate", "2Y,2,{0}", "5Y,5,{1}", "10Y,10,{2}"),
        long_table("date,tenor,n,x", "2Y,24,{0}", "5Y,60,{1}", "10Y,120,{2}"),
        long_table("日期,期限(年),收益率(%)", "2,{0}", "5,{1}", "10,{2}"),
        long_table("date,maturity,yield to maturity", "2Y,{0}", "5Y,{1}", "10Y,{2}"),
        long_table("date,tenor,price,coupon,ytm", "2Y,99,4,{0}", "5Y,98,4,{1}", "10Y,97,5,{2}"),
        long_table("date,tenor,forward rate,zero rate", "2Y,1,{0}", "5Y,2,{1}", "10Y,3,{2}"),
        long_table("date,id,open,high,close", "2Y,1,9,{0}", "5Y,2,9,{1}", "10Y,3,9,{2}"),
        long_table("date,series,value", "DGS2,{0}", "DGS5,{1}", "DGS10,{2}", "T10Y3M,0.5"),
        long_table("date,tenor,n,yield\n,,-,%", "2Y,1,{0}", "5Y,2,{1}", "10Y,3,{2}"),
        long_table("date,maturity,n,yield\n,years,-,%", "2,1,{0}", "5,2,{1}", "10,3,{2}"),
        long_table("date,Jahre,Satz", "2,{0}", "5,{1}", "10,{2}"),
    ],
)
def test_a_long_table_gives_its_yields_and_not_its_tenors(content):
    assert_curve(read_warned(content)[0])


def test_real_files_of_low_yields_do_not_pass_for_prices_or_missing_zeros(data):
    rng = np.random.default_rng(0)
    for name in (
        "japan_jgb_par_monthly",
        "euro_aaa_zero_monthly",
        "us_cmt_daily",
        "uk_zero_monthly",
    ):
        frame = pd.read_csv(data / f"{name}.csv", index_col=0).dropna(how="all")
        for start in rng.choice(np.flatnonzero(frame.min(axis=1) < 1), 25):
            part = frame.iloc[start : start + 24].dropna(axis=1, how="all")
            part = part.sample(rng.integers(2, 6), axis=1, random_state=rng)
            notes = " ".join(read_warned(part, units="percent")[0].notes)
            assert "prices" not in notes
            assert "Zeros" not in notes

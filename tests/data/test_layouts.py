"""Tables whose cells have to be rearranged, and headers that are not what they seem."""

import calendar

import numpy as np
import pytest

import jaxterm as jt
from tests.data.tables import CURVE, DATES, assert_curve, long_table, read, read_warned, table
from tests.data.test_advice import rows
from tests.data.test_reading import workbook

MONTHLY = (4 + np.sin(np.arange(36) / 5)).round(2).reshape(3, 12)


def by_year(headings, values=MONTHLY):
    lines = [",".join(map(str, [2015 + i, *row])) for i, row in enumerate(values)]
    return "\n".join([",".join(map(str, ["Year", *headings])), *lines])


@pytest.mark.parametrize(
    "header", ["date,,2Y,5Y,10Y", "date,2Y,,5Y,10Y", "date,2Y,,,5Y,10Y", ",date,2Y,5Y,10Y"]
)
def test_a_stray_separator_in_the_header_moves_no_maturity(header):
    with pytest.warns(jt.ResultWarning, match="header does not line up"):
        assert_curve(read(table(header)))


@pytest.mark.parametrize(
    "content",
    [
        table("date,,2Y,5Y,10Y").replace("\n", ",\n"),
        table("Trade date,2Y,5Y,10Y").replace(",", " "),
    ],
)
def test_trailing_separators_or_a_name_of_two_words_move_no_maturity(content):
    with pytest.warns(jt.ResultWarning, match="header does not line up"):
        assert_curve(read(content))


def test_a_shifted_header_in_a_workbook_is_named():
    book = workbook(data=rows(["date", None, "2Y", "5Y", "10Y"], CURVE))
    assert "nothing is under '10Y'" in read_warned(book)[1][0]


def test_an_empty_last_column_is_no_shifted_header():
    assert_curve(read(table("date,2Y,5Y,10Y,30Y")))


@pytest.mark.parametrize("label", ["", "#N/A", "Latest"])
def test_values_with_no_date_above_the_first_row_are_not_maturities(label):
    undated = f"{label},4.11,4.56,5.02"
    with pytest.raises(jt.InputError, match="maturities={'a'"):
        read(table(f"date,a,b,c\n{undated}"))
    assert_curve(read_warned(table(f"date,2Y,5Y,10Y\n{undated}"))[0])


def test_maturities_that_are_near_the_yields_stay_maturities():
    assert read(table("years,4,4.5,5")).labels == ("4Y", "54M", "5Y")


@pytest.mark.parametrize(
    ("headings", "warns"),
    [
        (range(1, 13), True),
        ([f"M{i:02}" for i in range(1, 13)], True),
        (calendar.month_abbr[1:], False),
    ],
)
def test_calendar_months_across_are_one_series(headings, warns):
    content = by_year([*headings, "Mean"], np.column_stack([MONTHLY, MONTHLY.mean(1)]))
    series, warned = read_warned(content)
    np.testing.assert_allclose(series.yields[:, 0], MONTHLY.ravel() / 100)
    assert f"{series.dates[13]:%Y-%m-%d}" == "2016-02-29"
    assert ["calendar months" in warning for warning in warned] == [True] * warns


def test_a_yearly_curve_of_twelve_maturities_is_not_calendar_months():
    content = by_year(range(1, 13), np.linspace(2, 4, 12) + np.array([[0], [0.3], [0.1]]))
    with pytest.raises(jt.InputError, match="maturity_unit='years'"):
        read(content)
    assert len(read(by_year(range(1, 13)), maturity_unit="years").labels) == 12


@pytest.mark.parametrize(
    "layout",
    [
        lambda x: [["Tenor", "Rate"], *zip(("2Y", "5Y", "10Y"), x, strict=True)],
        lambda x: [["Zero curve"], [], ["Years", "Rate"], *zip((2, 5, 10), x, strict=True)],
        lambda x: [["2Y", "5Y", "10Y"], x],
        lambda x: [*zip(("2Y", "5Y", "10Y"), x, strict=True)],
        lambda x: [["Years", 2, 5, 10], ["Rate", *x]],
    ],
)
@pytest.mark.parametrize("sheet", [None, "*"])
def test_sheets_named_for_dates_are_one_panel(layout, sheet):
    sheets = {f"Curve {day}": layout(x) for day, x in zip(DATES, CURVE.tolist(), strict=True)}
    assert_curve(read(workbook(About=[["Daily curves"]], **sheets), sheet=sheet))


def test_dated_sheets_may_place_their_columns_differently():
    sheets = {
        day: [["Years", "Rate"], *map(list, zip((2, 5, 10), x, strict=True))]
        for day, x in zip(DATES, CURVE.tolist(), strict=True)
    }
    sheets[DATES[1]] = [[None, *row[::-1]] for row in sheets[DATES[1]]]
    assert_curve(read(workbook(**sheets)))


def test_yields_with_no_dates_are_told_how_to_get_them():
    with pytest.raises(jt.InputError, match=r"YieldPanel\(dates, maturities, yields, units='perc"):
        read("2Y,5Y\n4.1,4.2\n4.2,4.3\n")


@pytest.mark.parametrize(
    "content",
    [
        table("date,b0,b1,b2,lambda", [0.6] * 4),
        table("date,Beta 1,Beta 2,Beta 3,Beta 4,Tau 1,Tau 2", CURVE),
        long_table("date,id,value", "b0,{0}", "b1,{1}", "b2,{2}", "t1,2"),
    ],
)
def test_parameters_under_other_names_are_told_the_names_that_are_read(content):
    with pytest.raises(jt.InputError, match="parameters.*BETA0"):
        read(content)


def test_a_title_of_other_figures_leaves_bare_numbers_as_maturities():
    content = table("Term premia\nyears,2,5,10")
    with pytest.raises(jt.InputError, match=r"columns='\*'"):
        read(content)
    assert_curve(read_warned(content, columns="*")[0])


@pytest.mark.parametrize("code", ["GBPOIS{}Y=", "EURAB6E{}Y=ICAP"])
def test_known_codes_of_swaps_are_par_yields(code):
    panel = read(table(",".join(["date", *map(code.format, (2, 5, 10))])))
    assert_curve(panel)
    assert panel.kind == "par"


@pytest.mark.parametrize("code", ["ABCQQ{}Y=", "SONIA {}Y", "XYZ {}Y Curncy"])
def test_other_tickers_are_zero_yields_only_with_a_warning(code):
    content = table(",".join(["date", *map(code.format, (2, 5, 10))]))
    with pytest.warns(jt.ResultWarning, match="kind='par'"):
        assert read(content).kind == "zero"
    assert_curve(read(content, kind="zero"))


def test_a_sheet_of_notes_that_speaks_of_coupons_warns():
    values = rows(["date", "2Y", "5Y", "10Y"], CURVE)
    with pytest.warns(jt.ResultWarning, match="'About'.*kind='par'"):
        assert_curve(read(workbook(About=[["Mid swap rates"]], values=values)))
    assert_curve(read(workbook(About=[["Zero rates, from swaps"]], values=values)))


def test_a_column_whose_numbers_all_have_a_mark_before_them_is_not_dropped_in_silence():
    with pytest.raises(jt.InputError, match="~4.1.*not a number"):
        read("date,2Y,5Y\n2024-01-31,~4.1,4.3\n2024-02-29,~4.2,4.4\n")

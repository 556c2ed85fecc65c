"""Advice is tried before it is given, and a finished panel is checked as a curve."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.io.reading.panel.neighbours import find_misfits
from tests.data.tables import (
    CURVE,
    assert_curve,
    first_advice,
    long_table,
    read,
    read_warned,
    table,
)

YEARS = np.array([0.25, 1, 2, 3, 5, 7, 10])
LABELS = ["3M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y"]


def refusal(content, **options):
    with pytest.raises(jt.InputError) as caught:
        read(content, **options)
    return str(caught.value)


def curve(dates=40):
    """In percent, with a level that wanders."""
    level = 3 + np.random.default_rng(0).normal(0, 0.05, (dates, 1)).cumsum(0)
    index = pd.bdate_range("2021-03-01", periods=dates, name="date")
    return pd.DataFrame(level + np.log1p(YEARS) / 2, index, LABELS).round(3)


def test_each_option_is_offered_with_what_it_gives():
    message = refusal(table("date,A 2Y,A 5Y,A 10Y,B 2Y,B 5Y", CURVE[:, :2] + 1))
    assert "columns='A *' or 'B *'" in message
    first, second = message.split("gives")[1:]
    assert "2Y 5Y 10Y, between 4.09% and 5.11%" in first
    assert "2Y 5Y, between 5.09% and 5.66%" in second


def test_a_rival_that_is_no_curve_is_not_offered():
    junk = CURVE * [1, 9, -3]
    message = refusal(table("date,A 2Y,A 5Y,A 10Y,B 2Y,B 5Y,B 10Y", CURVE, values=junk))
    assert "columns='B *' (" in message


def test_a_unit_that_gives_absurd_rates_is_not_offered():
    assert "units='basis-points' (" in refusal(table("date,2Y,5Y,10Y", values=CURVE * 60))


def test_an_option_comes_with_any_other_that_it_needs():
    content = table("date,24,60,120", values=100 * CURVE)
    assert "maturity_unit='months' with units='basis-points'" in refusal(content)
    assert_curve(read(content, maturity_unit="months", units="basis-points"))


def test_marks_of_missing_values_are_gathered():
    content = table("date,2Y,5Y,10Y").replace("4.61", "tbc").replace("4.98", "late")
    assert first_advice(refusal(content)) == {"missing": ["tbc", "late"]}
    assert first_advice(refusal(content, missing="tbc")) == {"missing": ["tbc", "late"]}
    assert np.isnan(read(content, missing=["tbc", "late"]).yields).sum() == 2


def test_where_no_option_works_none_is_offered_and_the_obstacle_is_named():
    message = refusal("date,2Y,5Y\n31/31/2024,4,5\n01/32/2024,4,5\n")
    assert "date_order=" not in message
    assert "is not enough" in message


@pytest.mark.parametrize(
    ("header", "unit"),
    [("1,5,30", "years"), ("7,20,30", "years"), ("3,6,12", "months"), ("7,14,28", "days"),
     ("91,182,364", "days"), ("4,13,26", "weeks")],
)  # fmt: skip
def test_the_likeliest_unit_of_bare_maturities_comes_first(header, unit):
    assert first_advice(refusal(table(f"date,{header}"))) == {"maturity_unit": unit}


@pytest.mark.parametrize(
    "content",
    [
        table("date,X 2Y,X 5Y,X 10Y,X index,Y 2Y,Y 5Y", CURVE + 0.3),
        table("date,X 2Y,X 5Y,X 10Y,Y 2Y,Y 5Y,Z 6M", CURVE - 0.2),
        table("date,X 2Y note,X 5Y note,X 10Y bond,Y 2Y note,Y 5Y note", CURVE[:, :2] + 1),
        long_table("date,id,bid,mid", "X 2Y,1,{0}", "X 5Y,2,{1}", "X 10Y,3,{2}", "Y 2Y,4,5"),
    ],
)
def test_advice_takes_one_issuers_curve_and_nothing_else(content):
    assert_curve(read(content, **first_advice(refusal(content))))


@pytest.mark.parametrize(
    ("header", "shifts"),
    [
        ("Son,Açilis,Yüksek,Düsük", [0, 0.02, 0.05, -0.04]),
        ("Avaus,Ylin,Alin,Päätös", [0.02, 0.05, -0.04, 0]),
        ("Nyitó,Minimum érték,Maximum érték,Záró", [-0.02, -0.04, 0.05, 0]),
    ],
)
def test_values_tell_the_close_in_any_language(header, shifts):
    content = table(f"date,{header}", values=CURVE[:, :1] + shifts)
    assert first_advice(refusal(content)) == {"columns": header.split(",")[shifts.index(0)]}


@pytest.mark.parametrize("shifts", [[0, 0.1, 0.2, 0.3], [0, 2, -1, 1]])
def test_a_curve_or_several_issuers_are_not_taken_for_quotes(shifts):
    assert "close" not in refusal(table("date,a,b,c,d", values=CURVE[:, :1] + shifts))


STRAYS = {
    "changes in basis points": ("1W", lambda x: 100 * x["10Y"].diff()),
    "changes in points": ("1D", lambda x: x["10Y"].diff()),
    "a spread": ("12Y", lambda x: x["10Y"] - x["2Y"]),
    "another issuer": ("4Y", lambda x: x["3Y"] + 1.3),
    "noise": ("6Y", lambda x: x["5Y"] + np.random.default_rng(1).normal(0, 0.7, len(x))),
    "a constant": ("8Y", lambda x: 4.25),
}


@pytest.mark.parametrize("case", STRAYS)
def test_a_column_unlike_its_neighbours_is_named_and_the_advice_leaves_it_out(case):
    name, column = STRAYS[case]
    frame = curve(120).assign(**{name: column})
    panel, (warning,) = read_warned(frame)
    assert name in panel.labels
    assert f"curve: {name!r}." in warning
    assert list(read(frame, **first_advice(warning)).labels) == LABELS
    assert list(read(frame, maturities=LABELS).labels) == LABELS


def test_changes_do_not_outvote_the_yields():
    changes = np.random.default_rng(2).normal(0, 6, (10, 4)).round(1)
    frame = curve(10)[["2Y", "10Y"]]
    frame[["1D", "1W", "1M", "3M"]] = changes
    assert first_advice(read_warned(frame)[1][0]) == {"columns": "*Y"}


def test_changes_that_share_a_maturity_with_a_yield_are_advised_away():
    frame = curve()
    changes = 100 * pd.concat({x: frame["10Y"].diff() for x in ("1D", "1W", "3M")}, axis=1)
    both = pd.concat([frame, changes], axis=1)
    assert list(read(both, **first_advice(refusal(both))).labels) == LABELS


def test_real_curves_pass_in_short_pieces_and_with_few_maturities(data):
    rng = np.random.default_rng(0)
    for name in (
        "us_cmt_daily",
        "japan_jgb_par_monthly",
        "euro_aaa_zero_monthly",
        "uk_zero_monthly",
    ):
        panel = jt.read_yields(data / f"{name}.csv")
        for start in rng.integers(len(panel), size=100):
            columns = np.sort(rng.choice(len(panel.labels), rng.integers(2, 8), replace=False))
            piece = panel.yields[start : start + rng.choice([1, 3, 6, 24, 250]), columns]
            assert not find_misfits(piece, panel.maturities[columns]), (name, start, columns)

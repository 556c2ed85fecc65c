"""Cash flows, accrued interest and prices, against QuantLib, published figures and the Bunds."""

import sys

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.bonds.markets import US, clean_price, humped, treasury

MARKETS = {
    "us-treasury": (US, "6M", 1, 0),
    "uk-gilt": (ql.UnitedKingdom(ql.UnitedKingdom.Exchange), "6M", 1, 6),
    "german-bund": (ql.TARGET(), "1Y", 2, 0),
}


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("maturity", ["2031-02-28", "2029-03-07", "2044-08-31"])
def test_a_price_on_a_curve_is_quantlibs(name, maturity):
    theirs = treasury(0.0425, pd.Timestamp(maturity), *MARKETS[name])
    ours = jt.Bond(0.0425, maturity, name)
    for date in pd.bdate_range("2024-02-20", "2024-03-12"):
        assert_allclose(ours.price(humped, date), clean_price(theirs, date, humped), rtol=1e-12)


def test_a_gilt_goes_ex_dividend_seven_business_days_before_its_coupon():
    gilt = jt.Bond(0.04, "2030-03-07", "uk-gilt")
    # They settle on 27 and 28 February, and the half-year has 182 days.
    assert_allclose(gilt.accrued("2024-02-26"), 2 * 173 / 182)
    assert_allclose(gilt.accrued("2024-02-27"), -2 * 8 / 182)
    assert [len(gilt.cash_flows(x)) for x in ("2024-02-26", "2024-02-27")] == [13, 12]


def test_a_note_that_matures_on_a_months_last_day_pays_on_last_days():
    flows = jt.Bond(0.02, "2023-02-28").cash_flows("2022-03-01")
    assert flows.to_dict() == pytest.approx(
        {pd.Timestamp("2022-08-31"): 1, pd.Timestamp("2023-02-28"): 101}
    )


def test_odd_first_coupons():
    long = jt.Bond(0.0365, "2019-07-04", "german-bund", issued="2009-05-22")
    assert_allclose(long.cash_flows("2009-06-01").iloc[0], 3.65 + 0.43)
    short = jt.Bond(
        0.0365, "2019-07-04", "german-bund", issued="2009-05-22", first_coupon="2009-07-04"
    )
    assert_allclose(short.cash_flows("2009-06-01").iloc[0], 0.43)


def test_accrued_interest_is_the_bund_files_own(data):
    path = data / "germany_bund_prices_daily.csv"
    theirs = pd.read_csv(path, parse_dates=["date"]).set_index(["date", "isin"])["accrued"]
    ours = jt.read_bonds(path, "german-bund").bonds["accrued"]
    assert len(ours) == 975
    assert_allclose(ours, theirs.reindex(ours.index), rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jt.Bond(4.0, "2030-01-15"), "in decimals"),
        (lambda: jt.Bond(0.04, "2030-01-15", "oat"), "convention must be"),
        (lambda: jt.Bond(0.04, "2030-01-15", issued="2031-01-15"), "issued before"),
        (lambda: jt.Bond(0.04, "2030-01-15").accrued("2030-02-01"), "has matured"),
        (lambda: jt.Bond(0.04, "2300-01-15").accrued("2030-02-01"), "must lie between"),
        (lambda: jt.BondConvention(5), "coupons must be"),
        (lambda: jt.BondConvention(calendar="Date").holidays(), "QuantLib calendar"),
    ],
)
def test_bad_terms_are_refused(make, message):
    with pytest.raises(jt.InputError, match=message):
        make()


def test_without_quantlib_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    with pytest.raises(jt.InputError, match="pip install QuantLib"):
        jt.read_bonds(pd.DataFrame({"date": np.arange(3)}), "uk-gilt")

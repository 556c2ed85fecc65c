"""Par yields, and forward rates over a period."""

import numpy as np
import pytest
import QuantLib as ql

import jaxterm as jt
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.results.result import Applied
from tests.analysis.test_results import known


@pytest.mark.parametrize("coupons", [1, 2])
def test_a_bond_that_pays_the_par_yield_is_worth_its_face_in_quantlib(coupons):
    # Without noise the factors are known, so the yields are those of one curve.
    rough = known("afns")
    sharp = rough._estimated.draws | {"noise_sd": 1e-3 * rough._estimated.draws["noise_sd"]}
    result, today, count = (
        Applied(EstimatedModel(rough.model, rough.panel, sharp)),
        ql.Date(15, 1, 2020),
        ql.SimpleDayCounter(),
    )
    ql.Settings.instance().evaluationDate = today
    months = [3 * i for i in range(1, 41)]
    prices = result.discount_factors([x / 12 for x in months]).iloc[-1]
    dates = [today + ql.Period(x, ql.Months) for x in months]
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve([today, *dates], [1, *prices], count))
    rates = result.par_yields([0.25, 1.75, 10], coupons=coupons).iloc[-1]
    for end, rate in zip((dates[0], dates[6], dates[39]), rates, strict=True):
        schedule = ql.MakeSchedule(today, end, ql.Period(12 // coupons, ql.Months), backwards=True)
        bond = ql.FixedRateBond(0, 100, schedule, [rate], count, ql.Unadjusted)
        bond.setPricingEngine(ql.DiscountingBondEngine(curve))
        assert bond.NPV() == pytest.approx(100, abs=1e-8)


def test_a_forward_rate_over_a_period_is_the_mean_of_the_instantaneous_ones():
    result = known("afns")
    nodes, weights = np.polynomial.legendre.leggauss(20)
    mean = result.forward_rates(5 + 2.5 * (nodes + 1)) @ weights / 2
    np.testing.assert_allclose(result.forward_rates(5, length="5Y")["5Y"], mean, atol=1e-10)


def test_bad_spans_and_coupons_are_refused():
    with pytest.raises(jt.InputError, match="one span"):
        known("afns").forward_rates(5, length=[1, 2])
    with pytest.raises(jt.InputError, match="coupons"):
        known("afns").par_yields(5, coupons=0)
    with pytest.raises(jt.InputError, match="whole periods"):
        known("mixture").par_yields(5, coupons=5)

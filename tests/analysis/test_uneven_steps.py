"""A forecast has the law of the time that passes to its date."""

import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.results.result import Applied
from tests.cases import AFFINE, CASES, MATURITIES, REGIMES, simulated

MODELS = CASES | {
    "affine": (jt.GaussianAffine(), AFFINE),
    "switching": (jt.GaussianAffine(shocks="switching"), AFFINE | REGIMES),
}
MONTHS = jt.YieldPanel.empty(300, MATURITIES).dates
"""To 31 December 2024."""
GULF = pd.bdate_range(end="2024-12-25", periods=300, freq="C", weekmask="Sun Mon Tue Wed Thu")


def ending(day, dates=MONTHS):
    return dates[:-1].append(pd.DatetimeIndex([day]))


def result_on(name, dates):
    model, params = MODELS[name]
    yields = model.simulate(0, params, jt.YieldPanel.empty(300, MATURITIES))[1].yields
    members = {key: np.asarray(x)[None] for key, x in params.items()}
    return Applied(EstimatedModel(model, jt.YieldPanel(dates, MATURITIES, yields), members))


def vasicek_sd(result, years):
    """Of the factors, by the Ornstein-Uhlenbeck formula."""
    params = CASES["vasicek"][1]
    speed, last = params["mean_reversion"], result.factors("filtered", (0.5,))["sd"].iloc[-1]
    kept = np.exp(-2 * np.outer(years, speed))
    return np.sqrt(kept * last.to_numpy() ** 2 + params["volatility"] ** 2 * (1 - kept) / 2 / speed)


@pytest.mark.parametrize(
    ("dates", "years"),
    [
        (ending("2024-12-02"), (np.arange(1, 4) + 29 / 31) / 12),
        (ending("2024-12-20", MONTHS - pd.offsets.MonthBegin()), (np.arange(3) + 12 / 31) / 12),
        (GULF, np.array([1, 4, 5]) / 365.25),
    ],
    ids=["early", "late", "Sunday to Thursday"],
)
def test_a_continuous_model_has_the_variance_of_the_time_that_passes(dates, years):
    result = result_on("vasicek", dates)
    np.testing.assert_allclose(result.forecast(3, of="factors")["sd"], vasicek_sd(result, years))


@pytest.mark.parametrize("name", ["affine", "mixture"])
def test_a_discrete_model_is_interpolated_between_whole_periods(name):
    whole = result_on(name, MONTHS).forecast(2, quantiles=(), noise=False)
    early = result_on(name, ending("2024-12-11")).forecast(1, quantiles=(), noise=False)
    shares = np.array([11, 20]) / 31
    np.testing.assert_allclose(early["mean"].iloc[0], shares @ whole["mean"])
    np.testing.assert_allclose(early["sd"].iloc[0] ** 2, shares @ whole["sd"] ** 2, rtol=1e-3)


def test_a_saved_and_an_extended_fit_know_that_they_end_early(tmp_path):
    model, params, _, panel = simulated("vasicek")
    early = result_on("vasicek", ending("2024-12-02"))
    fit = jt.fit(model, panel.select(end="2024-11"), fixed=params).extend(early.panel)
    fit.save(tmp_path / "fit.json")
    lone = fit.apply(early.panel.select(start="2024-12"))
    years = (np.arange(1, 4) + 29 / 31) / 12
    for result in (fit, jt.load(tmp_path / "fit.json"), lone):
        found = result.forecast(3, of="factors")["sd"]
        np.testing.assert_allclose(found, vasicek_sd(result, years))


def test_a_backtest_does_not_score_an_unfinished_month():
    model, params = CASES["vasicek"]
    panel = result_on("vasicek", ending("2024-12-02")).panel
    tested = jt.backtest(model, panel, "2024-08", (1, 3), fixed=params)
    assert tested.summary()["forecasts"].groupby("horizon").max().to_dict() == {1: 3, 3: 1}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["switching", "cir"])
def test_paths_and_what_ifs_take_the_longer_first_step(name):
    whole = result_on(name, MONTHS).forecast(3, [5], (), noise=False).iloc[1:]
    early = result_on(name, ending("2024-12-01"))
    exact = early.forecast(2, [5], (), noise=False)
    # The dates are a day short of two and three periods ahead.
    np.testing.assert_allclose(exact["sd"], whole["sd"], rtol=0.04)
    vague = {"given": {"10Y": [0.05, 0.05]}, "given_sd": 0.2}
    for options in ({}, vague):
        drawn = early.scenarios(0, 4000, 2, [5], **options).groupby("date")
        np.testing.assert_allclose(drawn.std(), exact["sd"], rtol=0.06)


def test_a_what_if_has_the_conditional_law_of_the_uneven_steps():
    result = result_on("vasicek", GULF)
    free = result.forecast(3, [1], noise=False)["sd"].to_numpy().ravel()
    given = result.forecast(3, [1], noise=False, given={"1Y": [np.nan, 0.03]}, given_sd=0.02)
    np.testing.assert_allclose(given["sd"].iloc[1], (free[1] ** -2 + 0.02**-2) ** -0.5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vasicek", "affine"])
def test_pricing_paths_are_discounted_over_the_time_that_passes(name):
    result, years = result_on(name, ending("2024-12-16")), (np.arange(1, 3) + 15 / 31) / 12
    paths = result.scenarios(0, 20_000, 2, [5], measure="pricing").groupby("date")
    bonds = result.discount_factors(years, "filtered").iloc[-1]
    np.testing.assert_allclose(paths["discount_factor"].mean(), bonds, atol=3e-5)
    physical = result.forecast(2, [5], noise=False)["sd"]["5Y"]
    np.testing.assert_allclose(paths["5Y"].std(), physical, rtol=0.05)

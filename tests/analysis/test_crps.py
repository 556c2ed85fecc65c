"""The CRPS against quadrature of its definition, and the adaptive walk against its recipe."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxterm as jt
from jaxterm.analysis.scoring.crps import mixture_crps, sample_crps
from jaxterm.analysis.scoring.random_walk import adaptive_walk_scores, random_walk_scores, walk_step
from tests.oracles import crps_by_quadrature

WALK = 0.05 + 0.002 * np.random.default_rng(0).standard_t(4, (90, 1)).cumsum(0)


@pytest.mark.parametrize(("count", "tolerance"), [(1, 1e-4), (6, 1e-4), (300, 1e-3)])
def test_a_mixture_of_very_different_widths(count, tolerance):
    rng = np.random.default_rng(0)
    weights, sds = rng.dirichlet(np.ones(count)), 1e-3 * np.exp(rng.normal(0, 1, count))
    means = 0.05 + 1e-3 * rng.normal(size=count)
    for outcome in (0.05, 0.06):
        exact = crps_by_quadrature(
            lambda x: stats.norm.cdf(x[:, None], means, sds) @ weights, outcome, 0.1
        )
        found = jax.jit(mixture_crps)(weights, means, sds, outcome)
        assert found == pytest.approx(exact, rel=tolerance)


def test_points_with_an_atom_at_a_floor():
    values = np.maximum(stats.norm.ppf((np.arange(1024) + 0.5) / 1024, 0, 0.005), 0)
    exact = crps_by_quadrature(lambda x: stats.norm.cdf(x[:, None], values, 5e-4).mean(1), 0, 0.03)
    found = jax.jit(sample_crps)(np.full(1024, 1 / 1024), values, 5e-4, 0.0)
    assert found == pytest.approx(exact, rel=0.02)


def test_the_random_walk():
    law = stats.norm(WALK[-1, 0], np.sqrt(np.mean((WALK[3:] - WALK[:-3]) ** 2)))
    found = random_walk_scores(WALK, (3,), WALK[-1:] + 0.004).crps
    assert found == pytest.approx(crps_by_quadrature(law.cdf, WALK[-1, 0] + 0.004, 0.1), rel=1e-4)


@pytest.mark.parametrize(("months", "missing"), [(1, 0), (3, 0), (1, 2)])
def test_the_adaptive_walk_counts_months_from_the_last_value_seen(months, missing):
    past = pd.Series(np.r_[WALK[:, 0], [np.nan] * missing]).mask(lambda x: x.index.isin([5, 80]))
    squares, ahead = past.diff() ** 2, 4 + missing
    ratio = squares.ewm(alpha=1 - 0.9**months).mean().iloc[-1] / squares.mean()
    faded = np.mean([1 + (ratio - 1) * 0.95 ** (months * k) for k in range(ahead)])
    law = stats.t(5, WALK[-1, 0], np.sqrt(0.6 * faded * (past.diff(ahead) ** 2).mean()))
    outcome = WALK[-1, 0] - 0.01
    found = adaptive_walk_scores(past.to_numpy()[:, None], (4,), np.array([[outcome]]), months / 12)
    exact = (
        law.mean(),
        law.logpdf(outcome),
        law.cdf(outcome),
        crps_by_quadrature(law.cdf, outcome, 0.2),
    )
    np.testing.assert_allclose(np.ravel(found), exact, rtol=1e-4)


def test_a_step_is_the_time_between_dated_rows_and_else_a_month():
    weeks = pd.Series(WALK[:, 0], pd.date_range("2020-01-03", periods=90, freq="W-FRI"))
    assert walk_step(jt.Dataset(weeks)) == pytest.approx(1 / 52, rel=0.01)
    assert walk_step(jt.Dataset(weeks.reset_index(drop=True))) == 1 / 12


@pytest.mark.parametrize(
    ("file", "first", "options", "gain"),
    [
        ("gsw_zero_monthly_1990", "2004-12", {}, 0.12),
        ("euro_aaa_zero_monthly", "2007-12", {}, 0.35),
        ("germany_zero_monthly", "2004-12", {"compounding": "annual"}, 0.22),
    ],
)
def test_the_adaptive_walk_beats_the_plain_one(data, file, first, options, gain):
    panel = jt.read_yields(data / f"{file}.csv", **options).select("1990", maturities=[0.5, 2, 10])
    y, horizons = np.vstack([panel.yields, np.full((12, 3), np.nan)]), (1, 6, 12)
    gains = []
    for origin in range(len(panel.select(end=first)) - 1, len(panel) - 1, 2):
        asked = y[: origin + 1], horizons, y[origin + np.array(horizons)]
        gains.append(adaptive_walk_scores(*asked)[1] - random_walk_scores(*asked)[1])
    assert np.nanmean(gains, 0).mean() == pytest.approx(gain, abs=0.005)

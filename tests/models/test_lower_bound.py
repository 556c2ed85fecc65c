"""The lower bound, against sums over every period, simulated prices and a textbook filter."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import jaxterm as jt
from tests import oracles
from tests.cases import AFFINE, MATURITIES, quietly

BOUND = -0.002
MODEL = jt.GaussianAffine(lower_bound=BOUND)
PARAMS = AFFINE | {"mean": np.array([-0.005, 0.0, 0.015])}
LOW = np.array([-0.02, -0.01, 0.012])


def pricing_measure(params, step):
    """The short rate's offset and loading, and the drift and transition, from Gaussian prices."""
    years = step * np.round(np.array([0, 0.5, 2, 10]) / step)
    both = jt.GaussianAffine().pricing(params, np.concatenate([years[1:], years + step]))
    a, b = (np.asarray(x).T * np.concatenate([years[1:], years + step]) for x in both)
    now, convexity = b.T[:3], (b.T[:3] @ params["shock_cov"] * b.T[:3]).sum(1) / 2
    drift = np.linalg.solve(now, a[4:] - a[:3] - a[3] + convexity)
    return a[3] / step, b.T[3] / step, drift, np.linalg.solve(now, b.T[4:] - b.T[3])


def literal_forwards(params, x, step, count):
    level, row, drift, transition = pricing_measure(params, step)
    cov, total, variance, found = params["shock_cov"], np.zeros(3), 0.0, []
    for _ in range(count):
        excess = level + row @ x + total @ drift - step * total @ cov @ total / 2 - BOUND
        sd = (variance or row @ cov @ row / 2) ** 0.5
        found.append(BOUND + excess * norm.cdf(excess / sd) + sd * norm.pdf(excess / sd))
        total, variance, row = total + row, variance + row @ cov @ row, row @ transition
    return np.array(found)


@pytest.fixture(scope="module")
def fit():
    panel = MODEL.simulate(3, PARAMS, jt.YieldPanel.empty(100, MATURITIES))[1]
    return jt.fit(MODEL, panel, fixed=PARAMS)


@pytest.mark.parametrize("step", [1 / 12, 1 / 52])
def test_yields_are_means_of_floored_forward_rates(step):
    params = PARAMS | {"pricing_persistence": PARAMS["pricing_persistence"] ** (12 * step)}
    params |= {"shock_cov": 12 * step * PARAMS["shock_cov"], "step": step}
    counts = np.round(np.array([0.25, 1, 2.5, 10, 30]) / step).astype(int)
    for x in (LOW, LOW + 0.015, LOW + 0.3):
        sums = np.cumsum(literal_forwards(params, x, step, counts[-1]))
        np.testing.assert_allclose(
            MODEL.yields(params, x, counts * step), sums[counts - 1] / counts, atol=1e-6
        )


def test_yields_are_within_three_basis_points_of_simulated_prices():
    level, row, drift, transition = pricing_measure(PARAMS, 1 / 12)
    rng, x, total, simulated = np.random.default_rng(0), np.tile(LOW, (2, 20_000, 1)), 0.0, {}
    for month in range(1, 121):
        total = total + np.maximum(level + x @ row, BOUND) / 12
        simulated[month / 12] = -np.log(np.exp(-total).mean()) * 12 / month
        shocks = rng.multivariate_normal(np.zeros(3), PARAMS["shock_cov"], x.shape[1])
        x = drift + x @ transition.T + np.stack([shocks, -shocks])
    found = MODEL.yields(PARAMS, LOW, MATURITIES)
    np.testing.assert_allclose(found, [simulated[x] for x in MATURITIES], atol=3e-4)


def test_the_filter_is_the_extended_one_but_for_its_first_tangent(fit):
    curve = jax.jit(lambda x: MODEL.yields(PARAMS, x, MATURITIES))
    result, (_, transition, shock) = MODEL.filter(PARAMS, fit.panel), MODEL.dynamics(PARAMS, 1 / 12)
    first = jax.tree.map(lambda x: np.asarray(x[0]), result.filtered)
    rest = (curve, jax.jit(jax.jacfwd(curve)), np.full(5, 25e-8), fit.panel.yields[1:])
    total = oracles.textbook_extended((first, transition, shock), *rest)[0]
    assert float(result.log_densities[1:].sum()) == pytest.approx(total, abs=1e-6)


@pytest.mark.slow
def test_the_first_date_is_fitted_wherever_the_mean_lies(fit):
    """A tangent at a mean near the bound would leave a false maximum of the likelihood there."""
    yields = fit.panel.yields + 0.08
    yields[:3] = np.nan
    for shift in (-0.03, 0.0, 0.05):
        params = PARAMS | {"mean": PARAMS["mean"] + shift, "noise_sd": 1e-5}
        yields[3] = MODEL.yields(params, LOW + 0.1, MATURITIES)
        found = MODEL.filter(params, fit.panel.with_yields(yields)).filtered.mean[3]
        np.testing.assert_allclose(found, LOW + 0.1, atol=1e-6)


@pytest.mark.slow
def test_results_respect_the_bound_and_the_shadow_rate_names_it(fit):
    shadow = fit.shadow_rate(quantiles=(0.05, 0.95))
    assert shadow["95%"].min().item() < BOUND - 0.002
    assert shadow.attrs["lower_bound"] == BOUND
    assert "lower bound -0.2%" in str(shadow)
    level, row = pricing_measure(PARAMS, 1 / 12)[:2]
    np.testing.assert_allclose(
        shadow["mean", "shadow_rate"], level + fit.factors() @ row, atol=1e-10
    )
    short, paths = ["1M", "1Y"], fit.scenarios(0, 4000, 23, "1M")
    for rates in (fit.fitted(short), fit.expected_rates(short), fit.forward_rates("3M"), paths):
        assert rates.min(axis=None) >= BOUND - 1e-15
    expected = (fit.fitted("1M").iloc[-1, 0] + 23 * paths.groupby("path").mean()["1M"]) / 24
    assert fit.expected_rates(2).iloc[-1, 0] == pytest.approx(
        expected.mean(), abs=4 * expected.sem()
    )
    np.testing.assert_allclose(fit.expected_rates() + fit.term_premium(), fit.fitted(), atol=1e-12)


@pytest.mark.slow
def test_a_survey_measures_the_expected_floored_rate(fit):
    values = pd.Series([0.001], fit.panel.dates[-1:])
    panel = fit.panel.with_surveys(jt.Survey(values, "1M", (0, 119), sd=1e-9))
    factors, drawn = MODEL.simulate(0, PARAMS, panel)
    (level, row), (_, transition, shock) = (
        pricing_measure(PARAMS, 1 / 12)[:2],
        MODEL.dynamics(PARAMS, 1),
    )
    mean, cov, rates = factors[-1], np.zeros((3, 3)), []
    for _ in range(120):
        excess, sd = level + row @ mean - BOUND, (row @ (cov + shock.cov / 2) @ row) ** 0.5
        rates.append(BOUND + excess * norm.cdf(excess / sd) + sd * norm.pdf(excess / sd))
        mean, cov = transition @ mean + shock.mean, transition @ cov @ transition.T + shock.cov
    assert drawn.observations[-1, -1] == pytest.approx(np.mean(rates), abs=1e-6)


def test_yields_far_under_the_bound_warn(fit):
    with (
        pytest.warns(jt.ResultWarning, match="at the bound on"),
        pytest.warns(jt.ResultWarning, match="under the bound of -0.20%.*'estimate'"),
    ):
        jt.fit(MODEL, fit.panel.with_yields(fit.panel.yields - 0.004), fixed=PARAMS)


@pytest.mark.parametrize(
    ("bound", "message"),
    [
        (0.25, "looks like percent"),
        (-0.5, "Divide by 100"),
        ("zero", "'estimate'"),
        (True, "got True"),
        (np.nan, "got nan"),
    ],
)
def test_a_bad_bound_is_refused(bound, message):
    with pytest.raises(jt.InputError, match=message):
        jt.GaussianAffine(lower_bound=bound)


@pytest.mark.slow
def test_an_estimated_bound_is_recovered():
    panel = MODEL.simulate(0, PARAMS, jt.YieldPanel.empty(400, MATURITIES))[1]
    with pytest.warns(jt.ResultWarning, match="at the bound on"):
        fit = jt.fit(jt.GaussianAffine(lower_bound="estimate"), panel)
    assert abs(fit.params["lower_bound"] - BOUND) < 3 * fit.std_errors["lower_bound"] < 5e-4
    assert "estimated lower bound" in fit.shadow_rate().columns.name


@pytest.mark.slow
def test_us_yields_reach_the_maximum_of_a_separate_program(data):
    """That one takes its first tangent at the mean, as `jt.extended_filter` does."""
    panel, model = (
        jt.read_yields(data / "gsw_zero_monthly_1990.csv"),
        jt.GaussianAffine(3, "normal", 0),
    )
    fit = jt.fit(model, panel)

    def plain(params):
        dynamics, curve = model.dynamics(params, 1 / 12), model.curve(params, panel.maturities)
        return jt.extended_filter(
            dynamics, curve, params["noise_sd"] ** 2, panel.yields
        ).log_densities

    start = fit.params | {"mean": [0.04, 0.04, 0.05]}
    found = jt.maximize(plain, model.parameters(panel), start=start, starts=1)
    assert found.log_likelihood == pytest.approx(18920.427, abs=0.01)
    assert fit.log_likelihood == pytest.approx(found.log_likelihood, abs=0.2)


def test_new_yields_under_an_estimated_bound_warn(fit):
    model, held = jt.GaussianAffine(lower_bound="estimate"), PARAMS | {"lower_bound": BOUND}
    early = quietly(jt.fit, model, fit.panel.select(end=fit.panel.dates[-4]), fixed=held)
    lower = fit.panel.yields.copy()
    lower[-3:, 0] = BOUND - 0.005
    with pytest.warns(jt.ResultWarning, match="under the bound.*Fit again"):
        early.extend(fit.panel.with_yields(lower))

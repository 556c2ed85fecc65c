"""The Gaussian affine model, against a literal recursion and separate programs' maxima."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxterm as jt
from jaxterm.analysis.bias_correction import corrected_transition
from jaxterm.parameters.persistent import Persistent
from tests.cases import AFFINE, MATURITIES, quietly

MODEL = jt.GaussianAffine()


def literal_curve(params, step):
    """Minus the log price's constant and slope for every period up to 30 years, one by one."""
    size = len(params["mean"])
    feedback = np.diag(params["pricing_persistence"]) + step * np.eye(size, k=1)
    slopes = [np.zeros(size)]
    for _ in range(round(30 / step)):
        slopes.append(feedback.T @ slopes[-1] + step * np.eye(size)[0])
    slopes, anchors = np.array(slopes), np.array([0.5, 2, 10])
    rows = np.round(anchors / step).astype(int)
    inverse = np.linalg.inv(slopes[rows] / anchors[:, None])
    cov = inverse @ params["shock_cov"] @ inverse.T
    terms = step * params["pricing_drift"] * slopes[:, -1] - ((slopes @ cov) * slopes).sum(1) / 2
    constants = np.cumsum(terms) - terms
    return constants - slopes @ inverse @ (constants[rows] / anchors), slopes @ inverse


@pytest.mark.parametrize("step", [1 / 12, 1 / 260, 1 / 4])
def test_prices_follow_the_recursion_on_and_off_the_grid(step):
    persistence = np.exp(-step * np.array([-0.01, 0.6, 0.6]))
    params = AFFINE | {"pricing_persistence": persistence, "step": step}
    years, x = np.array([0.01, 0.3, 0.5, 2, 7.77, 10, 30]), np.array([0.01, 0.02, 0.04])
    constants, slopes = literal_curve(params, step)
    exact = np.interp(years / step, np.arange(len(slopes)), constants + slopes @ x) / years
    found = MODEL.yields(params, x, years)
    np.testing.assert_allclose(found, exact, atol=1e-11)
    np.testing.assert_allclose(np.asarray(found)[[2, 3, 5]], x, atol=1e-12)


@pytest.mark.parametrize("frequency", ["monthly", "weekly"])
def test_expected_rates_average_the_forecasts_of_the_short_rate(frequency):
    blank = jt.YieldPanel.empty(40, MATURITIES, frequency)
    panel = MODEL.simulate(0, AFFINE, blank)[1]
    fit, count = jt.fit(MODEL, panel, fixed=AFFINE), round(2 / blank.step)
    rates = [
        fit.fitted(blank.step).iloc[-1, 0],
        *fit.forecast(count, blank.step)["mean"].iloc[:, 0],
    ]
    expected = fit.expected_rates([2, 2 + blank.step / 4])
    np.testing.assert_allclose(
        expected.iloc[-1], [np.mean(rates[:-1]), np.average(rates, weights=[4] * count + [1])]
    )
    np.testing.assert_allclose(expected["2Y"] + fit.term_premium(2)["2Y"], fit.fitted(2)["2Y"])


@pytest.mark.slow
def test_the_mixture_keeps_the_overall_covariance_and_its_calmest_component_first():
    model = jt.GaussianAffine(shocks="mixture", components=3, k=2)
    params = AFFINE | {"weights": np.array([0.2, 0.5, 0.3])}
    params["variance_ratios"] = np.array([[0.1, 0.2, 0.5], [3.0, 1.0, 2.0]])
    shock, ordered = (model.dynamics(x, 1 / 12).shock for x in (params, model.canonical(params)))
    np.testing.assert_allclose(shock.moments().cov, AFFINE["shock_cov"])
    np.testing.assert_allclose(ordered.covs, np.asarray(shock.covs)[[1, 0, 2]])
    panel = model.simulate(0, params, jt.YieldPanel.empty(8, MATURITIES))[1]
    exact = jt.amf_filter(model.state_space(params, panel), panel.yields, 2).log_likelihood
    assert float(model.log_likelihood(params, panel)) == pytest.approx(float(exact))


@pytest.mark.parametrize("size", [1, 3])
def test_every_coordinate_gives_a_stationary_matrix_with_the_right_jacobian(size):
    constraint, rng = Persistent(1 / 12), np.random.default_rng(0)
    pins, pinned = np.zeros((size, size)), np.zeros((size, size), bool)
    forward = jax.jit(lambda z: constraint.forward(z, pins, pinned))
    for z in 3 * rng.normal(size=(20, size, size)):
        assert constraint.allows(np.asarray(forward(z)[0]))
    z = 0.02 * rng.normal(size=(size, size))
    value, log_volume = forward(z)
    steps = 1e-7 * np.eye(size**2).reshape(-1, size, size)
    slopes = [np.ravel(forward(z + h)[0] - forward(z - h)[0]) / 2e-7 for h in steps]
    assert float(log_volume) == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5)
    np.testing.assert_allclose(constraint.inverse(np.asarray(value), pinned), z, atol=1e-9)


def test_the_prior_of_the_coordinates_has_the_maps_jacobian():
    flat = dict.fromkeys(AFFINE, lambda x: 0.0)
    held = {"mean": [np.nan, 0.04, np.nan]}
    space = MODEL.coordinates(jt.YieldPanel.empty(5, MATURITIES), priors=flat, fixed=held)
    z = space.to_free(AFFINE)

    def free_entries(z):
        p = jax.device_get(space.to_params(z))
        p |= {"mean": p["mean"][::2], "shock_cov": p["shock_cov"][np.tril_indices(3)]}
        return np.concatenate([np.ravel(x) for x in p.values()])

    slopes = [(free_entries(z + h) - free_entries(z - h)) / 2e-5 for h in 1e-5 * np.eye(len(z))]
    assert float(space.log_prior(z)) == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-4)
    np.testing.assert_allclose(space.to_params(z)["mean"], AFFINE["mean"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jt.GaussianAffine(6), "at most 5"),
        (lambda: jt.GaussianAffine(shocks="fat"), "'mixture'"),
        (lambda: jt.GaussianAffine(k=2), "shocks='mixture'"),
        (lambda: jt.fit(MODEL, jt.example_yields().select(maturities=[1, 5])), "2 maturities"),
        (lambda: jt.load("tests/api/version_1/fit.json").bias_corrected(), "transition"),
    ],
)
def test_bad_input_is_refused(make, message, monkeypatch, request):
    monkeypatch.chdir(request.config.rootpath)
    with pytest.raises(jt.InputError, match=message):
        make()


@pytest.mark.slow
def test_shrinkage_steadies_the_premium_and_the_likelihood_stays_the_models():
    panel = MODEL.simulate(0, AFFINE, jt.YieldPanel.empty(300, MATURITIES))[1]
    free, held = jt.fit(MODEL, panel), jt.fit(jt.GaussianAffine(shrinkage=1000), panel)
    assert held.term_premium(2).std().item() < free.term_premium(2).std().item() / 100
    assert held.log_likelihood == pytest.approx(float(MODEL.log_likelihood(held.params, panel)))


def test_a_correction_that_would_explode_is_cut_short():
    assert corrected_transition(np.array([[0.9]]), np.array([[[0.88]]]), 1 / 12) == 0.92
    assert 0.999 < corrected_transition(np.array([[0.99]]), np.array([[[0.96]]]), 1 / 12) < 1


@pytest.mark.slow
def test_the_bias_correction_is_kendalls_and_recentres_the_mean():
    params = {"pricing_persistence": 0.97, "pricing_drift": 0.02, "mean": 0.04, "transition": 0.85}
    params |= {"shock_cov": 4e-6, "noise_sd": 1e-4}
    model, count = jt.GaussianAffine(1), 100
    fit = jt.fit(model, model.simulate(0, params, jt.YieldPanel.empty(count, MATURITIES))[1])
    corrected, root = fit.bias_corrected(replications=1000), fit.params["transition"].item()
    gain = corrected.params["transition"].item() - root
    assert gain == pytest.approx((1 + 3 * root) / count, rel=0.2)
    assert corrected.params["mean"].item() == pytest.approx(fit.factors().mean().item())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "first", "end", "normal", "mixture", "eigenvalues"),
    [
        ("jsz_authors_zero", 0, None, 8289.048, None, [0.99755, 0.95280, 0.92607]),
        ("gsw_zero_monthly_1990", 0, None, 18763.873, 18867.877, [0.999566, 0.947764, 0.947764]),
        ("gsw_zero_monthly_1990", 0, "2007", 9924.654, None, [0.996288, 0.962348, 0.882791]),
        ("euro_aaa_zero_monthly", 1, None, 10677.533, 10794.686, None),
    ],
)
def test_default_starts_reach_the_maxima(data, file, first, end, normal, mixture, eigenvalues):
    panel = jt.read_yields(data / f"{file}.csv")
    panel = panel.select(end=end, maturities=panel.labels[first:])
    fit = jt.fit(MODEL, panel)
    assert fit.log_likelihood == pytest.approx(normal, abs=0.002)
    if eigenvalues:
        np.testing.assert_allclose(fit.params["pricing_persistence"], eigenvalues, atol=2e-5)
    if mixture:
        assert jt.fit(jt.GaussianAffine(shocks="mixture"), panel).log_likelihood > mixture - 0.002


@pytest.mark.slow
def test_with_surveys_the_premium_is_near_kim_and_wrights(data):
    panel = jt.read_yields(data / "gsw_zero_monthly_1990.csv")
    fit = jt.fit(MODEL, panel.with_surveys(jt.read_surveys(data / "surveys")))
    theirs = pd.read_csv(data / "kim_wright_month_end.csv", index_col=0, parse_dates=True)
    ours = 100 * fit.term_premium(10, "filtered")["10Y"].to_period("M")
    assert fit.log_likelihood == pytest.approx(21260.672, abs=0.002)
    assert ((ours - theirs["THREEFYTP10"].to_period("M")) ** 2).mean() ** 0.5 < 0.15


@pytest.mark.slow
@pytest.mark.optimised
def test_nuts_agrees_with_the_fit_on_what_yields_determine(data):
    panel = jt.read_yields(data / "gsw_zero_monthly_1990.csv")
    fit, post = jt.fit(MODEL, panel), quietly(jt.sample, MODEL, panel, 0, ess=400)
    assert post.summary()["r_hat"].max() < 1.02
    assert post.divergences < 3
    for name in ("noise_sd", "shock_cov", "transition"):
        assert np.all(np.abs(post.params[name] - fit.params[name]) < 0.6 * fit.std_errors[name])
    assert post.paths.shape[2] == len(panel)
    np.testing.assert_array_equal(post.stats["last_factors"][:, 0], post.paths[:, 0, -1])

"""The particle filters, against sums over grids and a separate program's likelihoods."""

import jax
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp

import jaxterm as jt
from tests import oracles
from tests.cases import CASES, MATURITIES, simulated


def assert_unbiased(model, params, panel, exact, most_sd, last_mean=None):
    """Forty runs under `vmap`, whose likelihoods must average to the exact one."""
    panel = model.prepare(panel)
    runs = jt.replicate(
        lambda key: jt.particle_filter(key, model, params, panel, 500), 0, 40, chunk_size=2
    )
    ratios = np.exp(runs.log_likelihood - exact)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) + 0.005
    assert runs.log_likelihood.std() < most_sd
    if last_mean is not None:
        sd = np.diag(runs.filtered.cov[0, -1]) ** 0.5
        assert np.all(np.abs(runs.filtered.mean[:, -1].mean(0) - last_mean) <= 0.05 * sd + 1e-12)
    return runs


def square_root_grid(params, j, edges, step=1 / 12):
    """One factor's cells, with their stationary probabilities and those of a step."""
    kappa, beta, sigma = (params[k][j] for k in ("mean_reversion", "mean_level", "volatility"))
    scale, degrees = (
        sigma**2 * (1 - np.exp(-kappa * step)) / (4 * kappa),
        4 * kappa * beta / sigma**2,
    )
    points = (edges[1:] + edges[:-1]) / 2
    steps = stats.ncx2.cdf(edges / scale, degrees, points[:, None] * np.exp(-kappa * step) / scale)
    return (
        points,
        np.diff(stats.gamma.cdf(edges, degrees / 2, scale=sigma**2 / (2 * kappa))),
        np.diff(steps),
    )


@pytest.mark.slow
@pytest.mark.optimised
def test_two_cir_factors_that_touch_zero_match_a_grid():
    model = jt.CIR(2)
    params = {"mean_reversion": [0.5, 3.0], "mean_level": [0.004, 0.01], "volatility": [0.2, 0.3]}
    params |= {"risk_price": [-0.4, -1.0], "noise_sd": 0.001}
    leaping = np.r_[np.zeros(10), 0.008, 0.005, 0.002, np.zeros(7)]
    factors = np.column_stack([leaping, 0.006 * np.abs(np.sin(np.arange(20) / 2))])
    yields = model.yields(params, factors, MATURITIES) + np.random.default_rng(0).normal(
        0, 0.001, (20, 5)
    )
    yields = yields.at[7].set(np.nan).at[12, 1:].set(np.nan)
    panel = jt.YieldPanel.empty(20, MATURITIES).with_yields(np.asarray(yields))
    edges = np.append(0, np.linspace(1e-3, 0.4, 500) ** 2)
    (a, first, steps), (b, second, later) = (square_root_grid(params, j, edges) for j in range(2))
    x = np.stack(np.meshgrid(a, b, indexing="ij"), -1)
    curves, shares, exact = (
        np.asarray(model.yields(params, x, MATURITIES)),
        np.outer(first, second),
        0.0,
    )
    for t, row in enumerate(panel.yields):
        shares = steps.T @ shares @ later if t else shares
        shares = shares * np.exp(np.nansum(stats.norm.logpdf(row, curves, 0.001), -1))
        exact, shares = exact + np.log(shares.sum()), shares / shares.sum()
    runs = assert_unbiased(model, params, panel, exact, 0.3, np.tensordot(shares, x, 2))
    np.testing.assert_allclose(
        runs.filtered.mean[:, 7].mean(0), runs.predicted.mean[:, 7].mean(0), rtol=0.03
    )


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("values", "exact", "error"),
    [
        (([0.1489], [0.0557], [0.0764], [-0.1028], 0.00462), 20149.05, 0.02),
        (
            (
                [0.12, 1.5, 9],
                [0.0026, 0.0059, 0.0197],
                [0.18, 0.3, 0.37],
                [-0.273, -0.915, -3.01],
                0.00116,
            ),
            25870.0,
            0.4,
        ),
    ],
)
def test_the_papers_panel_has_a_separate_programs_likelihood(data, values, exact, error):
    panel = jt.read_yields(data / "mcculloch_kwon_monthly.csv")
    panel = panel.select("1964", None, [*np.arange(1, 12) / 12, 1, 2, 3, 4, 5])
    model, params = jt.CIR(len(values[0])), dict(zip(CASES["cir"][1], values, strict=True))
    logs = [float(jt.particle_filter(key, model, params, panel).log_likelihood) for key in range(8)]
    assert np.std(logs) < 1.5
    assert abs(logsumexp(logs) - np.log(8) - exact) < 3 * np.hypot(error, stats.sem(logs))


def test_the_volatility_of_returns_matches_a_grid():
    model, params = (
        jt.StochasticVolatility(),
        {"persistence": 0.9, "shock_sd": 0.4, "mean": -6.0, "drift": 0.01},
    )
    y, x = (
        model.simulate(0, params, np.append(np.zeros(59), [np.nan, 0]))[1].yields,
        np.linspace(-12, 0, 601),
    )
    fits = np.nan_to_num(stats.norm.pdf(y, 0.01 - np.exp(x) / 2, np.exp(x / 2)), nan=1.0)
    steps = 0.02 * stats.norm.pdf(x, -6 + 0.9 * (x[:, None] + 6), 0.4)
    exact, shares = oracles.grid_smoother(
        0.02 * stats.norm.pdf(x, -6, 0.4 / 0.19**0.5), steps, fits
    )
    assert_unbiased(model, params, y[:, 0], exact, 0.4, shares[-1] @ x)


@pytest.mark.slow
@pytest.mark.optimised
def test_the_jumping_short_rate_matches_a_grid():
    model = jt.ShortRateVolatility()
    params = {
        "persistence": np.array([0.95, 0.8]),
        "mean_rate": 0.05,
        "mean_variance": 1e-4,
        "shock_sd": 0.005,
    }
    params |= {"jump_probability": 0.1, "jump_mean": 0.02, "jump_sd": 0.2}
    rates, edges = (
        model.simulate(0, params, np.ones(50))[1].yields[:, 0],
        np.linspace(0, 0.04, 801) ** 2,
    )
    v = (edges[1:] + edges[:-1]) / 2
    law = stats.norm(2e-5 + 0.8 * v[:, None], 0.005 * np.sqrt(v[:, None]))
    steps = np.diff(law.cdf(edges) - law.cdf(-edges))
    mean, variance = 0.05 * np.log(0.05) + 0.95 * np.log(rates[:-1, None]), v / rates[:-1, None]
    fits = 0.9 * stats.lognorm.pdf(rates[1:, None], variance**0.5, scale=np.exp(mean))
    fits += 0.1 * stats.lognorm.pdf(
        rates[1:, None], (variance + 0.04) ** 0.5, scale=np.exp(mean + 0.02)
    )
    first = np.diff(stats.gamma.cdf(edges, 1.44, scale=1e-4 / 1.44)) @ steps
    exact, shares = oracles.grid_smoother(first, steps, fits)
    assert_unbiased(model, params, rates, exact, 0.4, [rates[-1], shares[-1] @ steps @ v])


@pytest.mark.slow
@pytest.mark.optimised
def test_affine_volatility_matches_plain_simulation():
    model, params = CASES["affine-volatility"]
    params = params | {"volatility": 0.03, "noise_sd": 0.01, "risk_price": np.array([-30.0, 0])}
    panel = model.simulate(0, params, jt.YieldPanel.empty(6, MATURITIES))[1]
    factors = jt.replicate(lambda key: model.simulate(key, params, panel)[0], 1, 400_000)
    curves = np.asarray(model.yields(params, factors, MATURITIES))
    logs = stats.norm.logpdf(panel.yields, curves, 0.01).sum((1, 2))
    last = np.average(factors[:, -1], 0, np.exp(logs - logs.max()))
    assert_unbiased(model, params, panel, logsumexp(logs) - np.log(len(logs)), 0.2, last)


@pytest.mark.slow
@pytest.mark.optimised
@pytest.mark.parametrize(
    ("errors", "law"),
    [
        ("t", stats.gamma(1.5, scale=1 / 1.5)),
        ("slash", stats.beta(3, 1)),
        ("variance-gamma", stats.invgamma(1.5, scale=1.5)),
    ],
)
def test_heavy_tails_match_quadrature_over_two_dates_weights(errors, law):
    normal, params = CASES["nelson-siegel"]
    panel = normal.simulate(0, params, jt.YieldPanel.empty(2, MATURITIES))[1]
    panel = panel.with_yields(panel.yields + np.array([[0, 0, 0, 0, np.nan], [0, 0.004, 0, 0, 0]]))
    ssm, u = normal.state_space(params, panel), np.geomspace(1e-5, min(law.support()[1], 1e4), 300)

    def given(weights):
        scaled = ssm._replace(noise_var=ssm.noise_var[None] / weights[:, None])
        return jt.kalman_filter(scaled, panel.yields).log_likelihood

    logs = jax.vmap(jax.vmap(given))(np.stack(np.meshgrid(u, u), -1))
    inner = integrate.simpson(np.exp(logs) * u * law.pdf(u), x=np.log(u))
    exact = np.log(integrate.simpson(inner * u * law.pdf(u), x=np.log(u)))
    assert_unbiased(jt.NelsonSiegel(errors, "common"), params | {"tail": 3.0}, panel, exact, 0.2)


@pytest.mark.slow
@pytest.mark.optimised
def test_a_gaussian_model_gets_its_exact_filter_and_others_an_error():
    model, params, _, panel = simulated("vasicek")
    assert (
        jt.particle_filter(0, model, params, panel).log_likelihood
        == model.filter(params, panel).log_likelihood
    )
    with pytest.raises(jt.InputError, match="has no particle filter"):
        jt.particle_filter(0, *CASES["mixture"], panel)
    with pytest.raises(jt.InputError, match="particles must be"):
        jt.particle_filter(0, *CASES["cir"], panel, 0)

"""Marginal likelihoods where they are known."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jaxterm as jt
from jaxterm.inference.mcmc.integrals import prior_mass
from jaxterm.parameters.space import Space
from tests import oracles
from tests.cases import CASES, MATURITIES, quietly
from tests.particles.test_filter import square_root_grid


def mass_of(parameter, start):
    space, rng = Space.of({"x": parameter}), np.random.default_rng(0)
    centre = space.unconstrain({"x": start})
    return prior_mass(rng, space, centre + 0.01 * rng.normal(size=(100, len(centre))))[:2]


@pytest.mark.parametrize(
    ("parameter", "start", "exact"),
    [
        (
            jt.Parameter(2, jt.NonNegative(), jt.Normal(0.5, 2)),
            [1.0, 1.0],
            2 * stats.norm.logcdf(0.25),
        ),
        (
            jt.Parameter(3, jt.Interval(order="increasing"), jt.LogNormal(0.3, 2)),
            [1.0, 2, 3],
            -np.log(6),
        ),
        (jt.Parameter(3, jt.Simplex(), jt.Dirichlet(2)), [0.2, 0.3, 0.5], -np.log(120)),
    ],
)
def test_a_cut_or_unscaled_prior_is_integrated(parameter, start, exact):
    found, variance = mass_of(parameter, start)
    assert abs(found - exact) < 4 * variance**0.5 < 0.1


def test_a_flat_prior_is_refused():
    with pytest.raises(jt.InputError, match="no finite integral"):
        mass_of(jt.Parameter((), jt.Real(), lambda x: 0 * x), 0.0)


@pytest.mark.slow
def test_a_gaussian_model_has_its_closed_form():
    model, truth = CASES["vasicek"]
    panel = model.simulate(0, truth, jt.YieldPanel.empty(30, MATURITIES))[1]
    held = {name: x for name, x in truth.items() if name not in ("mean_rate", "risk_price")}
    post = quietly(jt.sample, model, panel, 0, chains=2, draws=400, fixed=held)

    def law(rate, *prices):
        ssm = model.state_space(held | {"mean_rate": rate, "risk_price": prices}, panel)
        return oracles.joint_law(ssm, len(panel))[2:4]

    mean, cov = law(0.04, 0, 0)
    slopes = np.array([law(*np.add((0.04, 0, 0), x))[0] - mean for x in np.diag([0.1, 1, 1])])
    exact = stats.multivariate_normal.logpdf(panel.yields.ravel(), mean, cov + slopes.T @ slopes)
    found, error = post.marginal_likelihood()
    assert abs(found - exact) < 4 * error < 0.2
    assert jt.compare({"a": post, "b": post})["probability"].tolist() == [0.5, 0.5]


@pytest.mark.slow
def test_cir_has_that_of_a_grid_filter():
    model, truth = CASES["cir"]
    truth = truth | {"volatility": np.array([0.25]), "noise_sd": np.array(0.004)}
    panel = model.simulate(3, truth, jt.YieldPanel.empty(40, [0.25, 2, 10]))[1]
    held, sigmas = (
        {k: x for k, x in truth.items() if k != "volatility"},
        np.linspace(0.15, 0.35, 41),
    )

    def on_grid(sigma):
        params = held | {"volatility": [sigma]}
        points, first, steps = square_root_grid(params, 0, np.linspace(0, 0.6, 700) ** 2)
        curves = np.asarray(model.yields(params, points[:, None], panel.maturities))
        fits = stats.norm.pdf(panel.yields[:, None], curves, 0.004).prod(2)
        return oracles.grid_smoother(first, steps, fits)[0]

    logs = np.array(list(map(on_grid, sigmas))) + stats.lognorm.logpdf(sigmas, 1.5, scale=0.08)
    found, error = quietly(jt.sample, model, panel, 0, chains=2, fixed=held).marginal_likelihood()
    assert abs(found - logsumexp(logs) - np.log(0.005)) < 4 * error < 0.15


@dataclass(frozen=True)
class TwoLevels(jt.Model):
    """Two constants that can trade places, as the yields see the lower and the higher."""

    def parameters(self, panel):
        return {"levels": jt.Parameter(2, jt.Real(0.01), jt.Normal(0, 0.05))}

    def dynamics(self, params, step):
        still = jt.Gaussian(np.zeros(1), 1e-12 * np.eye(1))
        return jt.Dynamics(still, np.zeros((1, 1)), still)

    def pricing(self, params, maturities):
        return params["levels"].sort(), np.zeros((2, 1))

    def measurement_error(self, params, panel):
        return super().measurement_error({"noise_sd": 0.001}, panel)

    def canonical(self, params):
        return {"levels": np.sort(params["levels"])}


@pytest.mark.slow
def test_factors_that_can_trade_places_are_counted_in_every_order():
    model = TwoLevels()
    panel = model.simulate(0, {"levels": [0.01, 0.04]}, jt.YieldPanel.empty(20, [1, 5]))[1]
    law = stats.multivariate_normal(np.zeros(20), 1e-6 * np.eye(20) + 0.05**2)
    found, error = quietly(jt.sample, model, panel, 0, chains=2, draws=400).marginal_likelihood()
    assert abs(found - law.logpdf(panel.yields.T).sum() - np.log(2)) < 4 * error < 0.2

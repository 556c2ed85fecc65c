"""A subclass's likelihood, simulations, forecasts and sampler all come from one definition."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxterm as jt
from tests.cases import CASES, MATURITIES, quietly

PARAMS = {
    "mean_reversion": 0.3,
    "volatility": 0.01,
    "risk_price": -0.2,
    "mean_rate": 0.04,
    "noise_sd": 5e-4,
}
BLANK = jt.YieldPanel.empty(60, MATURITIES)


@pytest.fixture(scope="module")
def panel():
    return jt.Vasicek(1).simulate(0, PARAMS, BLANK)[1]


class Shifted(jt.Vasicek):
    def __init__(self, shift):
        super().__init__(1)
        object.__setattr__(self, "shift", shift)

    def pricing(self, params, maturities):
        offset, loading = super().pricing(params, maturities)
        return offset + self.shift[0], loading


@pytest.mark.parametrize("container", [tuple, list, np.array])
def test_attributes_outside_the_fields_tell_instances_apart(panel, container):
    assert Shifted(container([0.01])) == Shifted(container([0.01])) != Shifted(container([0.0]))
    found = [Shifted(container([x])).log_likelihood(PARAMS, panel) for x in (0.0, 0.01)]
    moved = [PARAMS | {"mean_rate": 0.04 + x} for x in (0.0, 0.01)]
    assert_allclose(found, [jt.Vasicek(1).log_likelihood(x, panel) for x in moved], rtol=1e-10)


def test_changing_a_model_changes_its_later_results_and_no_earlier_one(panel):
    model = Shifted([0.0])
    fit = jt.fit(model, panel, fixed=PARAMS)
    before = model.log_likelihood(PARAMS, panel)
    model.shift[0] = 0.01
    assert model.log_likelihood(PARAMS, panel) < before - 0.01
    assert fit.model.shift == [0.0]
    assert_allclose(fit.model.log_likelihood(PARAMS, panel), before)


@dataclass(frozen=True)
class Wilder(jt.Vasicek):
    """Its shocks are twice as large as its prices assume, and its yields a point higher."""

    def state_space(self, params, panel):
        ssm = super().state_space(params, panel)
        shock = ssm.shock._replace(cov=4 * ssm.shock.cov)
        return ssm._replace(shock=shock, offset=ssm.offset + 0.01)


def test_an_overridden_state_space_rules_simulations_and_forecasts(panel):
    long = Wilder(1).simulate(0, PARAMS, jt.YieldPanel.empty(4000, MATURITIES))[0]
    assert np.diff(long[:, 0]).std() == pytest.approx(0.02 / np.sqrt(12), rel=0.05)
    fan = jt.fit(Wilder(1), panel, fixed=PARAMS).forecast(1)
    ssm = Wilder(1).state_space(PARAMS, panel)
    ahead = jt.kalman_filter(ssm, np.vstack([panel.yields, np.full(5, np.nan)])).predicted
    variances = ssm.loading[:, 0] ** 2 * ahead.cov[-1, 0, 0] + ssm.noise_var
    assert_allclose(fan["mean"].iloc[0], ssm.offset + ssm.loading @ ahead.mean[-1], rtol=1e-9)
    assert_allclose(fan["sd"].iloc[0], np.sqrt(variances), rtol=1e-9)


@dataclass(frozen=True)
class Drifting(jt.Vasicek):
    def state_space(self, params, panel):
        ssm = super().state_space(params, panel)
        return ssm._replace(offset=ssm.offset + 1e-5 * jnp.arange(len(panel))[:, None])


def test_an_override_that_varies_by_date_warns(panel):
    with pytest.warns(jt.ResultWarning, match="overrides state_space"):
        jt.fit(Drifting(1), panel, fixed=PARAMS).forecast(1)


@dataclass(frozen=True)
class Named(jt.NelsonSiegel):
    def derived(self, params, panel):
        return {"hump": 1.7933 / params["decay"]}


@dataclass(frozen=True)
class Raised(jt.NelsonSiegel):
    def pricing(self, params, maturities):
        offset, loading = super().pricing(params, maturities)
        return offset + 0.01, loading


@pytest.mark.slow
def test_a_subclass_keeps_its_sampler_unless_it_changes_the_law(panel):
    panel = jt.NelsonSiegel(noise="common").simulate(0, CASES["nelson-siegel"][1], BLANK)[1]
    posterior = quietly(jt.sample, Named("t"), panel, 0, chains=1, draws=20, warmup=20)
    assert posterior.method == "gibbs"
    assert_allclose(posterior.derived["hump"], 1.7933 / posterior.draws["decay"])
    with pytest.raises(jt.InputError, match="redefines pricing"):
        jt.sample(Raised("t"), panel, 0)

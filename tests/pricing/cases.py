"""Results that stand at given factors, so that no filter has to be compiled."""

import numpy as np

import jaxterm as jt
from jaxterm.analysis.curves import for_each_draw, yields
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.pricing.measure import evaluated
from jaxterm.analysis.states import StateEstimates
from jaxterm.results.result import Applied
from tests.cases import AFFINE, CASES, MATURITIES, REGIMES

BLANK = jt.YieldPanel.empty(12, MATURITIES)
MONTHLY = BLANK.with_yields(np.full(BLANK.yields.shape, 0.04))
TWO_ROOTS = {
    "mean_reversion": [0.1, 0.8],
    "mean_level": [0.01, 0.03],
    "volatility": [0.06, 0.08],
    "risk_price": [-0.15, -0.2],
    "noise_sd": 5e-4,
}
"""The first factor can reach zero, and is explosive under the pricing measure."""
SKEWED = CASES["mixture"][1] | {"shock_mean": [[0.0, 0.004]], "correlation": [[1, 0.3], [0.3, 1]]}
STATES = {
    "vasicek": (*CASES["vasicek"], [0.01, -0.005]),
    "afns": (*CASES["afns"], [0.06, -0.02, 0.01]),
    "affine": (jt.GaussianAffine(), AFFINE, [0.035, 0.04, 0.05]),
    "switching": (jt.GaussianAffine(shocks="switching"), AFFINE | REGIMES, [0.035, 0.04, 0.05]),
    "bound": (jt.GaussianAffine(lower_bound=0), AFFINE | {"lower_bound": 0}, [-0.01, 0, 0.02]),
    "cir": (*CASES["cir"], [0.04]),
    "two-roots": (jt.CIR(2), TWO_ROOTS, [0.01, 0.03]),
    "mixture": (jt.MixtureAffine(2, 2, (1,), correlated=True, skewed=True), SKEWED, [0.005, -0.01]),
    "affine-volatility": (*CASES["affine-volatility"], [0.04, 3e-4]),
}


class Standing(Applied):
    def __init__(self, model, panel, draws, state):
        ends = StateEstimates(draws, state[:, None], None)
        super().__init__(EstimatedModel(model, panel, draws, sampled_ends=ends))
        self.draws, self.state = draws, state

    def bonds(self, years):
        """Today's prices, averaged over the draws."""
        curve = for_each_draw(yields, self.model, self.draws, tuple(map(float, years)), 1 / 12)
        found = evaluated(curve, np.arange(len(self.state)), self.state)
        return np.exp(-np.array(years) * np.asarray(found)).mean(0)


def standing(model, params, factors, panel=MONTHLY):
    draws = {name: np.array([value], float) for name, value in params.items()}
    return Standing(model, panel, draws, state=np.array([factors], float))


def at(name):
    return standing(*STATES[name])

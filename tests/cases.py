"""Models with plausible parameters, and panels simulated from them."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import jaxterm as jt
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.results.result import Applied

MATURITIES = [0.25, 1, 2, 5, 10]
CASES = {
    "mixture": (
        jt.MixtureAffine(2, 2, mixed=(1,)),
        {
            "persistence": [0.99, 0.9],
            "shock_sd": [[0.002, 0.002], [0.002, 0.008]],
            "weights": [0.8, 0.2],
            "risk_price": [-0.1, -0.4],
            "mean_rate": 0.05,
            "noise_sd": 5e-4,
        },
    ),
    "vasicek": (
        jt.Vasicek(2),
        {
            "mean_reversion": [0.15, 1.0],
            "volatility": [0.01, 0.015],
            "correlation": [[1, -0.4], [-0.4, 1]],
            "risk_price": [-0.2, -0.3],
            "mean_rate": 0.04,
            "noise_sd": 5e-4,
        },
    ),
    "cir": (
        jt.CIR(1),
        {
            "mean_reversion": [0.4],
            "mean_level": [0.05],
            "volatility": [0.07],
            "risk_price": [-0.15],
            "noise_sd": 5e-4,
        },
    ),
    "nelson-siegel": (
        jt.NelsonSiegel(noise="common"),
        {
            "decay": 0.8,
            "mean": [0.06, -0.015, 0.0],
            "transition": [[0.95, 0.02, 0], [0, 0.9, 0.03], [0.02, 0, 0.8]],
            "shock_cov": 1e-5 * np.array([[1, -0.2, 0.1], [-0.2, 2, 0], [0.1, 0, 5]]),
            "noise_sd": 5e-4,
        },
    ),
    "afns": (
        jt.AFNS(),
        {
            "decay": 0.6,
            "mean": [0.06, -0.02, -0.005],
            "mean_reversion": [0.3, 0.6, 1.2],
            "volatility": [0.006, 0.011, 0.025],
            "noise_sd": 5e-4,
        },
    ),
    "affine-volatility": (
        jt.AffineVolatility(),
        {
            "mean_reversion": [1.0, 0.5],
            "mean_variance": 2e-4,
            "volatility": 0.006,
            "risk_price": [-100.0, -50.0],
            "mean_rate": 0.03,
            "noise_sd": 5e-4,
        },
    ),
}
CASES = {
    name: (model, {key: np.array(value, float) for key, value in params.items()})
    for name, (model, params) in CASES.items()
}

AFFINE = {
    "pricing_persistence": np.array([0.998, 0.95, 0.9]),
    "pricing_drift": 0.001,
    "transition": np.array([[0.9, 0.08, 0], [0, 0.93, 0.04], [0.01, 0, 0.96]]),
    "shock_cov": 1e-6 * np.array([[4, 3, 2], [3, 6, 5], [2, 5, 7]]),
    "mean": np.array([0.03, 0.04, 0.05]),
    "noise_sd": 5e-4,
}
"""For `jt.GaussianAffine()`."""

REGIMES = {
    "switching": np.array([[0.95, 0.05], [0.15, 0.85]]),
    "variance_ratios": np.array([[16.0, 9, 4]]),
}
WITH_MACRO = AFFINE | {
    "transition": np.block([[AFFINE["transition"], np.full((3, 1), 2e-4)], [-5, 0, 5, 0.9]]),
    "shock_cov": np.block([[AFFINE["shock_cov"], np.full((3, 1), 1e-4)], [1e-4] * 3 + [0.09]]),
    "mean": np.append(AFFINE["mean"], 2.0),
}
"""For a panel with one macro series."""

WITH_REAL = AFFINE | {
    "transition": np.block([[AFFINE["transition"], np.zeros((3, 1))], [0, 0, 0.01, 0.95]]),
    "shock_cov": np.block([[AFFINE["shock_cov"], np.full((3, 1), 8e-7)], [8e-7] * 3 + [1.2e-6]]),
    "mean": np.append(AFFINE["mean"], 0.025),
    "inflation_reversion": 0.25,
    "inflation_feedback": np.array([-0.05, 0.0, 0.1]),
    "inflation_drift": 0.003,
    "inflation_noise_sd": 0.008,
    "real_noise_sd": 5e-4,
    "liquidity_mean": 0.002,
    "liquidity_reversion": 1.0,
    "liquidity_volatility": 0.003,
    "liquidity_decay": 0.5,
}
"""For a panel from `with_inflation`."""


def with_inflation(panel, surveys=True):
    """With placeholders for real yields that start late, a price index and two surveys."""
    late, months = panel.dates[len(panel) // 4 :], pd.period_range("1990", "2060", freq="M")
    real = jt.YieldPanel(late, [5, 10], np.full((len(late), 2), 0.02))
    panel = panel.with_real_yields(real).with_price_index(pd.Series(1.0, months))
    answers = pd.Series(0.02, panel.dates[::3])
    spans = [(1, 12), (1, 120)] if surveys else []
    for ahead in spans:
        panel = panel.with_surveys(jt.Survey(answers, of="inflation", ahead=ahead, sd=0.002))
    return panel


def simulated(name, dates=300, seed=0):
    """The model, its parameters, the factors and the panel."""
    model, params = CASES[name]
    return model, params, *model.simulate(seed, params, jt.YieldPanel.empty(dates, MATURITIES))


@cache
def fitted(name):
    model, _, _, panel = simulated(name)
    return jt.fit(model, panel, starts=2)


def at_values(model, panel, params):
    """A result at given parameters, which needs no compiled likelihood."""
    draws = {name: np.asarray(x, float)[None] for name, x in params.items()}
    return Applied(EstimatedModel(model, panel, draws))


def quietly(function, *args, **options):
    """For runs that are too short to be trusted, and say so."""
    with warnings.catch_warnings(action="ignore", category=jt.ResultWarning):
        return function(*args, **options)

"""Other ways to write the generalized Vasicek model (Babbs and Nowman 1997).

The double-decay form of Beaglehole and Tenney, their (18), is

    dr = k_r (level - r) dt + s_r dW_r,        d level = k_l (mean_rate - level) dt + s_l dW_l.

It is the two-factor model with `r - mean_rate = x_r + x_l` and
`level - mean_rate = (1 - k_l / k_r) x_l`, where `x_r` reverts at speed `k_r` and `x_l` at `k_l`.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data.maturities import as_maturities
from jaxterm.errors import InputError
from jaxterm.parameters.declaration import Params


def rotated(
    loading: Float[np.ndarray, "1+n d"], cov: Float[np.ndarray, "d d"], years: np.ndarray
) -> Float[np.ndarray, "n d"]:
    """Loadings on independent shocks of which only the first moves the yield in row 0.

    The others are the principal components of what is left, each rising toward the long end.
    """
    values, vectors = np.linalg.eigh(cov)
    exposure = loading @ vectors * np.sqrt(np.maximum(values, 0))
    basis = np.linalg.qr(exposure[:1].T, mode="complete")[0]
    rest = exposure @ basis[:, 1:]
    rest = rest @ np.linalg.eigh(rest.T @ rest)[1][:, ::-1]
    rest *= np.where(rest[years.argmax()] < rest[years.argmin()], -1, 1)
    level = exposure @ exposure[0] / np.linalg.norm(exposure[0])
    return np.column_stack([level, rest])[1:]


def to_double_decay(params: Params) -> Params:
    speeds = _two_speeds(params)
    order = np.argsort(-speeds)
    return _transformed(params, _mixing(speeds[order]) @ np.eye(2)[order], speeds[order])


def from_double_decay(params: Params) -> Params:
    speeds = _two_speeds(params)
    order = np.argsort(speeds)
    return _transformed(params, np.linalg.inv(_mixing(speeds))[order], speeds[order])


def as_curve(curve: Callable | pd.Series) -> Callable[[np.ndarray], np.ndarray]:
    """A yield curve as a function. A series gets constant forward rates between and beyond it."""
    if callable(curve):
        return curve
    if not isinstance(curve, pd.Series) or curve.isna().all():
        raise InputError(
            "curve must be a function of maturities, or a series of yields by maturity."
        )
    curve = curve.dropna()
    known = as_maturities(curve.index)
    knots = np.append(0, np.sort(known))
    growth = knots * np.append(0, curve.to_numpy(float)[np.argsort(known)])
    last_forward = (growth[-1] - growth[-2]) / (knots[-1] - knots[-2])
    return lambda t: (np.interp(t, knots, growth) + last_forward * np.maximum(t - knots[-1], 0)) / t


def _two_speeds(params: Params) -> Float[np.ndarray, " 2"]:
    speeds = np.asarray(params["mean_reversion"])
    if speeds.shape != (2,) or speeds[0] == speeds[1]:
        raise InputError(
            f"The double-decay form needs two factors with different mean reversions, got {speeds}."
        )
    return speeds


def _mixing(speeds: Float[np.ndarray, " 2"]) -> Float[np.ndarray, "2 2"]:
    return np.array([[1, 1], [0, 1 - speeds[1] / speeds[0]]])


def _transformed(params: Params, matrix: Float[np.ndarray, "2 2"], speeds: np.ndarray) -> Params:
    """The parameters of the factors `matrix @ x`."""
    volatility = np.asarray(params["volatility"])
    cov = matrix @ (np.asarray(params["correlation"]) * np.outer(volatility, volatility)) @ matrix.T
    sd = np.sqrt(np.diag(cov))
    return {
        **params,
        "mean_reversion": speeds,
        "volatility": sd,
        "correlation": cov / np.outer(sd, sd),
        "risk_price": matrix @ (volatility * np.asarray(params["risk_price"])) / sd,
    }

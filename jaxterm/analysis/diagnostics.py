"""Tests of the standardised one-step forecast errors (Durbin and Koopman 2012, section 2.12).

    Q(k) = n (n + 2) sum over j <= k of c_j^2 / (n - j)        chi-square with k degrees of freedom
    N    = n (S^2 / 6 + (K - 3)^2 / 24)                        chi-square with 2
    H(h) = the last h squared errors' sum over the first h's   F with h and h, for h = n / 3

`c_j` is the errors' autocorrelation at lag `j`, `S` their skewness and `K` their kurtosis.
"""

import jax
import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtr

from jaxterm.analysis import curves
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.history import History
from jaxterm.analysis.signals import signals
from jaxterm.errors import InputError, require_count

_COLUMNS = [
    "errors", "lags", "ljung_box", "ljung_box_p_value", "normality", "normality_p_value",
    "heteroskedasticity", "heteroskedasticity_p_value", "skewness", "kurtosis",
]  # fmt: skip
_FEWEST_ERRORS = 6


def standardised_errors(estimated: EstimatedModel) -> pd.DataFrame:
    """Each series' errors over their own deviations. They are NaN while the start is diffuse."""
    model, panel, history = estimated.model, estimated.panel, History(estimated, "predicted", ())
    if model.has_curve:
        predicted, noise_mean = history.curve(curves.yields, None), 0.0
        error = estimated.predictor().measurement_error
        noise_var = jax.vmap(lambda params: error(params, panel).variances)(estimated.draws).mean(0)
    elif not model.describes_rates:
        predicted, signal = history.signal(None), signals(model, estimated.draws, panel)
        noise_mean, noise_var = np.mean(signal.noise_mean, 0), np.mean(signal.noise_var, 0)
    else:
        raise InputError(f"{type(model).__name__} has no linear forecast errors to test.")
    sd = np.sqrt(predicted["sd"] ** 2 + np.asarray(noise_var))
    errors = np.asarray(panel.values) - np.asarray(noise_mean) - predicted["mean"]
    return (errors / sd).where(np.isfinite(sd))


def diagnostics(errors: pd.DataFrame, lags: int | None) -> pd.DataFrame:
    """A row for each column of `errors`."""
    if lags is not None:
        require_count("lags", lags, most=max(errors.count().max() - 1, 1))
    rows = [_tests(column, lags) for _, column in errors.items()]
    return pd.DataFrame(rows, errors.columns, _COLUMNS)


def _tests(errors: pd.Series, lags: int | None) -> list[float]:
    seen = errors.dropna().to_numpy()
    count, third = len(seen), round(len(seen) / 3)
    lags = lags or int(np.sqrt(count))
    if count < max(_FEWEST_ERRORS, lags + 1) or not seen.std() > 0:
        return [count, lags, *[np.nan] * (len(_COLUMNS) - 2)]
    # The errors are independent across a gap too, so the gaps are closed.
    centred = (seen - seen.mean()) / seen.std()
    apart = np.arange(1, lags + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in apart]) / count
    ljung_box = count * (count + 2) * np.sum(correlations**2 / (count - apart))
    skewness, kurtosis = np.mean(centred**3), np.mean(centred**4)
    normality = count * (skewness**2 / 6 + (kurtosis - 3) ** 2 / 24)
    ratio = np.sum(seen[-third:] ** 2) / np.sum(seen[:third] ** 2)
    below = fdtr(third, third, ratio)
    tests = ljung_box, chdtrc(lags, ljung_box), normality, chdtrc(2, normality)
    return [count, lags, *tests, ratio, 2 * min(below, 1 - below), skewness, kurtosis]

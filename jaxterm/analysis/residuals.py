"""Diagnostics of pricing errors."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from jaxterm.errors import require_count
from jaxterm.models.noise import BASIS_POINT


def autocorrelations(residuals: pd.DataFrame, lags: int | Iterable[int]) -> pd.DataFrame:
    """By lag and maturity. A lag with no pair of observed dates gives NaN."""
    if not isinstance(lags, Iterable):
        require_count("lags", lags)
    lags = list(lags if isinstance(lags, Iterable) else range(1, lags + 1))
    for lag in lags:
        require_count("each lag", lag)
    centred = residuals - residuals.mean()
    rows = [(centred * centred.shift(lag)).sum(min_count=1) / (centred**2).sum() for lag in lags]
    return pd.DataFrame(rows, pd.Index(lags, name="lag"))


def pricing_errors(residuals: pd.DataFrame) -> pd.DataFrame:
    """By maturity, in basis points."""
    errors = residuals / BASIS_POINT
    return pd.DataFrame(
        {
            "mean_bp": errors.mean(),
            "rmse_bp": np.sqrt((errors**2).mean()),
            "largest_bp": errors.abs().max(),
        }
    )

"""Factors by cross-sectional least squares, from which the models take their starting values."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxterm.data.panel import YieldPanel


class FilledPanel(NamedTuple):
    """A panel without holes, and the typical years between its rows."""

    yields: Float[np.ndarray, "T n"]
    maturities: Float[np.ndarray, " n"]
    step: float


class ExponentialFactors(NamedTuple):
    """Rough estimates for factors whose loadings are `(1 - exp(-speed tau)) / (speed tau)`."""

    speeds: Float[np.ndarray, " d"]
    volatility: Float[np.ndarray, " d"]
    correlation: Float[np.ndarray, "d d"]
    noise_sd: Float[np.ndarray, " n"]


def filled_panel(panel: YieldPanel) -> FilledPanel:
    """Drop the empty dates, and fill each hole from its mean and its neighbours' departures."""
    rows = panel.seen
    yields, means = panel.yields[rows], np.nanmean(panel.yields, axis=0)
    for t in np.flatnonzero(np.isnan(yields).any(1)):
        seen = ~np.isnan(yields[t])
        departures = (yields[t] - means)[seen]
        yields[t] = means + np.interp(panel.maturities, panel.maturities[seen], departures)
    times = np.cumsum(np.broadcast_to(panel.step, len(panel)))[rows]
    return FilledPanel(yields, panel.maturities, float(np.median(np.diff(times))))


def cross_sections(
    yields: Float[np.ndarray, "T n"], loading: Float[np.ndarray, "n d"]
) -> tuple[Float[np.ndarray, "T d"], Float[np.ndarray, " n"]]:
    """Each date's least-squares factors, and the errors' root mean square by maturity."""
    factors = yields @ np.linalg.pinv(loading).T
    errors = np.sqrt(np.mean((yields - factors @ loading.T) ** 2, axis=0))
    # With as many factors as yields the errors are all zero, which is no place to start from.
    return factors, np.maximum(errors, max(errors.max() / 3, np.diff(yields, axis=0).std() / 20))


def autoregression(factors: Float[np.ndarray, "T d"]) -> dict[str, np.ndarray]:
    """The `mean`, `transition` and `shock_cov` of the factors, by least squares."""
    centred = factors - factors.mean(0)
    transition = np.linalg.lstsq(centred[:-1], centred[1:])[0].T
    cov = np.atleast_2d(np.cov((centred[1:] - centred[:-1] @ transition.T).T))
    cov = cov + 1e-6 * np.trace(cov) * np.eye(len(cov))
    return {"mean": factors.mean(0), "transition": transition, "shock_cov": cov}


def exponential_loading(
    years: Float[np.ndarray, " n"], speeds: Float[np.ndarray, " d"]
) -> Float[np.ndarray, "n d"]:
    exposure = np.outer(years, speeds)
    return -np.expm1(-exposure) / exposure


def exponential_factors(filled: FilledPanel, count: int) -> Iterator[ExponentialFactors]:
    """Estimates at the speeds on a grid that fit best, then at slower and at faster ones."""
    centred = filled.yields - filled.yields.mean(0)
    products = centred.T @ centred

    def unexplained(speeds: np.ndarray) -> float:
        basis = np.linalg.qr(exponential_loading(filled.maturities, speeds))[0]
        return -np.trace(basis.T @ products @ basis)

    grid = np.geomspace(0.015, 6.0, max(9, count + 1))
    # Neighbours on the grid are left out: they fit well only by cancelling each other.
    gap = 2 if count <= 4 else 1
    choices = [grid[list(c)] for c in itertools.combinations(range(len(grid)), count)]
    apart = [c for c in choices if np.all(np.diff(np.searchsorted(grid, c)) >= gap)]
    exact = len(filled.maturities) <= count
    best = np.geomspace(0.05, 1.5, count) if exact else min(apart, key=unexplained)
    for speeds in (best, np.geomspace(0.02, 1.5, count), best / 3, best * 3):
        factors, noise_sd = cross_sections(centred, exponential_loading(filled.maturities, speeds))
        cov = np.atleast_2d(np.cov(np.diff(factors, axis=0).T)) / filled.step
        volatility = np.sqrt(np.diag(cov) + np.finfo(float).eps * np.diag(cov).max())
        correlation = 0.95 * cov / np.outer(volatility, volatility)
        np.fill_diagonal(correlation, 1.0)
        yield ExponentialFactors(speeds, volatility, correlation, noise_sd)

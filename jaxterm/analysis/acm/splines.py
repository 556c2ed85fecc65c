"""Yields at every whole month, from a natural cubic spline through each date's yields.

Below its shortest maturity a spline goes on as a straight line. Past its longest it gives nothing.
"""

import numpy as np
from jaxtyping import Bool, Float

LATEST_START = 12
"""In months. A curve that starts later says too little of the short rate."""


def knots(
    seen: Bool[np.ndarray, "T n"], months: Float[np.ndarray, " n"], longest: int
) -> Bool[np.ndarray, "T n"]:
    """The yields that each date's spline passes through: none, if they do not span the curve."""
    reaches = seen & (months >= longest)
    # Yields past the first to reach the end would move the curve whenever they come and go.
    used = seen & (np.cumsum(reaches, 1) - reaches == 0)
    # The one-month rate has a life of its own, and a spline through it would ripple.
    apart = seen[:, months == 1].any(1) & seen[:, (months > 1) & (months <= 3)].any(1)
    used &= ~np.outer(apart, months <= 1)
    return used & (reaches.any(1) & seen[:, months <= LATEST_START].any(1))[:, None]


def monthly_curves(
    yields: Float[np.ndarray, "T n"],
    used: Bool[np.ndarray, "T n"],
    months: Float[np.ndarray, " n"],
    longest: int,
) -> Float[np.ndarray, "T N"]:
    """At 1 to `longest` months, with NaN on a date that has no knots."""
    from scipy.interpolate import CubicSpline

    curves, every = np.full((len(yields), longest), np.nan), np.arange(1, longest + 1)
    patterns, pattern_of = np.unique(used, axis=0, return_inverse=True)
    for number, columns in enumerate(patterns):
        if columns.any():
            spline = CubicSpline(months[columns], np.eye(columns.sum()), bc_type="natural")
            inside = np.maximum(every, months[columns][0])
            weights = spline(inside) + spline(inside, 1) * (every - inside)[:, None]
            rows = pattern_of.ravel() == number
            curves[rows] = yields[np.ix_(rows, columns)] @ weights.T
    for own in yields.T[months == 1]:
        curves[:, 0] = np.where(used.any(1) & ~np.isnan(own), own, curves[:, 0])
    return curves

"""Forecasts from a regression for each horizon, in place of one step that is repeated.

    x_{t+h} = intercept_h + slope_h x_t + e_h,        cov(e_h) = S_h

Those say nothing of how horizons go together, which a path needs. So each error is regressed on the
one before, `e_h = A_h e_{h-1} + shock_h`, in a way that keeps every `S_h`. The factors then follow
a linear law whose matrices vary by date, and whose moments at each horizon are its regression's.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.law_of_motion import LawOfMotion, Step


class DirectForecasts(NamedTuple):
    """The regressions for 1 to `H` dates ahead. The first transition is the first slope."""

    intercepts: Float[np.ndarray, "H d"]
    slopes: Float[np.ndarray, "H d d"]
    transitions: Float[np.ndarray, "H d d"]
    shock_covs: Float[np.ndarray, "H d d"]

    @classmethod
    def of(
        cls,
        intercepts: Float[np.ndarray, "H d"],
        slopes: Float[np.ndarray, "H d d"],
        covs: Float[np.ndarray, "H d d"],
        errors: Float[np.ndarray, "H T d"],
    ) -> "DirectForecasts":
        """`errors` are by origin, with NaN where a regression has none."""
        transitions, shock_covs = slopes.copy(), covs.copy()
        variances, axes = np.linalg.eigh(covs)
        roots = axes * np.sqrt(np.maximum(variances, 0))[:, None] @ axes.mT
        for h in range(1, len(covs)):
            pair = errors[h - 1 : h + 1]
            # The nearest orthonormal columns, whose products are correlations of at most one.
            left, _, right = np.linalg.svd(pair[:, ~np.isnan(pair).any((0, 2))], False)
            before, now = left @ right
            carried = roots[h] @ now.T @ before
            transitions[h] = carried @ np.linalg.pinv(roots[h - 1])
            shock_covs[h] = covs[h] - carried @ carried.T
        return cls(intercepts, slopes, transitions, shock_covs)

    def dynamics(self, start: Gaussian) -> Dynamics:
        """With a time axis, for the dates after one on which the factors have that law."""
        means = self.intercepts + jnp.einsum("hij,j->hi", self.slopes, start.mean)
        before = jnp.vstack([start.mean, means[:-1]])
        drifts = means - jnp.einsum("hij,hj->hi", self.transitions, before)
        shock = Gaussian(drifts, jnp.asarray(self.shock_covs))
        return Dynamics(start, jnp.asarray(self.transitions), shock)


@dataclass(frozen=True)
class DirectLaw(LawOfMotion):
    """The law of motion on the dates that `ahead` covers."""

    ahead: Any = None

    def over(self, step: Step) -> Dynamics:
        return self.ahead


def by_date(ahead: Dynamics) -> list[Dynamics]:
    """Each date's own step."""
    start, transitions, (means, covs) = jax.device_get(ahead)
    steps = zip(transitions, means, covs, strict=True)
    return [Dynamics(start, transition, Gaussian(mean, cov)) for transition, mean, cov in steps]


def require_iterated(model: object, direct: Dynamics | None, asked: str) -> None:
    if direct is not None:
        raise InputError(
            f"{type(model).__name__} forecasts each horizon by its own regression, so it has no "
            f"{asked}. Use a model with one law of motion, such as NelsonSiegel."
        )

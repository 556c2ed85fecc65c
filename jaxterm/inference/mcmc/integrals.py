"""Integrals over free coordinates, by importance sampling from Student's law.

A prior is truncated to its parameter's range, so its normalising constant is such an integral too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import gammaln, logsumexp

from jaxterm.errors import InputError
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.space import Slot, Space

Points = Float[np.ndarray, "N p"]

_DEGREES, _ROUNDS, _PRIOR_POINTS = 6, 16, 4096


class Weighted(NamedTuple):
    """Points whose mean weight estimates an integral."""

    points: Points
    log_weights: Float[np.ndarray, " N"]

    @property
    def log_integral(self) -> float:
        return float(logsumexp(self.log_weights) - np.log(len(self.points)))

    @property
    def effective_size(self) -> float:
        return float(1 / (self.shares() ** 2).sum())

    @property
    def variance(self) -> float:
        """The variance of `log_integral`."""
        return 1 / self.effective_size - 1 / len(self.points)

    def shares(self, power: float = 1.0) -> Float[np.ndarray, " N"]:
        return np.exp(power * self.log_weights - logsumexp(power * self.log_weights))


def importance_sample(
    rng: np.random.Generator,
    log_density: Callable[[Points], np.ndarray],
    like: Points,
    count: int,
    shares: np.ndarray | None = None,
) -> Weighted:
    """An importance sample of `count` points, from a Student law fitted to the points `like`."""
    size, mean = like.shape[1], np.average(like, 0, shares)
    root = np.linalg.cholesky(np.atleast_2d(np.cov(like.T, aweights=shares, ddof=0)))
    degrees = _DEGREES + size / 2
    white = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(degrees, (count, 1)) / degrees)
    power = (degrees + size) / 2
    constant = gammaln(power) - gammaln(degrees / 2) - size / 2 * np.log(degrees * np.pi)
    log_peak = constant - np.log(np.diag(root)).sum()
    proposal = log_peak - power * np.log1p((white**2).sum(1) / degrees)
    points = mean + white @ root.T
    log_weights = np.nan_to_num(log_density(points) - proposal, nan=-np.inf, neginf=-np.inf)
    return Weighted(points, log_weights)


def prior_mass(
    rng: np.random.Generator, space: Space, draws: Points
) -> tuple[float, float, list[Params]]:
    """The log of the priors' integral, its variance, and draws from them. `draws` are a start."""
    held, total, variance, values = space.values_at(draws[0]), 0.0, 0.0, {}
    for slot, span in space.spans():
        if not slot.free.any():
            values[slot.name] = np.repeat(held[slot.name][None], _PRIOR_POINTS, 0)
            continue
        # The range of one parameter does not depend on the others, so those may be held anywhere.
        slots = tuple(x if x is slot else _all_fixed(x) for x in space.slots)
        alone = Space(slots, held)
        found = _adaptive_sample(rng, alone, draws[:, span], slot.name)
        total, variance = total + found.log_integral, variance + found.variance
        picked = rng.choice(found.points, _PRIOR_POINTS, p=found.shares())
        values[slot.name] = np.asarray(_with_prior(alone, picked)[0][slot.name])
    prior_draws = [{name: x[i] for name, x in values.items()} for i in range(_PRIOR_POINTS)]
    return total, variance, prior_draws


def _all_fixed(slot: Slot) -> Slot:
    return replace(slot, pinned_entries=(True,) * len(slot.pinned_entries))


def _adaptive_sample(rng: np.random.Generator, space: Space, points: Points, name: str) -> Weighted:
    """Refit the proposal to its own points, with weights flattened so that enough of them count."""

    def log_density(z: Points) -> np.ndarray:
        return np.where(space.is_principal(z), _with_prior(space, z)[1], -np.inf)

    shares, history = None, []
    for _ in range(_ROUNDS):
        history.append(found := importance_sample(rng, log_density, points, _PRIOR_POINTS, shares))
        flattened = (found.shares(power) for power in 0.7 ** np.arange(40))
        points, shares = found.points, next((x for x in flattened if (x**2).sum() < 0.01), None)
    last = history[-_ROUNDS // 4 :]
    if not np.ptp([x.log_integral for x in last]) < 1 or np.abs(points).mean() > 1e6:
        raise InputError(
            f"The prior of {name} seems to have no finite integral, so there is no marginal "
            "likelihood. Give it a proper prior, such as jt.Normal or jt.LogNormal."
        )
    return Weighted(*map(np.concatenate, zip(*last, strict=True)))


_with_prior = compiled(jax.vmap(Space.constrain_with_prior, (None, 0)))

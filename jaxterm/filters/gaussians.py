"""Gaussian laws, their mixtures and their diffuse limit."""

from collections.abc import Sequence
from dataclasses import field
from numbers import Integral
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.linalg import outer
from jaxterm.numerics.trees import pytree


class Gaussian(NamedTuple):
    """A multivariate normal distribution. A leading axis, if any, runs over dates.

    Args:
        mean: The mean, of shape (states,).
        cov: The covariance, of shape (states, states). It may be singular.
    """

    mean: Float[Array, "*time d"]
    cov: Float[Array, "*time d d"]

    def moments(self) -> "Gaussian":
        """The normal law with the same mean and covariance: this one."""
        return self

    def log_density(self, x: Float[Array, " d"]) -> Float[Array, ""]:
        """The log-density at `x`, for one date. NaN unless the covariance is positive definite."""
        error, cov, misfit = x - self.mean, self.cov, jnp.zeros(())
        for j in range(len(x)):
            misfit += jnp.log(2 * jnp.pi * cov[j, j]) + error[j] ** 2 / cov[j, j]
            gain = cov[j] / cov[j, j]
            error, cov = error - gain * error[j], cov - outer(gain, cov[j])
        return -misfit / 2

    def as_mixture(self) -> "GaussianMixture":
        """The same law as a mixture of one component."""
        return GaussianMixture(jnp.ones(1), self.mean[..., None, :], self.cov[..., None, :, :])


class GaussianMixture(NamedTuple):
    """A mixture of normal distributions. A leading axis, if any, runs over dates.

    As the shock of a `StateSpace`, its component is drawn independently on each date.

    Args:
        weights: The components' probabilities, of shape (components,), which sum to one.
        means: Their means, of shape (components, states).
        covs: Their covariances, of shape (components, states, states).
    """

    weights: Float[Array, "*time B"]
    means: Float[Array, "*time B d"]
    covs: Float[Array, "*time B d d"]

    def moments(self) -> Gaussian:
        """The normal law with the same mean and covariance (Lemke 2005, A.23 and A.26)."""
        time = jnp.broadcast_shapes(
            self.weights.shape[:-1], self.means.shape[:-2], self.covs.shape[:-3]
        )
        weights = jnp.broadcast_to(self.weights, time + self.weights.shape[-1:])
        means = jnp.broadcast_to(self.means, time + self.means.shape[-2:])
        covs = jnp.broadcast_to(self.covs, time + self.covs.shape[-3:])
        mean = (weights[..., None] * means).sum(-2)
        spread = means - mean[..., None, :]
        return Gaussian(mean, (weights[..., None, None] * (covs + outer(spread, spread))).sum(-3))

    def as_mixture(self) -> "GaussianMixture":
        """The same law as a mixture: this one."""
        return self


class SwitchingMixture(NamedTuple):
    """A mixture of normal distributions whose component follows a Markov chain (Hamilton 1989).

    Every field but `initial` may have a leading axis that runs over dates.

    Args:
        switching: The transition matrix: `switching[i, j]` is the probability of component `j`
            after component `i`. Equal rows give the `GaussianMixture` with those weights.
        means: The components' means, of shape (components, states).
        covs: Their covariances, of shape (components, states, states).
        initial: Their probabilities one step before the first date. By default, the chain's
            stationary probabilities.
    """

    switching: Float[Array, "*time B B"]
    means: Float[Array, "*time B d"]
    covs: Float[Array, "*time B d d"]
    initial: Float[Array, " B"] | None = None

    def start(self) -> Float[Array, " B"]:
        """The components' probabilities before the first date: `initial`, or its default."""
        if self.initial is not None:
            return jnp.asarray(self.initial)
        switching = jnp.asarray(self.switching)
        return stationary_probabilities(switching if switching.ndim == 2 else switching[0])

    def moments(self) -> Gaussian:
        """The normal law with the mean and covariance of `as_mixture()`."""
        return self.as_mixture().moments()

    def as_mixture(self) -> GaussianMixture:
        """The law of one shock that follows `initial`, which by default is that of every shock."""
        start = jnp.broadcast_to(self.start()[:, None], jnp.shape(self.switching))
        return GaussianMixture((start * self.switching).sum(-2), self.means, self.covs)


class NoiseMixture(NamedTuple):
    """Observation noise that is a mixture of normals, as the `noise_var` of a `StateSpace`.

    One component is drawn on each date for all series, independently of other dates and of the
    shock. Given it, the series' errors are independent. A leading axis, if any, runs over dates.

    Args:
        weights: The components' probabilities, of shape (components,), which sum to one.
        variances: Their variances, of shape (components, series).
        means: Their means, of shape (components, series), or one number for all.

    Examples:
        A level whose third observation is an outlier:

        >>> one = np.ones((1, 1))
        >>> noise = jt.NoiseMixture([0.95, 0.05], [[1.0], [100.0]])
        >>> ssm = jt.StateSpace(jt.Diffuse(1), one, jt.Gaussian(np.zeros(1), one), one, noise)
        >>> y = np.array([[0.0], [0.5], [15.0], [0.2]])
        >>> np.asarray(jt.smoothed_probabilities(ssm, y))[:, 1].round(1)
        array([0., 0., 1., 0.])
    """

    weights: Float[Array, "*time B"]
    variances: Float[Array, "*time B n"]
    means: Float[Array, "*time B n"] | float = 0.0

    def moments(self) -> tuple[Float[Array, "*time n"], Float[Array, "*time n"]]:
        """The noise's overall mean and variance.

        Returns:
            The means and the variances, each of shape (series,), or (dates, series).
        """
        weights, variances, means = jnp.broadcast_arrays(
            jnp.asarray(self.weights)[..., None],
            jnp.asarray(self.variances),
            jnp.asarray(self.means),
        )
        mean = (weights * means).sum(-2)
        return mean, (weights * (variances + (means - mean[..., None, :]) ** 2)).sum(-2)


@pytree
class Diffuse:
    """A start about which nothing is known, as the `initial` of a `StateSpace`.

    The flat states have an infinite variance on the first date, so no transition applies to them
    before it. The filters take that limit exactly (Durbin and Koopman 2012, chapter 5).

    Args:
        flat: The number of states, if all are flat, or True or False for each state.
        rest: A `Gaussian` over all states, which is the law of those that are not flat, one step
            before the first date. Its entries for the flat states are ignored.

    Examples:
        A local level, whose first estimate is the first observation:

        >>> one = np.ones((1, 1))
        >>> ssm = jt.StateSpace(jt.Diffuse(1), one, jt.Gaussian(np.zeros(1), one), one, 1.0)
        >>> result = jt.kalman_filter(ssm, np.array([[5.0], [8.0]]))
        >>> np.asarray(result.filtered.mean)[:, 0].round(2)
        array([5., 7.])
        >>> np.asarray(result.predicted.cov)[:, 0, 0].round(2)
        array([inf,  2.])
    """

    flat: tuple[bool, ...] = field(metadata={"static": True})
    rest: Gaussian | None = None

    def __init__(self, flat: int | Sequence[bool], rest: Gaussian | None = None) -> None:
        object.__setattr__(self, "flat", _flags(flat))
        object.__setattr__(self, "rest", rest)

    @property
    def mean(self) -> Float[Array, " d"]:
        """The mean of the finite part, which is zero for a flat state."""
        if self.rest is None:
            return jnp.zeros(len(self.flat))
        mean = jnp.asarray(self.rest.mean)
        return jnp.where(np.broadcast_to(self.flat, mean.shape), 0.0, mean)

    @property
    def cov(self) -> Float[Array, "d d"]:
        """The covariance of the finite part, which is zero in a flat state's row and column."""
        if self.rest is None:
            return jnp.zeros((len(self.flat), len(self.flat)))
        cov, ignored = jnp.asarray(self.rest.cov), np.logical_or.outer(self.flat, self.flat)
        return jnp.where(np.broadcast_to(ignored, cov.shape), 0.0, cov)


Shock = Gaussian | GaussianMixture | SwitchingMixture


def finite_part(initial: Gaussian | Diffuse) -> Gaussian:
    """The initial law without its diffuse part."""
    return Gaussian(initial.mean, initial.cov)


def _flags(flat: object) -> tuple[bool, ...]:
    """A flag for each state, from the first argument of `Diffuse`."""
    if not is_concrete(flat):
        raise InputError(
            "Which states are flat chooses a program, so it cannot be traced. Give jt.Diffuse a "
            "Python number or list."
        )
    if isinstance(flat, Integral) and not isinstance(flat, bool) and int(flat) > 0:
        return (True,) * int(flat)
    flags = np.asarray(flat, object)
    if flags.ndim == 1 and len(flags) and all(isinstance(x, bool | np.bool_) for x in flags):
        return tuple(map(bool, flags))
    raise InputError(
        "jt.Diffuse takes the number of states, as in Diffuse(2), or True or False for each "
        f"state, as in Diffuse([True, False], jt.Gaussian(mean, cov)), got {flat!r}."
    )


def stationary_probabilities(switching: Float[Array, "B B"]) -> Float[Array, " B"]:
    """The stationary distribution of the Markov chain with that transition matrix."""
    count = len(switching)
    return jnp.linalg.solve(jnp.eye(count) - switching.T + 1, jnp.ones(count))


def following(shock: Shock, shares: Float[Array, " B"] | None) -> Shock:
    """The shocks that follow a date whose component had those probabilities, if they are known."""
    if isinstance(shock, SwitchingMixture) and shares is not None:
        return shock._replace(initial=shares)
    return shock

"""The law of future factors and yields.

Paths are drawn from the model's own law, each with its own draw's parameters and last factors.
What is linear in the factors has an exact mean and variance, and exact quantiles if it is normal.
"""

from collections.abc import Iterator
from dataclasses import field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.tree_util import Partial
from jaxtyping import Array, Float, PRNGKeyArray
from scipy.special import ndtri

from jaxterm.analysis.bands import Distribution
from jaxterm.analysis.forecasting.conditioning import Conditions
from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.forecasting.uneven_steps import interpolated
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_count
from jaxterm.filters.gaussians import Gaussian
from jaxterm.filters.simulation import draw
from jaxterm.filters.state_space import Dynamics
from jaxterm.models.curve_model import Model
from jaxterm.models.direct_forecasts import DirectLaw, by_date
from jaxterm.models.law_of_motion import LawOfMotion, Step, StepMoments
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.numerics.arrays import as_key
from jaxterm.numerics.batching import replicate_locally
from jaxterm.numerics.censoring import censored_moments
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.trees import pytree
from jaxterm.parameters.declaration import Params

MOST_NUMBERS = 10**8
"""The most simulated values that are held at once: 800 MB."""
_MAY_FAIL = 0.05
"""The share of paths that are drawn again if they cannot meet the given values."""


class Shifts(NamedTuple):
    """For each draw, what is added to the model's values: those asked for, and those given."""

    asked: Float[np.ndarray, "K n"]
    given: Float[np.ndarray, "K m"]


@pytree
class ForecastRequest:
    """What to predict, and on which dates.

    `future` holds the dates, and the maturities that were fitted. With `noise`, the quantities
    get their measurement errors. `step` is the usual years between dates, and
    `uneven_steps` has those to each date from the one before, if any differs from it.
    """

    future: YieldPanel
    model: Model = field(metadata={"static": True})
    asked: Quantities = field(metadata={"static": True})
    noise: bool = field(metadata={"static": True})
    step: float = field(metadata={"static": True})
    uneven_steps: Float[np.ndarray, " steps"] | None = None
    given: Conditions | None = None
    direct: Dynamics | None = None
    """The law on each date, for a model that has a regression for each horizon."""
    shifts: Shifts | None = None

    @property
    def times(self) -> Float[np.ndarray, " steps"]:
        """The years from the last date to each future one."""
        even = np.full(len(self.future), self.step)
        return np.cumsum(even if self.uneven_steps is None else self.uneven_steps)

    @property
    def steps(self) -> Step:
        return self.step if self.uneven_steps is None else jnp.asarray(self.uneven_steps)

    @property
    def splits_periods(self) -> bool:
        """Whether a discrete-time model has to take a step that is not a whole period."""
        discrete = self.future.frequency is not None and not self.model.continuous_time
        return discrete and self.uneven_steps is not None

    def motion(self, params: Params) -> LawOfMotion:
        """The law of motion, for any of the `steps`."""
        if self.direct is not None:
            return DirectLaw(self.model, params, ahead=self.direct)
        motion = self.model.law_of_motion(params)
        return interpolated(motion, self.step) if self.splits_periods else motion

    def draw(self, origin: StateEstimates, key: PRNGKeyArray) -> Float[Array, "steps n"]:
        model, future = self.model, self.future
        draw_key, start_key, path_key, noise_key = jax.random.split(key, 4)
        index = jax.random.randint(draw_key, (), 0, len(origin.mean))
        params, last, shares = jax.tree.map(lambda x: jnp.asarray(x)[index], last_date(origin))
        motion = self.motion(params).after(shares)
        if (given := self.given_for(index)) is None:
            start = draw(start_key, last, 1)[0]
            factors = motion.draw_future(path_key, start, self.steps, len(future))
        else:
            factors = given.draw(path_key, motion, last, self.step, self.steps, len(future))
        if self.asked.kind == "factors":
            return factors[:, np.array(self.asked.which)]
        if not model.has_curve:
            return model.draw_observed(noise_key, params, factors, future)
        values = self.measurement(params)(factors)
        if self.shifts is not None:
            values += jnp.asarray(self.shifts.asked)[index][None]
        return values + self.errors(params, noise_key) * self.noisy() if self.noise else values

    def given_for(self, index: Array | int) -> Conditions | None:
        """What the model's own values must be under that draw."""
        if self.given is None or self.shifts is None:
            return self.given
        return self.given.less(jnp.asarray(self.shifts.given)[index])

    def errors(self, params: Params, key: PRNGKeyArray) -> Float[Array, "steps n"]:
        noise, own = self.asked.errors(self.model, params, self.future, self.step)
        return noise.draw(key, len(self.future))[:, own]

    def measurement(self, params: Params) -> Measurement:
        return self.asked.measurement(self.model, params, self.step)

    def laws(self, params: Params) -> tuple[StepMoments, Measurement, Float[Array, " n"]]:
        """One draw's first step, its measurement, and the variances of the errors."""
        years = self.step if self.uneven_steps is None else self.uneven_steps[0]
        step = self.motion(params).moments(years)
        noise, own = self.asked.errors(self.model, params, self.future, self.step)
        step = step._replace(normal=step.normal and not (self.noise and noise.tails))
        return step, self.measurement(params), noise.variances[own] * self.noise

    def noisy(self) -> Any:
        """By date and series, whether an error may be added: not to what is given exactly."""
        return self.given is None or ~self.given.are_exact(self.asked, len(self.future))


def require_few(paths: int, steps: int, width: int) -> None:
    require_count("paths", paths)
    require_count("steps", steps)
    if int(paths) * int(steps) * width > MOST_NUMBERS:
        raise InputError(
            f"{paths:,} paths of {steps:,} steps and {width} series are over the limit of "
            f"{MOST_NUMBERS:,} values. Ask for fewer, or draw them in parts with different keys."
        )


def draw_paths(
    request: ForecastRequest, origin: StateEstimates, key: PRNGKeyArray | int, paths: int
) -> Float[np.ndarray, "paths steps n"]:
    require_few(paths, len(request.future), len(request.asked.which))
    one = Partial(ForecastRequest.draw, request, origin)
    drawn = replicate_locally(one, key, paths, progress=False)
    if request.given is not None and (failed := np.isnan(drawn).any((1, 2))).any():
        _require_met(failed.sum() <= max(_MAY_FAIL * paths, 1))
        spare_key, count = jax.random.fold_in(as_key(key), 2**32 - 1), int(failed.sum())
        spare = replicate_locally(one, spare_key, 2 * count + 16, progress=False)
        spare = spare[~np.isnan(spare).any((1, 2))]
        _require_met(len(spare) >= count)
        drawn[failed] = spare[:count]
    return drawn


def _require_met(met: Any) -> None:
    if not met:
        raise InputError(
            "The model cannot meet the given values exactly, as when they outnumber its factors or "
            "lie beyond its reach. Give fewer, or allow an error such as given_sd=0.0005 (the "
            "command: --given-sd 0.05)."
        )


def predictive_distribution(
    request: ForecastRequest,
    origin: StateEstimates,
    key: PRNGKeyArray | int,
    paths: int,
    levels: Float[np.ndarray, " q"],
) -> Distribution:
    key = as_key(key)
    exact = _exact_moments(request, origin) if request.model.has_curve else None
    if exact is None:
        drawn = draw_paths(request, origin, key, paths)
        return Distribution(drawn.mean(0), drawn.std(0), np.quantile(drawn, levels, axis=0))
    mean, sd, normal = exact
    if normal or not len(levels):
        return Distribution(mean, sd, mean + sd * ndtri(levels)[:, None, None])
    return Distribution(
        mean, sd, np.quantile(draw_paths(request, origin, key, paths), levels, axis=0)
    )


def _exact_moments(
    request: ForecastRequest, origin: StateEstimates
) -> tuple[np.ndarray, np.ndarray, bool] | None:
    """The means and deviations of a linear measurement, and whether its law is normal.

    The loop is NumPy's, so that no horizon needs a compilation.
    """
    first, steps = (
        replace(request, future=request.future.following(1), given=None, shifts=None),
        len(request.future),
    )
    if request.direct is not None:
        kinds = [replace(first, direct=x) for x in by_date(request.direct)]
        order = np.arange(steps)
    elif request.uneven_steps is None:
        kinds, order = [first], np.zeros(steps, int)
    else:
        lengths, order = np.unique(request.uneven_steps, return_inverse=True)
        kinds = [replace(first, uneven_steps=years) for years in lengths[:, None]]
    each = [jax.device_get(_laws(kind, origin.params)) for kind in kinds]
    step, measurement, noise = each[0]
    if not isinstance(measurement, Linear):
        return None
    normal = len(origin.mean) == 1 and bool(step.normal[0])
    rows, laws = [], _ahead(origin, [each[i][0] for i in order])
    if request.given is not None:
        if not normal or not (found := jax.device_get(_given_laws(request, origin))):
            return None
        _require_met(np.isfinite(found.mean).all())
        laws = zip(found.mean[:, None], found.cov[:, None], strict=True)
    noisy = np.broadcast_to(request.noisy(), (steps, noise.shape[1]))
    offset = measurement.offset + (0.0 if request.shifts is None else request.shifts.asked)
    for (mean, cov), added in zip(laws, noisy, strict=False):
        means = offset + np.einsum("kni,ki->kn", measurement.loading, mean)
        variances = (measurement.loading @ cov * measurement.loading).sum(2) + noise * added
        rows.append((means.mean(0), np.sqrt(np.maximum(means.var(0) + variances.mean(0), 0))))
    centre, sd = np.array(rows).swapaxes(0, 1)
    return centre, sd, normal


def _ahead(
    origin: StateEstimates, steps: list[StepMoments]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each draw's mean and covariance of the factors, date after date."""
    mean, cov = _start(origin, steps[0].positive)
    if steps[0].regimes is not None:
        yield from _switching_ahead(mean, cov, _last_shares(origin), steps)
        return
    for step in steps:
        a = step.transition
        cov = a @ cov @ a.mT + step.shock.cov
        if step.variance_slope is not None:
            cov += np.einsum("kijl,kl->kij", step.variance_slope, np.maximum(mean, 0))
        mean = np.einsum("kij,kj->ki", a, mean) + step.shock.mean
        yield mean, cov


def _switching_ahead(
    mean: np.ndarray, cov: np.ndarray, shares: Any, steps: list[Any]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The moments are carried given each regime, as the last one says something of the next."""

    def pooled(weights: np.ndarray, means: np.ndarray, covs: np.ndarray) -> tuple[Any, Any]:
        centres = weights.mT @ means
        apart = means[:, :, None] - centres[:, None]
        second = covs[:, :, None] + apart[..., :, None] * apart[..., None, :]
        return centres, np.einsum("kbc,kbcij->kcij", weights, second)

    shares = steps[0].regimes.initial if shares is None else shares
    means, covs = (np.repeat(x[:, None], shares.shape[1], 1) for x in (mean, cov))
    for step in steps:
        a, shock = step.transition, step.regimes
        joint = shares[:, :, None] * shock.switching
        shares = joint.sum(1)
        means, covs = pooled(joint / np.where(shares > 0, shares, 1)[:, None], means, covs)
        means, covs = means @ a.mT + shock.means, a[:, None] @ covs @ a.mT[:, None] + shock.covs
        mean, cov = pooled(shares[:, :, None], means, covs)
        yield mean[:, 0], cov[:, 0]


@compiled(once=True)
def _laws(request: ForecastRequest, draws: Params) -> tuple[StepMoments, Measurement, Array]:
    return lax.map(request.laws, draws)


@compiled(once=True)
def _given_laws(request: ForecastRequest, origin: StateEstimates) -> Gaussian | None:
    params, last, _ = jax.tree.map(lambda x: x[0], last_date(origin))
    motion, given = request.motion(params), request.given_for(0)
    assert given is not None
    return given.law(motion, last, request.step, request.steps, len(request.future))


def last_date(origin: StateEstimates) -> tuple[Params, Gaussian, Float[np.ndarray, "K B"] | None]:
    """Each draw's parameters, its law of the last factors, and that of the last regime."""
    return origin.params, _last_law(origin), _last_shares(origin)


def _start(origin: StateEstimates, positive: np.ndarray | None) -> tuple[Any, Any]:
    """The moments of what paths start from, which is zero where a filter has gone below it."""
    mean, cov = _last_law(origin)
    if positive is None:
        return mean, cov
    if origin.cov is None:
        return np.where(positive, np.maximum(mean, 0), mean), cov
    laws = map(censored_moments, np.asarray(mean), np.asarray(cov), positive)
    means, covs = zip(*laws, strict=True)
    return np.stack(means), np.stack(covs)


def _last_law(origin: StateEstimates) -> Gaussian:
    mean: Any = origin.mean[:, -1]
    zero: Any = np.zeros((*mean.shape, mean.shape[1]))
    cov: Any = zero if origin.cov is None else origin.cov[:, -1]
    return Gaussian(mean, cov)


def _last_shares(origin: StateEstimates) -> Float[np.ndarray, "K B"] | None:
    return None if origin.shares is None else origin.shares[:, -1]

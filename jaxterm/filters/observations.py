"""One date's observations `y = c + Z x + noise`, in the form that the update step takes.

The errors are made independent, and a missing value becomes a row of zeros. If there are more
series than states, they are then whitened and collapsed (see `collapse`). That is exact whatever
the law of the state, so it serves the mixture filters too.

A *precise* series, one with little or no noise, is left out of the collapse and goes to the update
as it is. Dividing it by its standard deviation would magnify rounding errors and ruin derivatives.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Bool, Float

from jaxterm.filters.collapse import collapse, gram_schmidt
from jaxterm.filters.diffuse import DiffuseDate
from jaxterm.filters.gaussians import NoiseMixture
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.linalg import SMALL, anywhere_in_batch, outer, sandwich

_PRECISE = 1e4
"""The ratio of signal to noise up to which a whitened series keeps eight digits of a Hessian."""
_LEAST_PIVOT = 1e-7
_LOG_2_PI = np.log(2 * np.pi)


class Observations(NamedTuple):
    """`values = rows @ x + N(0, diag(variances))`. `variances=None` stands for ones."""

    rows: Float[Array, "m d"]
    values: Float[Array, " m"]
    variances: Float[Array, " m"] | None = None

    def noise_cov(self) -> Float[Array, "m m"]:
        return jnp.eye(len(self.rows)) if self.variances is None else jnp.diag(self.variances)


class DiffuseObservations(NamedTuple):
    """Observations with the gain that the diffuse part gives them, which is zero out of phase."""

    observations: Observations
    gain: Float[Array, "d n"]
    in_phase: Bool[Array, ""]


class CollapsedObservation(NamedTuple):
    """One date's observations, reduced to few rows that carry the same information on the state.

    Its log-density is `constant + tilt @ x` plus that of the observations, whose `2 pi` terms are
    in `constant`. `precise` holds the series that were not collapsed, and may be skipped unless
    `has_precise`. `diffuse` holds those that reveal a diffuse state, whose whole log-density is in
    `constant`.
    """

    observations: Observations
    constant: Float[Array, ""]
    tilt: Float[Array, " d"] | None = None
    precise: Observations | None = None
    has_precise: Bool[Array, ""] | None = None
    diffuse: DiffuseObservations | None = None

    def all_observations(self) -> Observations:
        if self.precise is None:
            return self.observations
        rest = self.observations._replace(variances=jnp.ones_like(self.observations.values))
        return jax.tree.map(lambda *x: jnp.concatenate(x), self.precise, rest)


class Measurement(NamedTuple):
    """The observation equation, with everything that can be computed ahead of the loop."""

    loading: Float[Array, "*time d n"]
    offset: Float[Array, "*time n"]
    variances: Float[Array, "*time n"]
    precision_root: Float[Array, "*time n"]
    log_normalizer: Float[Array, "*time n"]
    signal_to_noise: Float[Array, "*time n"]
    has_precise: Bool[Array, ""]

    @classmethod
    def of(cls, loading: Array, offset: Array, variances: Array, signal: Array) -> "Measurement":
        ratios = lax.stop_gradient(signal / variances)
        terms = lax.rsqrt(variances), _LOG_2_PI + jnp.log(variances)
        has_precise = anywhere_in_batch((ratios > _PRECISE).any())
        return cls(loading, offset, variances, *terms, ratios, has_precise)

    def time_axes(self) -> "Measurement":
        """The `in_axes` with which to `vmap` over the dates."""
        return Measurement._make(_time_axes(self, MEASUREMENT_RANKS))


MEASUREMENT_RANKS = (2, 1, 1, 1, 1, 1, 0)
"""The number of axes of each field of a `Measurement` that does not vary over time."""

Collapser = Callable[[Measurement, Float[Array, " n"]], CollapsedObservation]


def prepare_measurement(
    ssm: StateSpace, y: Float[Array, "T n"]
) -> tuple[Measurement, Float[Array, "T n"]]:
    """An observation equation with independent errors, and the observations that go with it."""
    assert not isinstance(ssm.noise_var, NoiseMixture)
    noise_var, signal = jnp.broadcast_arrays(
        ssm.noise_var, lax.stop_gradient(_signal_variance(ssm))
    )
    # What stands in for zero noise is below the rounding error of the predicted variance. It is
    # added as a constant, so that a variance of zero still has its derivative.
    precision = jnp.finfo(signal.dtype)
    floor = jnp.maximum(precision.eps**1.125 * signal, precision.tiny**0.25)
    variances = noise_var + lax.stop_gradient(jnp.maximum(floor - noise_var, 0.0))
    loading, offset = ssm.loading.mT, jnp.asarray(ssm.offset)
    if ssm.noise_corr is None:
        return Measurement.of(loading, offset, variances, signal), y
    fields = loading, offset, variances, signal, noise_var > floor
    axes = _time_axes(fields, (2, 1, 1, 1, 1))
    corr_axis = 0 if ssm.noise_corr.ndim > 2 else None
    independent, y = jax.vmap(_decorrelate, (*axes, 0, corr_axis))(*fields, y, ssm.noise_corr)
    return Measurement.of(*independent), y


def collapse_observation(measurement: Measurement, y: Float[Array, " n"]) -> CollapsedObservation:
    """Collapse one date's observed values, keeping precise series apart."""
    return _set_precise_apart(collapse_all_series, measurement, y)


def observation_collapser(measurement: Measurement, guarded: bool = True) -> Collapser:
    """`collapse_observation`, but faster on complete dates if they share one factorisation.

    Unless it is `guarded`, precise series are collapsed with the others.
    """
    if not guarded and _collapses(measurement):
        return collapse_all_series
    loading, weight = measurement.loading, measurement.precision_root
    if loading.ndim > 2 or weight.ndim > 1 or not _collapses(measurement):
        return collapse_observation
    table = loading * weight[None, :]
    reduced, basis, _ = gram_schmidt(jnp.pad(table, ((0, 1), (0, 0))))
    rows = reduced[:, :-1]
    # One projection, and its plain derivative, are accurate only well away from a loss of rank.
    ill_conditioned = (jnp.diagonal(rows) ** 2 <= _LEAST_PIVOT * (table**2).sum()).any()

    def complete(today: Measurement, y: Float[Array, " n"]) -> CollapsedObservation:
        white = _centred(today.offset, y) * weight
        values = (basis * white[None, :]).sum(1)
        rest = white - (basis * values[:, None]).sum(0)
        constant = -(today.log_normalizer + rest**2).sum() / 2
        return CollapsedObservation(Observations(rows, values), constant, jnp.zeros_like(values))

    def either(today: Measurement, y: Float[Array, " n"]) -> CollapsedObservation:
        in_full = anywhere_in_batch(ill_conditioned | jnp.isnan(y).any())
        return lax.cond(in_full, collapse_all_series, complete, today, y)

    return lambda today, y: _set_precise_apart(either, today, y)


def set_diffuse_apart(
    collapsed: Collapser, measurement: Measurement, y: Float[Array, " n"], date: DiffuseDate | None
) -> CollapsedObservation:
    """Collapse one date's values, but for its diffuse observations."""
    if date is None:
        return collapsed(measurement, y)
    rest = collapsed(measurement, jnp.where(date.taken, jnp.nan, y))
    values = _centred(measurement.offset, y)
    own = Observations(measurement.loading.T, values, measurement.variances)
    diffuse = DiffuseObservations(own, date.gain, date.in_phase)
    return rest._replace(constant=rest.constant + date.log_density, diffuse=diffuse)


def collapse_by_component(
    today: StateSpace, noise: NoiseMixture, y: Float[Array, " n"], date: DiffuseDate | None
) -> CollapsedObservation:
    """One date's observation under each component of the noise, stacked along a first axis."""

    def given(variances: Array, means: Array) -> CollapsedObservation:
        normal = today._replace(noise_var=variances, offset=today.offset + means)
        return set_diffuse_apart(collapse_observation, *prepare_measurement(normal, y), date)

    return jax.vmap(given)(noise.variances, jnp.broadcast_to(noise.means, noise.variances.shape))


def _set_precise_apart(
    collapsed: Collapser, measurement: Measurement, y: Array
) -> CollapsedObservation:
    if not _collapses(measurement):
        seen = ~jnp.isnan(y)
        own = Observations(
            jnp.where(seen[:, None], measurement.loading.T, 0.0),
            _centred(measurement.offset, y),
            jnp.where(seen, measurement.variances, 1.0),
        )
        return CollapsedObservation(own, jnp.where(seen, -_LOG_2_PI / 2, 0.0).sum())
    precise, taken = lax.cond(
        measurement.has_precise, _select_precise, _select_none, measurement, y
    )
    rest = collapsed(measurement, jnp.where(taken, jnp.nan, y))
    constant = rest.constant + jnp.where(taken, -_LOG_2_PI / 2, 0.0).sum()
    return rest._replace(constant=constant, precise=precise, has_precise=measurement.has_precise)


def _time_axes(fields: tuple, constant_ranks: tuple[int, ...]) -> list[int | None]:
    """For `vmap`: 0 for each field that varies over time, and None for each that does not."""
    return [0 if x.ndim > rank else None for x, rank in zip(fields, constant_ranks, strict=True)]


def _collapses(measurement: Measurement) -> bool:
    states, series = measurement.loading.shape
    return states < series and states <= SMALL


def collapse_all_series(measurement: Measurement, y: Float[Array, " n"]) -> CollapsedObservation:
    """Collapse all observed values, however precise. Only derivatives may then lose accuracy."""
    seen = ~jnp.isnan(y)
    table = jnp.concatenate([measurement.loading, _centred(measurement.offset, y)[None, :]])
    reduced, rest = collapse(table * jnp.where(seen, measurement.precision_root, 0.0)[None, :])
    deviance = jnp.where(seen, measurement.log_normalizer, 0.0).sum()
    own = Observations(reduced[:, :-1], reduced[:, -1])
    return CollapsedObservation(own, -deviance / 2 - rest[-1], rest[:-1])


def _select_precise(measurement: Measurement, y: Array) -> tuple[Observations, Bool[Array, " n"]]:
    """The observed series that are far more precise than the signal, and which ones they are.

    The update can take only as many as there are states, as those leave no variance for another.
    If there are more, each must also be far more precise than the best of the rest.
    """
    states, series = measurement.loading.shape
    ratios = jnp.where(jnp.isnan(y), 0.0, measurement.signal_to_noise)

    def take_best(left: Array, _: None) -> tuple[Array, Array]:
        best = jnp.arange(series) == left.argmax()
        return jnp.where(best, -1.0, left), best

    left, chosen = lax.scan(take_best, ratios, length=states)
    chosen &= (ratios > _PRECISE * jnp.where(left.max() > _PRECISE, left.max(), 1.0))[None, :]
    columns = [_centred(measurement.offset, y), measurement.variances]
    table = jnp.concatenate([measurement.loading, jnp.stack(columns)])
    own = jnp.where(chosen[:, None, :], table[None], 0.0).sum(2)
    variances = jnp.where(chosen.any(1), own[:, -1], 1.0)
    return Observations(own[:, :-2], own[:, -2], variances), chosen.any(0)


def _select_none(measurement: Measurement, y: Array) -> tuple[Observations, Bool[Array, " n"]]:
    states = len(measurement.loading)
    blank = Observations(jnp.zeros((states, states)), jnp.zeros(states), jnp.ones(states))
    return blank, jnp.zeros(len(y), bool)


def _centred(offset: Float[Array, " n"], y: Float[Array, " n"]) -> Float[Array, " n"]:
    """Zero where `y` is missing. NaN must go before any arithmetic, or it would reach gradients."""
    return jnp.where(jnp.isnan(y), offset, y) - offset


def _signal_variance(ssm: StateSpace) -> Float[Array, "*time n"]:
    """Roughly, the variance that one date's shock gives each series."""
    transition = ssm.transition.reshape(-1, *ssm.transition.shape[-2:])[0]
    shocks = jnp.diagonal(ssm.shock.moments().cov, axis1=-2, axis2=-1)
    shock = shocks.reshape(-1, len(transition)).mean(0)
    # A state with no shock of its own gets its uncertainty from the others, or from the start.
    inherited = (transition**2 * shock[None, :]).sum(1)
    first = jnp.diagonal(sandwich(transition, ssm.initial.cov))
    state = jnp.where(shock > 0, shock, jnp.where(inherited > 0, inherited, first))
    return (ssm.loading**2 * jnp.broadcast_to(state, ssm.loading.shape)).sum(-1)


def _decorrelate(
    loading: Float[Array, "d n"],
    offset: Float[Array, " n"],
    variances: Float[Array, " n"],
    signal: Float[Array, " n"],
    noisy: Bool[Array, " n"],
    y: Float[Array, " n"],
    corr: Float[Array, "n n"],
) -> tuple[tuple[Array, Array, Array, Array], Float[Array, " n"]]:
    """Take from each noisy, observed cell what the earlier ones say of its error.

    Gives the new loading, offset, variances and signal, and the new `y`.
    """
    # Noisiest first: a row is mixed only into later ones, so none is drowned by a larger row.
    order, correlated = jnp.argsort(-variances), noisy & ~jnp.isnan(y)
    corr = jnp.where(outer(correlated, correlated), corr, jnp.eye(len(y)))
    root, sd = jnp.linalg.cholesky(corr[order][:, order]), jnp.sqrt(variances[order])[:, None]
    table = jnp.column_stack([loading.T, _centred(offset, y)])[order]
    table -= sd * (jnp.tril(root, -1) @ solve_triangular(root, table / sd, lower=True))
    variances = variances[order] * jnp.diagonal(root) ** 2
    y = jnp.where(jnp.isnan(y[order]), jnp.nan, table[:, -1])
    return (table[:, :-1].T, jnp.zeros_like(variances), variances, signal[order]), y

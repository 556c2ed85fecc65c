"""The gradient of the log-likelihood, by one pass backward over what `recursion` kept.

Let `(g, G)` be the slopes of the later dates' log-likelihood in a date's filtered mean and
covariance. The slopes in its predicted mean and covariance are then, with `t = N C g`,

    t + u        and        N C G C N + (t u' + u t' + u u' - N) / 2,

which is Durbin and Koopman's (2012, section 7.3.3) score in another form. In a mixture, `(g, G)`
first pass back through the merger, and `u` and `u u' - N` are weighted by the slope in the
component's log-weight.

Automatic differentiation gives the same numbers, but takes twice as long to compile and to run.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxterm.filters.fallback import Score
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.coordinates import (
    Collapsed,
    Coordinates,
    Density,
    WhitenedModel,
    whitened_loading,
    whitened_observations,
)
from jaxterm.filters.whitened.recursion import Date, Law, forward, updated
from jaxterm.numerics import entrywise as ew
from jaxterm.numerics.entrywise import Matrix, Vector
from jaxterm.numerics.linalg import matmul


class _ModelSlopes(NamedTuple):
    """The slopes in the parts of a `WhitenedModel` that enter on every date."""

    transition: Matrix
    log_weights: Vector
    components: list[Law]


class _SeriesSlopes(NamedTuple):
    """The slopes in the whitened series' offsets, in the logarithms of their scales, and in `U`.

    That in `U` holds for changes outside its span. The others are changes of `R`. It has a part
    through the residuals, and one through `C` that is empty if no date is partly observed.

    A scale moves the series and its row of `U` together. Through the residuals those two effects
    are vast for a series with little noise, and nearly cancel, so `log_scale` holds their sum.
    """

    offset: Float[Array, " n"]
    log_scale: Float[Array, " n"]
    basis: Vector
    basis_through_noise: Vector


@partial(jax.jit, static_argnames="gaps")
def whitened_score(ssm: StateSpace, y: Float[Array, "T n"], gaps: bool) -> tuple[Density, Score]:
    """Each date's density and the log-likelihood's gradient, on the inputs of `whitened_filter`."""
    basis, root, inverse = coordinates = Coordinates.of(ssm)

    def whitened_model(ssm: StateSpace) -> WhitenedModel:
        loading = whitened_loading(ssm)
        change = matmul(basis, loading - lax.stop_gradient(loading))
        moved = Coordinates(
            basis, root + change, inverse - matmul(inverse, matmul(change, inverse))
        )
        return moved.model(ssm)

    (model, to_ssm), (data, residuals) = (
        jax.vjp(whitened_model, ssm),
        coordinates.collapse(ssm, y, gaps),
    )
    densities, dates = forward(model, data, residuals)
    white = jnp.where(jnp.isnan(y), jnp.nan, whitened_observations(ssm, y))
    in_model, in_series, in_white = _backward(model, basis, white, data, dates)
    (slopes,), scales = to_ssm(in_model), lax.rsqrt(jnp.asarray(ssm.noise_var))

    def in_loading(in_basis: Vector) -> Float[Array, "n d"]:
        stacked = ew.to_array(in_basis)
        outside = stacked - matmul(basis.T, matmul(basis, stacked))
        return scales[:, None] * matmul(outside, inverse.T)

    loading, log_scale = in_loading(in_series.basis), in_series.log_scale
    if gaps:
        through_noise = in_loading(in_series.basis_through_noise)
        loading += through_noise
        log_scale += (through_noise * ssm.loading).sum(1)
    slopes = slopes._replace(
        loading=slopes.loading + loading,
        noise_var=slopes.noise_var - log_scale * scales**2 / 2,
        offset=in_series.offset * scales,
    )
    return densities, (slopes, in_white * scales[None])


def _backward(
    model: WhitenedModel,
    basis: Float[Array, "d n"],
    white: Float[Array, "T n"],
    data: Collapsed,
    dates: Date,
) -> tuple[WhitenedModel, _SeriesSlopes, Float[Array, "T n"]]:
    """The slopes in the whitened model, in the observation equation and in the whitened data."""
    transition, units = ew.of_matrix(model.transition), ew.of_vector(basis)

    def step(carry: tuple, inputs: tuple[Date, Collapsed, Array]) -> tuple[tuple, Array]:
        (later, totals), (date, today, white) = carry, inputs
        log_weights, filtered = _before_merger(later, date, today)
        each = zip(filtered, log_weights, date.innovations, strict=True)
        components = ew.computed_once([_before_update(*x, today) for x in each])
        predicted = ew.total(components)
        in_transition = _in_transition(transition, date.before, predicted)
        in_values = ew.subtract(later.mean, predicted.mean)
        in_noise_cov = []
        if today.noise_cov is not None:
            each_noise = map(partial(_in_noise_cov, today), filtered, date.innovations)
            in_noise_cov = ew.total([predicted.cov, *each_noise])
        in_series = _in_series(units, white, today, Law(in_values, in_noise_cov))
        totals = ew.add(totals, (_ModelSlopes(in_transition, log_weights, components), in_series))
        return (predicted.mapped(ew.transposed(transition)), totals), -in_series.offset

    zero, count = Law.of(jax.tree.map(jnp.zeros_like, model.initial)), len(model.log_weights)
    by_series = jnp.zeros(white.shape[1])
    by_state = [by_series] * len(units)
    no_totals = (
        _ModelSlopes(ew.in_full(zero.cov), zero.mean[:1] * count, [zero] * count),
        _SeriesSlopes(by_series, by_series, by_state, [] if data.noise_cov is None else by_state),
    )
    last, in_white = lax.scan(step, (zero, no_totals), (dates, data, white), reverse=True)
    in_initial, (totals, in_series) = last
    in_model = WhitenedModel(
        in_initial.to_gaussian(),
        ew.to_array(totals.transition),
        ew.to_array(totals.log_weights),
        jax.tree.map(lambda *x: jnp.stack(x), *(x.to_gaussian() for x in totals.components)),
    )
    return in_model, in_series, in_white


def _before_merger(later: Law, date: Date, today: Collapsed) -> tuple[Vector, list[Law]]:
    """The slopes in each component's log-weight and filtered law."""
    if len(date.shares) == 1:
        return [jnp.ones(())], [later]
    in_cov, in_shares, laws = ew.in_full(later.cov), [], []
    for share, innovation in zip(date.shares, date.innovations, strict=True):
        mean, cov = updated(innovation, today)
        apart = ew.subtract(mean, date.filtered.mean)
        pull = ew.matvec(in_cov, apart)
        trace = ew.total(list(map(ew.dot, in_cov, ew.in_full(cov))))
        in_shares.append(ew.dot(ew.add(later.mean, pull), apart) + trace)
        laws.append(ew.scaled(share, Law(ew.add(later.mean, ew.scaled(2.0, pull)), later.cov)))
    rest = 1 - ew.dot(date.shares, in_shares)
    log_weights = [share * (x + rest) for share, x in zip(date.shares, in_shares, strict=True)]
    return ew.computed_once((log_weights, laws))


def _before_update(filtered: Law, weight: Array, innovation: Law, today: Collapsed) -> Law:
    """The slopes in a component's predicted law. `weight` is the slope in its log-density."""
    passed = filtered.times_noise(today).mapped(ew.in_full(innovation.cov))
    own = ew.scaled(weight / 2, innovation)
    halfway = ew.add(passed.mean, own.mean)
    cov = ew.add(passed.cov, ew.outer_sum(halfway, ew.scaled(0.5, innovation.mean)))
    return ew.where(today.seen, Law(ew.add(halfway, own.mean), ew.subtract(cov, own.cov)), filtered)


def _in_transition(transition: Matrix, before: Law, slopes: Law) -> Matrix:
    """`g m' + 2 G F P`, for the slopes `(g, G)` in the law that `F` makes of `N(m, P)`."""
    moved = [ew.matvec(transition, row) for row in ew.in_full(before.cov)]
    return [
        ew.add(ew.scaled(slope, before.mean), ew.scaled(2.0, ew.matvec(moved, row)))
        for slope, row in zip(slopes.mean, ew.in_full(slopes.cov), strict=True)
    ]


def _in_noise_cov(today: Collapsed, filtered: Law, innovation: Law) -> ew.Lower:
    """The slope in `C` of one component's `v - C u` and `C - C N C`, at given `u` and `N`."""
    assert today.noise_cov is not None
    gains = [ew.matvec(ew.in_full(innovation.cov), row) for row in ew.in_full(today.noise_cov)]
    through_cov = ew.total(list(map(ew.outer_sum, gains, ew.in_full(filtered.cov))))
    through_mean = ew.outer_sum(filtered.mean, ew.scaled(0.5, innovation.mean))
    return ew.subtract(filtered.cov, ew.add(through_cov, through_mean))


def _in_series(
    units: Vector, white: Float[Array, " n"], today: Collapsed, slopes: Law
) -> _SeriesSlopes:
    """One date's slopes, from those in `v` and `C`. `units` are the columns of `U`."""
    observed: Bool[Array, " n"] = ~jnp.isnan(white)
    shift, through_noise = slopes.times_noise(today)
    residuals, revision = white - ew.dot(units, today.values), ew.dot(units, shift)
    errors = residuals - revision
    in_basis, through_gaps = ew.scaled(residuals, ew.add(today.values, shift)), []
    if today.noise_cov is not None:  # On complete dates this part lies in the span of `U`.
        spread = ew.in_full(ew.add(today.noise_cov, ew.scaled(2.0, through_noise)))
        moved = ew.add(ew.scaled(revision, today.values), ew.matvec(spread, units))
        through_gaps = ew.scaled(-1.0, moved)
    log_scale = 1 + revision * white - residuals * errors
    found = _SeriesSlopes(errors, log_scale, in_basis, through_gaps)
    return jax.tree.map(lambda x: jnp.where(observed, x, 0.0), found)

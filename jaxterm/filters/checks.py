"""Checks of a state-space model and its data: shapes always, values wherever they are concrete."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.errors import InputError
from jaxterm.filters.diffuse import unresolved_states
from jaxterm.filters.gaussians import (
    Diffuse,
    Gaussian,
    GaussianMixture,
    NoiseMixture,
    Shock,
    SwitchingMixture,
)
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.arrays import ROUNDING, Shape, as_floats, is_concrete, is_covariance


def checked_inputs(ssm: StateSpace, y: ArrayLike) -> tuple[StateSpace, Float[Array, "T n"]]:
    """The model and its observations as float arrays of consistent shapes."""
    y = as_floats("y", y)
    if y.ndim != 2 or 0 in y.shape:
        raise InputError(
            f"y must have shape (dates, series), neither empty, got {y.shape}. "
            "Pass a single series as y[:, None]."
        )
    ssm = checked_model(ssm, len(y))
    if y.shape[1] != ssm.loading.shape[-2]:
        raise InputError(
            f"y must have one column for each of the {ssm.loading.shape[-2]} rows of loading, "
            f"got shape {y.shape}. Dates run down the rows."
        )
    require_observable(ssm, y)
    _require_pinned_down(ssm, y)
    return ssm, y


def require_observable(ssm: StateSpace, y: Float[Array, "T n"]) -> None:
    """Refuse concrete observations to which the model gives no density."""
    if is_concrete(y) and np.isinf(y).any():
        row, column = np.argwhere(np.isinf(y))[0]
        raise InputError(f"y[{row}, {column}] is infinite. Mark a missing value with NaN.")
    noise = ssm.noise_var
    variances = noise.variances if isinstance(noise, NoiseMixture) else noise
    if is_concrete(y, variances):
        zero = np.asarray(variances) == 0
        by_component = zero if isinstance(noise, NoiseMixture) else zero[..., None, :]
        exact = (by_component & ~np.isnan(y)[:, None]).sum(2).max(1)
        if exact.max() > ssm.loading.shape[-1]:
            raise InputError(
                f"Row {exact.argmax()} of y has {exact.max()} values with zero noise_var, but "
                f"{ssm.loading.shape[-1]} states can fit only that many exactly, so y has no "
                "density. Give the others a positive noise_var."
            )


def checked_model(ssm: StateSpace, dates: int | None) -> StateSpace:
    """The model as float arrays of consistent shapes, for `dates` rows, or with no time axis."""
    if not isinstance(ssm, StateSpace):
        raise InputError(f"ssm must be a jt.StateSpace, got {type(ssm).__name__}.")
    loading = as_floats("loading", ssm.loading)
    if loading.ndim not in (2, 3) or 0 in loading.shape:
        raise InputError(f"loading must have shape (series, states), got {loading.shape}.")
    n, d = loading.shape[-2:]
    if isinstance(ssm.noise_var, NoiseMixture) and ssm.noise_corr is not None:
        raise InputError(
            "A jt.NoiseMixture cannot have a noise_corr: its series are independent given the "
            "component. Leave noise_corr out, or put the correlated errors into the state."
        )
    return StateSpace(
        initial=_initial(ssm.initial, d),
        transition=_field("transition", ssm.transition, (d, d), dates),
        shock=_shock(ssm.shock, d, dates),
        loading=_field("loading", loading, (n, d), dates),
        noise_var=_noise(ssm.noise_var, n, dates),
        offset=_per_series("offset", ssm.offset, n, dates),
        noise_corr=None if ssm.noise_corr is None else _correlation(ssm.noise_corr, n),
    )


def require_finite(
    values: Array, what: str, cause: str = "the state explodes (check transition)"
) -> None:
    """Refuse a concrete result that holds NaN or infinity. Its first axis runs over dates."""
    if is_concrete(values) and not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0][0]
        raise InputError(
            f"{what} is not finite at row {row}. Either {cause}, or zero variances leave an "
            "observation with no uncertainty at all."
        )


def require_independent(ssm: StateSpace, who: str, cure: str) -> None:
    """Refuse a Markov-switching shock, which the function named `who` cannot take."""
    if isinstance(ssm.shock, SwitchingMixture):
        raise InputError(f"{who} needs shocks that are independent, but these switch. Use {cure}.")


def _require_pinned_down(ssm: StateSpace, y: Float[Array, "T n"]) -> None:
    """Refuse a diffuse start that concrete data leave diffuse, as it has no likelihood."""
    if not isinstance(ssm.initial, Diffuse) or not is_concrete(y, ssm.transition, ssm.loading):
        return
    flat = Diffuse(ssm.initial.flat)
    unresolved = unresolved_states(flat, ssm.transition, ssm.loading, ~np.isnan(y))
    if is_concrete(unresolved) and np.asarray(unresolved).any():
        states = np.flatnonzero(unresolved)
        named = f"state{'s' if len(states) > 1 else ''} {', '.join(map(str, states))}"
        raise InputError(
            f"The data never pin down the diffuse start of {named} (counting from 0). Either y "
            "has too few values, or no observed series depends on such a state, or the series "
            "see only a combination of them, as with a constant regressor beside a level. Drop "
            "such a state, or give it a proper start with jt.Diffuse(flags, jt.Gaussian(...))."
        )


def _initial(initial: object, d: int) -> Gaussian | Diffuse:
    if isinstance(initial, Gaussian):
        return Gaussian(
            _field("initial.mean", initial.mean, (d,)),
            _covariance("initial.cov", initial.cov, (d, d)),
        )
    if not isinstance(initial, Diffuse):
        raise InputError(
            f"initial must be a jt.Gaussian or a jt.Diffuse, got {type(initial).__name__}."
        )
    if len(initial.flat) != d:
        raise InputError(
            f"initial is a jt.Diffuse of {len(initial.flat)} states, but loading has {d} columns, "
            "one for each state."
        )
    if initial.rest is None and all(initial.flat):
        return initial
    if not isinstance(initial.rest, Gaussian):
        raise InputError(
            "The states that are not flat need a law: pass jt.Diffuse(flags, jt.Gaussian(mean, "
            f"cov)), with entries for all {d} states. Got {type(initial.rest).__name__}."
        )
    flat = np.array(initial.flat)
    mean = _blanked("initial.rest.mean", initial.rest.mean, flat)
    cov = _blanked("initial.rest.cov", initial.rest.cov, flat[:, None] | flat)
    rest = Gaussian(mean, _covariance("initial.rest.cov", cov, (d, d)))
    return Diffuse(initial.flat, rest) if flat.any() else rest


def _blanked(name: str, value: object, ignored: np.ndarray) -> Array:
    """A field with zeros in the entries that are ignored, whatever they held."""
    array = as_floats(name, value)
    if array.shape == ignored.shape:
        array = np.where(ignored, 0, array) if is_concrete(array) else jnp.where(ignored, 0, array)
    return _field(name, array, ignored.shape)


def _noise(noise: object, n: int, dates: int | None) -> Array | NoiseMixture:
    if not isinstance(noise, NoiseMixture):
        return _variances("noise_var", _per_series("noise_var", noise, n, dates))
    weights = as_floats("noise_var.weights", noise.weights)
    count = max(weights.shape[-1], 1) if weights.ndim else 1
    variances = _field("noise_var.variances", noise.variances, (count, n), dates)
    means = as_floats("noise_var.means", noise.means)
    # One number stays one, which tells the Kalman filter that the series are uncorrelated.
    return NoiseMixture(
        _probabilities("noise_var.weights", weights, (count,), dates),
        _variances("noise_var.variances", variances),
        _field("noise_var.means", means, (count, n) if means.ndim else (), dates),
    )


def _variances(name: str, array: Array) -> Array:
    if is_concrete(array) and np.min(np.asarray(array)) < 0:
        raise InputError(f"{name} is a variance and cannot be negative, got {array.min()}.")
    return array


def _shock(shock: object, d: int, dates: int | None) -> Shock:
    if isinstance(shock, Gaussian):
        return Gaussian(
            _field("shock.mean", shock.mean, (d,), dates),
            _covariance("shock.cov", shock.cov, (d, d), dates),
        )
    if not isinstance(shock, GaussianMixture | SwitchingMixture):
        raise InputError(
            "shock must be a jt.Gaussian, jt.GaussianMixture or jt.SwitchingMixture, got "
            f"{type(shock).__name__}."
        )
    if isinstance(shock, GaussianMixture):
        name, given, axes = "shock.weights", shock.weights, 1
    else:
        name, given, axes = "shock.switching", shock.switching, 2
    shares = as_floats(name, given)
    count = max(shares.shape[-1], 1) if shares.ndim else 1
    shares = _probabilities(name, shares, (count,) * axes, dates)
    means = _field("shock.means", shock.means, (count, d), dates)
    covs = _covariance("shock.covs", shock.covs, (count, d, d), dates)
    if isinstance(shock, GaussianMixture):
        return GaussianMixture(shares, means, covs)
    if shock.initial is not None:
        initial = _probabilities("shock.initial", shock.initial, (count,))
        return SwitchingMixture(shares, means, covs, initial)
    if is_concrete(shares):
        unit_roots = (
            np.abs(np.linalg.eigvals(np.reshape(shares, (-1, count, count))[0]) - 1) < 1e-12
        )
        if unit_roots.sum() > 1:
            raise InputError(
                "shock.switching has components that never lead to each other, so it has no one "
                "stationary law. Give their first probabilities as shock.initial."
            )
    return SwitchingMixture(shares, means, covs, SwitchingMixture(shares, means, covs).start())


def _probabilities(name: str, value: object, shape: Shape, dates: int | None = None) -> Array:
    array = _field(name, value, shape, dates)
    if is_concrete(array):
        rows = np.reshape(np.asarray(array), (-1, shape[-1]))
        wrong = (rows.min(1) < 0) | (np.abs(rows.sum(1) - 1) > ROUNDING)
        if wrong.any():
            where = " in each row" if len(shape) > 1 else ""
            raise InputError(
                f"{name} must be non-negative and sum to one{where}, "
                f"got {rows[wrong][0]} with sum {rows[wrong][0].sum():.8g}."
            )
    return array


def _field(name: str, value: object, shape: Shape, dates: int | None = None) -> Array:
    array = as_floats(name, value)
    if array.shape not in (shape, (dates, *shape)):
        varying = "" if dates is None else f", or {(dates, *shape)} to vary over time"
        raise InputError(f"{name} must have shape {shape}{varying}, got {array.shape}.")
    if is_concrete(array) and not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity. Only y may hold NaN.")
    return array


def _per_series(name: str, value: object, n: int, dates: int | None) -> Array:
    array = as_floats(name, value)
    if array.ndim == 0:
        array = (np if is_concrete(array) else jnp).full(n, array)
    return _field(name, array, (n,), dates)


def _covariance(name: str, value: object, shape: Shape, dates: int | None = None) -> Array:
    array = _field(name, value, shape, dates)
    if is_concrete(array) and not is_covariance(array):
        raise InputError(
            f"{name} must be a covariance matrix, symmetric and positive semi-definite. "
            "Look for a negative variance or a correlation beyond one."
        )
    return array


def _correlation(value: object, n: int) -> Array:
    array = _covariance("noise_corr", value, (n, n))
    if is_concrete(array) and not (
        np.allclose(np.diagonal(np.asarray(array)), 1, rtol=0, atol=ROUNDING)
        and np.linalg.eigvalsh(array).min() > n * np.finfo(array.dtype).eps
    ):
        raise InputError(
            "noise_corr must be a correlation matrix of full rank, with ones on its diagonal. "
            "The variances go in noise_var."
        )
    return array

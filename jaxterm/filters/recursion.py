"""The forward loop and the result that all filters share."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.filters.diffuse import DiffuseDate, DiffusePart, diffuse_phase, with_infinite_variances
from jaxterm.filters.gaussians import Diffuse, Gaussian, NoiseMixture, SwitchingMixture
from jaxterm.filters.linearisation import Observe, linearise_date, split_by_date
from jaxterm.filters.observations import (
    MEASUREMENT_RANKS,
    CollapsedObservation,
    collapse_by_component,
    collapse_observation,
    observation_collapser,
    prepare_measurement,
    set_diffuse_apart,
)
from jaxterm.filters.state_space import Carry, StateSpace, ranks, scan_dates, with_normal_noise


class FilterResult(NamedTuple):
    """What a filter returns. Row `t` of each series belongs to row `t` of `y`.

    Attributes:
        log_likelihood: The log-density of all observed values, constant included.
        log_densities: Its terms, of shape (dates,): each date's values given the earlier dates.
        predicted: The state's mean and covariance on each date, given the earlier dates.
        filtered: The state's mean and covariance on each date, given that date too. While
            a state is diffuse, its variance is infinite here and in `predicted`.
        component_probabilities: The probability of each component of a date's shock, given the
            data up to that date, of shape (dates, components). None for the Kalman filter.
            With a `NoiseMixture` a component is a pair, and the shock's is the slower index.
    """

    log_likelihood: Float[Array, ""]
    log_densities: Float[Array, " T"]
    predicted: Gaussian
    filtered: Gaussian
    component_probabilities: Float[Array, "T B"] | None = None


class DateResult(NamedTuple):
    """One date's row of a `FilterResult`."""

    log_density: Float[Array, ""]
    predicted: Gaussian
    filtered: Gaussian
    component_probabilities: Float[Array, " B"] | None = None


DateStep = Callable[[Carry, StateSpace, CollapsedObservation, Any], tuple[Carry, Any]]
"""(carry, that date's model, observation and input) -> (carry, that date's row of the result)."""


def run_filter(
    step: DateStep[Carry],
    carry: Carry,
    ssm: StateSpace,
    y: Float[Array, "T n"],
    inputs: Any = None,
    observe: Observe | None = None,
    guarded: bool = True,
) -> FilterResult:
    """Run `step` over the dates. `inputs` is anything else that it needs, date by date.

    With `observe`, the filter is the extended one: on each date that function is linearised at the
    predicted state. `guarded` is as in `kalman`.
    """
    if observe is None:
        diffuse = DiffusePart.of(ssm.initial)
        rows = reported(*continue_scan(step, carry, diffuse, ssm, y, inputs, guarded)[1])
    else:
        require_linearisable(ssm)
        rows = _scan_linearised(step, carry, ssm, y, inputs, observe)
    return FilterResult(rows.log_density.sum(), *rows)


def require_linearisable(ssm: StateSpace) -> None:
    """Refuse what only a linear observation equation can have."""
    if isinstance(ssm.initial, Diffuse):
        raise InputError(
            "A nonlinear observation cannot have a jt.Diffuse start, which gives no state at "
            "which to linearise it. Use a jt.Gaussian as initial."
        )
    if isinstance(ssm.noise_var, NoiseMixture):
        raise InputError(
            "A nonlinear observation cannot have a jt.NoiseMixture. Give noise_var as variances."
        )


def reported(rows: DateResult, phase: DiffuseDate | None) -> DateResult:
    """The rows as users see them, with the diffuse part in their covariances."""
    if phase is None:
        return rows
    return rows._replace(
        predicted=with_infinite_variances(rows.predicted, phase.predicted_signs),
        filtered=with_infinite_variances(rows.filtered, phase.filtered_signs),
    )


def scan_observations(
    step: DateStep[Carry], carry: Carry, ssm: StateSpace, y: Float[Array, "T n"], inputs: Any = None
) -> tuple[Any, DiffuseDate | None]:
    """Run `step` over the dates of a linear model. Returns its rows, and the diffuse part's.

    The step sees only the finite part of the state's law.
    """
    return continue_scan(step, carry, DiffusePart.of(ssm.initial), ssm, y, inputs)[1]


def continue_scan(
    step: DateStep[Carry],
    carry: Carry,
    diffuse: DiffusePart | None,
    ssm: StateSpace,
    y: Float[Array, "T n"],
    inputs: Any = None,
    guarded: bool = True,
) -> tuple[tuple[Carry, DiffusePart | None], tuple[Any, DiffuseDate | None]]:
    """`scan_observations` from any date on. It first returns the carry and diffuse part left."""
    normal = with_normal_noise(ssm)
    if isinstance(ssm.noise_var, NoiseMixture):  # Given a component, the series are independent.
        normal = normal._replace(noise_corr=None)
    measurement, y = prepare_measurement(normal, y)
    collapse, phase = observation_collapser(measurement, guarded), None
    if diffuse is not None:
        loading, seen = measurement.loading.mT, ~jnp.isnan(y)
        variances = measurement.variances * (1 + measurement.signal_to_noise)
        diffuse, phase = diffuse_phase(diffuse, ssm.transition, loading, variances, seen)

    def advance(carry: Carry, fields: tuple, date: tuple) -> tuple[Carry, Any]:
        (today, equation), (values, diffuse_date, extra) = fields, date
        if isinstance(today.noise_var, NoiseMixture):
            observation = collapse_by_component(today, today.noise_var, values, diffuse_date)
        else:
            observation = set_diffuse_apart(collapse, equation, values, diffuse_date)
        return step(carry, today, observation, extra)

    constant_ranks = (ranks(ssm), MEASUREMENT_RANKS)
    carry, rows = scan_dates(advance, carry, (ssm, measurement), constant_ranks, (y, phase, inputs))
    return (carry, diffuse), (rows, phase)


def _scan_linearised(
    step: DateStep[Carry], carry: Carry, ssm: StateSpace, y: Array, inputs: Any, observe: Observe
) -> DateResult:
    observe, by_date = split_by_date(observe)
    switches = isinstance(ssm.shock, SwitchingMixture)

    def advance(last: tuple, today: StateSpace, date: tuple) -> tuple[tuple, DateResult]:
        (carry, law, shares), (values, extra, own) = last, date
        linear = linearise_date(observe, today, law, shares, values, own)
        measurement = prepare_measurement(linear, values)
        carry, row = step(carry, today, collapse_observation(*measurement), extra)
        return (carry, row.filtered, row.component_probabilities if switches else None), row

    first = carry, ssm.initial, ssm.shock.initial if switches else None  # type: ignore[union-attr]
    return scan_dates(advance, first, ssm, ranks(ssm), (y, inputs, by_date))[1]

"""The declaration of a parameter, and the check of values against declarations."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from jaxtyping import Array

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import as_floats, is_concrete
from jaxterm.numerics.masks import masked_as_nan
from jaxterm.parameters.constraints import Constraint, Real
from jaxterm.parameters.priors import Prior

Params = dict[str, Any]
"""Parameter values on their natural scale, as arrays by name."""


@dataclass(frozen=True)
class Parameter:
    """The declaration of one named array of a model: its shape, its range and its prior.

    Args:
        shape: The array's shape. By default a scalar; a whole number gives a vector.
        constraint: Its range, such as `jt.Positive()`. By default any real number.
        prior: A distribution such as `jt.Normal(0, 1)`, or a function from the value to a
            log-density. Only samplers need it.
        fixed: Values that are not estimated, with NaN at the entries that are.
        labels: Names for the entries of a vector, to show in summaries.
        relative_to: A function from the parameters declared earlier to a `(shift, scale)`. The
            constraint then applies to `(value - shift) / scale`, which can straighten a ridge.

    Raises:
        InputError: If `constraint` is not an instance of a constraint.

    Examples:
        >>> sd = jt.Parameter(2, jt.Positive(), jt.LogNormal(0.01, 1), labels=("short", "long"))
        >>> sd.shape, sd.constraint
        ((2,), Positive())
    """

    shape: tuple[int, ...] = ()
    constraint: Constraint = field(default_factory=Real)
    prior: Prior | None = None
    fixed: Any = None
    labels: tuple[str, ...] | None = None
    relative_to: Callable[[Params], tuple[Array | float, Array | float]] | None = None

    def __post_init__(self) -> None:
        shape = (self.shape,) if isinstance(self.shape, int) else tuple(self.shape)
        object.__setattr__(self, "shape", shape)
        if not isinstance(self.constraint, Constraint):
            raise InputError(
                f"constraint must be an instance such as jt.Positive(), got {self.constraint!r}."
            )

    def pins(self) -> np.ndarray:
        """The fixed values, with NaN at the entries that are estimated."""
        fixed = np.nan if self.fixed is None else masked_as_nan(self.fixed)
        return np.full(self.shape, fixed, float)


def require_known(what: str, given: object, declared: Collection[str]) -> None:
    """Refuse anything but a mapping whose keys are all declared."""
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict by parameter name, got {type(given).__name__}.")
    for name in given:
        if name not in declared:
            raise InputError(
                f"{what} names {name!r}, but the parameters are {', '.join(declared)}."
            )


def shaped(what: str, value: object, shape: tuple[int, ...]) -> Any:
    """`value` as floats of the declared shape. A single number stands for every entry."""
    array = as_floats(what, value)
    if array.shape == shape:
        return array
    if array.size == 1:
        return array.reshape(()) + np.zeros(shape, array.dtype)
    if array.squeeze().shape == np.empty(shape).squeeze().shape:
        return array.reshape(shape)
    raise InputError(f"{what} must have shape {shape}, got {array.shape}.")


def checked_params(params: Params, declared: Mapping[str, Parameter]) -> Params:
    """All declared parameters as arrays. Those that are wholly fixed may be left out."""
    require_known("params", params, declared)
    checked = {}
    for name, parameter in declared.items():
        if name not in params and np.isnan(parameter.pins()).any():
            raise InputError(f"params lacks {name!r}. The parameters are {', '.join(declared)}.")
        value = shaped(name, params.get(name, parameter.fixed), parameter.shape)
        if is_concrete(value):
            require_allowed(name, np.asarray(value), parameter)
        checked[name] = value
    return checked


def require_allowed(what: str, value: np.ndarray, parameter: Parameter) -> None:
    """Refuse a value that is not finite or is outside the parameter's range."""
    if not (np.isfinite(value).all() and parameter.constraint.allows(value)):
        raise InputError(f"{what} must be {parameter.constraint.expected}, got {value.tolist()}.")

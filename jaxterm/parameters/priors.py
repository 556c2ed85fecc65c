"""Prior distributions. Each is a hashable function from a parameter's value to a log-density.

Arguments may be numbers or arrays that broadcast against the parameter. A prior is truncated to the
parameter's constraint, so constants of normalisation are left out where they are awkward.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import gammaln
from jaxtyping import Array, Float

from jaxterm.errors import InputError
from jaxterm.numerics.arrays import as_numbers, is_covariance
from jaxterm.numerics.linalg import psd_root, psd_solve

Prior = Callable[[Array], Float[Array, "..."]]
"""Returns a log-density for each entry, or one for the whole value."""

Numbers = Any
"""A number or an array of numbers when passed in, and a float or nested tuples once stored."""

_SIGNED = ("mean", "low", "high")


class _Distribution:
    """A prior whose arguments are validated, and stored as tuples so that it can be hashed."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            name = f"{type(self).__name__}'s {field.name}"
            value = as_numbers(name, getattr(self, field.name))
            signed = field.name in _SIGNED or isinstance(self, InverseWishart)
            if not np.isfinite(value).all() or not (signed or np.all(value > 0)):
                raise InputError(f"{name} must be {'finite' if signed else 'positive'}: {value}.")
            object.__setattr__(self, field.name, _nested_tuples(value.tolist()))

    def arguments(self) -> list[np.ndarray]:
        return [np.asarray(getattr(self, f.name)) for f in fields(self)]  # type: ignore[arg-type]


def _nested_tuples(value: Any) -> Any:
    return tuple(map(_nested_tuples, value)) if isinstance(value, list) else value


@dataclass(frozen=True)
class Normal(_Distribution):
    """The normal prior. It is truncated to the parameter's range.

    Args:
        mean: The mean, in the parameter's units. Like `sd`, it may be an array.
        sd: The standard deviation.

    Raises:
        InputError: If an argument is not finite, or `sd` is not positive.
    """

    mean: Numbers
    sd: Numbers

    def __call__(self, x: Array) -> Array:
        return stats.norm.logpdf(x, *self.arguments())


@dataclass(frozen=True)
class LogNormal(_Distribution):
    """The prior of a positive parameter whose logarithm is normal.

    Args:
        median: The parameter's median, in its own units. Like `log_sd`, it may be an array.
        log_sd: The standard deviation of its logarithm.

    Raises:
        InputError: If an argument is not positive and finite.
    """

    median: Numbers
    log_sd: Numbers

    def __call__(self, x: Array) -> Array:
        median, log_sd = self.arguments()
        return stats.norm.logpdf(jnp.log(x), np.log(median), log_sd) - jnp.log(x)


@dataclass(frozen=True)
class Gamma(_Distribution):
    """The gamma prior, with mean `shape / rate`.

    Args:
        shape: The shape. Like `rate`, it may be an array.
        rate: The rate, which is one over the scale.

    Raises:
        InputError: If an argument is not positive and finite.
    """

    shape: Numbers
    rate: Numbers

    def __call__(self, x: Array) -> Array:
        shape, rate = self.arguments()
        return stats.gamma.logpdf(x, shape, scale=1 / rate)


@dataclass(frozen=True)
class InverseGamma(_Distribution):
    """The inverse gamma prior: the distribution of `scale / Gamma(shape, 1)`.

    Args:
        shape: The shape. Like `scale`, it may be an array.
        scale: The scale, in the parameter's units. The mean is `scale / (shape - 1)`.

    Raises:
        InputError: If an argument is not positive and finite.
    """

    shape: Numbers
    scale: Numbers

    def __call__(self, x: Array) -> Array:
        return Gamma(self.shape, self.scale)(1 / x) - 2 * jnp.log(x)


@dataclass(frozen=True)
class Beta(_Distribution):
    """The beta prior, stretched to run from `low` to `high`.

    Args:
        a: The first shape. The mean lies `a / (a + b)` of the way from `low` to `high`.
        b: The second shape.
        low: The lower end of the range.
        high: The upper end of the range.

    Raises:
        InputError: If an argument is not finite, or a shape is not positive.
    """

    a: Numbers
    b: Numbers
    low: Any = 0.0
    high: Any = 1.0

    def __call__(self, x: Array) -> Array:
        a, b, low, high = self.arguments()
        return stats.beta.logpdf(x, a, b, low, high - low)


@dataclass(frozen=True)
class Dirichlet(_Distribution):
    """The Dirichlet prior of weights that sum to one.

    Args:
        concentration: One number for all weights, or one for each. 1 is uniform.

    Raises:
        InputError: If a concentration is not positive and finite.
    """

    concentration: Numbers

    def __call__(self, x: Array) -> Array:
        return ((self.arguments()[0] - 1) * jnp.log(x)).sum()


@dataclass(frozen=True)
class LKJ(_Distribution):
    """The prior of a correlation matrix whose density is proportional to `det^(shape - 1)`.

    Args:
        shape: 1 is uniform, and larger values keep the matrix closer to the identity.

    Raises:
        InputError: If `shape` is not positive and finite.
    """

    shape: Numbers

    def __call__(self, x: Array) -> Array:
        return (self.shape - 1) * _log_det(x)


@dataclass(frozen=True)
class InverseWishart(_Distribution):
    """The inverse Wishart prior of a covariance matrix, with mean `scale / (degrees - size - 1)`.

    Args:
        degrees: The degrees of freedom, above the matrix's size less one.
        scale: The scale, a covariance matrix.

    Raises:
        InputError: If `scale` is not a covariance matrix, or `degrees` is too small.
    """

    degrees: Numbers
    scale: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        degrees, scale = self.arguments()
        square = scale.ndim == 2 and len(scale) == len(scale.T)
        if not (square and is_covariance(scale) and degrees > len(scale) - 1):
            raise InputError(
                "InverseWishart needs a covariance matrix as its scale, and degrees above that "
                f"matrix's size less one, got {self}."
            )

    def __call__(self, x: Array) -> Array:
        degrees, scale = self.arguments()
        trace = jnp.trace(psd_solve(x, jnp.asarray(scale)))
        return -((degrees + len(x) + 1) * _log_det(x) + trace) / 2


@dataclass(frozen=True)
class OnVariance:
    """The prior of a standard deviation, given as a prior of its square.

    Args:
        prior: The prior of the variance, such as `jt.InverseGamma(2, 1e-6)`.
    """

    prior: Prior

    def __call__(self, x: Array) -> Array:
        return self.prior(x**2) + jnp.log(2 * x)


_BUILT_IN: dict[str, Any] = {law.__name__: law for law in _Distribution.__subclasses__()}


def to_plain(prior: Any) -> dict[str, Any] | None:
    """A built-in prior as JSON values. None for any other, which is code."""
    name = type(prior).__name__
    if type(prior) is OnVariance:
        inner = to_plain(prior.prior)
        return inner and {"class": name, "options": {"prior": inner}}
    if type(prior) is not _BUILT_IN.get(name):
        return None
    return {"class": name, "options": asdict(prior)}


def from_plain(saved: dict[str, Any]) -> Prior:
    """The prior that `to_plain` saved."""
    if saved["class"] == OnVariance.__name__:
        return OnVariance(from_plain(saved["options"]["prior"]))
    return _BUILT_IN[saved["class"]](**saved["options"])


def log_gamma_density(log_x: Array, shape: Array, rate: Array) -> Array:
    """The log-density of the logarithm of a gamma variate."""
    return shape * (jnp.log(rate) + log_x) - rate * jnp.exp(log_x) - gammaln(shape)


def _log_det(cov: Float[Array, "d d"]) -> Float[Array, ""]:
    return 2 * jnp.log(jnp.diagonal(psd_root(cov))).sum()

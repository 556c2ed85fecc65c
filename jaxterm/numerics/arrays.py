"""Turning users' values into arrays, and telling when those can be inspected."""

from numbers import Integral
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import DTypeLike

from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan
from jaxterm.numerics.programs import prepare_process

Shape = tuple[int, ...]

ROUNDING = 1e-6
"""Relative slack in checks of users' input: enough for values typed or computed in float32."""


def is_concrete(*values: object) -> bool:
    """Whether the values are known now, as opposed to being traced by `jit`, `grad` or `vmap`."""
    return not any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def as_floats(name: str, value: object) -> Any:
    """`value` as an array of JAX's default float type; concrete values stay off the device."""
    prepare_process()
    dtype = jax.dtypes.canonicalize_dtype(float)
    if isinstance(value, jax.Array):
        return value if value.dtype == dtype else value.astype(dtype)
    if not is_concrete(value):
        return jax.numpy.asarray(masked_as_nan(value), dtype)
    return as_numbers(name, value, dtype)


def as_numbers(name: str, value: object, dtype: DTypeLike = float) -> np.ndarray:
    """`value` as a NumPy array, with NaN in masked cells. Errors call it `name`."""
    try:
        if value is None:
            raise TypeError("got None")
        return np.asarray(masked_as_nan(value), dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}.") from None


def precision_warnings() -> list[str]:
    """A warning if JAX computes in float32."""
    if jax.dtypes.canonicalize_dtype(float) == np.float64:
        return []
    return [
        "JAX is computing in float32, whose rounding error is too large for a likelihood, so these "
        "estimates may be far off. Turn float64 on: unset JAX_ENABLE_X64, and call "
        'jax.config.update("jax_enable_x64", True) before any computation.'
    ]


def holds_keys(value: Any) -> bool:
    return hasattr(value, "dtype") and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key)


def as_key(key: Any) -> PRNGKeyArray:
    """One JAX random key, from a key of either style or from a whole number used as a seed."""
    prepare_process()
    if isinstance(key, Integral) and not isinstance(key, bool) and abs(int(key)) < 2**63:
        return jax.random.key(int(key))
    dtype, shape = getattr(key, "dtype", None), getattr(key, "shape", None)
    if holds_keys(key) and shape == ():
        return key
    if dtype == np.uint32 and shape == (2,):
        return jax.random.wrap_key_data(key, impl="threefry2x32")
    if dtype == np.uint32 and shape == jax.eval_shape(lambda: jax.random.PRNGKey(0)).shape:
        return jax.random.wrap_key_data(key)
    raise InputError(f"key must be one jax.random.key(seed) or a whole number, got {key!r}.")


def is_covariance(matrices: Float[np.ndarray | Array, "*batch d d"]) -> bool:
    """Whether every matrix is symmetric and positive semi-definite, whatever its rows' scales."""
    matrices = np.asarray(matrices, float)
    variances = np.diagonal(matrices, axis1=-2, axis2=-1)
    # A computed matrix may hold a rounding error of either sign where it should hold zero.
    noise = np.finfo(float).eps * np.abs(variances).max(-1, keepdims=True) + np.finfo(float).tiny
    sd = np.sqrt(np.abs(variances) + 16 * noise / ROUNDING)
    scaled = matrices / sd[..., :, None] / sd[..., None, :]
    symmetric = np.abs(scaled - np.swapaxes(scaled, -1, -2)).max() <= ROUNDING
    return bool(symmetric and np.linalg.eigvalsh(scaled).min() >= -ROUNDING)

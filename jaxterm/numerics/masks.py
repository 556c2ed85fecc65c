"""NumPy's masked arrays, whose masks `np.asarray` drops in silence. This module needs no JAX."""

from typing import Any

import numpy as np


def masked_as_nan(value: Any) -> Any:
    """`value` with NaN in each masked cell, also within lists, tuples and dicts."""
    if isinstance(value, np.ma.MaskedArray):
        if not np.ma.is_masked(value):
            return np.asarray(value)
        return np.ma.filled(value.astype(float if value.dtype.kind in "biuf" else object), np.nan)
    if type(value) in (list, tuple):
        return type(value)(map(masked_as_nan, value))
    if type(value) is dict:
        return {name: masked_as_nan(entry) for name, entry in value.items()}
    return value

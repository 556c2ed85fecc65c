"""Maturities: from labels such as "3M" to years, and back."""

import re
from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxterm.errors import InputError

YEARS_PER = {"D": 1 / 365, "W": 1 / 52, "M": 1 / 12, "Y": 1.0}
LONGEST = 100.0
"""No bond runs longer, in years. A larger number is in some other unit."""

_LABEL = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([DWMY]?)\s*", re.IGNORECASE)


def as_maturities(maturities: Any) -> Float[np.ndarray, " n"]:
    """One or several maturities, each a number of years or a label, as an array of years."""
    if isinstance(maturities, str | Real) or np.ndim(maturities) == 0:
        maturities = [maturities]
    years = np.array([_as_years(maturity) for maturity in maturities], float)
    if not len(years):
        raise InputError("maturities is empty. Give at least one, such as '3M' or 10.")
    return years


def label(years: float) -> str:
    """The shortest label that reads back as this maturity."""
    for unit in "YMWD":
        count = years / YEARS_PER[unit]
        if round(count) and abs(count - round(count)) < 1e-9:
            return f"{round(count)}{unit}"
    return f"{12 * years:.6g}M" if years < 1 else f"{years:.6g}Y"


def _as_years(maturity: Any) -> float:
    if isinstance(maturity, str):
        match = _LABEL.fullmatch(maturity)
        years = float(match[1]) * YEARS_PER[match[2].upper() or "Y"] if match else np.nan
    else:
        numeric = np.ndim(maturity) == 0 and np.asarray(maturity).dtype.kind in "iuf"
        years = float(maturity) if numeric else np.nan
    if not 0 < years <= LONGEST:
        raise InputError(
            f"A maturity must be a positive number of years, at most {LONGEST:g}, or a label such "
            f"as '3M' or '10Y', got {maturity!r}."
        )
    return years

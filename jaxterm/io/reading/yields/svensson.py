"""Zero yields from the parameters of a curve (Svensson 1994; Gurkaynak, Sack and Wright 2007).

With `g(x) = (1 - exp(-x)) / x` and `h(x) = g(x) - exp(-x)`, the yield at `n` years is

    y(n) = beta0 + beta1 g(n / tau1) + beta2 h(n / tau1) + beta3 h(n / tau2).

A curve with no last term is Nelson and Siegel's. The yield is continuous unless the file says
otherwise: the Bundesbank fits the same formula to annually compounded yields.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data.grid import Days, as_dates
from jaxterm.data.maturities import label
from jaxterm.data.units import RawSeries, guess_units
from jaxterm.io.reading.advice import names_of
from jaxterm.io.reading.request import NoTableError, Request, listed
from jaxterm.io.reading.tables.columns import Column
from jaxterm.io.reading.yields.conventions import PERIODS
from jaxterm.io.reading.yields.units import drop_sentinels

USUAL = (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0)

Parameters = dict[str, Column]

_NAMES = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_NEEDED = {"beta0", "beta1", "beta2", "tau1"}
_COEFFICIENT = re.compile(r"(b|beta|β|a|alpha|c|theta)\d|level|slope|curvature\d?")
_DECAY = re.compile(r"(t|tau|τ|l|lambda|lam|λ|k|kappa|decay)\d?")
_AGREEMENT = 0.005
"""Of the largest published yield. Rounding stays within this, and another formula does not."""


class ParametersOnlyError(NoTableError):
    """A sheet has a curve's parameters, to fall back on if no other sheet has yields."""


def parameters_in(columns: list[Column]) -> list[Parameters]:
    """The columns of parameters by name, for each part of the table that has them."""
    parts: dict[int, Parameters] = {}
    for column in columns:
        if (name := _plain(column.name)) in _NAMES:
            parts.setdefault(id(column.sheet), {})[name] = column
    return [part for part in parts.values() if part.keys() >= _NEEDED]


def refuse_other_names(names: list[str], request: Request) -> None:
    """Refuse parameters under other names, whose order, units and formula may differ."""
    coefficients = [name for name in names if _COEFFICIENT.fullmatch(_plain(name))]
    decays = [name for name in names if _DECAY.fullmatch(_plain(name))]
    settled = request.columns or request.maturities or set(map(_plain, names)) >= _NEEDED
    if len(coefficients) in (3, 4) and len(decays) in (1, 2) and not settled:
        raise NoTableError(
            f"{listed(coefficients + decays)} look like the parameters of a Nelson-Siegel or "
            "Svensson curve, not yields. To build its yields, head them BETA0 (the level), BETA1, "
            "BETA2 and TAU1, and any fourth term BETA3 and TAU2. Each tau is in years, and is one "
            "over a decay rate. If the betas are not in percent, say so with units (--units)"
        )


def lacking(wanted: tuple[float, ...], columns: list[Column]) -> list[float]:
    """The wanted maturities that no column has."""
    held = [column.years or 0 for column in columns]
    return [years for years in wanted if not np.isclose(years, held, rtol=1e-4).any()]


def build_columns(
    parameters: Parameters, maturities: list[float], own: list[Column], request: Request
) -> list[Column]:
    """Build a column of yields for each maturity. `own` are the file's yields, if it has any."""
    for column in parameters.values():
        column.require_numbers()
        drop_sentinels(column, request)
    first = parameters["beta0"]
    days = first.days
    table = np.array([_values_on(days, parameters.get(name)) for name in _NAMES])
    own = [column for column in own if column.sheet is first.sheet]
    published = [column for column in own if column.role != "par"]
    # Beside par yields, a title's compounding is theirs.
    stated = [column.compounding for column in (published if own else [first])]
    compounding = next((name for name in stated if name in PERIODS), "continuous")
    _note_built(table, days, maturities, published, request)
    # Short yields alone can be too small to tell percent from decimals.
    found = guess_units([RawSeries(years, days, yields(table, years)) for years in (*USUAL, 20.0)])
    units = first.units or ("percent" if found.units == "percent" else None)
    like = replace(first, role="zero", compounding=compounding, units=units, bill=False, built=True)
    like.curve = own[0].curve if own else first.curve
    return [replace(like, name=label(x), years=x, values=yields(table, x)) for x in maturities]


def without_displaced(columns: list[Column], request: Request) -> list[Column]:
    """Drop built yields at the maturities and dates that another file holds."""
    held = [column for column in columns if not column.built]
    displaced = [
        x
        for x in columns
        if x.built and any(x.years == y.years and np.isin(x.days, y.days).any() for y in held)
    ]
    if displaced:
        request.note(f"Another file has {names_of(displaced)}, so the built ones are not used.")
    return [column for column in columns if column not in displaced]


def yields(table: Float[np.ndarray, "6 T"], years: float) -> Float[np.ndarray, " T"]:
    """The yield at one maturity, in the units of the betas. NaN where a parameter is lacking."""
    beta0, beta1, beta2, beta3 = table[:4]
    x = years / np.where(table[4:] > 0, table[4:], np.nan)
    g = -np.expm1(-x) / x
    h = g - np.exp(-x)
    three_terms = (beta3 == 0) | (np.isnan(beta3) & np.isnan(x[1]))
    return beta0 + beta1 * g[0] + beta2 * h[0] + np.where(three_terms, 0, beta3 * h[1])


def _plain(name: str) -> str:
    return re.sub(r"[-_. ]", "", name.lower())


def _values_on(days: Days, column: Column | None) -> Float[np.ndarray, " T"]:
    """A column's values on these days."""
    if column is None:
        return np.full(len(days), np.nan)
    if np.array_equal(column.days, days):
        return column.values
    return pd.Series(column.values, column.days).groupby(level=0).first().reindex(days).to_numpy()


def _note_built(
    table: Float[np.ndarray, "6 T"],
    days: Days,
    maturities: list[float],
    published: list[Column],
    request: Request,
) -> None:
    """Note what was built, and warn of missing parameters or a mismatch with published yields."""
    choose = "" if request.wanted else " For others, list them in maturities (--maturities)."
    request.note(
        f"Yields at {listed(map(label, maturities))} are built from the Svensson parameters. Those "
        "under one year, or beyond the range published for their date, are extrapolated: they "
        f"need not be near any bill's or bond's.{choose}"
    )
    whole = ~np.isnan(yields(table, 1.0))
    if (partial := ~whole & ~np.isnan(table).all(0)).any():
        request.warn(
            f"{partial.sum()} dates, from {as_dates(days[partial].min())}, lack a parameter or "
            "have a tau that is not positive. No yields are built for them."
        )
    longest = np.zeros(len(days))
    for column in published:
        own, years = _values_on(days, column), column.years or 0
        longest = np.maximum(longest, np.where(np.isnan(own), 0, years))
        off = np.abs(own - yields(table, years)) > _AGREEMENT * np.nan_to_num(np.abs(own)).max()
        if off.mean() > 0.5:
            request.warn(
                "The parameters do not give the file's own yields. They must be in the same units, "
                "with each tau in years, and give yields with the same compounding."
            )
    if published and (beyond := whole & (longest < max(maturities))).any():
        first, last = as_dates(np.sort(days[beyond])[[0, -1]])
        request.note(
            f"On {beyond.sum()} dates, from {first} to {last}, the published yields stop short of "
            f"{label(max(maturities))}."
        )

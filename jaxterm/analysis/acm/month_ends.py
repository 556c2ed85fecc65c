"""From a panel of any frequency to the one curve a month that a monthly regression needs."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from jaxterm.analysis.acm import splines
from jaxterm.data import grid
from jaxterm.data.arguments import as_days
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError

_SHORTEST_CURVE = 24
_SLACK_DAYS = 7


class Sample(NamedTuple):
    """A panel's curves at 1 to `N` months, and which of its dates stand for their months."""

    curves: Float[np.ndarray, "T N"]
    start: Float[np.ndarray, " T"]
    """The shortest maturity that each date has, in months."""
    rows: Int[np.ndarray, " M"]
    linked: Bool[np.ndarray, " M"]
    """Whether the next of `rows` is in the next month."""


def sample_of(panel: YieldPanel, most_months: int, least_yields: int) -> Sample:
    """The curve runs as far as it does on half the dates, up to `most_months`."""
    yields, months = np.asarray(panel.yields), in_months(panel.maturities)
    seen = ~np.isnan(yields)
    reach = np.where(seen, months, 0).max(1)
    usual = np.quantile(reach[reach > 0], 0.5, method="higher") if seen.any() else 0
    longest = int(min(usual, most_months))
    used = splines.knots(seen, months, longest)
    counts = used.sum(1)
    if longest < _SHORTEST_CURVE or not counts.any():
        raise InputError(
            f"ACM needs curves that run from {label(splines.LATEST_START / 12)} or less to "
            f"{label(_SHORTEST_CURVE / 12)} or more on most dates, but the panel has {panel}. "
            "Add maturities, or keep the dates that have them with panel.select(start=...)."
        )
    if (most := int(np.quantile(counts[counts > 0], 0.5, method="higher"))) < least_yields:
        raise InputError(
            f"{least_yields} factors need as many maturities up to {label(longest / 12)}, not "
            f"counting 1M beside 3M, but most dates have {most}. Set factors={most}, or add some."
        )
    used &= (counts >= least_yields)[:, None]
    usable = np.flatnonzero(used.any(1))
    rows = usable[_month_ends(as_days(panel.dates)[usable])]
    calendar = grid.calendar_periods(as_days(panel.dates)[rows], "monthly")
    return Sample(
        splines.monthly_curves(yields, used, months, longest),
        np.where(seen, months, np.inf).min(1),
        rows,
        np.append(np.diff(calendar) == 1, False),
    )


def in_months(years: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Whole where only rounding says otherwise."""
    months = 12 * years
    return np.where(np.isclose(months, months.round(), rtol=1e-3), months.round(), months)


def nearest_in_month(rates: pd.Series, dates: pd.DatetimeIndex) -> Float[np.ndarray, " M"]:
    """For each date, the nearest of `rates` in the same calendar month, or NaN."""
    wanted, given = (
        pd.DataFrame({"day": days, "month": grid.calendar_periods(days, "monthly")})
        for days in (as_days(dates), as_days(rates.index))
    )
    given["rate"] = rates.to_numpy()
    return pd.merge_asof(wanted, given, on="day", by="month", direction="nearest").rate.to_numpy()


def _month_ends(days: grid.Days) -> Int[np.ndarray, " M"]:
    """Each month's last date, unless it is far from its usual place, as in an unfinished month."""
    last = np.flatnonzero(np.append(np.diff(grid.calendar_periods(days, "monthly")) > 0, True))
    day = pd.DatetimeIndex(grid.as_dates(days[last]))
    early = np.asarray(day.days_in_month - day.day)
    return last[np.abs(early - np.quantile(early, 0.5, method="lower")) <= _SLACK_DAYS]

"""The move of each yield between two dates, split by what moved.

change = the change in expected rates + that in the term premium + that in the pricing error
"""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from jaxterm.analysis import curves
from jaxterm.analysis.estimated_model import maturity_labels
from jaxterm.analysis.history import History
from jaxterm.data.arguments import Date, Maturities, Maturity, as_bound
from jaxterm.data.maturities import as_length
from jaxterm.data.panel import YieldPanel
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError

Moves = Float[np.ndarray, " n"]


def changes(
    history: History,
    maturities: Maturities | None,
    length: Maturity | None,
    since: Date | None,
    until: Date | None,
) -> pd.DataFrame:
    """The table of `Result.changes`."""
    estimated = history.estimated
    panel, years = estimated.panel, estimated.years(maturities)
    rows = rows_of_move(panel, since, until)
    expectations, fitted = (
        np.diff(history.on_rows(history.over(curve, length), years, rows), axis=0)[0]
        for curve in (curves.expected_rates, curves.yields)
    )
    observed = np.diff(observed_rates(panel, years, length).to_numpy()[rows], axis=0)[0]
    frame = split_of_move(observed, fitted, expectations).set_axis(maturity_labels(years))
    frame.attrs["since"], frame.attrs["until"] = panel.dates[rows]
    return frame


def split_of_move(observed: Moves, fitted: Moves, expectations: Moves) -> pd.DataFrame:
    """From the changes of the three. The fitted one stands in for one that is not observed."""
    change = np.where(np.isnan(observed), fitted, observed)
    parts = {
        "change": change,
        "expectations": expectations,
        "premium": fitted - expectations,
        "pricing_error": change - fitted,
    }
    return pd.DataFrame(parts)


def rows_of_move(
    panel: YieldPanel, since: Date | None, until: Date | None
) -> Int[np.ndarray, " 2"]:
    """The last rows with data on or before those dates. By default the last two that have any."""
    seen = np.flatnonzero(~np.isnan(panel.values).all(1))
    if len(seen) < 2:
        raise InputError(f"A change needs two dates with data, but the panel is {panel}.")
    days = np.asarray(panel.calendar.days)[seen]

    def place(name: str, date: Date) -> int:
        try:
            earliest, latest = as_bound(date, "start"), as_bound(date, "end")
        except InputError:
            raise InputError(f"{name} must be a date such as '2025-04-01', got {date!r}.") from None
        if latest < days[0] or earliest > days[-1]:
            raise InputError(
                f"{name} is {date}, but the data run from {panel.place(seen[0])} to "
                f"{panel.place(seen[-1])}. Give a date between those, or add data."
            )
        return int(np.searchsorted(days, latest, "right")) - 1

    last = len(seen) - 1 if until is None else place("until", until)
    first = max(last - 1, 0) if since is None else place("since", since)
    if first > last:
        raise InputError(f"since must come before until, got {since} and {until}.")
    return seen[[first, last]]


def observed_rates(
    panel: YieldPanel, years: tuple[float, ...], length: Maturity | None
) -> pd.DataFrame:
    """The yields, or the forward rates of that length, with NaN for those that the panel lacks."""
    yields = panel.block(Yields).to_frame(panel.calendar)
    rates = yields.reindex(columns=maturity_labels(years))
    if length is None:
        return rates
    starts, span = np.array(years), as_length(length)
    longer = yields.reindex(columns=maturity_labels(tuple(starts + span))).to_numpy()
    return ((starts + span) * longer - rates * starts) / span

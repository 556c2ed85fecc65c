"""Each bond's price on the fitted curve, and how far its yield lies from there."""

import numpy as np
import pandas as pd

from jaxterm.analysis import curves
from jaxterm.analysis.history import History
from jaxterm.analysis.residuals import pricing_errors
from jaxterm.data.bonds.block import Bonds
from jaxterm.errors import InputError

_BUCKETS = np.array([0, 1, 2, 3, 5, 7, 10, 15, 20, 30, np.inf])


def bond_prices(history: History) -> pd.DataFrame:
    """The panel's `bonds`, with the columns `fitted_price` and `residual`."""
    block = history.estimated.panel.block(Bonds)
    if not block.columns:
        raise InputError("The panel has no bond prices. Fit a model to jt.read_bonds(...).")
    quotes, knots = block.quotes, tuple(block.knots.years.tolist())
    dirty = block.pricer().prices(history.at_years(curves.yields, knots).to_numpy())
    residuals = np.log(dirty / quotes["dirty"]) / quotes.yields_and_durations[1]
    return quotes.to_frame().assign(fitted_price=dirty - quotes["accrued"], residual=residuals)


def residuals_by_bond(history: History) -> pd.DataFrame:
    """A row for each of the panel's dates, and a column for each bond in order of maturity."""
    prices, panel = bond_prices(history), history.estimated.panel
    bonds = prices.sort_values("maturity", kind="stable").index.unique("bond")
    table = np.full((len(panel), len(bonds)), np.nan)
    columns = bonds.get_indexer(prices.index.get_level_values("bond"))
    table[panel.block(Bonds).filled_rows, columns] = prices["residual"]
    return pd.DataFrame(table, panel.dates, bonds)


def errors_by_years_left(history: History) -> pd.DataFrame:
    """`pricing_errors` of the bonds in each range of maturities."""
    residuals = bond_prices(history)["residual"].to_numpy()
    years = history.estimated.panel.block(Bonds).quotes.years_left
    buckets, columns = np.searchsorted(_BUCKETS, years), {}
    for i in np.unique(buckets):
        low, high = _BUCKETS[i - 1 : i + 1]
        name = f"bonds {low:g}-{high:g}Y" if np.isfinite(high) else f"bonds over {low:g}Y"
        columns[name] = pd.Series(residuals[buckets == i])
    return pricing_errors(pd.DataFrame(columns).rename_axis(columns="maturity"))

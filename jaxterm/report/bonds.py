"""Bonds as points over the fitted curve."""

from typing import TYPE_CHECKING

import numpy as np

from jaxterm.analysis import curves
from jaxterm.analysis.history import on_one_date
from jaxterm.data.grid import DAYS_PER_YEAR
from jaxterm.report.figures import BLUE, GREY, ORANGE, panels
from jaxterm.report.request import Request

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 120


def draw_bonds(figure: "Figure", request: Request) -> None:
    """The last date's yields to maturity, which depend on coupons, and so are on no one curve."""
    result = request.result
    prices = result.bond_prices()
    request.window.require_any(dates := prices.index.unique(0))
    bonds = prices.loc[date := request.window.cut(dates.to_series()).iloc[-1]]
    left = (bonds["maturity"] - date).dt.days / DAYS_PER_YEAR
    years, row = (
        np.linspace(left.min(), left.max(), _POINTS),
        result.panel.dates.get_indexer([date], "nearest")[0],
    )
    levels, errors = panels(figure, [f"{date:%Y-%m-%d}", "Above zero a bond is cheap"], "percent")
    figure.set_figheight(2 + figure.get_figwidth() / 2)
    zero = 100 * on_one_date(result._estimated, curves.yields, years, row)
    levels.plot(years, zero, color=ORANGE, lw=1.5, label="fitted zero curve")
    levels.plot(
        left, 100 * bonds["yield"], "o", ms=4, mfc="none", color="0.45", label="yield to maturity"
    )
    fitted = 100 * (bonds["yield"] - bonds["residual"])
    levels.plot(left, fitted, ".", ms=3, color=BLUE, label="the same at the fitted price")
    errors.axhline(0, color=GREY, lw=0.6)
    errors.plot(left, 1e4 * bonds["residual"], ".", color=BLUE)
    errors.set(xlabel="years left", ylabel="basis points")

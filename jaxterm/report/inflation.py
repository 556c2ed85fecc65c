"""The split of the breakeven rate as a figure and as a table, in percent."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from jaxterm.data.display import Table
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYields
from jaxterm.report.figures import BAND, GREY, OBSERVED, ORANGE, banded, fanned, panels
from jaxterm.report.request import Request
from jaxterm.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAVEAT = (
    "The breakeven rate is expected inflation, plus the risk premium, less the liquidity premium. "
    "Published splits differ from one another by 0.35 to 0.8 points, which is more than these "
    "bands allow for."
)
_TO = "\N{NO-BREAK SPACE}to\N{NO-BREAK SPACE}"
_PARTS = {
    "breakeven": "Breakeven rate",
    "expected_inflation": "Expected inflation",
    "risk_premium": "Inflation risk premium",
    "liquidity_premium": "Liquidity premium",
}


def has_real_yields(result: Result) -> bool:
    return bool(result.panel.block(RealYields).columns)


def usual_maturity(panel: YieldPanel) -> list[str]:
    """That of the real yield which is nearest to ten years."""
    years = panel.block(RealYields).maturities
    return [label(years[np.abs(years - 10).argmin()])] if len(years) else ["10Y"]


def report_maturities(panel: YieldPanel) -> list[str]:
    """Those of `latest_split`, and last the one to draw."""
    drawn = usual_maturity(panel)
    return [*(name for name in ("5Y", "10Y") if name not in drawn), *drawn]


def draw_split(figure: "Figure", request: Request) -> None:
    """At the longest of the maturities, from the first date that has a real yield."""
    name, first = request.shown[-1], request.result.panel.real_yields.first_valid_index()
    split = request.breakeven.loc[first:]
    request.window.require_any(split.index)
    split = request.window.cut(split)
    level, *others = panels(figure, [f"{x}, {name}" for x in list(_PARTS.values())[1:]], "percent")
    level.plot(100 * split["breakeven", "mean", name], color=ORANGE, label="fitted breakeven rate")
    banded(level, split["expected_inflation"], name)
    for axes, part in zip(others, ("risk_premium", "liquidity_premium"), strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        banded(axes, split[part], name)


def draw_forecast(figure: "Figure", request: Request) -> None:
    result, steps, window = request.result, request.steps, request.window
    fan = result.forecast(steps, of="inflation", parameter_uncertainty=True).mul(100)
    (axes,) = panels(figure, ["Year on year"], "percent")
    past = 100 * result.panel.inflation.rolling("362D").mean()
    axes.plot(request.before_forecast(past).dropna(), **OBSERVED, label="as published")
    fanned(axes, window.cut(fan), "year_on_year")


def latest_split(request: Request) -> Table:
    """At five and ten years, which the request must show, and for the five years between."""
    result = request.result
    spot, forward = request.breakeven, result.breakeven(5, length=5, **BAND)
    both = pd.concat([spot, forward.rename(columns={"5Y": "5Y in 5Y"})], axis=1)
    last = 100 * both.iloc[-1].unstack("maturity")[["5Y", "10Y", "5Y in 5Y"]]
    rows = {}
    for part, title in _PARTS.items():
        mean, low, high = (last.loc[part, x].map("{:z.2f}".format) for x in ("mean", "5%", "95%"))
        rows[title] = mean if part == "breakeven" else mean + " (" + low + _TO + high + ")"
    chances = result.deflation_probability([1, 5]).iloc[-1]
    note = (
        f"In brackets are 90% bands, which cover {spot.attrs['band']}. {CAVEAT} The probability "
        f"that prices will be lower is {chances.iloc[0]:.1%} in a year, and "
        f"{chances.iloc[1]:.1%} in five."
    )
    frame = pd.DataFrame(rows).T.rename_axis(columns=None)
    return Table("Expected inflation and its premia, in percent", frame, note=note)

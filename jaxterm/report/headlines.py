"""A report's source, and its tables of the latest curve, its split and forecasts. In percent."""

import numpy as np
import pandas as pd

from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.display import Table
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.report.request import Request
from jaxterm.report.window import in_figures
from jaxterm.results.result import Result

_YEARS_AHEAD, _STEPS_AHEAD = np.array([1 / 12, 0.25, 0.5, 1]), np.array([1, 3, 6, 12])
_MOST_FILES, _MOST_COLUMNS = 6, 8


def source(panel: YieldPanel) -> str:
    files, converted, _ = panel.source
    named = ", ".join(files[:_MOST_FILES]) or "not recorded"
    if len(files) > _MOST_FILES:
        named += f" and {len(files) - _MOST_FILES} more"
    if isinstance(panel, Series):
        return f"Source: {named}."
    if isinstance(panel, BondPanel):
        return (
            f"Source: {named}. Bond prices. Yields are zero-coupon and continuously compounded. "
            "The observed ones lie on a smooth curve through each date's own prices."
        )
    if panel.kind == "par":
        return f"Source: {named}. Par yields, which the model takes for zero-coupon yields."
    kind = "Par yields, converted to zero-coupon yields" if converted else "Zero-coupon yields"
    return f"Source: {named}. {kind}, continuously compounded."


def split_maturities(panel: YieldPanel) -> list[str]:
    """2Y and 10Y, as far as the data reach."""
    years = np.clip([2, 10], panel.maturities[0], panel.maturities[-1])
    return list(map(label, np.unique(years)))


def forecast_maturities(panel: YieldPanel) -> list[str]:
    if isinstance(panel, Series):
        return list(panel.labels)
    return list(dict.fromkeys([panel.labels[0], *split_maturities(panel)]))


def horizons(result: Result) -> list[int]:
    """In steps: up to a year, unless the dates are too few or too far apart for that to serve."""
    panel = result._estimated.periodic_panel
    if not result.model.describes_rates:
        return _STEPS_AHEAD.tolist()
    step = panel.usual_step
    if isinstance(panel, Series) or step > _YEARS_AHEAD[0] or len(panel) * step < 1:
        return _STEPS_AHEAD.tolist()
    return np.unique(np.maximum(np.round(_YEARS_AHEAD / step), 1)).astype(int).tolist()


def latest_curve(request: Request) -> Table:
    result = request.result
    observed = _latest(result.panel)
    fitted = 100 * result.fitted().loc[observed.name]
    frame = pd.DataFrame({"observed": observed, "fitted": fitted, "error": observed - fitted})
    frame = frame.T if len(frame) <= _MOST_COLUMNS else frame
    return Table(f"The curve on {observed.name:%Y-%m-%d}, in percent", frame, ".2f")


def latest_split(request: Request) -> Table:
    result, at, band = request.result, request.shown, request.term_premium
    observed = _latest(result.panel)
    premium, fitted = (100 * x.loc[observed.name] for x in (band, result.fitted(at)))
    rows = {
        "observed yield": observed.reindex(at),
        "fitted yield": fitted,
        "average expected short rate": fitted - premium["mean"],
        "term premium": premium["mean"],
        "its 5% quantile": premium["5%"],
        "its 95% quantile": premium["95%"],
    }
    note = f"The premium includes convexity. Its quantiles cover {band.attrs['band']}."
    title = "Expectations and term premium, in percent"
    return Table(title, pd.DataFrame(rows, at).T, ".2f", note=note)


def forecasts(request: Request) -> Table:
    """Of rates, or of a `StateSpaceModel`'s series in their own units."""
    fan, result = request.forecast, request.result
    chosen = fan.iloc[np.array(horizons(result)) - 1].rename(index=in_figures)
    rows = {name: chosen.xs(name, axis=1, level=1) for name in chosen["mean"]}
    frame = pd.concat(rows)[["mean", "5%", "95%"]].rename_axis(index=[None, None], columns=None)
    note = f"Quantiles cover {fan.attrs['band']}."
    if result.model.describes_rates:
        return Table("Forecasts, in percent", 100 * frame, ".2f", note=note)
    return Table("Forecasts", frame, ".5g", note=note)


def _latest(panel: YieldPanel) -> pd.Series:
    return panel.to_frame().dropna(how="all").iloc[-1]

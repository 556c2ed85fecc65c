"""What a report opens with: the source, the latest curve, its split, and forecasts. In percent."""

import numpy as np
import pandas as pd

from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.display import Table
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.series import Series
from jaxterm.results.result import Result

_BAND = (0.05, 0.95)
_YEARS_AHEAD, _STEPS_AHEAD = np.array([1 / 12, 0.25, 0.5, 1]), np.array([1, 3, 6, 12])
_MOST_FILES = 6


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


def forecast_maturities(panel: YieldPanel) -> list[str] | None:
    if isinstance(panel, Series):
        return None
    return list(dict.fromkeys([panel.labels[0], *split_maturities(panel)]))


def horizons(panel: YieldPanel) -> list[int]:
    """In steps: up to a year, unless the dates are too few or too far apart for that to serve."""
    step = panel.usual_step
    if isinstance(panel, Series) or step > _YEARS_AHEAD[0] or len(panel) * step < 1:
        return _STEPS_AHEAD.tolist()
    return np.unique(np.maximum(np.round(_YEARS_AHEAD / step), 1)).astype(int).tolist()


def latest_curve(result: Result) -> Table:
    observed = _latest(result.panel)
    fitted = 100 * result.fitted().loc[observed.name]
    frame = pd.DataFrame({"observed": observed, "fitted": fitted, "error": observed - fitted}).T
    return Table(f"The curve on {observed.name:%Y-%m-%d}, in percent", frame, ".2f")


def latest_split(result: Result) -> Table:
    at, observed = split_maturities(result.panel), _latest(result.panel)
    band = result.term_premium(at, quantiles=_BAND, parameter_uncertainty=True)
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


def forecasts(result: Result) -> Table:
    steps, at = horizons(result.panel), forecast_maturities(result.panel)
    fan = result.forecast(steps[-1], at, _BAND, parameter_uncertainty=True)
    chosen = 100 * fan.iloc[np.array(steps) - 1].rename(index=lambda x: str(x)[:10])
    rows = {name: chosen.xs(name, axis=1, level=1) for name in chosen["mean"]}
    frame = pd.concat(rows)[["mean", "5%", "95%"]].rename_axis(index=[None, None], columns=None)
    return Table(
        "Forecasts, in percent", frame, ".2f", note=f"Quantiles cover {fan.attrs['band']}."
    )


def _latest(panel: YieldPanel) -> pd.Series:
    return panel.to_frame().dropna(how="all").iloc[-1]

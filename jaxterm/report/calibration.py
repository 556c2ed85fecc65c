"""Where a backtest's outcomes fell in their predictive laws (Diebold, Gunther and Tay 1998)."""

from typing import TYPE_CHECKING

import numpy as np

from jaxterm.analysis.scoring.summary import scores_of
from jaxterm.data.arguments import Maturities
from jaxterm.data.maturities import as_maturities, label
from jaxterm.errors import InputError
from jaxterm.report.figures import BLUE, GREY, ORANGE, panels, titled
from jaxterm.results.backtest import Backtest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EDGES = np.linspace(0, 1, 11)
_MOST_PANELS = 6


def calibration(tested: Backtest, maturities: Maturities | None) -> "Figure":
    """A histogram for each horizon, over all the maturities. Of many horizons it shows a spread."""
    forecasts, names = tested.forecasts, _chosen(tested, maturities)
    forecasts = forecasts[forecasts.index.isin(names, level=2)]
    horizons = forecasts.index.unique("horizon").sort_values()
    horizons = horizons[
        np.unique(np.linspace(0, len(horizons) - 1, _MOST_PANELS).round().astype(int))
    ]
    styles: dict[str | None, dict] = {
        None: {"label": type(tested.model).__name__, "color": BLUE, "fill": True, "alpha": 0.35},
        "adaptive-walk": {"label": "adaptive walk", "color": ORANGE, "lw": 1.5, "baseline": None},
    }
    titles = [f"{h} {'date' if h == 1 else 'dates'} ahead" for h in horizons]
    with titled("Where the outcomes fell in the forecasts' laws") as figure:
        for axes, h in zip(panels(figure, titles, "percent of outcomes"), horizons, strict=True):
            rows = forecasts[forecasts.index.isin([h], level="horizon")]
            for who, style in styles.items():
                places = scores_of(rows, who)["probability"].dropna().clip(0, 1)
                shares = np.histogram(places, _EDGES)[0] / max(len(places), 1)
                axes.stairs(100 * shares, _EDGES, **style)
            axes.axhline(100 * _EDGES[1], color=GREY, lw=0.8, ls="--", label="calibrated")
        axes.set_xlabel("probability of a lower value (a U means bands that are too narrow)")
    return figure


def _chosen(tested: Backtest, maturities: Maturities | None) -> list[str]:
    known = list(tested.forecasts.index.unique(2))
    if maturities is None:
        return known
    if tested.model.describes_rates:
        names = list(map(label, as_maturities(maturities)))
    else:
        names = np.atleast_1d(np.asarray(maturities)).tolist()
    if not names or not set(names) <= set(known):
        raise InputError(f"The backtest has forecasts of {', '.join(known)}, got {maturities!r}.")
    return names

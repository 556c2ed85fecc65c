"""The look that all figures share: their frame, their panels and their bands."""

from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, GREY, ORANGE = "#1f5fa8", "0.35", "#d9541e"
OBSERVED: dict[str, Any] = {"color": "0.6", "lw": 2}
BAND: dict[str, Any] = {"quantiles": (0.05, 0.95), "parameter_uncertainty": True}

WIDTH = 8.0
"""In inches."""

_LEGEND_LETTERS_PER_INCH, _LEGEND_KEY_LETTERS, _LONGEST_SHARE = 14, 7, 2 / 3
# Names from a user's file are text, never formulas.
_STYLE = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0.01,
    "date.converter": "concise",
    "font.size": 9,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
}


@contextmanager
def titled(title: str, width: float = WIDTH) -> Iterator["Figure"]:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield (figure := Figure((width, 0.45 * width + 0.6), layout="constrained"))
        if title:
            figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        _add_legend(figure)


def _add_legend(figure: "Figure") -> None:
    """In as few rows as the figure's width allows."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        own, names = axes.get_legend_handles_labels()
        entries = entries | dict(zip(names, own, strict=True))
    handles, names = list(entries.values()), list(entries)
    room = int(_LEGEND_LETTERS_PER_INCH * figure.get_figwidth())
    names = [fill(name, int(_LONGEST_SHARE * room)) for name in names]
    lengths = [max(map(len, name.split("\n"))) for name in names]

    def fits(columns: int) -> bool:
        widest = (x.max() for x in np.array_split(lengths, columns))
        return sum(widest) + columns * _LEGEND_KEY_LETTERS <= room

    if handles:
        columns = max(filter(fits, range(1, len(names) + 1)), default=1)
        figure.legend(handles, names, loc="outside lower center", ncols=columns)


def panels(figure: "Figure", titles: list[str], unit: str) -> list["Axes"]:
    """One above another. A single one keeps the figure's shape."""
    if len(titles) > 1:
        figure.set_figheight(1.2 + (0.9 + 0.1 * figure.get_figwidth()) * len(titles))
    made = list(figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0])
    for axes, title in zip(made, titles, strict=True):
        axes.set(title=title, ylabel=unit)
    return made


def drawable(frame: pd.DataFrame) -> pd.DataFrame:
    """Matplotlib has no axis of periods, so each is dated by its start."""
    return frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame


def trace(axes: "Axes", series: pd.Series, **style: Any) -> None:
    """A line, or a point if there is one date only."""
    axes.plot(series, marker="o" if len(series) == 1 else "", **style)


def banded(axes: "Axes", frame: pd.DataFrame, name: str, scale: float = 100) -> None:
    mean, low, high = (scale * frame[statistic, name] for statistic in ("mean", "5%", "95%"))
    trace(axes, mean, color=BLUE, label="mean")
    band = f"90% band: {frame.attrs['band']}"
    axes.fill_between(frame.index, low, high, color=BLUE, alpha=0.2, lw=0, label=band)


def fanned(axes: "Axes", fan: pd.DataFrame, name: str) -> None:
    if fan.empty:
        return
    trace(axes, fan["50%", name], color=BLUE, label="median")
    for low, high, opacity in ((25, 75, 0.35), (5, 95, 0.15)):
        edges, band = (fan[f"{low}%", name], fan[f"{high}%", name]), f"{high - low}% band"
        if low == 5:
            band += f": {fan.attrs['band']}"
        axes.fill_between(fan.index, *edges, color=BLUE, alpha=opacity, lw=0, label=band)

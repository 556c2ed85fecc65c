"""The look that all figures share: their frame, their panels and their bands."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, GREY, ORANGE = "#1f5fa8", "0.35", "#d9541e"
BAND: dict[str, Any] = {"quantiles": (0.05, 0.95), "parameter_uncertainty": True}

_LEGEND_LETTERS = 75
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
def titled(title: str) -> Iterator["Figure"]:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        yield (figure := Figure(layout="constrained"))
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        handles, names = figure.axes[0].get_legend_handles_labels()
        if handles:
            columns = len(names) if len("".join(names)) < _LEGEND_LETTERS else 2
            figure.legend(handles, names, loc="outside lower center", ncols=columns)


def panels(figure: "Figure", titles: list[str], unit: str) -> list["Axes"]:
    figure.set_size_inches(8, 1.2 + 1.7 * len(titles))
    made = list(figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0])
    for axes, title in zip(made, titles, strict=True):
        axes.set(title=title, ylabel=unit)
    return made


def drawable(frame: pd.DataFrame) -> pd.DataFrame:
    """Matplotlib has no axis of periods, so each is dated by its start."""
    return frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame


def banded(axes: "Axes", frame: pd.DataFrame, name: str, scale: float = 100) -> None:
    mean, low, high = (scale * frame[statistic, name] for statistic in ("mean", "5%", "95%"))
    axes.plot(mean, color=BLUE, label="mean")
    band = f"90% band: {frame.attrs['band']}"
    axes.fill_between(frame.index, low, high, color=BLUE, alpha=0.2, lw=0, label=band)


def fanned(axes: "Axes", fan: pd.DataFrame, name: str) -> None:
    axes.plot(fan["50%", name], color=BLUE, label="median")
    for low, high, opacity in ((25, 75, 0.35), (5, 95, 0.15)):
        edges, band = (fan[f"{low}%", name], fan[f"{high}%", name]), f"{high - low}% band"
        if low == 5:
            band += f": {fan.attrs['band']}"
        axes.fill_between(fan.index, *edges, color=BLUE, alpha=opacity, lw=0, label=band)

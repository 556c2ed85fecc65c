"""The `risk` command's work: read the holdings, measure their risk, and lay it out."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jaxterm.analysis.risk.backtest import as_scored_level
from jaxterm.analysis.risk.coverage import as_level
from jaxterm.cli import inputs, results
from jaxterm.cli.formats import records
from jaxterm.cli.options import Data, Specification
from jaxterm.data.holdings import Payments, Portfolio
from jaxterm.data.maturities import as_maturities
from jaxterm.errors import InputError, announce, require_count
from jaxterm.io.reading.holdings import read_holdings

_WELL_BEYOND = 1.1


class Risk(NamedTuple):
    date: str
    steps: int
    level: float
    shares: pd.DataFrame
    durations: pd.Series | None
    """None for a portfolio that is worth nothing."""

    def table(self) -> pd.DataFrame:
        total = self.shares.sum().to_frame("total").T
        return pd.concat([self.shares, total]).rename_axis("holding")

    def as_dict(self) -> dict[str, Any]:
        durations = None if self.durations is None else self.durations.to_dict()
        about = {"date": self.date, "steps": self.steps, "level": self.level}
        parts = {"holdings": records(self.shares), "key_rate_durations": durations}
        return about | self.shares.sum().to_dict() | parts

    def as_text(self) -> str:
        head = (
            f"On {self.date}, at {100 * self.level:g}% over {self.steps} "
            f"date{'s' if self.steps > 1 else ''}. Losses are positive."
        )
        table = self.table().to_string(float_format="{:z,.2f}".format, index_names=False)
        if self.durations is None:
            return f"{head}\n{table}"
        durations = self.durations.to_frame().T.assign(total=self.durations.sum())
        row = durations.rename_axis(columns=None).to_string(
            float_format="{:z.2f}".format, index=False
        )
        return f"{head}\n{table}\n\nKey-rate durations in years\n{row}"


def to_backtest(holdings: Path | None, level: float | None) -> tuple[Portfolio | None, float]:
    """The portfolio and the level of the `backtest` command, checked before any fit."""
    if holdings is None:
        inputs.refuse({"level": level}, "goes with --holdings FILE")
    portfolio = None if holdings is None else read_holdings(holdings)
    return portfolio, as_scored_level(0.99 if level is None else level)


def measure(
    holdings: Path,
    data: Data,
    spec: Specification,
    steps: int,
    level: float,
    at: str | None,
    options: dict[str, Any],
) -> Risk:
    """The holdings and the options are checked before any fit."""
    portfolio, level = read_holdings(holdings), as_level(level)
    require_count("--steps", steps)
    keys = None if at is None else as_maturities(inputs.items(at))
    result = results.result(data, spec)
    shares, panel = result.risk_contributions(portfolio, steps, level, **options), result.panel
    day = int(panel.calendar.days[-1])
    if (longest := Payments(portfolio, day).on(day).years[-1]) > _WELL_BEYOND * panel.maturities[
        -1
    ]:
        warning = (
            f"The yields stop at {panel.labels[-1]}, so payments up to {longest:.1f} years ahead "
            "are valued on the model's extrapolation."
        )
        announce([warning])
    try:
        durations = result.key_rate_durations(portfolio, keys)
    except InputError as error:
        durations = None
        inputs.tell(str(error))
    return Risk(panel.place(-1), steps, level, shares, durations)

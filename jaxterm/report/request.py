"""What is asked of a plot. Its costly frames are kept, so a report's table can share them."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from jaxterm.report.figures import BAND
from jaxterm.report.window import Dated, Window
from jaxterm.results.result import Result


@dataclass
class Request:
    result: Result
    shown: list[str]
    """The labels of maturities, or the names of series."""
    steps: int
    window: Window

    def within(self, window: Window) -> "Request":
        """The same on other dates, with all that has been computed so far."""
        other = copy(self)
        other.window = window
        return other

    def before_forecast(self, past: Dated) -> Dated:
        """The window's rows. Without a start, only enough to set the forecast against."""
        past = self.window.cut(past)
        if self.window.start is not None:
            return past
        rows_per_step = len(self.result.panel) / len(self.result._estimated.periodic_panel)
        return past.iloc[-round(max(4 * self.steps, 24) * rows_per_step) :]

    @property
    def observed(self) -> pd.DataFrame:
        """The window's dates that have data. Rates are in percent."""
        return self.window.cut(self.result.panel.to_frame().dropna(how="all"))

    @cached_property
    def forecast(self) -> pd.DataFrame:
        model = self.result.model
        shown = self.shown if model.has_curve or not model.describes_rates else None
        return self.result.forecast(self.steps, shown, parameter_uncertainty=True)

    @cached_property
    def policy_path(self) -> pd.DataFrame:
        return self.result.policy_path(self.steps, parameter_uncertainty=True)

    @cached_property
    def fitted(self) -> pd.DataFrame:
        return self.result.fitted(self.shown, **BAND)

    @cached_property
    def term_premium(self) -> pd.DataFrame:
        return self.result.term_premium(self.shown, **BAND)

    @cached_property
    def breakeven(self) -> pd.DataFrame:
        return self.result.breakeven(self.shown, **BAND)

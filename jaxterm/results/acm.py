"""Term premia by the regressions of Adrian, Crump and Moench (2013): see `analysis.acm`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.analysis import residuals
from jaxterm.analysis.acm import month_ends
from jaxterm.analysis.acm.regressions import (
    LONGEST,
    Factors,
    Pricing,
    principal_components,
    regressions,
)
from jaxterm.data.arguments import Maturities, Maturity, as_dated_rates
from jaxterm.data.maturities import as_length, as_maturities, label
from jaxterm.data.panel import YieldPanel, require_panel
from jaxterm.data.series import Series
from jaxterm.errors import InputError, announce, require_count
from jaxterm.results.saving import json_file
from jaxterm.results.saving.header import header

_MOST_FACTORS = 10
_FEW_YEARS = 15
_POOR_FIT_BP = 15
_FAR_START = 6
"""In months. From further out, a straight line is a poor guess at the one-month rate."""
_FAR_RATE = 0.02
_WILD_ROOT = 2
"""Doubling every month gives numbers that mean nothing, and soon overflow."""
_PRICING = json_file.Codec(
    lambda law: json_file.ARRAYS.encode(law._asdict()),
    lambda x: Pricing(**json_file.ARRAYS.decode(x)),
)


@dataclass(frozen=True, repr=False, eq=False)
class ACM:
    """Yields split into expected rates and term premia, in decimals. `print` it for a summary.

    A date that has no curve is a row of NaN in each table.

    Attributes:
        panel: The data.
        warnings: Reasons to distrust the result.
    """

    panel: YieldPanel
    warnings: tuple[str, ...]
    _factors: Factors
    _priced: Pricing
    _neutral: Pricing
    _month_ends: tuple[int, ...]
    """The rows that the regressions used."""
    _longest: int
    """In months, the longest maturity that they used."""

    _SAVED: ClassVar = {
        "panel": json_file.PANEL,
        "warnings": json_file.TEXTS,
        "_factors": json_file.ARRAY,
        "_priced": _PRICING,
        "_neutral": _PRICING,
        "_month_ends": json_file.Codec(list, tuple),
        "_longest": json_file.COUNT,
    }

    def save(self, path: str | Path) -> None:
        """Write the estimates and the panel as JSON, for `jt.load`.

        Args:
            path: The file. It is replaced only once the new one is whole.

        Raises:
            InputError: If the file cannot be written.
        """
        json_file.write(path, header("acm"), self, self._SAVED)

    def factors(self) -> pd.DataFrame:
        """Give the principal components of the yields.

        Returns:
            A row for each date. Each column has mean zero and variance one over the month ends.
        """
        names = [f"factor_{i}" for i in range(self._factors.shape[1])]
        return pd.DataFrame(self._factors, self.panel.dates, pd.Index(names, name="factor"))

    def fitted(self, maturities: Maturities | None = None) -> pd.DataFrame:
        """Give the model's yields: expected rates plus the term premium.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's, from one month to
                the longest in the regressions.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.
        """
        years = self._years_with_warning(maturities)
        return self._yields(self._priced, years)

    def expected_rates(
        self, maturities: Maturities | None = None, *, length: Maturity | None = None
    ) -> pd.DataFrame:
        """Give the risk-neutral yield: the average expected one-month rate, and its convexity.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's, from one month to
                the longest in the regressions.
            length: If given, the span is that long and starts at the maturity, so
                `expected_rates(5, length=5)` is for the five years that start in five.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.
        """
        years = self._years_with_warning(maturities, length)
        return self._yields(self._neutral, years, length)

    def term_premium(
        self, maturities: Maturities | None = None, *, length: Maturity | None = None
    ) -> pd.DataFrame:
        """Give the fitted yield less the risk-neutral one. Unlike a fit's, it omits convexity.

        Args:
            maturities: Years, or labels such as `"10Y"`. By default the panel's, from one month to
                the longest in the regressions.
            length: If given, the span is that long and starts at the maturity, so
                `term_premium(5, length=5)` is for the five years that start in five.

        Returns:
            Decimals per year, with a row for each date and a column for each maturity.
        """
        years = self._years_with_warning(maturities, length)
        return self._yields(self._priced, years, length) - self._yields(
            self._neutral, years, length
        )

    def __repr__(self) -> str:
        rows, premium = self._month_ends, 100 * self.term_premium().dropna()
        columns = {
            "mean_premium": premium.mean(),
            "last_premium": premium.iloc[-1],
            "last_expected": 100 * self.expected_rates().dropna().iloc[-1],
            "rmse_bp": self._errors(),
        }
        table = pd.DataFrame(columns).rename_axis(None)
        if len(table) > 20:
            table = table[table.index.str.fullmatch(r"[136]M|\d+Y")]
        head = [
            f"ACM(factors={self._factors.shape[1]})",
            f"{self.panel}",
            f"Estimated on {len(rows)} months from {self.panel.place(rows[0])} to "
            f"{self.panel.place(rows[-1])}, with maturities up to {label(self._longest / 12)}",
            f"Largest monthly root {self._neutral.largest_root:.4f} for expected rates, "
            f"{self._priced.largest_root:.4f} for pricing",
            f"Rates are in percent, and the last are of {premium.index[-1]:%Y-%m-%d}.",
        ]
        text = table.to_string(float_format="{:.2f}".format, na_rep="-")
        return "\n\n".join(["\n".join(head), text, *(f"Warning: {x}" for x in self.warnings)])

    def _years(self, maturities: Maturities | None) -> Float[np.ndarray, " n"]:
        years = self.panel.maturities if maturities is None else as_maturities(maturities)
        months = month_ends.in_months(years)
        if maturities is None:
            years = years[(months >= 1) & (months <= self._longest)]
            return years if len(years) else np.array([self._longest / 12])
        if months.min() < 1:
            raise InputError(f"ACM steps by months: ask for 1M or more, not {label(years.min())}.")
        return years

    def _years_with_warning(
        self, maturities: Maturities | None, length: Maturity | None = None
    ) -> Float[np.ndarray, " n"]:
        """The maturities in years. Any that the regressions do not reach give a warning."""
        years = self._years(maturities)
        announce(self._extrapolated(years if length is None else years + as_length(length)))
        return years

    def _extrapolated(self, years: Float[np.ndarray, " n"]) -> Iterator[str]:
        if (beyond := month_ends.in_months(years) > self._longest).any():
            yield (
                f"The regressions use maturities up to {label(self._longest / 12)}, so the values "
                f"at {', '.join(map(label, years[beyond]))} are extrapolated, and may be far off."
            )

    def _yields(
        self, law: Pricing, years: Float[np.ndarray, " n"], length: Maturity | None = None
    ) -> pd.DataFrame:
        yields = law.yields(self._factors, month_ends.in_months(years))
        if length is not None:
            ends = years + as_length(length)
            longer = law.yields(self._factors, month_ends.in_months(ends))
            yields = (ends * longer - years * yields) / (ends - years)
        return pd.DataFrame(yields, self.panel.dates, pd.Index(map(label, years), name="maturity"))

    def _errors(self) -> pd.Series:
        """The root mean square by maturity, in basis points."""
        fitted = self.fitted()
        observed = self.panel.to_frame("decimal").reindex(columns=fitted.columns)
        return residuals.pricing_errors(observed - fitted)["rmse_bp"]

    def _cautions(self, months: int) -> Iterator[str]:
        panel, count = self.panel, self._factors.shape[1]
        lost = np.isnan(self._factors[:, 0]) & ~np.isnan(panel.yields).all(1)
        if lost.any():
            first, last = map(panel.place, np.flatnonzero(lost)[[0, -1]])
            yield (
                f"{lost.sum()} dates, from {first} to {last}, are left out and have no premia. A "
                f"date needs {count} yields that span 1Y to {label(self._longest / 12)}. To keep "
                "more, use fewer factors, or a shorter curve with panel.select(maturities=...)."
            )
        if months < 12 * _FEW_YEARS:
            yield (
                f"The estimates rest on {months} monthly returns, under {_FEW_YEARS} years. "
                "Expected rates revert to the sample's mean, so the premia depend heavily on its "
                "dates. Use a longer sample."
            )
        if (root := self._neutral.largest_root) >= 1:
            yield (
                f"The factors are explosive (largest root {root:.4f}), so expected rates revert to "
                "no mean and the premia cannot be trusted. Use a sample in which rates both rise "
                "and fall."
            )
        # The shortest yields are often missed by more, with no harm to the premia.
        errors = self._errors()[month_ends.in_months(self._years(None)) >= 12]
        if errors.max() > _POOR_FIT_BP:
            root = self._priced.largest_root
            cause = f" Pricing is explosive (largest root {root:.4f})." if root > 1 else ""
            yield (
                f"The fitted {errors.idxmax()} yield is {errors.max():.3g} bp (RMSE) from the "
                f"observed one, and its premium has the same error.{cause} Compare other numbers "
                "of factors, or use a smoother curve."
            )


def acm(panel: YieldPanel, factors: int = 5, *, short_rate: pd.Series | None = None) -> ACM:
    """Term premia by the three regressions of Adrian, Crump and Moench (2013), up to ten years.

    The estimates use each month's last date, and give premia on every date. Splines fill in the
    maturities that the panel lacks.

    Args:
        panel: Monthly, weekly or daily yields.
        factors: The number of principal components.
        short_rate: A dated series of decimals per year, continuously compounded. It replaces the
            curve's one-month yield in the months that it covers.

    Returns:
        A `jt.ACM`, with `term_premium`, `expected_rates` and `fitted` in decimals per year.

    Raises:
        InputError: If the panel is too short, too narrow or less than monthly.

    Examples:
        >>> premium = jt.acm(jt.example_yields()).term_premium("10Y")
        >>> bool(0 < premium["10Y"].mean() < 0.03)
        True
    """
    require_count("factors", factors, most=_MOST_FACTORS)
    _require_monthly_curves(panel)
    sample = month_ends.sample_of(panel, LONGEST, factors)
    # Twice as many returns as each regression has coefficients.
    if (months := sample.linked.sum()) < (least := max(24, 2 * (2 * factors + 1))):
        raise InputError(
            f"ACM needs at least {least} pairs of consecutive months with a curve, got {months} "
            f"from {panel}. Give a longer sample, or use jt.fit, which takes any dates."
        )
    curves, cautions = _with_short_rate(sample, panel, short_rate)
    components = principal_components(curves, factors)
    if (found := components.weights.shape[1]) < factors:
        cure = f"Set factors={found}" if found else "Give yields that change from date to date"
        raise InputError(f"The yields move in only {found} ways, not {factors}. {cure}.")
    laws = regressions(curves, components.of(curves), sample.linked)
    if (root := max(law.largest_root for law in laws)) > _WILD_ROOT:
        raise InputError(
            f"With {factors} factors the regressions explode (largest monthly root {root:.3g}), "
            "as they do when a factor is only noise. Use fewer factors, or a smoother curve."
        )
    result = ACM(
        panel, (), components.of(sample.curves), *laws, tuple(sample.rows.tolist()), curves.shape[1]
    )
    result = replace(result, warnings=(*cautions, *result._cautions(months)))
    announce(result.warnings)
    return result


def _require_monthly_curves(panel: YieldPanel) -> None:
    require_panel(panel)
    if isinstance(panel, Series):
        raise InputError(f"ACM needs yields at several maturities, got {panel}. Read a curve.")
    if panel.frequency in ("quarterly", "annual"):
        raise InputError(
            f"ACM regresses monthly returns, but the panel is {panel.frequency}. Give monthly, "
            "weekly or daily yields, or use jt.fit, which takes any dates."
        )


def _with_short_rate(
    sample: month_ends.Sample, panel: YieldPanel, short_rate: pd.Series | None
) -> tuple[Float[np.ndarray, "M N"], list[str]]:
    """The month ends' curves, and any cautions about the data that are in use."""
    curves, cautions = sample.curves[sample.rows], []
    guessed = sample.start[sample.rows] > _FAR_START
    if short_rate is not None:
        rates = as_dated_rates("short_rate", short_rate, 1 / 12)
        given = month_ends.nearest_in_month(rates, panel.dates[sample.rows])
        if not (covered := ~np.isnan(given)).any():
            raise InputError(
                f"short_rate runs from {rates.index[0]:%Y-%m} to {rates.index[-1]:%Y-%m}, and has "
                f"no value in any month of {panel}. Check its dates, or leave it out."
            )
        if (gap := np.nanmedian(np.abs(given - curves[:, 0]))) > _FAR_RATE:
            cautions.append(
                f"short_rate is usually {100 * gap:.1f} percentage points from the curve's own "
                "one-month yield. Check that it is in decimals."
            )
        curves[covered, 0] = given[covered]
        guessed &= ~covered
        replaced = ~np.isnan(month_ends.nearest_in_month(rates, panel.dates))
        unused = np.outer(replaced, month_ends.in_months(panel.maturities) == 1)
        panel = panel.with_yields(np.where(unused, np.nan, panel.yields))
    if guessed.mean() > 0.1:
        cautions.append(
            f"In {guessed.sum()} of {len(guessed)} months the curve starts after {_FAR_START}M, so "
            "the one-month rate is extrapolated far. Add a shorter maturity, or give short_rate."
        )
    return curves, [*panel.cautions(), *cautions]

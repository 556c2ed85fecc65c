"""A panel of yields by date and maturity."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.data import grid, joining, par
from jaxterm.data.arguments import Date, Maturities, as_days, as_table, require_distinct
from jaxterm.data.bonds.block import Bonds
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import Dataset
from jaxterm.data.display import Table, as_html
from jaxterm.data.macro import Macro, with_macro
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.price_index import PriceIndex, with_price_index
from jaxterm.data.real_yields import RealYields, at_maturities_of, with_real_yields
from jaxterm.data.surveys import InflationSurveys, Survey, Surveys, with_surveys
from jaxterm.data.units import UNITS, DefaultUnits
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError, announce, require_choice, require_count
from jaxterm.numerics.masks import masked_as_nan

KINDS = ("zero", "par")

_DECIMAL, _PERCENT = DefaultUnits("decimal"), DefaultUnits("percent")


class YieldPanel(Dataset):
    """Yields by date and maturity, with any surveys, real yields and other series beside them.

    Yields are held in decimals per year, continuously compounded. Dates and maturities are sorted.
    If the dates lie on a grid, each skipped period is a row of NaN. Otherwise the actual gaps
    count.

    Args:
        dates: Timestamps, or text such as `"2024-01-31"`.
        maturities: Years, or labels such as `"3M"`.
        yields: A row for each date and a column for each maturity. NaN and masked cells are
            missing.
        frequency: `"daily"`, `"weekly"`, `"monthly"`, `"quarterly"` or `"annual"`. By default it is
            inferred.
        kind: `"zero"`, or `"par"` for the coupon yields that `to_zero` converts.
        units: Those of `yields`: `"decimal"`, `"percent"` or `"basis-points"`. If they are left
            out, numbers that look like other units warn.

    Attributes:
        notes: How `read_yields` understood the file, as sentences.

    Raises:
        InputError: If a date or a maturity is missing or repeated, if the shapes disagree, or if
            the yields are all missing or one is infinite.

    Examples:
        >>> rows = [[5.2, 3.9], [5.2, 4.2], [5.2, 4.2]]
        >>> dates = ["2024-01-31", "2024-02-29", "2024-03-31"]
        >>> jt.YieldPanel(dates, ["3M", 10], rows, units="percent")
        <YieldPanel: 3 monthly dates from 2024-01-31 to 2024-03-31, maturities 3M 10Y>
    """

    def __init__(
        self,
        dates: ArrayLike,
        maturities: Maturities,
        yields: ArrayLike,
        frequency: str | None = None,
        kind: str = "zero",
        *,
        units: str = _DECIMAL,
    ) -> None:
        given = YieldPanel.of_decimals(dates, maturities, yields, frequency, kind)
        require_choice("units", units, UNITS)
        block = given.with_yields(given.yields / UNITS[units]).block(Yields)
        self.calendar, self.blocks = given.calendar, (block,)
        announce(
            block.unit_cautions(self.calendar, given.yields, units, isinstance(units, DefaultUnits))
        )

    @classmethod
    def of_decimals(
        cls,
        dates: ArrayLike,
        maturities: Maturities,
        yields: ArrayLike,
        frequency: str | None = None,
        kind: str = "zero",
    ) -> Self:
        """The constructor for the library's own use, where the units are already settled."""
        require_choice("kind", kind, KINDS)
        days, years = as_days(dates), as_maturities(maturities)
        values = as_table(yields, days, years)
        rows, columns = np.argsort(days), np.argsort(years)
        days, years, values = days[rows], years[columns], values[rows][:, columns]
        require_distinct(days, years)
        grid.require_no_stray(days)
        if frequency is None:
            # Some daily files list weekends with nothing in them.
            kept = ~(grid.is_weekend(days) & np.isnan(values).all(1))
            if grid.infer_frequency(days[kept]) == "daily":
                days, values = days[kept], values[kept]
            frequency = grid.infer_frequency(days)
        else:
            require_choice("frequency", frequency, grid.STEPS)
        block = Yields(tuple(years.tolist()), values, kind=kind)
        return cls.of_blocks(Calendar(days, None), [block]).with_rows(days, block, frequency)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, units: str = _PERCENT, kind: str = "zero") -> Self:
        """Make a panel from a pandas frame.

        Args:
            frame: Dates as its index, or in a column named `date`. The other columns are numbers of
                years, or labels such as `"3M"`.
            units: `"percent"`, `"decimal"` or `"basis-points"`. If they are left out, numbers that
                do not look like percent warn.
            kind: `"zero"` or `"par"`.

        Returns:
            The panel, in decimals per year.

        Raises:
            InputError: If the dates, the maturities or the values cannot be understood.
        """
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"frame must be a pandas DataFrame, got {type(frame).__name__}.")
        named = [column for column in frame.columns if str(column).lower() == "date"]
        frame = frame.set_index(named[0]) if named else frame
        panel = object.__new__(cls)  # A subclass may have a constructor of its own.
        YieldPanel.__init__(panel, frame.index, frame.columns, frame, kind=kind, units=units)
        return panel

    @classmethod
    def empty(
        cls,
        steps: int,
        maturities: Maturities,
        frequency: str = "monthly",
        start: Date = "2000-01-31",
    ) -> Self:
        """Make a panel of zeros, for `model.simulate` to take its dates and maturities from.

        Args:
            steps: The number of dates.
            maturities: Years, or labels such as `"3M"`.
            frequency: `"daily"`, `"weekly"`, `"monthly"`, `"quarterly"` or `"annual"`.
            start: The first date. The others keep its place in their periods.

        Returns:
            A panel whose yields are all zero.

        Raises:
            InputError: If `steps` is not a positive whole number, or the frequency is unknown.
        """
        require_count("steps", steps)
        require_choice("frequency", frequency, grid.STEPS)
        days = grid.starting(as_days([start])[0], steps, frequency)
        years = as_maturities(maturities)
        return cls(grid.as_dates(days), years, np.zeros((steps, len(years))), frequency)

    @property
    def yields(self) -> Float[np.ndarray, "T n"]:
        """Decimals per year by date and maturity, with NaN where a yield is missing."""
        return self.blocks[0].values

    @yields.setter
    def yields(self, yields: ArrayLike) -> None:
        self.blocks = self.with_yields(yields).blocks

    @property
    def maturities(self) -> Float[np.ndarray, " n"]:
        """The maturities in years, shortest first."""
        return np.array(self.blocks[0].columns)

    @property
    def kind(self) -> str:
        """`"zero"` for zero-coupon yields, or `"par"` for the coupon yields of bonds at par."""
        return self.block(Yields).kind

    @kind.setter
    def kind(self, kind: str) -> None:
        self.blocks = tuple(
            replace(x, kind=kind) if isinstance(x, Yields) else x for x in self.blocks
        )

    @property
    def surveys(self) -> tuple[Survey, ...]:
        """The surveys that have answers on these dates, each dated as the panel uses it."""
        blocks = self.block(Surveys), self.block(InflationSurveys)
        return tuple(survey for block in blocks for survey in block.as_surveys(self.calendar))

    @property
    def real_yields(self) -> pd.DataFrame:
        """The real yields on the panel's dates, in decimals per year."""
        block = self.block(RealYields)
        return block.to_frame(self.calendar).set_axis(list(map(label, block.maturities)), axis=1)

    @property
    def inflation(self) -> pd.Series:
        """The price index's changes in decimals per year, less seasons, dated as published."""
        return self.block(PriceIndex).to_frame(self.calendar).mean(axis=1).rename("inflation")

    @property
    def macro(self) -> pd.DataFrame:
        """The macro series on the panel's dates, in their own units."""
        return self.block(Macro).to_frame(self.calendar)

    @property
    def bonds(self) -> pd.DataFrame:
        """The bond prices, with a row for each date and bond.

        The clean `price` and the `accrued` interest are for 100 of face value. The `coupon` and the
        continuously compounded `yield` are in decimals per year, and the `duration` is in years.
        """
        block = self.block(Bonds)
        return block.quotes.to_frame() if block.columns else pd.DataFrame()

    def to_frame(self, units: str = "percent") -> pd.DataFrame:
        """Give the yields as a frame, which `from_frame` reads back.

        Args:
            units: `"percent"`, `"decimal"` or `"basis-points"`.

        Returns:
            A row for each date and a column for each maturity.

        Raises:
            InputError: If the units are unknown.
        """
        require_choice("units", units, UNITS)
        return self.blocks[0].to_frame(self.calendar) * UNITS[units]

    def select(
        self,
        start: Date | None = None,
        end: Date | None = None,
        maturities: Maturities | None = None,
        frequency: str | None = None,
    ) -> Self:
        """Keep some dates or maturities, or make the panel less frequent.

        Args:
            start: The first date. A year or a month, such as `"1998"`, counts from its first day.
            end: The last date, inclusive: `"1998"` ends on 31 December.
            maturities: Years, or labels such as `"3M"`. By default all are kept.
            frequency: Keep the last date of each such period that has any of those maturities.
                `"daily"` drops weekends.

        Returns:
            A new panel. Its surveys and macro series are aligned on the new dates. It keeps
            their other values too, for `extend`, and so does a saved result. It has no `notes`.

        Raises:
            InputError: If nothing is left, a maturity is absent, or the frequency is higher than
                the panel's.

        Examples:
            >>> jt.example_yields().select("1980", "1989", [1, "10Y"], "quarterly")
            <YieldPanel: 40 quarterly dates from 1980-03-31 to 1989-12-31, maturities 1Y 10Y>
        """
        wanted = self.maturities if maturities is None else as_maturities(maturities)
        matches = np.isclose(wanted[:, None], self.maturities, rtol=1e-4)
        if not matches.any(1).all():
            absent = ", ".join(map(label, wanted[~matches.any(1)]))
            raise InputError(
                f"The panel has no maturity {absent}. It has {', '.join(self.labels)}; "
                "a bare number means years."
            )
        nearest = np.abs(wanted[:, None] - self.maturities).argmin(1)
        return self.selected(start, end, np.unique(nearest), frequency)

    def with_yields(self, yields: ArrayLike) -> Self:
        """Put other yields on the same dates and maturities.

        Args:
            yields: Decimals per year by date and maturity, which may be traced by JAX. NaN and
                masked cells are missing.

        Returns:
            A new panel, with this one's surveys and macro series.

        Raises:
            InputError: If the shape is not the panel's, or a yield is infinite.
        """
        values = masked_as_nan(yields)
        if np.shape(values) != self.yields.shape:
            raise InputError(f"yields must have shape {self.yields.shape}, got {np.shape(values)}.")
        if isinstance(values, np.ndarray | list | tuple | pd.DataFrame):
            values = as_table(values, self.calendar.days, self.maturities, may_be_blank=True)
            values.flags.writeable = False
        panel = self.with_blocks([self.blocks[0].with_values(values), *self.blocks[1:]])
        if isinstance(values, np.ndarray) and self.frequency is None:
            panel.calendar = self.calendar.seen_on(panel.seen)
        return panel

    def to_zero(self, coupons: int = 2) -> Self:
        """Convert par yields to continuously compounded zero yields, by bootstrapping.

        Args:
            coupons: The number of coupons that the bonds pay in a year.

        Returns:
            A panel of zero yields. One that holds zero yields already is returned as it is.

        Raises:
            InputError: If no zero curve gives some date's par yields.
        """
        require_count("coupons", coupons, most=par.MOST_COUPONS)
        if self.kind == "zero":
            return self
        days, yields = self.calendar.days, np.asarray(self.yields)
        zero = self.with_yields(par.zero_yields(yields, self.maturities, coupons, days))
        zero.kind, zero.source = "zero", self.source._replace(converted=True)
        return zero

    def with_surveys(self, *surveys: Survey | list[Survey]) -> Self:
        """Add surveys of expected yields or inflation, which a model treats as noisy observations.

        An answer goes to the first date on or after its own, and to no other. A survey with no
        `frequency` counts the periods that the panel has now, also after a later `select`.

        Args:
            *surveys: One or more of `jt.Survey`, or the list that `jt.read_surveys` gives.

        Returns:
            A new panel, with these surveys after any that it had.

        Raises:
            InputError: If none of them has an answer on the panel's dates, or one is given twice.
        """
        return with_surveys(self, surveys)

    def with_macro(self, frame: pd.DataFrame | pd.Series) -> Self:
        """Add macro series, such as inflation, that move with the factors.

        A value goes to the first date on or after its own, and to no other. A series that is dated
        by the first days of months, quarters or years is dated by their last days instead.

        Args:
            frame: Dates as its index and a column for each series, in any units and with any gaps.

        Returns:
            A new panel, with these series after any that it had.

        Raises:
            InputError: If a series is constant, is given twice or has no value on the panel's
                dates.
        """
        return with_macro(self, frame)

    def with_bonds(self, bonds: "YieldPanel") -> Self:
        """Add bond prices, which a model then fits beside the yields, with a noise of their own.

        A date takes the prices of that day, or else the last ones of the four days before it.
        Other prices are not kept, so a panel that extends this one must bring its own.

        Args:
            bonds: What `jt.read_bonds` gives.

        Returns:
            A new panel, with these prices in place of any that it had.

        Raises:
            InputError: If no price falls on the panel's dates.
        """
        if not isinstance(bonds, YieldPanel) or not bonds.block(Bonds).columns:
            raise InputError(f"with_bonds takes what jt.read_bonds gives, got {bonds!r}.")
        block = Bonds.of_quotes(bonds.block(Bonds).quotes, self.calendar)
        if not block.columns:
            raise InputError(f"No price falls on the dates of the panel, which has {self}.")
        return self.with_blocks([*self.without(Bonds).blocks, block])

    def with_real_yields(self, real: "YieldPanel") -> Self:
        """Add the yields of indexed bonds, with which `GaussianAffine` prices both curves.

        They may have other dates and maturities, and start later. A date takes the last value
        since the date before.

        Args:
            real: Zero-coupon real yields, as `jt.read_yields` gives them. If their file holds
                breakeven rates, those are taken off this panel's yields of the same maturities.

        Returns:
            A new panel, with these real yields in place of any that it had.

        Raises:
            InputError: If they are par yields, or none falls on the panel's dates.

        Examples:
            >>> nominal = jt.example_yields().select(start="1990", maturities=[1, 5, 10])
            >>> real = jt.YieldPanel(["1991-01-31", "1991-02-28"], [10], [[0.035], [0.036]])
            >>> nominal.with_real_yields(real).real_yields["10Y"].tail(3).tolist()
            [nan, 0.035, 0.036]
        """
        require_panel(real, "real")
        return with_real_yields(self, real)

    def with_price_index(
        self, series: pd.Series, lag: int = 1, *, seasonal: bool | None = None
    ) -> Self:
        """Add the price index to which the real bonds are linked.

        A model sees its changes, each from the date of its publication. `inflation` gives them.

        Args:
            series: The level of prices by month, quarter or year, on any base. Any day of a period
                stands for that period.
            lag: The whole months from the end of a period to the date by which its value is
                published. With 1, January's index counts from the end of February.
            seasonal: Whether the index has seasons to remove. By default a test decides, and the
                panel's `notes` and description say what it found. Each change is adjusted by the
                ten years up to it, and the first three years by those three.

        Returns:
            A new panel, with this index in place of any that it had.

        Raises:
            InputError: If the values are rates and not levels, or no change falls on the panel's
                dates.
        """
        return with_price_index(self, series, lag, seasonal)

    def without_inflation(self) -> Self:
        """Drop the real yields, the price index and the surveys of inflation.

        Returns:
            A new panel, with this one's other data.
        """
        return self.without(RealYields).without(PriceIndex).without(InflationSurveys)

    def without_surveys(self) -> Self:
        """Drop the surveys.

        Returns:
            A new panel, with this one's other data.
        """
        return self.without(Surveys).without(InflationSurveys)

    def without_macro(self) -> Self:
        """Drop the macro series.

        Returns:
            A new panel, with this one's other data.
        """
        return self.without(Macro)

    def conformed(self, fitted: Dataset) -> Self:
        return at_maturities_of(self, fitted)

    def cautions(self) -> list[str]:
        found = super().cautions()
        if self.source.curve in ("real", "inflation"):
            what = "real yields" if self.source.curve == "real" else "breakeven rates"
            found.append(
                f"The file says that these are {what}, but they are given as nominal yields. To "
                "model both curves, use nominal.with_real_yields(panel)."
            )
        return found

    def followed_by(self, new: Self) -> Self:
        if new.block(Yields).is_observed != self.block(Yields).is_observed:
            raise InputError(
                "Bond prices alone can be extended only by what jt.read_bonds gives, and yields "
                f"only by yields. The result rests on {self}, but the new rows are {new}."
            )
        if new.kind != self.kind:
            raise InputError(
                f"The result rests on {self.kind} yields, but the new rows are {new.kind} yields. "
                "to_zero() converts par yields."
            )
        frame = new.to_frame("decimal").reindex(columns=list(self.labels)).dropna(how="all")
        if frame.empty:
            wanted = " ".join(self.labels)
            raise InputError(f"The new rows have none of the maturities {wanted}: {new}.")
        later = joining.later_rows(self, frame)
        if absent := list(later.columns[later.isna().all() & ~np.isnan(self.yields[-1])]):
            announce([f"The new rows lack {' '.join(absent)}, which the model then infers."])
        rows = joining.one_in_each_period(self, later)
        days, first = as_days(rows.index), self.blocks[0].with_values(rows.to_numpy())
        grid.require_no_stray(days)
        return self.with_rows(days, first, self.frequency or grid.infer_frequency(days))

    def __str__(self) -> str:
        labels = self.labels
        if len(labels) > 20:
            labels = (*labels[:9], "...", labels[-1])
        span = f"from {self.place(0)} to {self.place(-1)}"
        columns = f"{'par yields at' if self.kind == 'par' else 'maturities'} {' '.join(labels)}"
        own = f"{len(self)} {self.frequency or 'irregular'} dates {span}, {columns}"
        return ", and ".join([own, *(block.describe() for block in self.blocks[1:])])

    def _repr_html_(self) -> str:
        table = Table("In percent", self.to_frame(), ".3f", most_rows=10)
        return as_html("\n".join([str(self), *self.notes]), (), [table])


def require_panel(panel: object, name: str = "panel") -> None:
    if not isinstance(panel, YieldPanel):
        raise InputError(
            f"{name} must be a jt.YieldPanel, got {type(panel).__name__}. "
            "Make one with jt.read_yields(path) or jt.YieldPanel.from_frame(frame)."
        )

"""A panel of yields by date and maturity."""

import copy
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data import grid, macro, outliers, par
from jaxterm.data.arguments import as_bound, as_days, as_table, require_distinct
from jaxterm.data.display import Table, as_html
from jaxterm.data.extras import Extras
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.origin import Origin
from jaxterm.data.units import UNITS, Assumed, Quotes, doubt, odd_size, odd_size_warning
from jaxterm.errors import InputError, announce, require_choice, require_count

KINDS = ("zero", "par")

_DECIMAL, _PERCENT = Assumed("decimal"), Assumed("percent")


class YieldPanel(Extras):
    """Yields in decimals per year, continuously compounded, with NaN where one is missing.

    Dates and maturities are sorted. If the dates lie on a grid, `frequency` names it and each
    skipped period is a row of NaN. Otherwise `frequency` is None and the actual gaps count.
    `kind` is "zero", or "par" for the coupon yields that `to_zero` converts. `notes` say how
    `read_yields` understood the file.

    `yields` are given in `units`: "decimal", "percent" or "basis-points". If those are left out,
    numbers that look like other units warn.
    """

    yields: Float[np.ndarray, "T n"]
    frequency: str | None
    kind: str
    notes: tuple[str, ...] = ()
    origin: Origin = Origin()

    def __init__(
        self,
        dates: Any,
        maturities: Any,
        yields: Any,
        frequency: str | None = None,
        kind: str = "zero",
        *,
        units: str = _DECIMAL,
    ) -> None:
        self._fill(dates, maturities, yields, frequency, kind)
        announce(self._convert_from(units))

    @classmethod
    def of_decimals(
        cls,
        dates: Any,
        maturities: Any,
        yields: Any,
        frequency: str | None = None,
        kind: str = "zero",
    ) -> "YieldPanel":
        """The constructor for the library's own use, where the units are already settled."""
        panel = object.__new__(cls)
        panel._fill(dates, maturities, yields, frequency, kind)
        return panel

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, units: str = _PERCENT, kind: str = "zero"
    ) -> "YieldPanel":
        """A panel from a frame with dates as its index and maturities as its columns.

        Columns are numbers of years or labels such as "3M". `units` is "percent", "decimal" or
        "basis-points". If it is left out, numbers that do not look like percent warn.
        """
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"frame must be a pandas DataFrame, got {type(frame).__name__}.")
        named = [column for column in frame.columns if str(column).lower() == "date"]
        frame = frame.set_index(named[0]) if named else frame
        panel = cls.of_decimals(frame.index, frame.columns, frame, kind=kind)
        announce(panel._convert_from(units))
        return panel

    @classmethod
    def empty(
        cls, steps: int, maturities: Any, frequency: str = "monthly", start: Any = "2000-01-31"
    ) -> "YieldPanel":
        """A panel of zeros, for `model.simulate` to take its dates and maturities from."""
        require_count("steps", steps)
        require_choice("frequency", frequency, grid.STEPS)
        days = grid.starting(as_days([start])[0], steps, frequency)
        years = as_maturities(maturities)
        return cls(grid.as_dates(days), years, np.zeros((steps, len(years))), frequency)

    @property
    def maturities(self) -> Float[np.ndarray, " n"]:
        """In years."""
        return np.array(self._maturities)

    @property
    def labels(self) -> tuple[str, ...]:
        """The maturities as labels such as "3M"."""
        return tuple(map(label, self._maturities))

    def to_frame(self, units: str = "percent") -> pd.DataFrame:
        """The yields as a frame, which `from_frame` reads back."""
        require_choice("units", units, UNITS)
        return pd.DataFrame(np.asarray(self.yields) * UNITS[units], self.dates, list(self.labels))

    def with_yields(self, yields: Any) -> "YieldPanel":
        """The same dates and maturities with other yields, which may be traced by JAX."""
        if np.shape(yields) != self.yields.shape:
            raise InputError(f"yields must have shape {self.yields.shape}, got {np.shape(yields)}.")
        if isinstance(yields, np.ndarray | list | pd.DataFrame):
            yields = as_table(yields, np.asarray(self._days), self.maturities, may_be_blank=True)
            yields.flags.writeable = False
        panel = copy.copy(self)
        panel.yields = yields
        return panel

    @property
    def observations(self) -> Float[np.ndarray, "T n+m"]:
        """The yields, followed by the `answers`: what a model's filter sees."""
        if not self.extras:
            return self.yields
        traced = [x for x in (self.yields, self.answers) if not isinstance(x, np.ndarray)]
        library = traced[0].__array_namespace__() if traced else np
        return library.concat([self.yields, self.answers], axis=-1)

    def with_observations(self, observations: Any) -> "YieldPanel":
        count = len(self._maturities)
        panel = self.with_yields(observations[:, :count])
        panel.answers = observations[:, count:] if self.extras else None
        return panel

    def select(
        self,
        start: Any = None,
        end: Any = None,
        maturities: Any = None,
        frequency: str | None = None,
    ) -> "YieldPanel":
        """Part of the panel. `start` and `end` are inclusive: "1998" ends on 31 December.

        A `frequency` keeps each period's last date that has any of the selected maturities.
        "daily" drops weekends.
        """
        columns = slice(None) if maturities is None else self._columns(as_maturities(maturities))
        days, values = np.asarray(self._days), np.asarray(self.yields)[:, columns]
        within = (days >= as_bound(start, "start")) & (days <= as_bound(end, "end"))
        kept = within & ~np.isnan(values).all(1)
        if frequency is not None:
            require_choice("frequency", frequency, grid.STEPS)
            if self.frequency is not None and grid.STEPS[frequency] < self.step:
                raise InputError(
                    f"The panel is {self.frequency}, so it cannot be made {frequency}."
                )
            if frequency == "daily":
                kept &= ~grid.is_weekend(days)
        if not kept.any():
            raise InputError(f"The selection is empty: the panel is {self}.")
        days, values = days[kept], values[kept]
        if frequency not in (None, self.frequency):
            last = grid.ends_period(days, frequency)
            days, values = days[last], values[last]
        frequency = frequency or self.frequency
        panel = YieldPanel.of_decimals(
            grid.as_dates(days), self.maturities[columns], values, frequency, self.kind
        )
        panel.origin = self.origin
        return panel.with_extras([(extra, x[within]) for extra, x in self.extra_series()])

    def to_zero(self, coupons: int = 2) -> "YieldPanel":
        """Continuous zero yields, bootstrapped from par yields with that many coupons a year."""
        require_count("coupons", coupons, most=par.MOST_COUPONS)
        if self.kind == "zero":
            return self
        zero = self.with_yields(
            par.zero_yields(np.asarray(self.yields), self.maturities, coupons, self._days)
        )
        zero.kind, zero.origin = "zero", self.origin._replace(converted=True)
        return zero

    def cautions(self) -> list[str]:
        """Reasons to distrust anything that is estimated from this panel."""
        warning = (
            "These are par yields, but the models price zero-coupon bonds. "
            "Convert them with panel.to_zero()."
        )
        found = [warning] * (self.kind == "par")
        if slips := self._slips():
            found.append(outliers.slip_warning(slips, self.place, self.labels))
        return found + (macro.cautions(self.macro) if self.indicators else [])

    def following(self, steps: int) -> "YieldPanel":
        """A panel of zeros on the next `steps` dates. Off a grid they are the median gap apart."""
        future = self.with_extras([])
        future._days = self._following_days(steps)
        future.yields = np.zeros((steps, len(self._maturities)))
        # A lone date has no gap to tell its step from, so the panel has to carry it.
        future._lone_step = self._usual_gap() / grid.DAYS_PER_YEAR if not self.frequency else None
        return future

    def lengthened(self, length: int) -> "YieldPanel":
        """With blank rows up to that length, for a filter. Their dates keep no calendar."""
        panel, added = copy.copy(self), np.arange(1, length - len(self) + 1)
        panel._days = np.append(self._days, self._days[-1] + added)
        longer = np.pad(self.observations, ((0, len(added)), (0, 0)), constant_values=np.nan)
        panel.yields = longer[:, : len(self._maturities)]
        return panel.with_observations(longer)

    def __len__(self) -> int:
        return self.yields.shape[-2]

    def __str__(self) -> str:
        first, last = grid.as_dates(np.asarray(self._days)[[0, -1]])
        labels = (
            self.labels if len(self.labels) <= 20 else (*self.labels[:9], "...", self.labels[-1])
        )
        return (
            f"{len(self)} {self.frequency or 'irregular'} dates from {first} to {last}, "
            f"{'par yields at' if self.kind == 'par' else 'maturities'} {' '.join(labels)}"
            + f", and {len(self.questions)} survey series" * bool(self.questions)
            + f", and the macro series {', '.join(x.name for x in self.indicators)}"
            * bool(self.indicators)
        )

    def __repr__(self) -> str:
        return f"<YieldPanel: {self}>" if isinstance(self._days, np.ndarray) else "<YieldPanel>"

    def _repr_html_(self) -> str:
        table = Table("In percent", self.to_frame(), ".3f", most_rows=10)
        return as_html("\n".join([str(self), *self.notes]), (), [table])

    def _columns(self, wanted: Float[np.ndarray, " m"]) -> np.ndarray:
        matches = np.isclose(wanted[:, None], self.maturities, rtol=1e-4)
        if not matches.any(1).all():
            absent = ", ".join(map(label, wanted[~matches.any(1)]))
            raise InputError(
                f"The panel has no maturity {absent}. It has {', '.join(self.labels)}; "
                "a bare number means years."
            )
        return np.unique(matches.argmax(1))

    def _fill(
        self, dates: Any, maturities: Any, yields: Any, frequency: str | None, kind: str
    ) -> None:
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
        self._set_rows(days, values, frequency)
        self._maturities, self.kind = tuple(years.tolist()), kind

    def _convert_from(self, units: str) -> list[str]:
        """Turn the numbers as given into decimals, and return any doubt about their units."""
        require_choice("units", units, UNITS)
        found = doubt(self._quotes(self.yields), units)
        self.yields = self.yields / UNITS[units]
        self.yields.flags.writeable = False
        if found:
            return [found]
        percent, assumed = 100 * self.yields, isinstance(units, Assumed)
        if odd := odd_size(self._quotes(percent), assumed):
            # Stray cells are no matter of units, and `cautions` names them better.
            for slip in self._slips():
                percent[slip.row, slip.column] = np.nan
            odd = odd_size(self._quotes(percent), assumed)
        if not odd:
            return []
        return [odd_size_warning(f"the {self.labels[odd[0]]} yield of {self.place(odd[1])}")]

    def _quotes(self, values: Float[np.ndarray, "T n"]) -> list[Quotes]:
        return [Quotes(x, self._days, y) for x, y in zip(self._maturities, values.T, strict=True)]

    def _slips(self) -> list[outliers.Slip]:
        times = np.arange(len(self)) if self.frequency else np.asarray(self._days)
        return outliers.find_slips(np.asarray(self.yields), times, self.maturities)

    def _set_rows(self, days: grid.Days, values: np.ndarray, frequency: str | None) -> None:
        if frequency is not None:
            require_choice("frequency", frequency, grid.STEPS)
            days, rows = grid.fill_grid(days, frequency)
            values, given = np.full((len(days), values.shape[1]), np.nan), values
            values[rows] = given
        values.flags.writeable = False
        self._days, self.yields, self.frequency = days, values, frequency

    def _flatten(self) -> tuple[tuple, tuple]:
        apart = ("yields", "_days", "answers", "notes", "origin", "_usual_days")
        rest = {name: value for name, value in vars(self).items() if name not in apart}
        rest["extras"] = self.extras
        return (self.yields, self._days, self.answers), tuple(sorted(rest.items()))

    @classmethod
    def _unflatten(cls, static: tuple, leaves: Any) -> "YieldPanel":
        panel = object.__new__(cls)
        vars(panel).update(static)
        panel.yields, panel._days, panel.answers = leaves
        return panel


def require_panel(panel: object) -> None:
    if not isinstance(panel, YieldPanel):
        raise InputError(
            f"panel must be a jt.YieldPanel, got {type(panel).__name__}. "
            "Make one with jt.read_yields(path) or jt.YieldPanel.from_frame(frame)."
        )

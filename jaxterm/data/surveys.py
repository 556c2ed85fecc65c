"""The blocks of surveys of expected yields (Kim and Orphanides 2012) and of expected inflation.

On the date `t`, a survey of the rate `y` over the periods `first` to `last` ahead measures

    mean of E_t y_{t+h} for h = first, ..., last,    plus a normal error of deviation `sd`.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxterm.data import grid
from jaxterm.data.arguments import Maturity, as_dated_rates
from jaxterm.data.block import Block
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import FEWEST_DATES, Data
from jaxterm.data.maturities import LONGEST, as_maturities, label
from jaxterm.errors import InputError, announce, require_choice, require_count

_PERCENT_SD = 0.05
"""No survey errs by five percentage points, so from here up a deviation is in percent."""


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Survey:
    """Forecasts of the mean of one yield, or of inflation, over some periods ahead.

    Args:
        values: A dated Series of decimals per year, continuously compounded. A period is dated at
            its end.
        maturity: That of the yield, in years or as a label such as `"3M"`. Inflation has none.
        ahead: The first and the last period, both included, or one number for both. 0 is the
            forecast's own, so `(1, 12)` is the next year of a monthly panel.
        sd: The deviation of the survey's error, in decimals per year.
        frequency: The periods that `ahead` counts, such as `"monthly"`. By default the panel's.
        name: For messages and tables. By default that of `values`.
        of: `"yields"` or `"inflation"`.

    Attributes:
        values: The forecasts, sorted by date.
        maturity: In years, and zero for inflation.
        ahead: The first and the last period.
        sd: As given.
        frequency: As given.
        name: As given, or else made from the maturity and the periods.
        of: As given.

    Raises:
        InputError: If `values` or `sd` look like percent, or if the maturity or the last period
            ahead is over 100 years.

    Examples:
        The 3-month yield that is expected 11 to 13 months ahead:

        >>> answers = pd.Series([0.081, 0.076], pd.to_datetime(["1990-02-15", "1990-05-15"]))
        >>> survey = jt.Survey(answers, "3M", ahead=(11, 13), sd=0.004)
        >>> jt.example_yields().with_surveys(survey).surveys[0].values.index[0]
        Timestamp('1990-02-28 00:00:00')
    """

    values: pd.Series
    maturity: float
    ahead: tuple[int, int]
    sd: float
    frequency: str | None
    name: str
    of: str

    def __init__(
        self,
        values: pd.Series,
        maturity: Maturity = "3M",
        ahead: int | tuple[int, int] = (2, 4),
        sd: float = 0.005,
        *,
        frequency: str | None = None,
        name: str | None = None,
        of: str = "yields",
    ) -> None:
        require_choice("of", of, ("yields", "inflation"))
        years, ahead = _as_years(maturity) if of == "yields" else 0.0, _as_horizons(ahead)
        values = as_dated_rates("values", values, years or 1.0)
        require_sd(sd)
        if frequency is not None:
            require_choice("frequency", frequency, grid.STEPS)
        require_within_reach(ahead, frequency)
        if name is None:
            name = values.name if isinstance(values.name, str) else ""
        elif not isinstance(name, str):
            raise InputError(f"name must be text, such as 'bills in a year', got {name!r}.")
        name = name or f"{label(years) if years else of}, {_span(ahead)} ahead"
        vars(self).update(
            values=values, maturity=years, ahead=ahead, sd=float(sd), frequency=frequency, name=name
        )
        vars(self)["of"] = of

    def __repr__(self) -> str:
        first, last = self.values.index[[0, -1]].strftime("%Y-%m-%d")
        periods = f"{self.frequency or ''} periods".strip()
        subject = f"the {label(self.maturity)} yield" if self.of == "yields" else self.of
        return (
            f"<Survey {self.name!r}: {subject} {_span(self.ahead)} "
            f"{periods} ahead, {len(self.values)} values from {first} to {last}, sd {self.sd:g}>"
        )


class SurveyColumn(NamedTuple):
    """A survey without its values."""

    maturity: float
    ahead: tuple[int, int]
    sd: float
    frequency: str
    name: str

    @property
    def horizons(self) -> Float[np.ndarray, " h"]:
        """In years."""
        return np.arange(self.ahead[0], self.ahead[1] + 1) * grid.STEPS[self.frequency]


@dataclass(frozen=True)
class _SurveyBlock(Block):
    subject: ClassVar[str]
    """The `of` of its surveys."""
    column_type = SurveyColumn
    noun = "survey"

    def as_surveys(self, calendar: Calendar) -> tuple[Survey, ...]:
        """Those that have answers, dated as the calendar uses them."""
        return tuple(
            Survey(values, *x[:3], frequency=x.frequency, name=x.name, of=self.subject)
            for x, (_, values) in zip(self.columns, self.to_frame(calendar).items(), strict=True)
            if values.notna().any()
        )

    def match_score(
        self, column: int, other: SurveyColumn, agrees: bool, frequencies: tuple
    ) -> int:
        """Equal values count most, then the name, then the frequency."""
        own = self.columns[column]
        same_name, same_frequency = own.name == other.name, own.frequency == other.frequency
        # A survey that states no frequency has that of the download to which it was attached.
        same_periods = same_frequency or (own.frequency, other.frequency) == frequencies
        declared_alike = same_name and same_periods and own.sd == other.sd
        if (own.maturity, own.ahead) != (other.maturity, other.ahead):
            return 0
        return 4 * agrees + 2 * same_name + same_frequency if agrees or declared_alike else 0


@dataclass(frozen=True)
class Surveys(_SurveyBlock):
    name = "surveys"
    subject = "yields"
    order = 1
    refusal = (
        "cannot use the panel's surveys. Use GaussianAffine, AFNS or Vasicek, or drop them with "
        "panel.without_surveys()."
    )

    def describe(self) -> str:
        return f"{len(self.columns)} survey series"


@dataclass(frozen=True)
class InflationSurveys(_SurveyBlock):
    name = "inflation_surveys"
    subject = "inflation"
    order = 6
    refusal = (
        "cannot use the panel's inflation surveys. Use GaussianAffine with real yields, or drop "
        "them with panel.without_inflation()."
    )

    def describe(self) -> str:
        return f"{len(self.columns)} survey series of inflation"


def with_surveys(data: Data, surveys: tuple[Survey | list[Survey], ...]) -> Data:
    """The dataset with further surveys. Those that miss its dates warn, unless all do."""
    listed = [x for y in surveys for x in (y if isinstance(y, list | tuple) else [y])]
    if not listed or not all(isinstance(survey, Survey) for survey in listed):
        raise InputError(
            "with_surveys takes one or more of jt.Survey, or the list from jt.read_surveys, "
            f"got {', '.join(type(x).__name__ for x in listed) or 'none'}."
        )
    extended, blank = data, []
    for survey in listed:
        kind = Surveys if survey.of == "yields" else InflationSurveys
        extended = extended.attached(kind, [_column(survey, data.frequency)], [survey.values])
        if np.isnan(extended.block(kind).values[:, -1]).all():
            blank.append(repr(survey.name))
    if blank and len(data) >= FEWEST_DATES:
        missed = (
            f"No date of the survey {', '.join(blank)} falls within the panel, which has {data}."
        )
        if len(blank) == len(listed):
            raise InputError(missed)
        announce([f"{missed} Only the other surveys count."])
    _require_distinct(extended.block(Surveys))
    _require_distinct(extended.block(InflationSurveys))
    return extended


def _column(survey: Survey, frequency: str | None) -> SurveyColumn:
    if not (frequency := survey.frequency or frequency):
        raise InputError(
            f"The panel's dates are irregular, so the periods ahead of {survey.name!r} have no "
            "length. Give the survey one, such as jt.Survey(..., frequency='monthly')."
        )
    require_within_reach(survey.ahead, frequency)
    return SurveyColumn(survey.maturity, survey.ahead, survey.sd, frequency, survey.name)


def _require_distinct(block: _SurveyBlock) -> None:
    surveys = zip(block.columns, block.values.T, strict=True)
    for (one, values), (other, others) in itertools.combinations(surveys, 2):
        alike = one._replace(name=other.name) == other and np.array_equal(values, others, True)
        if alike and not np.isnan(values).all():
            raise InputError(
                f"The survey {other.name!r} is given twice, and would count double. "
                "with_surveys adds to a panel's surveys, and without_surveys() drops them."
            )


def require_sd(sd: float) -> None:
    if isinstance(sd, bool) or not isinstance(sd, Real) or not 0 < float(sd) < np.inf:
        raise InputError(f"sd must be a positive number, such as 0.005 for 0.5%, got {sd!r}.")
    if float(sd) >= _PERCENT_SD:
        raise InputError(
            f"sd must be in decimals and under {_PERCENT_SD}, such as 0.005 for 0.5%, but {sd} "
            "looks like percent. Divide by 100."
        )


def require_within_reach(ahead: tuple[int, int], frequency: str | None) -> None:
    """Refuse a horizon past the longest maturity. Periods of no known length count as days."""
    most = round(LONGEST / grid.STEPS[frequency or "daily"])
    if ahead[1] > most:
        raise InputError(
            f"A survey can look at most {LONGEST:g} years ahead, which is {most:,} "
            f"{frequency or 'daily'} periods, got {ahead[1]:,}. ahead counts periods: (1, 12) is "
            "the next year of a monthly panel."
        )


def _as_years(maturity: Maturity) -> float:
    years = as_maturities(maturity)
    if len(years) > 1:
        raise InputError(f"A survey has one maturity, got {maturity!r}. Make a survey for each.")
    return float(years[0])


def _as_horizons(ahead: int | Sequence[int]) -> tuple[int, int]:
    ends = np.array(ahead, object).tolist()
    ends = ends if isinstance(ends, list) else [ends, ends]
    if len(ends) != 2:
        raise InputError(
            f"ahead must be one period, or the first and the last, such as (2, 4), got {ahead!r}."
        )
    for end in ends:
        require_count("A period in ahead", end, least=0)
    first, last = map(int, ends)
    if first > last:
        raise InputError(f"ahead must run forwards, got {ahead!r}. Give {(last, first)}.")
    return first, last


def _span(ahead: tuple[int, int]) -> str:
    return "-".join(map(str, dict.fromkeys(ahead)))

"""Maturities that are written as numbers with no unit, and numbers that only count columns."""

import re
from collections.abc import Collection

import numpy as np

from jaxterm.data.maturities import LONGEST, YEARS_PER, as_maturities, whole_months
from jaxterm.io.reading.request import ReadingError, Request, listed, one_of, option

_NUMBERED = re.compile(r"(\D*?)[_ .(\[]?(\d+(?:[.,]\d+)?)[)\]]?")
_DAY_COUNTS = {7, 14, 28, 30, 90, 91, 182, 364, 365}
_LONGEST_IN_MONTHS = 600
_USUAL_MATURITIES = as_maturities(
    ["1D", "1W", "2W", "4W", "1M", "2M", "3M", "6M", "9M", 1, 2, 3, 5, 7, 10, 15, 20, 30]
)


def split_number(text: str) -> tuple[str, float] | None:
    """The prefix and the number of a header such as "0.5", "X10" or "rate_120"."""
    match = _NUMBERED.fullmatch(text)
    if match is None or match[1] in ("-", "<", ">"):
        return None
    count = float(match[2].replace(",", "."))
    if re.fullmatch(r"[A-Za-z]{1,2}\d{4,}", text) and count > 3660:
        return None  # Codes such as V39051 end in numbers too.
    return match[1], count


def are_serial(counts: Collection[float]) -> bool:
    """Whether numbers count up from the first column, or from the one after the dates."""
    least = min(counts)
    return least in (0, 1, 2) and sorted(counts) == [least + i for i in range(len(counts))]


def in_years(count: float, unit: str) -> float | None:
    years = whole_months(count * YEARS_PER[unit])
    return years if 0 < years <= LONGEST else None


def unit_of(counts: Collection[float], stated: str | None, request: Request) -> str | None:
    """The unit's initial, from the option, else the file's words, else with a warning the sizes."""
    if given := request.maturity_unit or stated:
        return given[0].upper()
    if max(counts) <= LONGEST and any(count % 1 for count in counts):
        unit = "years"
    elif min(counts) < 7 and max(counts) > LONGEST and not _are_days(counts):
        unit = "months"
    else:
        return None
    units = dict.fromkeys([unit, *_likely_units(counts)])
    request.warn(
        f"The maturities {_shown(counts)} name no unit, and by their sizes are read as {unit}. "
        f"To settle it, set {option('maturity_unit', *units)}."
    )
    return unit[0].upper()


def ask_for_unit(counts: Collection[float], subject: str = "its maturities") -> ReadingError:
    """The error for maturities whose unit is unknown. It suggests the likely units."""
    units = _likely_units(counts)
    days = "Days are calendar days. For others, name each with maturities (--maturity-of)"
    return ReadingError(
        f"{subject} {_shown(counts)} name no unit, such as days, months or years",
        one_of("maturity_unit", *units),
        remark=days if units[0] == "days" else "",
    )


def _are_days(counts: Collection[float]) -> bool:
    usual = not _DAY_COUNTS.isdisjoint(counts) and 12 not in counts
    return usual or max(counts) > _LONGEST_IN_MONTHS


def _likely_units(counts: Collection[float]) -> list[str]:
    """The units that give maturities such as markets quote, the likeliest first."""
    quoted = {}
    for unit in ("years", "months", "days", "weeks"):
        years = np.array(list(counts)) * YEARS_PER[unit[0].upper()]
        if 1 / 15 < years.max() <= LONGEST:
            quoted[unit] = np.isclose(years[:, None], _USUAL_MATURITIES, rtol=0.02).any(1).sum()
    # Hardly any file counts in weeks, so they need more than a tie.
    if sorted(quoted, key=lambda unit: -quoted[unit])[:1] != ["weeks"]:
        quoted.pop("weeks", None)
    most = max(quoted.values(), default=0)
    likely = [unit for unit in quoted if 2 * quoted[unit] > most or not most]
    return sorted(likely, key=lambda unit: -quoted[unit]) or ["days"]


def _shown(counts: Collection[float]) -> str:
    return listed([f"{count:g}" for count in counts], 4)

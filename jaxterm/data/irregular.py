"""The dates that follow a panel whose dates lie on no grid.

They keep the data's own pattern: a place in every few months, as for half-years, or the days of its
week, as for a market that trades from Sunday to Thursday. Failing that they keep its median gap.
"""

import numpy as np
from jaxtyping import Bool

from jaxterm.data import grid

_RECENT = 130
"""A market can change its week, so only this many of the last dates show it."""
_DAYS_PER_MONTH = grid.DAYS_PER_YEAR / 12
_MONDAY = 4


def following(last: int, count: int, usual: grid.Days) -> grid.Days:
    """The `count` dates after `last`, in the pattern of the `usual` ones."""
    gap = round(float(np.median(np.diff(usual)))) if len(usual) > 1 else 1
    grid.require_in_calendar(last, count, gap / grid.DAYS_PER_YEAR)
    if months := _months_apart(usual, gap):
        return _following_months(last, count, usual, months)
    if gap < 7 or gap % 7 == 0:
        return _following_weekdays(last, count, usual[-_RECENT:])
    return last + gap * np.arange(1, count + 1)


def _months_apart(days: grid.Days, gap: int) -> int | None:
    """The whole months between dates that keep one place in their month."""
    months = round(gap / _DAYS_PER_MONTH)
    if not months or abs(gap - months * _DAYS_PER_MONTH) > grid.HOLIDAY_DAYS:
        return None
    # Every fourth week stays near one place in the month for a while, but then drifts off.
    if gap % 7 == 0 and len(days) > 2 and np.all(np.diff(days) == gap):
        return None
    return months if grid.keeps_its_place(days, "monthly") else None


def _following_months(last: int, count: int, usual: grid.Days, apart: int) -> grid.Days:
    months = grid.calendar_periods(usual, "monthly")
    after = grid.calendar_periods(np.array([last]), "monthly")[0] + 1
    first = after + (grid.commonest(months % apart) - after) % apart
    return grid.usual_dates(usual, months, first + apart * np.arange(count), "monthly")


def _following_weekdays(last: int, count: int, usual: grid.Days) -> grid.Days:
    week, dates = _own_week(usual), grid.as_dates(usual)
    gaps = np.busday_count(dates[:-1], dates[1:], week.tolist())
    stride = max(round(float(np.median(gaps))), 1) if len(gaps) else 1
    # A holiday can bring a date of a weekly series forward, and it then stands for the usual day.
    stands_for = last + 1 if week.sum() == 1 else last
    offsets = stride * np.arange(1, count + 1)
    return np.busday_offset(grid.as_dates(stands_for), offsets, "backward", week.tolist()).astype(
        int
    )


def _own_week(days: grid.Days) -> Bool[np.ndarray, " 7"]:
    """From Monday on, whether a day of the week has data over half as often as the fullest."""
    seen, passed = (
        np.bincount((x - _MONDAY) % 7, minlength=7)
        for x in (days, np.arange(days[0], days[-1] + 1))
    )
    shares = seen / np.maximum(passed, 1)
    return (shares > shares.max() / 2) | (passed == 0)

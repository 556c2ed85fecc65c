"""Newer data after older data, and data for parameters that were estimated on other dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxterm.data import grid
from jaxterm.data.arguments import as_days
from jaxterm.data.block import Block, Values
from jaxterm.data.calendar import Calendar
from jaxterm.data.dataset import Data, Dataset
from jaxterm.data.variables import Variables, in_columns
from jaxterm.errors import InputError, announce

_FEW_DATES = 6
"""So few dates do not show their own frequency."""
_OTHER_CURVE = 25e-4
"""No revision moves most yields by so much."""


def joined(old: Data, new: Data) -> Data:
    """`old`, followed by the later dates of `new` in its columns and at its frequency.

    Each period keeps the date that is nearest to the usual place of `old`, and the last period its
    latest. So a later date in the last period of `old` may take that period's place.
    """
    new = new.conformed(old)
    data = _joined_variables(old, new) if old.block(Variables).columns else old.followed_by(new)  # type: ignore[attr-defined]
    for block in new.blocks[1:]:
        kind, others = type(block), data.without(type(block))
        if whole := old.block(kind).followed_by(block, old.calendar, data.calendar):
            data = others.with_blocks([*others.blocks, whole])
        else:
            data = others.attached(kind, *_merged(kind, old, new, data.calendar))
    data.notes, data.source = (), old.source.plus(new.source)
    return data


def with_blocks_of(data: Data, other: Dataset) -> Data:
    """The data with each kind of block that only `other` has, such as its surveys."""
    for block in other.blocks[1:]:
        if not data.block(type(block)).columns:
            data = data.attached(type(block), block.columns, block.as_given(other.calendar))
    return data


def later_rows(old: Dataset, frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of `frame`, which has the columns of the first block, that come after `old`."""
    first, last = old.blocks[0], old.dates[-1]
    if not (frame.index > last).any():
        raise InputError(
            f"The new rows end on {str(frame.index[-1]).removesuffix(' 00:00:00')}, and the result "
            f"already runs to {old.place(-1)}. To use other values for those dates, call apply."
        )
    newer = first.with_values(frame.reindex(old.dates).to_numpy())
    gaps = np.abs(newer.observed - first.values)
    gaps = gaps[~np.isnan(gaps)]
    if first.name == "yields" and len(gaps) > _FEW_DATES and np.median(gaps) > _OTHER_CURVE:
        warning = (
            f"The new rows differ from the old ones by usually {1e4 * np.median(gaps):.0f} basis "
            "points, so they look like another curve, and the result is spliced from the two. "
            "Check the file and its units. Another country's curve needs a fit of its own."
        )
        announce([warning])
    else:
        _warn_of_revisions(first, old.calendar, newer.observed)
    return frame[frame.index > last]


def one_in_each_period(old: Dataset, later: pd.DataFrame) -> pd.DataFrame:
    """The rows of `old` and then the `later` ones, of which a period keeps only one."""
    before, frequency = old.blocks[0].to_frame(old.calendar), old.frequency
    if frequency is None:
        return pd.concat([before, later])
    if frequency == "daily":
        return pd.concat([before, later[~grid.is_weekend(as_days(later.index))]])
    rows, usual = pd.concat([before.iloc[-1:], later]), old.calendar.pattern
    days = as_days(rows.index)
    kept = grid.ends_period(days, frequency)
    if len(usual) > 1:  # A lone date shows no usual place.
        periods = grid.calendar_periods(days, frequency)
        kept = np.where(periods < periods[-1], grid.nearest_to_usual(days, frequency, usual), kept)
    return pd.concat([before.iloc[:-1], rows[kept]])


def matched(data: Data, fitted: Data) -> Data:
    """The data at the fitted frequency, with the columns that the parameters belong to."""
    if (variables := fitted.block(Variables)).columns:
        _require_like_steps(data, fitted)
        return _in_columns_of(data, variables)
    data = data.conformed(fitted)
    if data.labels != fitted.labels:
        raise InputError(
            f"The parameters are for maturities {' '.join(fitted.labels)}, but the panel "
            f"has {' '.join(data.labels)}. Use panel.select(maturities=...), or give a "
            "missing one as a column of NaN."
        )
    data = _at_frequency_of(data, fitted.calendar)
    for kind in {type(x) for x in (*data.blocks, *fitted.blocks) if x.has_parameters}:
        own, wanted = data.block(kind), fitted.block(kind)
        given = dict(zip(own.labels, own.as_given(data.calendar), strict=True))
        if unknown := [name for name in given if name not in wanted.labels]:
            raise InputError(
                f"The parameters are not for the {kind.noun} {unknown[0]!r}. Leave it out, or "
                "refit."
            )
        if absent := [name for name in wanted.labels if name not in given]:
            announce([f"The panel lacks the {kind.noun} {absent[0]!r}, so that is inferred."])
        blank = pd.Series(index=data.dates[:0], dtype=float)
        ordered = [given.get(name, blank) for name in wanted.labels]
        data = data.without(kind).attached(kind, wanted.columns, ordered)
    return data


def frequency_mismatch(ours: Calendar, fitted: Calendar) -> str | None:
    """How a calendar's frequency differs from the fitted one, and the cure."""
    if ours.frequency == fitted.frequency and (ours.frequency or _have_like_gaps(ours, fitted)):
        return None
    if fitted.frequency is None:
        cure = "Refit on dates like these."
    elif ours.frequency is None or ours.period < fitted.period:
        cure = f"Resample it with panel.select(frequency={fitted.frequency!r})."
    else:
        refit = f"fit.panel.select(frequency={ours.frequency!r})"
        cure = f"Give {fitted.frequency} dates, or refit on {refit}."
    was, now = (
        x.frequency or f"irregular (usual gap in days: {x.usual_gap:g})" for x in (fitted, ours)
    )
    return f"The parameters come from dates that are {was}, but the panel is {now}. {cure}"


def _require_like_steps(data: Dataset, fitted: Dataset) -> None:
    """Each row is one step of the model, so parameters belong to one frequency."""
    dates = [x.dates for x in (data, fitted)]
    times = [x.to_timestamp() if isinstance(x, pd.PeriodIndex) else x for x in dates]
    if all(isinstance(x, pd.DatetimeIndex) and len(x) > _FEW_DATES for x in times):
        now, was = ((x[1:] - x[:-1]).median() for x in times)
        if not 1 / 2 < now / was < 2:
            raise InputError(
                f"The parameters come from rows that are about {was} apart, but these are {now} "
                "apart. Resample them, or refit."
            )


def _in_columns_of(data: Data, fitted: Variables) -> Data:
    values = in_columns(data.to_frame(), fitted.columns, "series")
    given = pd.DataFrame(data.inputs, columns=list(data.block(Variables).input_names))
    inputs = in_columns(given, fitted.input_names, "inputs")
    return data.with_blocks([replace(fitted, values=values, inputs=inputs)])


def _joined_variables(old: Data, new: Data) -> Data:
    """Rows with no index of their own come after the old ones, unless they begin with those."""
    _require_like_steps(new, old)
    new = _in_columns_of(new, old.block(Variables))
    dates, count = new.dates, len(old)
    if dates.name == "row" and dates[0] == 0:
        repeats = np.array_equal(new.values[:count], old.values, equal_nan=True)
        if not repeats and len(new) > count:
            warning = (
                f"The {len(new)} new rows have no index of their own, so all come after the old "
                "ones. If they include those, call apply."
            )
            announce([warning])
        ahead = old.calendar.following(len(new)).dates
        dates = old.dates.append(ahead)[: len(new)] if repeats else ahead
    if dates.dtype != old.dates.dtype:
        raise InputError(f"The new rows need an index like that of the old ones, which are {old}.")
    later_rows(old, pd.DataFrame(new.values, dates))
    later = dates > old.dates[-1]
    index = old.dates.append(dates[later]).rename(old.dates.name)
    block = old.block(Variables)
    values = pd.DataFrame(np.vstack([old.values, new.values[later]]), index, list(block.columns))
    inputs = pd.DataFrame(
        np.vstack([old.inputs, new.inputs[later]]), index, list(block.input_names)
    )
    return type(old)(values, inputs if block.input_names else None)


def _merged(
    kind: type[Block], old: Dataset, new: Dataset, calendar: Calendar
) -> tuple[list, list[pd.Series]]:
    """The columns of both, and their values. A value that `old` has put to use stays."""
    block, newer = old.block(kind), new.block(kind)
    columns, given = list(block.columns), list(block.as_given(old.calendar))
    theirs = newer.as_given(new.calendar)
    pairs = _paired(
        kind.of(block.columns, tuple(given), calendar),
        kind.of(newer.columns, theirs, calendar),
        (old.frequency, new.frequency),
    )
    overlap = kind.of(newer.columns, theirs, old.calendar).values
    revised = np.full(block.values.shape, np.nan)
    for j, series in enumerate(theirs):
        if (i := pairs.get(j)) is None:
            columns.append(newer.columns[j])
            given.append(series)
            continue
        given[i], revised[:, i] = block.continued(i, series, old.calendar), overlap[:, j]
    _warn_of_revisions(block, old.calendar, revised)
    return columns, given


def _paired(old: Block, new: Block, frequencies: tuple) -> dict[int, int]:
    """For each column of `new` that continues one of `old`, the place of that one."""
    scores = np.zeros((len(old.columns), len(new.columns)))
    for i, j in np.ndindex(scores.shape):
        gaps = np.abs(old.values[:, i] - new.values[:, j]) / old.rounding()[i]
        agrees = not np.isnan(gaps).all() and np.nanmax(gaps) <= 1
        scores[i, j] = old.match_score(i, new.columns[j], agrees, frequencies)
    pairs = {}
    while scores.any():
        i, j = map(int, np.unravel_index(scores.argmax(), scores.shape))
        pairs[j], scores[i], scores[:, j] = i, 0, 0
    return pairs


def _warn_of_revisions(old: Block, calendar: Calendar, newer: Values) -> None:
    gaps = np.nan_to_num(np.abs(newer - old.values))
    if (gaps > old.rounding()).any():
        row, column = np.unravel_index((gaps / old.rounding()).argmax(), gaps.shape)
        warning = (
            f"The new rows differ from the old ones on {calendar.place(row)}, in the {old.noun} "
            f"{old.labels[column]!r}, by {old.describe_change(gaps[row, column])}. The old values "
            "are kept; apply takes revised data whole."
        )
        announce([warning])


def _at_frequency_of(data: Data, fitted: Calendar) -> Data:
    """The data with the fitted frequency, if their dates are few and agree with that."""
    days, usual, frequency = np.asarray(data.calendar.days), fitted.pattern, fitted.frequency
    if len(days) > _FEW_DATES:
        return data
    if frequency is None:
        if len(days) > 1 and not _have_like_gaps(data.calendar, fitted):
            return data
        return data.on_calendar(Calendar(days, None, usual, fitted.period), data.blocks[0])
    placed = grid.continues(days, usual, frequency)
    # A lone date fits any grid but that of weekdays, wherever in its period it falls.
    fits = placed or (len(days) == 1 and frequency != "daily")
    if not fits or data.frequency not in (None, frequency):
        return data
    data = data.with_rows(days, data.blocks[0], frequency)
    return data.with_blocks(
        data.blocks, replace(data.calendar, usual_days=usual if placed else None)
    )


def _have_like_gaps(one: Calendar, other: Calendar) -> bool:
    return 1 / 3 <= one.usual_gap / other.usual_gap <= 3

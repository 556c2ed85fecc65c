"""A what-if as the user writes it, checked and laid on the future dates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.forecasting.conditioning import Conditions
from jaxterm.analysis.forecasting.distribution import ForecastRequest, predictive_distribution
from jaxterm.analysis.forecasting.quantities import KINDS, Quantities
from jaxterm.analysis.states import StateEstimates
from jaxterm.data import grid
from jaxterm.data.arguments import Maturity, as_days
from jaxterm.data.macro import Macro
from jaxterm.data.maturities import as_maturities, label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.real_yields import RealYields
from jaxterm.errors import InputError
from jaxterm.numerics.masks import masked_as_nan

Paths: TypeAlias = Mapping[Maturity, ArrayLike] | pd.DataFrame
"""Future values, by maturity or by the name of a series."""
Deviations = float | Mapping[Maturity, float]

_HIGH, _FAR, _PATHS = 0.25, 6.0, 1000


def conditions(
    given: Paths, sd: Deviations, estimated: EstimatedModel, future: YieldPanel
) -> Conditions | None:
    """None if nothing is given."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            "given must map maturities or macro series to paths, such as {'3M': [0.04, 0.035]}, "
            f"got {type(given).__name__}."
        )
    panel = estimated.panel
    paths = {
        _identity(name, estimated): _path(name, x, future, panel.calendar.period)
        for name, x in given.items()
    }
    if len(paths) < len(given.keys()):
        raise InputError(f"given names a series twice: {', '.join(map(str, given))}.")
    errors = _errors(sd, paths, estimated)
    for series in (x for x in paths if x.kind != "factors"):
        _require_decimals(_name(series, estimated), np.append(paths[series], errors[series]), panel)
    by_kind = {kind: [x for x in paths if x.kind == kind] for kind in KINDS}
    ordered = [x for own in by_kind.values() for x in own]
    values = np.reshape([paths[x] for x in ordered], (-1, len(future))).T
    if not len(rows := np.flatnonzero(~np.isnan(values).all(1))):
        return None
    deviations: Any = np.array([errors[x] for x in ordered])
    parts = (Quantities(k, tuple(x.which[0] for x in own)) for k, own in by_kind.items() if own)
    return Conditions(values[: rows[-1] + 1], deviations, tuple(parts))  # type: ignore[arg-type]


def require_above_bound(request: ForecastRequest, origin: StateEstimates) -> None:
    given = _without_errors(request)
    count = sum(len(x.which) for x in given.parts if x.kind == "yields")
    bound = np.max(origin.params.get("lower_bound", -np.inf))
    if (np.asarray(given.values)[:, :count] <= bound)[:, given.sd[:count] == 0].any():
        moved = "" if request.shifts is None else " plus its last pricing error"
        raise InputError(
            f"A yield cannot be given at or under the lower bound of {bound:.3%}{moved}, which it "
            "only nears. Give one above it, or allow an error such as given_sd=0.0005."
        )


def surprises(request: ForecastRequest, estimated: EstimatedModel) -> list[str]:
    """A warning of values that the model holds to be all but impossible."""
    given, origin = _without_errors(request), estimated.last_states()
    free, moments = replace(request, noise=False, given=None, shifts=None), []
    for part in given.parts:
        found = predictive_distribution(replace(free, asked=part), origin, 0, _PATHS, np.zeros(0))
        moments.append(np.stack(found[:2])[:, : len(given.values)])
    mean, sd = np.concatenate(moments, axis=2)
    gaps = np.nan_to_num(np.abs(given.values - mean) / np.hypot(sd, given.sd).clip(1e-12))
    row, column = np.unravel_index(gaps.argmax(), gaps.shape)
    series = [Quantities(part.kind, (x,)) for part in given.parts for x in part.which][column]
    warning = (
        f"The given {_name(series, estimated)} of {request.future.place(row)} is {gaps.max():.0f} "
        f"deviations from the model's forecast of {mean[row, column]:.4g}, so the answer "
        "extrapolates far beyond the data. Check its units."
    )
    return [warning] if gaps.max() > _FAR else []


def _without_errors(request: ForecastRequest) -> Conditions:
    """The given values, less the mean of any pricing errors that the forecast carries."""
    assert request.given is not None
    if request.shifts is None:
        return request.given
    return request.given.less(request.shifts.given.mean(0))


def _identity(name: Any, estimated: EstimatedModel) -> Quantities:
    """The one series that the user names."""
    series, real = estimated.panel.block(Macro).labels, estimated.panel.block(RealYields).columns
    if name in series:
        return Quantities("factors", (estimated.factor_labels().get_loc(name),))
    if real and name == "inflation":
        return Quantities("inflation")
    is_real = bool(real) and str(name).startswith("real ")
    try:
        (years,) = as_maturities(name.removeprefix("real ") if is_real else name)
    except ValueError:
        known = f"one of the macro series {', '.join(series)}" if series else "a macro series"
        known = f"'inflation', a real yield such as 'real 10Y' or {known}" if real else known
        raise InputError(f"{name!r} is neither a maturity such as '3M' nor {known}.") from None
    return Quantities("real_yields" if is_real else "yields", (float(years),))


def _name(series: Quantities, estimated: EstimatedModel) -> str:
    if series.kind == "factors":
        return estimated.factor_labels()[series.which[0]]
    if series.kind == "inflation":
        return series.kind
    return f"{'real ' if series.kind == 'real_yields' else ''}{label(series.which[0])}"


def _path(name: Any, given: Any, future: YieldPanel, period: float) -> Float[np.ndarray, " steps"]:
    try:
        values = np.asarray(masked_as_nan(given), float)
    except (TypeError, ValueError):
        values = np.array(np.inf)
    if values.ndim > 1 or np.isinf(values).any():
        raise InputError(
            f"given[{name!r}] must be a number, a list of numbers with NaN for a free date, or a "
            f"pandas Series by date, got {given!r}."
        )
    path = np.full(len(future), np.nan if values.ndim else values)
    if isinstance(given, pd.Series) and not pd.api.types.is_numeric_dtype(given.index):
        if (known := ~np.isnan(values)).any():
            path[_rows(name, as_days(given.index[known]), future, period)] = values[known]
    elif values.size > len(future):
        raise InputError(
            f"given[{name!r}] has {len(values)} values for {len(future)} dates. Raise steps."
        )
    elif values.ndim:
        path[: len(values)] = values
    return path


def _rows(name: Any, days: grid.Days, future: YieldPanel, period: float) -> np.ndarray:
    """Any date of a period stands for that period's date. Off a grid, for the nearest one."""
    own, given, reach = as_days(future.dates), days, period * grid.DAYS_PER_YEAR / 2
    if future.frequency not in (None, "weekly"):
        own, given = (grid.calendar_periods(x, future.frequency) for x in (own, days))
        reach = 0
    rows = np.abs(given[:, None] - own).argmin(1)
    if (outside := np.abs(own[rows] - given) > reach).any():
        raise InputError(
            f"given[{name!r}] has a value on {grid.as_dates(days[outside][0])}, but the future "
            f"runs from {future.place(0)} to {future.place(-1)}. Leave it out, or raise steps."
        )
    if len(set(rows)) < len(rows):
        twice = future.place(np.bincount(rows).argmax())
        raise InputError(f"given[{name!r}] has several values for {twice}. Keep one.")
    return rows


def _errors(sd: Any, paths: dict, estimated: EstimatedModel) -> dict[Quantities, float]:
    named = isinstance(sd, Mapping)
    errors = (
        {_identity(k, estimated): x for k, x in sd.items()} if named else dict.fromkeys(paths, sd)
    )
    if not set(errors) <= set(paths):
        raise InputError(f"given_sd names a series that is not in given: {sd!r}.")
    if not all(pd.api.types.is_number(x) and 0 <= x < np.inf for x in errors.values()):
        raise InputError(f"given_sd must be zero or more, or a dict of such by name, got {sd!r}.")
    return {name: float(errors.get(name, 0)) for name in paths}


def _require_decimals(name: str, values: np.ndarray, panel: YieldPanel) -> None:
    largest = np.nanmax(np.abs(values))
    if largest > max(_HIGH, 3 * np.nanmax(np.abs(panel.yields))):
        raise InputError(
            f"Given yields and their errors are in decimals, such as 0.04 for 4%, but {largest:g} "
            f"for {name} looks like percent. Divide by 100."
        )

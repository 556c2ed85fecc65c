"""Maximum likelihood for any target: estimates, standard errors and warnings about them.

Standard errors are carried to the natural scale by the delta method. With `H` the Hessian of the
loss and `S` the scores of the likelihood's terms, the covariance of the coordinates is `H^-1`, or
the sandwich `H^-1 S'S H^-1`, which holds even if the model's distribution is wrong.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Array

from jaxterm.errors import announce, require_count
from jaxterm.inference.optimiser.convergence import ON_BOUND, UNIDENTIFIED, Convergence
from jaxterm.inference.optimiser.curvature import FLAT
from jaxterm.inference.optimiser.evaluations import run_task
from jaxterm.inference.optimiser.search import on_safeguard, relabelled, search
from jaxterm.inference.target import Target, user_target
from jaxterm.numerics.arrays import precision_warnings
from jaxterm.numerics.copies import copied_on_access
from jaxterm.parameters.declaration import Parameter, Params, require_allowed, require_known, shaped
from jaxterm.parameters.labels import Entry, entry_labels
from jaxterm.parameters.space import Space

FIXED = "fixed"
MOST_STARTS = 10**5
UNGUARDED = " No maximum was found inside the model's safeguards."


@copied_on_access("params", "derived", "hessian_errors", "sandwich_errors", "maxima", "covariance")
@dataclass(frozen=True, repr=False, eq=False)
class Maximum:
    """A maximum of a log-likelihood, with standard errors. `print` shows its summary.

    Attributes:
        params: The estimates, as arrays by name.
        derived: Quantities that the model computes from the estimates, by name.
        hessian_errors: Standard errors from the inverse Hessian, shaped like `params`.
        sandwich_errors: Standard errors that hold even if the model's distribution is wrong. None
            if the log-likelihood came as one total, without its terms.
        log_likelihood: The log-likelihood at the estimates.
        parameter_count: The number of free parameters.
        converged: Whether Newton's method expects no further gain worth having.
        warnings: The reasons, if any, not to take the result at face value.
        maxima: A row for each distinct maximum found, this one first: its log-likelihood, a note
            and its estimates.
        covariance: The covariance of the rows of `summary()`, of the same kind as `std_errors`.
    """

    params: Params
    derived: Params
    hessian_errors: Params
    sandwich_errors: Params | None
    log_likelihood: float
    parameter_count: int
    converged: bool
    warnings: tuple[str, ...]
    maxima: pd.DataFrame
    covariance: pd.DataFrame
    _table: pd.DataFrame
    _robust: bool

    @property
    def std_errors(self) -> Params:
        """The standard errors, with the keys and shapes of `params`.

        They come from the Hessian, or from the sandwich for a quasi-likelihood. They are zero for a
        fixed entry, and NaN for one that `summary()` marks as on a bound or unidentified.
        """
        sandwich = self.sandwich_errors if self._robust else None
        return sandwich or self.hessian_errors

    @property
    def aic(self) -> float:
        """Akaike's information criterion, `2 parameter_count - 2 log_likelihood`."""
        return 2 * self.parameter_count - 2 * self.log_likelihood

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates with their standard errors.

        Returns:
            A row for each entry of a parameter or derived quantity. The columns are `estimate`,
            `std_error`, the other kind of error where there is one (`sandwich_error` or
            `hessian_error`), and a `note`: "fixed", "on bound", "unidentified" or empty.
        """
        return self._table.copy()

    def __str__(self) -> str:
        head = f"Log-likelihood {self.log_likelihood:.3f}, {self.parameter_count} parameters"
        return "\n\n".join([head, *self._sections()])

    def __repr__(self) -> str:
        return str(self)

    def _sections(self) -> list[str]:
        table = self._table.dropna(axis=1, how="all").rename_axis(None)
        formats = {"estimate": "{:.6g}".format, "note": str}
        text = table.to_string(formatters=formats, float_format="{:.3g}".format, na_rep="-")
        sections = ["\n".join(line.rstrip() for line in text.splitlines())]
        others = self.maxima[["log_likelihood", "note"]].to_numpy()[1:]
        if len(others):
            listed = (f"{v:.3f} ({note})" if note else f"{v:.3f}" for v, note in others)
            sections.append(f"Other maxima: {'; '.join(listed)}")
        return sections + [f"Warning: {warning}" for warning in self.warnings]


def maximize(
    log_likelihood: Callable[..., Array],
    parameters: Mapping[str, Parameter],
    data: Any = None,
    start: Params | None = None,
    fixed: Params | None = None,
    starts: int = 8,
) -> Maximum:
    """Estimate the parameters of your own log-likelihood by maximum likelihood.

    A result that cannot be trusted comes with a `ResultWarning`.

    Args:
        log_likelihood: A JAX function of `params`, a dict of arrays by name, or of `(params, data)`
            if `data` is given. Return its independent terms, in place of their sum, to get sandwich
            errors too.
        parameters: A `Parameter` for each name.
        data: Any pytree of arrays. It can change from call to call without a new compilation.
        start: Starting values by name, for some or all of the parameters.
        fixed: Values to hold, by name, with NaN at any entries that are still to be estimated.
        starts: The number of starting points. Those beyond `start` and the default are scattered
            around them, always in the same way.

    Returns:
        The best maximum found, with its standard errors and a list of the others.

    Raises:
        InputError: If an argument is invalid, the log-likelihood is not finite at any start, or
            the call is made under a JAX trace.

    Examples:
        >>> def log_likelihood(params, y):
        ...     return -((y - params["mean"]) ** 2) / 2
        >>> y = np.array([1.0, 2.0, 3.0, 6.0])
        >>> found = jt.maximize(log_likelihood, {"mean": jt.Parameter()}, y, starts=1)
        >>> found.summary()[["estimate", "std_error"]].round(2)
                   estimate  std_error
        parameter
        mean            3.0        0.5
    """
    target = user_target("jt.maximize", log_likelihood, Space.of(parameters, fixed), data)
    result = find_maximum(target, starting_points(target.space, [{}], start), starts)
    announce(result.warnings)
    return result


def starting_points(
    space: Space, guesses: Iterable[Params], start: Params | None
) -> Iterable[np.ndarray]:
    """Coordinates of the user's start, completed from the first guess, and then of the guesses."""
    declared, given = space.declared, {}
    if start is not None:
        require_known("start", start, declared)
        for name, value in start.items():
            given[name] = np.asarray(shaped(f"start[{name!r}]", value, declared[name].shape))
            require_allowed(f"start[{name!r}]", given[name], declared[name])
    for i, guess in enumerate(guesses):
        if i == 0 and start is not None:
            yield space.unconstrain({**guess, **given})
        yield space.unconstrain(guess)


def find_maximum(
    target: Target,
    points: Iterable[np.ndarray],
    starts: int,
    robust: bool = False,
    canonical: Callable[[Params], Params] | None = None,
) -> Maximum:
    """Search from `starts` points and describe the best maximum. `canonical` relabels it."""
    require_count("starts", starts, most=MOST_STARTS)
    reports = run_task(target, search(target, points, starts))
    if canonical is not None:
        reports[0] = run_task(target, relabelled(target, reports[0], canonical))
    return _describe(target, reports, robust)


def _describe(target: Target, reports: list[Convergence], robust: bool) -> Maximum:
    best, space = reports[0], target.space
    values, slopes = dict(best.point.reported), best.curvature.slopes
    labels = entry_labels(space, {name: value.shape for name, value in values.items()})
    covariances = {"hessian": best.covariance}
    if len(best.curvature.scores) > 1:
        covariances["sandwich"] = best.sandwich()
    notes = _notes(space, best)
    errors = {
        kind: {name: _errors(slopes[name], cov, notes[name]) for name in values}
        for kind, cov in covariances.items()
    }
    for slot in space.slots:
        if slot.parameter.constraint.folded:
            values[slot.name] = np.where(notes[slot.name] == ON_BOUND, 0.0, values[slot.name])
    chosen, other = ("sandwich", "hessian") if robust else ("hessian", "sandwich")

    def column(source: Params) -> list:
        return [source[name][index] for name, index in labels.values()]

    table = pd.DataFrame({"estimate": column(values)}, list(labels))
    table["std_error"] = column(errors[chosen])
    if other in errors:
        table[f"{other}_error"] = column(errors[other])
    table["note"] = column(notes)
    rows = np.where(table["std_error"].isna().to_numpy()[:, None], np.nan, column(slopes))
    names = list(space.declared)
    declared = {kind: {name: found[name] for name in names} for kind, found in errors.items()}
    is_declared = [name in names for name, _ in labels.values()]
    return Maximum(
        params={name: values[name] for name in names},
        derived={name: value for name, value in values.items() if name not in names},
        hessian_errors=declared["hessian"],
        sandwich_errors=declared.get("sandwich"),
        log_likelihood=float(best.point.terms.sum()),
        parameter_count=space.size,
        converged=best.converged,
        warnings=_warnings(target, best, table["note"][is_declared]),
        maxima=_list_maxima(reports, labels),
        covariance=pd.DataFrame(rows @ covariances[chosen] @ rows.T, table.index, table.index),
        _table=table.rename_axis("parameter"),
        _robust=robust,
    )


def _errors(slope: np.ndarray, covariance: np.ndarray, notes: np.ndarray | str = "") -> np.ndarray:
    variance = np.maximum(np.einsum("...i,ij,...j->...", slope, covariance, slope), 0)
    return np.where((notes == ON_BOUND) | (notes == UNIDENTIFIED), np.nan, np.sqrt(variance))


def _notes(space: Space, report: Convergence) -> dict[str, np.ndarray]:
    """For every reported number: fixed, on bound, unidentified or nothing."""
    notes = {}
    for name, slope in report.curvature.slopes.items():
        error = _errors(slope, report.covariance)
        notes[name] = np.where(np.isfinite(error), "", UNIDENTIFIED).astype(object)
        for kind, direction in report.undetermined:
            # Mark a number that moves by over a standard error while the likelihood stays flat.
            notes[name][np.abs(slope @ direction) > error * np.sqrt(FLAT)] = kind
    entries = list(space.entries())
    for kind, direction in report.undetermined:
        slot, index = entries[np.abs(direction).argmax()]
        notes[slot.name][index] = kind
    for slot in space.slots:
        notes[slot.name][slot.pinned] = FIXED
    return notes


def _warnings(target: Target, report: Convergence, notes: pd.Series) -> tuple[str, ...]:
    if found := precision_warnings():
        # Rounding is then the cause of every other symptom, and their usual cures would not help.
        return tuple(found)
    if not report.converged:
        found.append(
            f"The search did not converge: the slope suggests that about {report.expected_gain:.2g}"
            " of log-likelihood is left to gain. Try more starts, a start= of your own, or fewer "
            "parameters."
        )
    if report.curvature.kinked:
        found.append(
            "The log-likelihood is not smooth here: it has a kink, or rounding has taken over. "
            "The standard errors use its average curvature nearby, and are only rough."
        )
    ordinary = [x.name for x in target.space.slots if x.parameter.constraint.bound_is_ordinary]
    if bound := ", ".join(notes.index[notes == ON_BOUND].difference(ordinary, sort=False)):
        cure = UNGUARDED if on_safeguard(target, report) else ""
        found.append(
            f"On a bound, so without a standard error: {bound}. The other standard errors take "
            f"that as given.{cure}"
        )
    if flat := ", ".join(notes.index[notes == UNIDENTIFIED]):
        found.append(
            f"Not identified by these data: {flat}. The likelihood is flat in that direction. "
            "Fix one of them with fixed=, or use a smaller model."
        )
    return tuple(found)


def _list_maxima(reports: list[Convergence], labels: dict[str, Entry]) -> pd.DataFrame:
    def row(report: Convergence) -> dict[str, Any]:
        kinds = {kind for kind, _ in report.undetermined} if report.converged else {"not converged"}
        entries = {key: float(report.point.reported[name][i]) for key, (name, i) in labels.items()}
        log_likelihood = float(report.point.terms.sum())
        return {"log_likelihood": log_likelihood, "note": ", ".join(sorted(kinds)), **entries}

    return pd.DataFrame(map(row, reports))

"""Maximum likelihood for a model and a panel."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, ClassVar

import jax
import numpy as np
import pandas as pd
from jax.tree_util import Partial
from jaxtyping import Array, PRNGKeyArray

from jaxterm.analysis.bias_correction import corrected_transition
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.data.dataset import Dataset
from jaxterm.data.display import Table, as_html
from jaxterm.data.panel import YieldPanel
from jaxterm.data.surveys import InflationSurveys, Surveys
from jaxterm.data.variables import TableLike
from jaxterm.errors import InputError, announce, require_count
from jaxterm.inference.optimiser.approximation import plausible_parameters
from jaxterm.inference.optimiser.curvature import basis_at
from jaxterm.inference.optimiser.evaluations import run_task
from jaxterm.inference.optimiser.maximum import Maximum, find_maximum, starting_points
from jaxterm.inference.optimiser.refit import Estimate, refit
from jaxterm.inference.target import Target
from jaxterm.models.base_model import BaseModel
from jaxterm.models.curve_model import Model
from jaxterm.models.expected_rates import drift_cautions
from jaxterm.models.first_tangent import first_tangent_cautions
from jaxterm.models.identity import snapshot
from jaxterm.models.mixture_accuracy import mixture_cautions
from jaxterm.models.padding import padded
from jaxterm.numerics.copies import copied_on_access
from jaxterm.numerics.masks import masked_as_nan
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.labels import entry_labels
from jaxterm.parameters.space import require_free
from jaxterm.results.bootstrap import bootstrap_refits
from jaxterm.results.estimates import fit_as_latex
from jaxterm.results.result import Result
from jaxterm.results.saving import json_file
from jaxterm.results.saving.header import header
from jaxterm.results.targets import (
    guesses,
    model_cautions,
    model_target,
    require_estimable,
    require_likelihood_estimator,
    screened_starts,
    with_padding,
)
from jaxterm.results.two_step import two_step_estimates

_MOST_REPLICATIONS = 10**7


@copied_on_access("fixed")
@dataclass(frozen=True, repr=False, eq=False)
class Fit(Maximum, Result):
    """A model fitted to a panel by `jt.fit`. `print` it for the summary.

    Attributes:
        model: The model.
        panel: The data.
        params: The estimates by name. Rates are in decimals per year, and time is in years.
        derived: Further quantities that the model computes from those, such as half-lives.
        fixed: The values that were held, with NaN at the entries that were estimated.
        hessian_errors: Standard errors from the Hessian, in the shapes of `params`.
        sandwich_errors: Standard errors that hold even if the model's distribution is wrong.
        covariance: That of the entries in `summary()`, of the same kind as `std_errors`.
        log_likelihood: The log-density of the yields in decimals, constant included.
        parameter_count: The number of entries that were estimated.
        converged: Whether the search ended at a maximum.
        maxima: A row for each distinct maximum that the search found.
        warnings: Reasons to distrust the result.
    """

    model: Model
    panel: YieldPanel
    fixed: Params
    _estimated_until: str | None = None
    """The last date that the estimates rest on, if the panel has been extended since."""

    _SAVED: ClassVar = {
        **dict.fromkeys(("params", "derived", "fixed"), json_file.ARRAYS),
        **dict.fromkeys(("hessian_errors", "sandwich_errors"), json_file.ARRAYS),
        **dict.fromkeys(("_table", "maxima", "covariance"), json_file.TABLE),
        **dict.fromkeys(("converged", "_robust"), json_file.FLAG),
        "log_likelihood": json_file.NUMBER,
        "parameter_count": json_file.COUNT,
        "warnings": json_file.TEXTS,
        "_estimated_until": json_file.Codec(lambda text: text, lambda text: text),
        "panel": json_file.PANEL,
    }

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of dates that have data as the sample size."""
        dates = self.panel.seen.sum()
        return float(self.parameter_count * np.log(dates) - 2 * self.log_likelihood)

    def extend(self, new_rows: Dataset | TableLike) -> "Fit":
        """Add later dates, and keep the estimates.

        Args:
            new_rows: A panel, or a frame in percent. It may repeat the old dates, have further
                maturities or be more frequent, as a newer download does. Old values stay, and a
                revision warns. For a `StateSpaceModel` it is data like those of the fit.

        Returns:
            A fit on all the dates. Its log-likelihood is that of all, and so is no maximum. Its
            standard errors still rest on the first dates.

        Raises:
            InputError: If the rows add no date, or have none of the maturities.

        Examples:
            >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
            >>> fit = jt.fit(jt.Vasicek(1), panel.select(end="1989"), starts=1)
            >>> len(fit.panel), len(fit.extend(panel).panel)
            (60, 74)
        """
        panel = super().extend(new_rows).panel
        return replace(
            self,
            panel=panel,
            log_likelihood=float(self.model.log_likelihood(self.params, padded(self.model, panel))),
            warnings=tuple(dict.fromkeys([*self.warnings, *self._cautions_on(panel)])),
            _estimated_until=self._estimated_until or self.panel.place(-1),
        )

    def estimator(self) -> Callable[[YieldPanel], Estimate]:
        """Give this estimation as a pure function, for `jit`, `vmap` and `jt.replicate`.

        Returns:
            A function of a panel with the same maturities and frequency. It climbs from this fit to
            the nearest maximum, and returns `params`, `std_errors` (from the Hessian),
            `log_likelihood` and `converged`.
        """
        return Partial(_refit, *self._search_state)

    def bootstrap(
        self, key: PRNGKeyArray | int, replications: int = 200, progress: bool | None = None
    ) -> pd.DataFrame:
        """Refit panels that are simulated from this fit, with the same dates and missing cells.

        Args:
            key: A JAX random key, or a whole number as a seed.
            replications: The number of panels to simulate and refit.
            progress: Whether to show a progress bar. By default a terminal gets one.

        Returns:
            A row for each replication: the entries of the parameters, `log_likelihood` and
            `converged`.
        """
        found = self._refits(key, replications, progress)
        shapes = {name: value.shape for name, value in self.params.items()}
        rows = [jax.tree.map(itemgetter(i), found.params) for i in range(replications)]
        # Fixed entries tie the factors to their places.
        rows = rows if self.fixed else list(map(self.model.canonical, rows))
        columns: dict[str, Any] = {
            label: [params[name][index] for params in rows]
            for label, (name, index) in entry_labels(self._search_state[0].space, shapes).items()
        }
        columns |= {"log_likelihood": found.log_likelihood, "converged": found.converged}
        if failures := int((~found.converged).sum()):
            announce([f"{failures} of {replications} refits did not converge: see that column."])
        return pd.DataFrame(columns).rename_axis("replication")

    def bias_corrected(
        self, key: PRNGKeyArray | int = 0, replications: int = 200, progress: bool | None = None
    ) -> "Fit":
        """Remove the small-sample bias of `transition`, which makes rates too quick to revert.

        A bootstrap measures the bias. The corrected transition is held, with `mean` at the factors'
        sample mean, and the other parameters are estimated again.

        Args:
            key: A JAX random key, or a whole number as a seed.
            replications: The number of panels to simulate and refit.
            progress: Whether to show a progress bar. By default a terminal gets one.

        Returns:
            The corrected fit.

        Raises:
            InputError: If the model has no estimated `transition`, or most refits do not converge.
        """
        if not {"transition", "mean"} <= set(self.params) or "transition" in self.fixed:
            raise InputError(
                "The bias correction needs an estimated transition matrix and a mean, as in "
                f"GaussianAffine or NelsonSiegel, but this fit of {self.model} has none."
            )
        found = self._refits(key, replications, progress)
        refits = found.params["transition"][found.converged]
        if 2 * len(refits) < replications:
            raise InputError(
                f"Only {len(refits)} of {replications} refits converged, too few to measure the "
                "bias. Use fewer factors, or a longer sample."
            )
        transition = corrected_transition(self.params["transition"], refits, self.panel.usual_step)
        # The old intercept would put the mean far away, now that the roots are closer to one.
        means = self.factors()[self.panel.seen].mean().to_numpy()
        held = {"mean": means[: len(transition)]} | self.fixed
        return fit(self.model, self.panel, self.params, held | {"transition": transition}, starts=1)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        r"""Give the estimates as a table for a paper, with standard errors in brackets.

        An error has two significant digits, and its estimate is rounded at the same place.

        Args:
            caption: Plain text, which is escaped. With a caption or a label the table floats.
            label: The key for `\ref`, such as `"tab:estimates"`.

        Returns:
            A `tabular` for the booktabs package. Names are escaped, and a column gives the units.

        Raises:
            InputError: If the label has a character that LaTeX cannot take in one.
        """
        return fit_as_latex(self, caption, label)

    def save(self, path: str | Path) -> None:
        """Write the fit, its model and its panel as JSON, for `jt.load`.

        Args:
            path: The file. It is replaced only once the new one is whole.

        Raises:
            InputError: If the file cannot be written.
        """
        self._write(path)

    def _write(self, path: str | Path, applied_to: YieldPanel | None = None) -> None:
        json_file.write(path, header("fit", self.model, applied_to), self, self._SAVED)

    def __str__(self) -> str:
        estimates, *rest = self._sections()
        return "\n\n".join([self._head(), estimates, *self._error_sections(), *rest])

    def _repr_html_(self) -> str:
        tables = [Table("Estimates", self.summary()), *self._error_tables()]
        return as_html(self._head(), self.warnings, tables)

    def _head(self) -> str:
        *facts, errors = self._facts(gap="   ")
        units = "Rates are in decimals per year. " if self.model.describes_rates else ""
        return "\n".join([f"{self.model}", f"{self.panel}", *facts, f"{units}{errors}"])

    def _facts(self, gap: str = ", ") -> list[str]:
        kind = "Quasi-log-likelihood" if self.model.quasi_likelihood else "Log-likelihood"
        scores = f"{kind} {self.log_likelihood:.3f}", f"AIC {self.aic:.2f}", f"BIC {self.bic:.2f}"
        status = "converged" if self.converged else "NOT converged"
        status = "by least squares in two steps" if self.model.two_step else status
        errors = "sandwich, as a quasi-likelihood needs" if self._robust else "Hessian"
        facts = [gap.join([*scores, f"{self.parameter_count} parameters", status])]
        if self._estimated_until:
            facts.append(f"The estimates rest on the dates to {self._estimated_until}.")
        return [*facts, f"std_error is from the {errors}."]

    @cached_property
    def _estimated(self) -> EstimatedModel:
        draws = {name: value[None] for name, value in self.params.items()}
        sample = self._sample if self.model.two_step else None
        return EstimatedModel(self.model, self.panel, draws, self._other_draws, sample=sample)

    @property
    def _sample(self) -> YieldPanel:
        """The data that the estimates rest on."""
        until = self._estimated_until
        return self.panel if until is None else self.panel.select(end=until.removeprefix("row "))

    def _other_draws(self) -> Params:
        return self._plausible_draws

    @cached_property
    def _plausible_draws(self) -> Params:
        """Points of the estimate's normal law, for bands that include the parameters."""
        if not self.parameter_count or self.model.two_step:
            return self._estimated.draws
        target, z, basis = self._search_state
        draws = plausible_parameters(with_padding(self.model, target), z, basis, self._robust)
        return self.model.widened(draws, self.params, self.fixed, target.data)

    def _refits(
        self, key: PRNGKeyArray | int, replications: int, progress: bool | None
    ) -> Estimate:
        require_count("replications", replications, most=_MOST_REPLICATIONS)
        return bootstrap_refits(
            self.model, self.params, *self._search_state, key, replications, progress
        )

    @cached_property
    def _search_state(self) -> tuple[Target, np.ndarray, np.ndarray]:
        require_likelihood_estimator(self.model, "estimator() or bootstrap()")
        target = model_target(self.model, self._sample, self.fixed)
        require_free(target.space)
        z = target.space.unconstrain(self.params)
        longer = with_padding(self.model, target)
        return replace(target, shortcut=longer.shortcut), z, run_task(longer, basis_at(target, z))


class _DefaultCount(int):
    """A default that can be told from the same number when a user gives it."""


_USUAL_STARTS = _DefaultCount(8)


def fit(
    model: BaseModel,
    panel: Dataset | TableLike,
    start: Params | None = None,
    fixed: Params | None = None,
    starts: int = _USUAL_STARTS,
) -> Fit:
    """Estimate a model by maximum likelihood.

    The model proposes its own starting values. A result that cannot be trusted gives a
    `jt.ResultWarning`, and keeps it in its `warnings`. `jt.DieboldLi()` is estimated by least
    squares, and takes no `start` or `fixed`.

    Args:
        model: A model such as `jt.GaussianAffine()`, `jt.AFNS()`, `jt.Vasicek(2)`, `jt.CIR()`,
            `jt.NelsonSiegel()` or `jt.MixtureAffine()`, or your own subclass of `jt.Model`. For
            other data than yields, `jt.UnobservedComponents()` or your own `jt.StateSpaceModel`.
        panel: The yields, from `jt.read_yields(path)`, `jt.YieldPanel.from_frame(frame)` or
            `jt.example_yields()`. They may have gaps, surveys and macro series. A
            `jt.StateSpaceModel` takes a Series, a frame, an array or a `jt.Dataset`.
        start: The first starting values by name, in whole or in part. Rates are in decimals per
            year, and `model.parameters(panel)` lists the names.
        fixed: Values to hold, by name. NaN in an array leaves that entry free.
        starts: The number of starting values to search from. If it is left out,
            `UnobservedComponents` with normal shocks takes one on a long sample, and so does
            `GaussianAffine` with moving volatility.

    Returns:
        A `jt.Fit`. `print` it for the estimates, their standard errors and the pricing errors. Its
        `params` are the estimates, and it has `factors`, `fitted`, `term_premium`, `forecast`,
        `extend` and `save`.

    Raises:
        InputError: If the model cannot take the panel, the panel is too short, or the model has no
            closed-form likelihood and needs `jt.sample`.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> fit = jt.fit(jt.Vasicek(1), panel, starts=1)
        >>> fit.converged, list(fit.params)[:2]
        (True, ['mean_reversion', 'volatility'])
        >>> fit.fitted("10Y").tail(1).round(2)
        maturity     10Y
        date
        1991-02-28  0.08
    """
    return _fit(snapshot(model), panel, start, fixed, starts)


def _fit(model: Any, panel: Any, start: Params | None, fixed: Params | None, starts: int) -> Fit:
    target = model_target(model, panel, fixed)
    panel = target.data
    require_estimable(model, target)
    if start is not None:
        require_likelihood_estimator(model, "search to start")
    if model.two_step:
        maximum = two_step_estimates(model, target)
    else:
        maximum = _searched(model, target, start, starts)
    parts: dict[str, Any] = {field.name: getattr(maximum, field.name) for field in fields(maximum)}
    curved = target.space.size and not model.linear_curve
    cautions = (
        *model.data_cautions(panel),
        *model_cautions(model, maximum.params, panel),
        *model.cautions(maximum.params, panel),
        *mixture_cautions(model, maximum.params, panel),
        *(first_tangent_cautions(model, maximum.params, panel) if curved else ()),
        *(drift_cautions(model, maximum.params, panel) if panel.block(Surveys).columns else ()),
        *maximum.warnings,
    )
    announce(cautions)
    held = {name: np.array(masked_as_nan(value), float) for name, value in (fixed or {}).items()}
    parts["warnings"] = cautions
    return Fit(**parts, model=model, panel=panel, fixed=held)


def _searched(model: Model, target: Target, start: Params | None, starts: int) -> Maximum:
    points = starting_points(target.space, guesses(model, target), start)
    if starts is _USUAL_STARTS and model.has_one_maximum(target.data):
        starts = 1 if start is None else 2
    if start is None:
        points, starts = screened_starts(model, target, points, starts)
    target = with_padding(model, target)
    return find_maximum(target, points, starts, model.quasi_likelihood, model.canonical)


def _refit(target: Target, z: Array, basis: Array, panel: YieldPanel) -> Estimate:
    known = target.data
    if not isinstance(panel, Dataset) or _layout(panel) != _layout(known):
        raise InputError(
            f"The estimator takes a {known.frequency or 'irregular'} panel of the same kind as the "
            f"fit's, with the columns {' '.join(known.labels)}, got {panel!r}."
        )
    return refit(replace(target, data=panel), z, basis)


def _layout(panel: YieldPanel) -> tuple:
    """What must agree between two panels for one estimator to serve both."""
    labels = [block.labels for block in panel.blocks]
    surveys = [panel.block(kind).columns for kind in (Surveys, InflationSurveys)]
    return panel.frequency, getattr(panel, "kind", None), labels, surveys

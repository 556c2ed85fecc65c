"""Maximum likelihood for a model and a panel."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax.tree_util import Partial
from jaxtyping import Array, PRNGKeyArray

from jaxterm.analysis.persistence import corrected_transition
from jaxterm.api import fit_files
from jaxterm.api.problem import guesses, model_target, require_estimable, scouted, with_padding
from jaxterm.api.results import Result
from jaxterm.data.display import Table, as_html
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, announce, require_count
from jaxterm.inference.approximation import plausible_parameters
from jaxterm.inference.curvature import basis_at
from jaxterm.inference.errands import carry_out
from jaxterm.inference.maximum import Maximum, find_maximum, starting_points
from jaxterm.inference.refit import Estimate, refit
from jaxterm.inference.target import Target
from jaxterm.models.base import Model, is_curved
from jaxterm.models.expectations import drift_cautions
from jaxterm.models.padding import padded
from jaxterm.models.tangents import first_tangent_cautions
from jaxterm.numerics.batching import replicate_locally
from jaxterm.numerics.threads import on_accelerator
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.labels import entry_labels
from jaxterm.parameters.space import require_free

_IN_DECIMALS = "Rates are in decimals per year."
_MOST_REPLICATIONS = 10**7


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Maximum, Result):
    """A model fitted to a panel. `print` it for the summary."""

    model: Model
    panel: YieldPanel
    fixed: Params
    """The values that were held, with NaN at the entries that were estimated."""
    _estimated_until: str | None = None
    """The last date that the estimates rest on, if the panel has been extended since."""

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of dates that have data as the sample size."""
        dates = (~np.isnan(self.panel.yields)).any(1).sum()
        return float(self.parameter_count * np.log(dates) - 2 * self.log_likelihood)

    def extend(self, new_rows: Any) -> "Fit":
        """The same estimates on this fit's dates and the later ones of `new_rows`.

        That is a panel, or a frame in percent. It may repeat the old dates, have further
        maturities or be more frequent, as a newer download does. The log-likelihood is then that of
        all the dates, and no maximum.
        """
        panel = super().extend(new_rows).panel
        return replace(
            self,
            panel=panel,
            log_likelihood=float(self.model.log_likelihood(self.params, padded(self.model, panel))),
            warnings=tuple(dict.fromkeys([*self.warnings, *self.model.data_cautions(panel)])),
            _estimated_until=self._estimated_until or self.panel.place(-1),
        )

    def estimator(self) -> Callable[[YieldPanel], Estimate]:
        """This estimation as a pure function of a panel with the same maturities and frequency.

        It climbs from this fit to the nearest maximum, works under `jit`, `vmap` and
        `jt.replicate`, and returns `params`, `std_errors` (from the Hessian), `log_likelihood` and
        `converged`.
        """
        return Partial(_refit, *self._search_state)

    def bootstrap(
        self, key: PRNGKeyArray | int, replications: int = 200, progress: bool | None = None
    ) -> pd.DataFrame:
        """Refit panels that are simulated from this fit, with the same dates and missing cells.

        A row for each replication: the entries of the parameters, `log_likelihood`, `converged`.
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
        """The fit without the small-sample bias of its `transition`, which is too quick to revert.

        The bootstrap measures the bias. The corrected transition is held, with `mean` at the
        factors' sample mean, and the other parameters are estimated again.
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
        seen = ~np.isnan(self.panel.yields).all(1)
        transition = corrected_transition(self.params["transition"], refits, self.panel.step)
        # The old intercept would put the mean far away, now that the roots are closer to one.
        held = {"mean": self.factors()[seen].mean().to_numpy()} | self.fixed
        return fit(self.model, self.panel, self.params, held | {"transition": transition}, starts=1)

    def save(self, path: str | Path) -> None:
        """Write the fit, its model and its panel as JSON, for `jt.load`."""
        fit_files.write(path, {field.name: getattr(self, field.name) for field in fields(self)})

    def __str__(self) -> str:
        estimates, *rest = self._sections()
        return "\n\n".join([self._head(), estimates, *self._pricing_sections(), *rest])

    def _repr_html_(self) -> str:
        tables = [Table("Estimates", self.summary()), *self._pricing_tables()]
        return as_html(self._head(), self.warnings, tables)

    def _head(self) -> str:
        *facts, errors = self._facts(gap="   ")
        return "\n".join([f"{self.model}", f"{self.panel}", *facts, f"{_IN_DECIMALS} {errors}"])

    def _facts(self, gap: str = ", ") -> list[str]:
        kind = "Quasi-log-likelihood" if self.model.quasi_likelihood else "Log-likelihood"
        scores = f"{kind} {self.log_likelihood:.3f}", f"AIC {self.aic:.2f}", f"BIC {self.bic:.2f}"
        verdict = "converged" if self.converged else "NOT converged"
        errors = "sandwich, as a quasi-likelihood needs" if self._robust else "Hessian"
        return [
            gap.join([*scores, f"{self.parameter_count} parameters", verdict]),
            *[f"The estimates rest on the dates to {self._estimated_until}."]
            * bool(self._estimated_until),
            f"std_error is from the {errors}.",
        ]

    def _other_members(self) -> Callable[[], Params]:
        return lambda: self._plausible

    @cached_property
    def _plausible(self) -> Params:
        if not self.parameter_count:
            return self._members()
        target, z, basis = self._search_state
        return plausible_parameters(with_padding(self.model, target), z, basis, self._robust)

    def _members(self) -> Params:
        return {name: value[None] for name, value in self.params.items()}

    def _refits(self, key: Any, replications: int, progress: bool | None) -> Estimate:
        require_count("replications", replications, most=_MOST_REPLICATIONS)
        panel = self._search_state[0].data
        one = Partial(_Replication(self.model), self.estimator(), self.params, panel)
        # Refits that share a chunk all wait for the slowest, which costs a CPU more than it saves.
        return replicate_locally(one, key, replications, None if on_accelerator() else 1, progress)

    @cached_property
    def _search_state(self) -> tuple[Target, np.ndarray, np.ndarray]:
        until = self._estimated_until
        panel = self.panel if until is None else self.panel.select(end=until)
        target = model_target(self.model, panel, self.fixed)
        require_free(target.space)
        z = target.space.unconstrain(self.params)
        return target, z, carry_out(with_padding(self.model, target), basis_at(target, z))


def fit(
    model: Model,
    panel: YieldPanel,
    start: Params | None = None,
    fixed: Params | None = None,
    starts: int = 8,
) -> Fit:
    """Estimate a model by maximum likelihood, searching from `starts` starting values.

    `start` gives the first of those, in whole or in part. `fixed` holds parameters at given values;
    NaN in an array leaves that entry free. A result that cannot be trusted warns.
    """
    target = model_target(model, panel, fixed)
    panel = target.data
    require_estimable(model, target)
    points = starting_points(target.space, guesses(model, target), start)
    if start is None:
        points, starts = scouted(model, target, points, starts)
    target = with_padding(model, target)
    maximum = find_maximum(target, points, starts, model.quasi_likelihood, model.canonical)
    parts: dict[str, Any] = {field.name: getattr(maximum, field.name) for field in fields(maximum)}
    curved = target.space.size and is_curved(model)
    doubts = (
        *model.data_cautions(panel),
        *model.cautions(maximum.params, panel),
        *(first_tangent_cautions(model, maximum.params, panel) if curved else ()),
        *(drift_cautions(model, maximum.params, panel) if panel.questions else ()),
        *maximum.warnings,
    )
    announce(doubts)
    held = {name: np.array(value, float) for name, value in (fixed or {}).items()}
    parts["warnings"] = doubts
    return Fit(**parts, model=model, panel=panel, fixed=held)


def _refit(target: Target, z: Array, basis: Array, panel: YieldPanel) -> Estimate:
    known = target.data
    if not isinstance(panel, YieldPanel) or panel._flatten()[1] != known._flatten()[1]:
        raise InputError(
            f"The estimator takes a {known.frequency or 'irregular'} panel of the same kind as the "
            f"fit's, with maturities {' '.join(known.labels)}, got {panel!r}."
        )
    return refit(replace(target, data=panel), z, basis)


@dataclass(frozen=True)
class _Replication:
    model: Model

    def __call__(
        self, estimator: Callable, params: Params, panel: YieldPanel, key: PRNGKeyArray
    ) -> Estimate:
        return estimator(self.model.simulate(key, params, panel)[1])

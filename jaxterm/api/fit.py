"""Maximum likelihood for a model and a panel."""

from dataclasses import dataclass, fields

import jax
import numpy as np
import pandas as pd

from jaxterm.api.problem import model_target, scarcity
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, announce
from jaxterm.filters.simulation import observe
from jaxterm.filters.smoothing import kalman_smoother
from jaxterm.inference.maximum import Maximum, find_maximum, starting_points
from jaxterm.models.base import Model
from jaxterm.models.parameter import Params


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Maximum):
    """A model fitted to a panel. `print` it for the summary."""

    model: Model
    panel: YieldPanel

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the number of dates that have data as the sample size."""
        dates = (~np.isnan(self.panel.yields)).any(1).sum()
        return self.parameter_count * np.log(dates) - 2 * self.log_likelihood

    def residuals(self) -> pd.DataFrame:
        """Observed less fitted yields, in decimals."""

        @jax.jit
        def fitted(params: Params, panel: YieldPanel) -> jax.Array:
            ssm = self.model.state_space(params, panel)
            return observe(ssm, kalman_smoother(ssm, panel.yields).mean)

        return self.panel.to_frame("decimal") - np.asarray(fitted(self.params, self.panel))

    def __str__(self) -> str:
        errors = self.residuals() * 1e4
        table = pd.DataFrame({"mean": errors.mean(), "rmse": (errors**2).mean() ** 0.5}).T
        head = (
            f"{self.model}\n{self.panel}\n"
            f"Log-likelihood {self.log_likelihood:.3f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}"
        )
        estimates, *rest = self._sections()
        pricing = f"Pricing errors in basis points\n{table.to_string(float_format='{:.1f}'.format)}"
        return "\n\n".join([head, estimates, pricing, *rest])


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
    if scarce := scarcity(panel, target.space.size):
        raise InputError(scarce)
    model.check(panel)
    points = starting_points(target.space, model.starts(panel), start)
    maximum = find_maximum(target, points, starts, model.quasi_likelihood, model.canonical)
    parts = {field.name: getattr(maximum, field.name) for field in fields(maximum)}
    parts["warnings"] = (*model.cautions(maximum.params, panel), *maximum.warnings)
    announce(parts["warnings"])
    return Fit(**parts, model=model, panel=panel)

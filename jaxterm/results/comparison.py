"""Comparing fits, or posteriors, on the same panel."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.special import softmax

from jaxterm.analysis.signals import signals
from jaxterm.data.units import BASIS_POINT
from jaxterm.errors import InputError, announce
from jaxterm.filters.gaussians import Diffuse
from jaxterm.results.comparison_table import Comparison
from jaxterm.results.fit import Fit
from jaxterm.results.posterior import Posterior


def compare(fits: Iterable[Fit | Posterior] | Mapping[str, Fit | Posterior]) -> Comparison:
    """Compare fits, or posteriors, of the same data.

    Args:
        fits: A list of fits or of posteriors, or a dict of them by name.

    Returns:
        A row for each. Fits get their log-likelihood, AIC, BIC and pricing error in basis points,
        or for a `StateSpaceModel` the `rmse` of its one-step forecasts.
        Posteriors get their marginal likelihood, and each one's probability from even prior odds.
        It is a pandas `DataFrame`, whose `to_latex()` gives a table for a paper.

    Raises:
        InputError: If the data differ, or fits and posteriors are mixed.

    Examples:
        >>> panel = jt.example_yields().select(start="1985", maturities=["3M", 1, 5, 10])
        >>> free = jt.fit(jt.Vasicek(1), panel, starts=1)
        >>> held = jt.fit(jt.Vasicek(1), panel, fixed=free.params)
        >>> jt.compare({"free": free, "held": held})["parameters"].to_dict()
        {'free': 5, 'held': 0}
    """
    if not isinstance(fits, Iterable):
        raise InputError(f"compare takes a list or a dict of fits, got {type(fits).__name__}.")
    listed: list[Any] = list(fits.values() if isinstance(fits, Mapping) else fits)
    sampled = bool(listed) and isinstance(listed[0], Posterior)
    require_comparable(listed, Posterior if sampled else Fit)
    names = list(fits) if isinstance(fits, Mapping) else [str(fit.model) for fit in listed]
    index = pd.Index(names, name="model")
    if sampled:
        table = Comparison([posterior.marginal_likelihood() for posterior in listed], index)
        table["probability"] = softmax(table["log_marginal_likelihood"])
        return table.assign(warnings=[len(posterior.warnings) for posterior in listed])
    rows = [
        {
            "parameters": fit.parameter_count,
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "bic": fit.bic,
            **_error(fit),
            "converged": fit.converged,
            "warnings": len(fit.warnings),
            "quasi_likelihood": fit.model.quasi_likelihood,
        }
        for fit in listed
    ]
    return Comparison(rows, index)


def _error(fit: Fit) -> dict[str, float]:
    """The root mean square of a curve's pricing errors, or else of the one-step errors."""
    if fit.model.describes_rates:
        return {"rmse_bp": np.sqrt(np.nanmean(fit.residuals() ** 2)) / BASIS_POINT}
    noise_mean = signals(fit.model, fit._estimated.draws, fit.panel).noise_mean[0]
    errors = (fit.residuals("predicted") - np.asarray(noise_mean)).where(
        fit.standardised_errors().notna()
    )
    return {"rmse": np.sqrt(np.nanmean(errors**2))}


def require_comparable(fits: list[Any], kind: type = Fit) -> None:
    if not fits or not all(isinstance(fit, kind) for fit in fits):
        raise InputError(
            "Only results of jt.fit can be compared, or in compare only those of jt.sample, and "
            "there must be at least one."
        )
    first = fits[0].panel
    for fit in fits[1:]:
        same = np.array_equal(fit.panel.observations, first.observations, equal_nan=True)
        if not (same and fit.panel.to_frame().equals(first.to_frame())):
            what = "yields and surveys, and the same macro series"
            raise InputError(
                "Likelihoods can be compared only on the same "
                f"{what if fit.model.describes_rates else 'data'}, but one panel has {first} and "
                f"another has {fit.panel}."
            )
    if len({_diffuse_count(fit) for fit in fits}) > 1:
        warning = (
            "The models have different numbers of diffuse states, so the gap between their "
            "likelihoods changes with the units of the data. Compare them with jt.backtest."
        )
        announce([warning])
    elif _diffuse_count(fits[0]) and not all(
        np.array_equal(x.panel.inputs, first.inputs) for x in fits
    ):
        warning = (
            "The inputs differ, and a diffuse likelihood changes with their units. Compare the "
            "models with jt.backtest."
        )
        announce([warning])


def _diffuse_count(fit: Fit | Posterior) -> int:
    if fit.model.describes_rates:
        return 0
    initial = jax.eval_shape(fit.model.state_space, fit.params, fit.panel).initial
    return sum(initial.flat) if isinstance(initial, Diffuse) else 0

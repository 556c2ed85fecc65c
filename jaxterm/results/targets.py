"""From a model and a panel to a target for the estimators."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.bonds.block import Bonds
from jaxterm.data.bonds.panel import BondPanel
from jaxterm.data.dataset import FEWEST_DATES
from jaxterm.data.grid import STEPS
from jaxterm.data.panel import YieldPanel
from jaxterm.data.units import BASIS_POINT
from jaxterm.errors import InputError, require_count
from jaxterm.inference.optimiser.evaluations import run_task
from jaxterm.inference.optimiser.maximum import MOST_STARTS
from jaxterm.inference.optimiser.search import search
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model, require_model
from jaxterm.models.own_state_space import for_predictions
from jaxterm.models.padding import padded
from jaxterm.models.quick_likelihood import shortcut
from jaxterm.models.shared.noise import common_bond_noise
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Prior

_LONG, _KEPT_STARTS = 4096, 3
_RIVAL = 100.0
"""A maximum that is lower by this much on month ends will not be the highest on all days."""


@dataclass(frozen=True)
class _LogDensities:
    """Equal for equal models, unlike a bound method, so that they share compiled programs."""

    model: Model

    def __call__(self, params: Params, panel: YieldPanel) -> Float[Array, " T"]:
        terms, bonds = self.model.filter(params, panel).log_densities, panel.block(Bonds)
        if bonds.columns and (name := common_bond_noise({k: x.shape for k, x in params.items()})):
            return terms - bonds.surplus * jnp.log(2 * np.pi * params[name] ** 2) / 2
        return terms


@dataclass(frozen=True)
class _Derived:
    model: Model

    def __call__(self, params: Params, panel: YieldPanel) -> Params:
        return self.model.derived(params, panel)


def model_target(
    model: Model,
    panel: Any,
    fixed: Params | None = None,
    priors: Mapping[str, Prior] | None = None,
) -> Target:
    """The model's likelihood on the panel."""
    require_model(model)
    panel = model.prepare(panel)
    return Target(
        _LogDensities(model), _Derived(model), model.free_space(panel, fixed, priors), panel
    )


def with_padding(model: Model, target: Target) -> Target:
    """As the estimators run it: on padded and compressed data, and by any shortcut."""
    data = padded(model, target.data)
    shapes = {name: x.shape for name, x in target.space.declared.items()}
    if (bonds := data.block(Bonds)).columns and common_bond_noise(shapes):
        data = data.with_blocks([*data.without(Bonds).blocks, bonds.compressed()])
    return replace(target, data=data, shortcut=shortcut(model, target.space, data))


def for_sampling(model: Model, target: Target) -> Target:
    """In the coordinates that suit a sampler."""
    return replace(
        target, space=replace(target.space, standardisers=model.standardisers(target.data))
    )


def too_few_data(panel: YieldPanel, parameters: int) -> str | None:
    """Why the panel alone cannot determine that many parameters, if it cannot."""
    seen = ~np.isnan(panel.values)
    if seen.any(1).sum() < FEWEST_DATES or seen.sum() <= parameters:
        return (
            f"The panel has {seen.sum()} values on {seen.any(1).sum()} dates, too few for "
            f"{parameters} parameters. Estimation needs at least {FEWEST_DATES} dates, and more "
            "values than parameters."
        )
    if not seen.any(0).all():
        blank = ", ".join(np.array(panel.labels)[~seen.any(0)])
        if not isinstance(panel, YieldPanel):
            return f"The series {blank} has no values on these dates. Leave it out."
        return (
            f"The panel has no yields at {blank} on these dates. "
            "Leave that out with panel.select(maturities=...)."
        )
    if np.all(np.nanmax(panel.values, axis=0) == np.nanmin(panel.values, axis=0)):
        return "The panel's values never change, so they say nothing about a model's dynamics."
    return None


def require_estimable(model: Model, target: Target) -> None:
    """Given values need no particular yields, but a diffuse start must always be pinned down."""
    if target.space.size and (scarce := too_few_data(target.data, target.space.size)):
        raise InputError(scarce)
    if target.space.size or not model.describes_rates:
        model.check(target.data)


def require_likelihood_estimator(model: Model, asked: str) -> None:
    """Refuse what needs the likelihood's search or its posterior, if the model has neither."""
    if model.two_step:
        raise InputError(
            f"{type(model).__name__} is estimated by least squares in two steps, so it has no "
            f"{asked}. Use jt.fit or jt.backtest as they are, or a model that is estimated by its "
            "likelihood, such as NelsonSiegel."
        )


def model_cautions(model: Model, params: Params, panel: YieldPanel) -> list[str]:
    """What any estimate warns of, whichever way it was made."""
    return [*model.reach_cautions(params, panel), *for_predictions(model, params, panel)[1]]


def guesses(model: Model, target: Target) -> Iterable[Params]:
    """The model's starting values, where there is something to estimate and data to do it from."""
    if not target.space.size or too_few_data(target.data, target.space.size):
        return [{}]
    if not target.data.block(Bonds).columns:
        return model.starts(target.data)
    return map(partial(_with_bond_noise, target.data), model.starts(target.data))


def _with_bond_noise(panel: YieldPanel, start: Params) -> Params:
    """Models start from smooth yields, which lie far closer to a curve than single bonds do."""
    sd = max(panel.block(Bonds).scatter(), BASIS_POINT / 10)
    if isinstance(panel, BondPanel):
        return start | {"noise_sd": np.hypot(start.get("noise_sd", 0.0), sd)}
    return {"bond_noise_sd": np.asarray(sd)} | start


def screened_starts(
    model: Model, target: Target, points: Iterable[np.ndarray], starts: int
) -> tuple[Iterable[np.ndarray], int]:
    """The starts for a search, and their number.

    On a long daily panel all are tried on its month ends, at a twentieth of the cost. The best
    maxima found there then stand for them.
    """
    require_count("starts", starts, most=MOST_STARTS)
    panel = target.data
    if len(panel) <= _LONG or starts <= _KEPT_STARTS or not model.continuous_time:
        return points, starts
    if panel.usual_step > STEPS["weekly"] or too_few_data(panel, target.space.size):
        return points, starts
    monthly, given = panel.select(frequency="monthly"), list(itertools.islice(points, starts))
    if too_few_data(monthly, target.space.size):
        return given, starts
    coarse = with_padding(model, replace(target, data=monthly))
    found = [report.point for report in run_task(coarse, search(coarse, given, starts))]
    near = [point.z for point in found[:_KEPT_STARTS] if point.loss < found[0].loss + _RIVAL]
    return near, len(near)

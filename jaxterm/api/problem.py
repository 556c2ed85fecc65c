"""From a model and a panel to a target for the estimators."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.grid import STEPS
from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError, require_count
from jaxterm.inference.errands import carry_out
from jaxterm.inference.maximum import MOST_STARTS
from jaxterm.inference.search import search
from jaxterm.inference.target import Target
from jaxterm.models.base import Model, require_model
from jaxterm.models.padding import padded
from jaxterm.parameters.declaration import Params
from jaxterm.parameters.priors import Prior

_FEWEST_DATES = 8
_LONG, _SCOUTED = 4096, 3
_RIVAL = 100.0
"""A maximum that is lower by this much on month ends will not be the highest on all days."""


@dataclass(frozen=True)
class _LogDensities:
    """Equal for equal models, unlike a bound method, so that they share compiled programs."""

    model: Model

    def __call__(self, params: Params, panel: YieldPanel) -> Float[Array, " T"]:
        return self.model.filter(params, panel).log_densities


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
    return replace(target, data=padded(model, target.data))


def with_frames(model: Model, target: Target) -> Target:
    """In the coordinates that suit a sampler."""
    return replace(target, space=replace(target.space, frames=model.frames(target.data)))


def scarcity(panel: YieldPanel, parameters: int) -> str | None:
    """Why the panel alone cannot determine that many parameters, if it cannot."""
    seen = ~np.isnan(panel.yields)
    if seen.any(1).sum() < _FEWEST_DATES or seen.sum() <= parameters:
        return (
            f"The panel has {seen.sum()} values on {seen.any(1).sum()} dates, too few for "
            f"{parameters} parameters. Estimation needs at least {_FEWEST_DATES} dates, and more "
            "values than parameters."
        )
    if not seen.any(0).all():
        blank = ", ".join(np.array(panel.labels)[~seen.any(0)])
        return (
            f"The panel has no yields at {blank} on these dates. "
            "Leave that out with panel.select(maturities=...)."
        )
    if np.all(np.nanmax(panel.yields, axis=0) == np.nanmin(panel.yields, axis=0)):
        return "The panel's values never change, so they say nothing about a model's dynamics."
    return None


def require_estimable(model: Model, target: Target) -> None:
    """Given values need no particular data, so a target with nothing to estimate passes."""
    if not target.space.size:
        return
    if scarce := scarcity(target.data, target.space.size):
        raise InputError(scarce)
    model.check(target.data)


def guesses(model: Model, target: Target) -> Iterable[Params]:
    """The model's starting values, where there is something to estimate and data to do it from."""
    if not target.space.size or scarcity(target.data, target.space.size):
        return [{}]
    return model.starts(target.data)


def scouted(
    model: Model, target: Target, points: Iterable[np.ndarray], starts: int
) -> tuple[Iterable[np.ndarray], int]:
    """The starts for a search, and their number.

    On a long daily panel all are tried on its month ends, at a twentieth of the cost. The best
    maxima found there then stand for them.
    """
    require_count("starts", starts, most=MOST_STARTS)
    panel = target.data
    if len(panel) <= _LONG or starts <= _SCOUTED or not model.continuous_time:
        return points, starts
    if panel.usual_step > STEPS["weekly"] or scarcity(panel, target.space.size):
        return points, starts
    monthly, given = panel.select(frequency="monthly"), list(itertools.islice(points, starts))
    if scarcity(monthly, target.space.size):
        return given, starts
    scout = with_padding(model, replace(target, data=monthly))
    found = [verdict.point for verdict in carry_out(scout, search(scout, given, starts))]
    near = [point.z for point in found[:_SCOUTED] if point.loss < found[0].loss + _RIVAL]
    return near, len(near)

"""A subclass that overrides `state_space`, and so takes its likelihood from there.

Curves and forecasts need more than the matrices of one panel: other maturities, and other steps.
They get those by calling the override on blank panels, wherever that reproduces it on the real one.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.calendar import Calendar
from jaxterm.data.grid import DAYS_PER_YEAR
from jaxterm.data.maturities import label
from jaxterm.data.panel import YieldPanel
from jaxterm.data.yields import Yields
from jaxterm.errors import InputError
from jaxterm.filters.checks import checked_model
from jaxterm.filters.gaussians import finite_part
from jaxterm.filters.recursion import FilterResult
from jaxterm.filters.state_space import Dynamics, StateSpace, noise_variances, ranks
from jaxterm.models.curve_model import Model, Pricing, Years
from jaxterm.models.measurement import Linear, Measurement
from jaxterm.models.shared.noise import Noise
from jaxterm.parameters.declaration import Parameter, Params

_CURVE, _REST = ("loading", "offset"), ("transition", "shock", "noise_var", "noise_corr")
_FAILURES = (NotImplementedError, LookupError, TypeError, ValueError)
"""What an override may raise on a panel that its author did not have in mind."""
_CURE = "Define pricing and dynamics in place of state_space."


def for_predictions(model: Model, params: Params, panel: YieldPanel) -> tuple[Model, list[str]]:
    """The model whose curve and dynamics are those of the likelihood, or else a warning."""
    if not model.given_by_state_space:
        return model, []
    own = checked_model(model.state_space(params, panel), len(panel))
    same_curve = _reproduces(model, params, panel, own, _CURVE)
    if same_curve and _reproduces(model, params, panel, own, _REST):
        return model, []
    probed = _Probed(model, tuple(panel.maturities.tolist()), panel.frequency, not same_curve)
    if model._is_linear(params, panel) and _reproduces(probed, params, panel, own, _CURVE + _REST):
        return replace(probed, prices_others=probed.prices_by_maturity(params)), []
    return model, [
        f"{type(model).__name__} overrides state_space in a way that cannot be carried beyond the "
        "panel, such as one that varies by date. Its factors follow the override, but its fitted "
        f"yields, premia, forecasts and prices do not. {_CURE}"
    ]


@dataclass(frozen=True)
class _Probed(Model):
    """`model` with the parts that its `state_space` gives on a panel of that kind."""

    model: Model
    maturities: tuple[float, ...]
    frequency: str | None
    own_curve: bool
    prices_others: bool = False

    def __post_init__(self) -> None:
        for flag in ("arbitrage_free", "continuous_time", "whole_periods", "interpolates"):
            object.__setattr__(self, flag, getattr(self.model, flag))

    def parameters(self, panel: YieldPanel) -> dict[str, Parameter]:
        return self.model.parameters(panel)

    def filter(self, params: Params, panel: YieldPanel) -> FilterResult:
        return self.model.filter(params, panel)

    def dynamics(self, params: Params, step: Float[Array, ""] | float) -> Dynamics:
        any_step = self.continuous_time or (self.arbitrage_free and not self.whole_periods)
        ssm = self._probe(params, step=step if any_step else None)
        return Dynamics(finite_part(ssm.initial), ssm.transition, ssm.shock)

    def measurement_error(self, params: Params, panel: YieldPanel) -> Noise:
        ssm = self._probe(params)
        return Noise(jnp.sqrt(noise_variances(ssm)), corr=ssm.noise_corr)

    def curve(self, params: Params, maturities: Years, step: Any = None) -> Measurement:
        if self.own_curve:
            return Linear(*self.pricing(params, maturities))
        return self.model.curve(params, maturities, step)

    def pricing(self, params: Params, maturities: Years) -> Pricing:
        if not self.own_curve:
            return self.model.pricing(params, maturities)
        matches = np.isclose(maturities[:, None], self.maturities)
        if matches.any(1).all():
            ssm, rows = self._probe(params), matches.argmax(1)
        elif self.prices_others:
            years, rows = np.unique(maturities, return_inverse=True)
            ssm = self._probe(params, years)
        else:
            raise InputError(
                f"The state_space of {type(self.model).__name__} gives yields only at "
                f"{', '.join(map(label, self.maturities))}. {_CURE}"
            )
        return jnp.asarray(ssm.offset)[rows], jnp.asarray(ssm.loading)[rows]

    def prices_by_maturity(self, params: Params) -> bool:
        """Whether a yield's row depends on its maturity alone, and not on its place."""
        years = np.array([self.maturities[-1], *self.maturities, self.maturities[0]])
        try:
            own, wider = self._probe(params), self._probe(params, years)
            return all(_close(getattr(own, x), getattr(wider, x)[1:-1]) for x in _CURVE)
        except _FAILURES:
            return False

    def _probe(self, params: Params, years: Any = None, step: Any = None) -> StateSpace:
        """The override on the second of two blank dates."""
        years = np.array(self.maturities if years is None else years)
        if np.shape(params.get("noise_sd", 0.0)) == (len(self.maturities),):
            nearest = np.abs(years[:, None] - self.maturities).argmin(1)
            params = params | {"noise_sd": jnp.asarray(params["noise_sd"])[nearest]}
        panel = _two_dates(years, self.frequency, step)
        ssm = checked_model(self.model.state_space(params, panel), 2)
        return jax.tree.map(lambda x, rank: x[-1] if x.ndim > rank else x, ssm, ranks(ssm))


def _two_dates(years: Years, frequency: str | None, step: Any) -> YieldPanel:
    """Zeros at any maturities, unchecked. `step` is the gap in years, and may be traced."""
    calendar = YieldPanel.empty(2, [1.0], frequency or "monthly").calendar
    if step is not None:
        calendar = Calendar(step * np.array([0, DAYS_PER_YEAR]), None)
    return YieldPanel.of_blocks(
        calendar, [Yields(tuple(years.tolist()), np.zeros((2, len(years))))]
    )


def _reproduces(
    model: Model, params: Params, panel: YieldPanel, own: StateSpace, fields: tuple[str, ...]
) -> bool:
    """Whether the model's curve, dynamics and noise give those fields of `own`."""
    try:
        built = checked_model(Model.state_space(model, params, panel), len(panel))
        return all(_close(getattr(built, name), getattr(own, name)) for name in fields)
    except _FAILURES:
        return False


def _close(first: Any, second: Any) -> bool:
    """Raises `ValueError` if they differ in structure or shape."""
    pairs = zip(jax.tree.leaves(first), jax.tree.leaves(second), strict=True)
    return all(np.allclose(a, b, rtol=1e-9, atol=1e-12 * np.abs(b).max()) for a, b in pairs)

"""The pricing measure, whose numeraire is rolled over from one short bond into the next.

    D_n = P(h, x_0) P(h, x_1) ... P(h, x_{n-1}),        E[D_n P(tau, x_n)] = P(n h + tau, x_0)

Each step is drawn under its own forward measure (a model's `pricing_law`). So no integral of the
short rate is needed, and discounted bonds are exact martingales however long the step is.

The loop is NumPy's, so that no horizon needs a compilation.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from jaxterm.analysis.curves import for_each_draw, yields
from jaxterm.analysis.states import StateEstimates
from jaxterm.errors import InputError
from jaxterm.models.curve_model import Model, require_curve
from jaxterm.models.measurement import Measurement
from jaxterm.models.shared.pricing_law import PricingLaw
from jaxterm.numerics.compilation import compiled
from jaxterm.parameters.declaration import Params

_CURE = "Use GaussianAffine, AFNS, Vasicek or CIR."


DrawIndices = Int[np.ndarray, " paths"]


class PricingDynamics(NamedTuple):
    """Each draw's law and first factors, along a first axis."""

    law: PricingLaw
    start: Float[np.ndarray, "K d"]
    rate: Measurement
    """The yield of the bond that lasts one step."""
    step: float
    steps_per_date: int

    def walk(
        self,
        key: PRNGKeyArray,
        paths: int,
        dates: int,
        curves: Measurement,
        others: Mapping[int, "PricingDynamics"] | None = None,
    ) -> Iterator[tuple[Float[np.ndarray, "paths n"], Float[np.ndarray, " paths"]]]:
        """Date after date: the `curves` and the discount factors.

        `others` take the steps to those dates that are not the usual time after the one before.
        """
        rng, draws = (
            np.random.default_rng(jax.random.key_data(key).tolist()),
            self.draw_indices(paths),
        )
        x, growth, last = self.start[draws], np.zeros(paths), None
        for date in range(dates):
            now = (others or {}).get(date, self)
            if now is not last:
                law, last = jax.tree.map(lambda own: own[draws], now.law), now
            for _ in range(now.steps_per_date):
                growth += now.step * np.asarray(evaluated(now.rate, draws, x))[:, 0]
                x = law.draw(rng, x)
            yield np.asarray(evaluated(curves, draws, x)), np.exp(-growth)

    def draw_indices(self, paths: int) -> DrawIndices:
        """Each path's draw of the parameters, in a fixed order that mixes a posterior's chains."""
        return np.resize(np.random.default_rng(0).permutation(len(self.start)), paths)


def require_pricing_measure(model: Model) -> None:
    name = type(model).__name__
    if not model.describes_rates:
        require_curve(model)
    if not model.has_curve:
        raise InputError(f"{name} describes one series, so it has no pricing measure. {_CURE}")
    if not model.arbitrage_free:
        raise InputError(f"{name} is not free of arbitrage, so it has no pricing measure. {_CURE}")
    if not model.linear_curve:
        raise InputError(
            f"The pricing measure follows from a linear curve, but {name} defines yields. Define "
            "pricing instead, or for a floor under rates use GaussianAffine(lower_bound=0)."
        )


def pricing_dynamics(
    model: Model, origin: StateEstimates, period: float, gap: float
) -> PricingDynamics:
    """For dates `gap` years apart. `period` is the panel's."""
    if model.whole_periods:
        steps, step = round(gap / period), period
    else:
        steps = math.ceil(gap * model.pricing_steps_per_year) if model.pricing_steps_per_year else 1
        step = gap / steps
    law = jax.device_get(_laws(model, origin.params, step))
    if np.any(law.arbitrage):
        raise InputError(
            f"The curve of {type(model).__name__} is not that of normal shocks with the covariance "
            "in its dynamics, so no pricing measure follows from it. Check that pricing has the "
            "convexity term, or derive it with jt.solve_riccati from constant variances."
        )
    rate = yields_of(model, origin, period, [step])
    return PricingDynamics(law, last_factors(model, origin), rate, step, steps)


def last_factors(model: Model, origin: StateEstimates) -> Float[np.ndarray, "K d"]:
    """One that cannot be negative is zero where a filter has gone below it."""
    start = np.asarray(origin.mean[:, -1])
    return np.where(model.positive_factors, np.maximum(start, 0), start)


def yields_of(model: Model, origin: StateEstimates, period: float, years: Any) -> Measurement:
    """Each draw's curve, with a first axis on all its arrays."""
    years = tuple(map(float, years))
    curve = jax.device_get(for_each_draw(yields, model, origin.params, years, period))
    if not all(np.isfinite(x).all() for x in jax.tree.leaves(curve)):
        raise InputError(
            f"Bond prices explode within {max(years):g} years under these parameters. Ask for a "
            "shorter maturity."
        )
    return curve


@compiled
def evaluated(
    curves: Measurement, draws: DrawIndices, factors: Float[np.ndarray, "paths d"]
) -> Float[Array, "paths n"]:
    """Each row of factors on its own draw's curve."""
    return jax.vmap(lambda i, x: jax.tree.map(lambda own: own[i], curves)(x))(draws, factors)


@compiled(static_argnums=(0, 2), once=True)
def _laws(model: Model, draws: Params, step: float) -> PricingLaw:
    return lax.map(lambda params: model.pricing_law(params, step), draws)

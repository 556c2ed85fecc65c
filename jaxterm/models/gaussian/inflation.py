"""Real bonds, which are priced as nominal ones whose short rate is less by inflation.

Over a period of `h` years the logarithm of the price index grows by `h pi_t + N(0, h s^2)`. The
noise has no price of risk, and `s` is `inflation_noise_sd`. Under the pricing measure, underlying
inflation `pi` follows the nominal factors `x`, and has no part in nominal prices:

    pi_{t+1} = exp(-h reversion) pi_t + h (drift + feedback' x_t) + shock.

Write `w = (x, pi)` as `w_{t+1} = mu + F w_t + N(0, V)`, with the short rate `r = r_0 + r_1' x`, and
let `e` pick `pi`. A real bond of `n` periods then costs `exp(-A_n - (C_n + h e)' w)`, where

    C_0 = -h e,        C_{n+1} = F' C_n + h (r_1, -1),
    A_n = n h (r_0 - s^2 / 2) + the sum over j < n of  C_j' mu - C_j' V C_j / 2.

Inflation itself is hardly seen, and a search in terms of it does not settle. So the factor is the
ten-year breakeven rate, before any liquidity premium, and `pi` is linear in that and in `x`.

Under a lower bound a real yield is the bounded nominal yield less this Gaussian breakeven rate.
That overstates the covariance of the short rate with inflation while the bound holds.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxterm.data.dataset import FEWEST_DATES
from jaxterm.data.panel import YieldPanel
from jaxterm.data.price_index import PriceIndex
from jaxterm.data.real_yields import RealYields
from jaxterm.data.surveys import InflationSurveys
from jaxterm.data.units import BASIS_POINT
from jaxterm.errors import InputError
from jaxterm.models.gaussian import chain, liquidity, states
from jaxterm.models.gaussian.rotation import gaussian_yields
from jaxterm.models.measurement import Linear
from jaxterm.models.shared import periods
from jaxterm.models.shared.noise import NOISE_PRIOR
from jaxterm.models.shared.pricing_law import Autoregression
from jaxterm.models.shared.units import PER_YEAR, PERCENT_PER_YEAR, USUAL_UNITS
from jaxterm.numerics.linalg import sandwich
from jaxterm.parameters.constraints import NonNegative, Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import LogNormal, Normal

MATURITY = 10.0
"""That of the breakeven rate which is the factor."""

UNITS = liquidity.UNITS | {
    "inflation_drift": PERCENT_PER_YEAR,
    "inflation_feedback": PER_YEAR,
    "inflation_noise_sd": USUAL_UNITS["volatility"],
    "inflation_reversion": PER_YEAR,
    "real_noise_sd": USUAL_UNITS["noise_sd"],
}

_HELD_NOISE = 5 * BASIS_POINT


class RealCurve(NamedTuple):
    """Functions of the nominal factors and the ten-year breakeven rate, and how those move."""

    breakeven: Linear
    """The nominal less the real yields, before any liquidity premium."""
    inflation: Linear
    """Underlying inflation over the period that ends on the date."""
    pricing_intercept: Float[Array, " d+1"]
    pricing_transition: Float[Array, "d+1 d+1"]


def real_curve(params: Params, maturities: Float[np.ndarray, " n"]) -> RealCurve:
    step, years = periods.step_of(params), np.append(MATURITY, maturities)
    nominal, rotation = gaussian_yields(params, years)
    d = len(rotation.origin)
    rate, eye = rotation.of_factors(jnp.zeros(1), jnp.eye(d)[:1]), jnp.eye(d + 1)

    intercept, transition = rotation.pricing_step(params)
    own_row = step * params["inflation_feedback"], jnp.exp(-step * params["inflation_reversion"])
    intercept = jnp.append(intercept, step * params["inflation_drift"])
    transition = jnp.vstack([jnp.pad(transition, ((0, 0), (0, 1))), jnp.append(*own_row)])

    real_rate = jnp.append(rate.loading[0], -1.0)
    one_period = jnp.block([[transition.T, step * real_rate[:, None]], [jnp.eye(d + 2)[-1:]]])
    bonds = chain.by_doubling(one_period, jnp.append(-step * eye[-1], 1.0), years / step)
    real_loading = (bonds.exposure + step * eye[-1:]) / years[:, None]
    loading = jnp.pad(nominal.loading, ((0, 0), (0, 1))) - real_loading

    # The factors are `shift + to_factors @ w`. Their covariance is the one that is estimated.
    to_factors = eye.at[-1].set(loading[0])
    from_factors = eye.at[-1].set(jnp.append(-loading[0, :-1], 1.0) / loading[0, -1])
    cov = sandwich(from_factors, params["shock_cov"][: d + 1, : d + 1])
    convexity = (bonds.products[:, :-1, :-1] * cov[None]).sum((1, 2)) / 2
    real_offset = (bonds.products[:, :-1, -1] @ intercept - convexity) / years + rate.offset[0]
    offset = nominal.offset - real_offset + params["inflation_noise_sd"] ** 2 / 2
    shift = eye[-1] * offset[0]

    def of_factors(offset: Array, loading: Array) -> Linear:
        return Linear(offset - loading @ from_factors @ shift, loading @ from_factors)

    moved = of_factors(shift + to_factors @ intercept, to_factors @ transition)
    return RealCurve(
        states.of_all_states(of_factors(offset[1:], loading[1:]), params),
        states.of_all_states(of_factors(jnp.zeros(1), eye[-1:]), params),
        moved.offset,
        moved.loading,
    )


def with_pricing_step(nominal: Autoregression, params: Params) -> Autoregression:
    """The law that prices nominal bonds, with the breakeven rate's step that prices real ones."""
    curve, row = real_curve(params, np.zeros(0)), len(params["pricing_persistence"])
    transition = nominal.transition.at[row].set(0.0)
    return nominal._replace(
        transition=transition.at[row, : row + 1].set(curve.pricing_transition[-1]),
        means=nominal.means.at[:, row].set(curve.pricing_intercept[-1]),
    )


def declarations(
    panel: YieldPanel, factor_names: tuple[str, ...], with_liquidity: bool
) -> dict[str, Parameter]:
    """Real yields that are no more than their own factors would seem to have no error."""
    few = len(panel.block(RealYields).columns) <= 1 + with_liquidity
    indexed = bool(panel.block(PriceIndex).columns)
    declared = {
        "inflation_reversion": Parameter((), Real(0.3), Normal(0.3, 1)),
        "inflation_feedback": Parameter(
            (len(factor_names),), Real(), Normal(0, 1), None, factor_names
        ),
        "inflation_drift": Parameter((), Real(0.01), Normal(0, 0.05)),
        "inflation_noise_sd": Parameter(
            (), NonNegative(BASIS_POINT), LogNormal(0.01, 1.5), None if indexed else 0.0
        ),
        "real_noise_sd": Parameter(
            (), NonNegative(BASIS_POINT), NOISE_PRIOR, _HELD_NOISE if few else None
        ),
    }
    return declared | liquidity.PARAMETERS if with_liquidity else declared


def refuse_without_real_yields(panel: YieldPanel) -> None:
    """Refuse data about inflation on a panel with no real curve to tie them to."""
    others = [x for x in panel.blocks if isinstance(x, PriceIndex | InflationSurveys)]
    if others and not panel.block(RealYields).columns:
        raise InputError(
            f"The panel has {others[0].describe()}, which GaussianAffine takes only together with "
            "real yields. Add those with panel.with_real_yields(real), or drop it with "
            "panel.without_inflation() and give inflation as a macro series."
        )


def require_estimable(panel: YieldPanel) -> None:
    real, index = panel.block(RealYields), panel.block(PriceIndex)
    for block in (x for x in (real, index) if x.columns):
        if (count := (~np.isnan(block.values)).any(1).sum()) < FEWEST_DATES:
            raise InputError(
                f"The panel has {block.describe()} on {count} of its dates, and estimation needs "
                f"at least {FEWEST_DATES}. Use a later sample, or in a backtest a later first "
                "origin, or drop them with panel.without_inflation()."
            )


def cautions(panel: YieldPanel) -> list[str]:
    seen = (panel.block(kind).columns for kind in (PriceIndex, InflationSurveys))
    warning = (
        "The panel has no price index and no survey of inflation, so little tells expected "
        "inflation from the premia. Add one with panel.with_price_index(series)."
    )
    return [warning] if panel.block(RealYields).columns and not any(seen) else []

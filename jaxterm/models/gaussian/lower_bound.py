"""Prices when the short rate is the larger of a shadow rate and a bound (Wu and Xia 2016).

With `f_n` the Gaussian model's forward rate `n` periods ahead, and `s_n` the deviation of the
shadow rate by then under the pricing measure, the forward rate is about

    bound + E max(f_n - bound + s_n N(0, 1), 0),

and a yield is a mean of forward rates. `s_0` is given half a period's variance, as a kink there
would put jumps in the filter's likelihood.
"""

from numbers import Real as Number
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxterm.data.panel import YieldPanel
from jaxterm.errors import InputError
from jaxterm.models.bounded import Bounded
from jaxterm.models.gaussian.rotation import rotated_bonds
from jaxterm.models.gaussian.states import of_all_states
from jaxterm.models.measurement import Linear
from jaxterm.models.shared import periods
from jaxterm.numerics.arrays import is_concrete
from jaxterm.numerics.sums import first_terms, on_nodes
from jaxterm.parameters.constraints import Real
from jaxterm.parameters.declaration import Parameter, Params
from jaxterm.parameters.priors import Normal

_FARTHEST = 0.03
"""No bound lies this far from zero, so such a number is in percent."""
_WELL_UNDER, _TOO_HIGH = 0.002, 0.01
_MOSTLY = 2 / 3
_FLAT = 0.01
"""A curve whose highest yield is on average closer than this to the bound shows too little."""


def checked(bound: Any) -> float | str | None:
    if bound is None or (isinstance(bound, str) and bound == "estimate"):
        return bound
    if isinstance(bound, bool) or not isinstance(bound, Number) or not np.isfinite(float(bound)):
        raise InputError(
            f"lower_bound must be a rate such as 0 or -0.005, 'estimate' or None, got {bound!r}."
        )
    if abs(float(bound)) >= _FARTHEST:
        raise InputError(
            f"lower_bound must be in decimals, such as 0.0025 for 0.25%, but {bound} looks like "
            "percent. Divide by 100."
        )
    return float(bound)


def declaration(bound: float | str) -> Parameter:
    return Parameter((), Real(0.001), Normal(0, 0.01), None if bound == "estimate" else bound)


def bounded_yields(params: Params, maturities: Float[np.ndarray, " n"]) -> Bounded:
    """Means of bounded forward rates."""
    step, drift, bound = periods.step_of(params), params["pricing_drift"], params["lower_bound"]
    if not is_concrete(step, maturities):
        raise InputError("A lower bound needs the maturities and step as numbers, not traced.")
    nodes, weights = on_nodes(first_terms(np.asarray(maturities) / np.asarray(step)))
    bonds, rotation = rotated_bonds(params, nodes * np.asarray(step))
    *in_chain, variance = bonds.forwards(params["pricing_persistence"], drift, rotation.cov, step)
    variance = jnp.where(nodes == 0, rotation.cov[0, 0] / 2, variance)
    forwards = of_all_states(rotation.of_factors(*in_chain), params)
    count, size = len(weights), forwards.loading.shape[1]
    level = Linear(jnp.broadcast_to(bound, count), jnp.zeros((count, size)))
    return Bounded(
        level, jnp.asarray(weights), Linear(forwards.offset - bound, forwards.loading), variance
    )


def first_guess(panel: YieldPanel) -> float:
    return float(min(np.nanmin(panel.yields), 0.0))


def breaches(bound: float, panel: YieldPanel, estimated: bool) -> list[str]:
    """A warning of yields that the model cannot reach, on several dates or on the last."""
    yields = panel.yields[panel.seen]
    under = yields < bound - _WELL_UNDER
    if (count := under.any(1).sum()) <= 2 and not under[-1:].any():
        return []
    cure = "Give a lower bound, or lower_bound='estimate'."
    if estimated:
        cure = "Fit again on all these dates, or give a lower bound."
    return [
        f"On {count} date{'s' if count > 1 else ''}, yields lie over {_WELL_UNDER * 1e4:g} basis "
        f"points under the bound of {bound:.2%}, down to {yields[under].min():.2%}. The model "
        f"takes that for noise, and its shadow rate is too low. {cure}"
    ]


def estimate_cautions(bound: float, panel: YieldPanel) -> list[str]:
    lowest = np.nanmin(panel.yields)
    warning = (
        f"The bound is estimated at {bound:.2%} from yields whose lowest is {lowest:.2%}, so it is "
        "no floor and only bends the curve. Give one such as lower_bound=0, or none."
    )
    no_floor = max(bound, lowest) > _TOO_HIGH or bound > lowest + 2 * _WELL_UNDER
    return [warning] if no_floor else []


def pinned_cautions(bound: float, panel: YieldPanel, nonlinear_filter: str) -> list[str]:
    """Where short yields are mostly at the bound, only the longer ones show the shadow rate."""
    yields = panel.yields[~np.isnan(panel.yields).all(1)]
    share = np.mean(np.nanmin(yields, 1) < bound + _WELL_UNDER)
    if not share > _MOSTLY:
        return []
    opening = f"Yields are at the bound on {share:.0%} of the dates"
    height = np.nanmax(yields, 1).mean() - bound
    if height < _FLAT:
        return [
            f"{opening}, and the highest is on average only {height * 1e4:.0f} basis points above "
            "it. They say too little of the shadow rate for any nonlinear_filter: its volatility "
            "may be far off, and the standard errors are too small. Add years in which rates "
            "were higher."
        ]
    if nonlinear_filter != "extended":
        return []
    return [
        f"{opening}, where the extended filter's tangents are poor. The factors' bands are "
        "then too narrow, and the standard errors may be too small. Give the model "
        "nonlinear_filter='unscented' (the command: --nonlinear-filter unscented), or add years "
        "in which rates were higher."
    ]

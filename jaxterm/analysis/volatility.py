"""The deviation of each date's shock to the fitted yields, per root of a year.

    variance_t  =  b_t' V_t b_t / step

`b_t` is the yield's slope in the factors on that date. `V_t` is the shock's covariance, averaged
over the probabilities of its components, or taken at the factors if it grows with them.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float

from jaxterm.analysis.estimated_model import EstimatedModel, maturity_labels
from jaxterm.analysis.states import StateEstimates
from jaxterm.data.arguments import Maturities
from jaxterm.filters.linearisation import tangent
from jaxterm.models.curve_model import Model, require_curve
from jaxterm.numerics.compilation import compiled


def yield_volatility(
    estimated: EstimatedModel, maturities: Maturities | None, kind: str
) -> pd.DataFrame:
    model, years = require_curve(estimated.predictor()), estimated.years(maturities)
    states = estimated.filtered_states(kind)
    variances = _variances(model, states, years, estimated.period)
    return pd.DataFrame(np.sqrt(variances), estimated.panel.dates, maturity_labels(years))


@compiled(static_argnums=(0, 2, 3), once=True)
def _variances(
    model: Model, states: StateEstimates, years: tuple[float, ...], period: float
) -> Float[Array, "T n"]:
    def of_draw(own: StateEstimates) -> Array:
        motion = model.law_of_motion(own.params)
        step, curve = motion.moments(period), model.curve(own.params, np.array(years), period)

        def on_date(factors: Any, shares: Any) -> Array:
            cov, slopes = step.shock.cov, tangent(curve, factors)[1]
            if shares is not None:
                cov = motion.over(period).shock.as_mixture()._replace(weights=shares).moments().cov
            if (growth := step.variance_slope) is not None:
                cov += growth @ jnp.maximum(factors, 0)
            return (slopes @ cov * slopes).sum(1) / period

        return jax.vmap(on_date)(own.mean, own.shares)

    return lax.map(of_draw, states).mean(0)

"""Impulse responses on the last date, and the shares of variance that follow from them.

    response[j, s] = E[m(x_s) | x_0 = x + root[:, j]] - E[m(x_s) | x_0 = x]
    share[j, s]    = the sum over h < s of response[j, h]^2, as a part of that sum over all j

`root` is the Cholesky factor of the next shock's covariance. For a linear measurement these are
the usual ones. Otherwise they are Koop, Pesaran and Potter's (1996), and Lanne and Nyberg's (2016).
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxterm.analysis.forecasting.distribution import ForecastRequest, last_date
from jaxterm.analysis.states import StateEstimates
from jaxterm.filters.kalman import with_level_variance
from jaxterm.models.measurement import Horizons
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.linalg import psd_root


@compiled(static_argnums=2, once=True)
def responses(
    request: ForecastRequest, origin: StateEstimates, order: tuple[int, ...]
) -> Float[Array, "K d S n"]:
    """For each draw, on impact and on each future date. A shock spares the factors before it."""
    places = np.array(order)

    def of_draw(one: tuple) -> Array:
        params, (last, _), shares = one
        motion, measure = request.model.law_of_motion(params), request.measurement(params)
        step = motion.after(shares).moments(request.step)
        shock, slope = step.shock, step.variance_slope
        cov = shock.cov if slope is None else with_level_variance(shock, slope, last).cov
        root = psd_root(cov[places][:, places])[places.argsort()]
        starts = last[None] + jnp.pad(root.T, ((1, 0), (0, 0)))

        def after(horizon: Horizons) -> Array:
            values = measure.expected(jax.tree.map(lambda x: x[None], horizon))(starts)
            return values[1:] - values[:1]

        horizons = motion.after_periods(len(request.future) + 1, request.step)
        return lax.map(after, horizons).swapaxes(0, 1)

    return lax.map(of_draw, last_date(origin))


def variance_shares(found: Float[np.ndarray, "K d S n"]) -> Float[np.ndarray, "K d S-1 n"]:
    """Of the errors of forecasts one date ahead, two dates ahead, and so on."""
    squares = np.cumsum(found[:, :, :-1] ** 2, axis=2)
    total = squares.sum(1, keepdims=True)
    return squares / np.where(total > 0, total, np.nan)

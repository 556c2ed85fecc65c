"""A model of nominal and real yields together: how it measures the blocks about inflation.

    real yield  =  nominal yield - breakeven rate + liquidity premium + noise
    the price index's change  =  underlying inflation + noise
    a survey  =  the mean of expected underlying inflation over its span + noise

The breakeven rate here is the one that would hold without a liquidity premium.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxterm.data.grid import STEPS
from jaxterm.data.panel import YieldPanel
from jaxterm.data.price_index import PriceIndex
from jaxterm.data.real_yields import RealYields
from jaxterm.data.surveys import InflationSurveys
from jaxterm.models.curve_model import Model, Years
from jaxterm.models.expected_rates import over_periods
from jaxterm.models.measured_blocks import Measured
from jaxterm.models.measurement import Linear, Measurement, weighted_sum
from jaxterm.models.shared.noise import Noise
from jaxterm.parameters.declaration import Params


class RealCurveModel(Model):
    """In discrete time, with the parameters `real_noise_sd` and `inflation_noise_sd`."""

    real_blocks = ("real_yields", "price_index", "inflation_surveys")

    def inflation_rate(self, params: Params) -> Linear:
        """Underlying inflation over the period that ends on the date."""
        raise NotImplementedError

    def breakeven_parts(self, params: Params, maturities: Years) -> tuple[Linear, Linear]:
        """The breakeven rates before the liquidity premium, and that premium."""
        raise NotImplementedError

    def real_curve(self, params: Params, maturities: Years, step: float) -> Measurement:
        """The yields of indexed bonds, with their liquidity premium."""
        parts = self.curve(params, maturities, step), *self.breakeven_parts(params, maturities)
        return weighted_sum(parts, (1, -1, 1), len(maturities))

    def expected_inflation(
        self, params: Params, spans: Float[np.ndarray, "n 2"], step: float
    ) -> Measurement:
        """The mean from the first to the second time ahead of each span, in years."""
        start, end = np.round(spans.T / step, 6)[:, :, None]
        ahead = np.arange(np.ceil(end.max()) + 1)
        # Today's rate also stands for any part of a span that lies in the past.
        began = np.where(ahead > 0, ahead - 1, -np.inf)
        shares = (np.minimum(ahead, end) - np.maximum(began, start)).clip(0) / (end - start)
        rate, motion = self.inflation_rate(params), self.law_of_motion(params)
        return over_periods(rate, motion, step, shares, np.zeros(len(spans), int))

    def measure_real_yields(self, params: Params, panel: YieldPanel) -> Measured:
        years = panel.block(RealYields).maturities
        noise = Noise(jnp.full(len(years), params["real_noise_sd"]))
        return Measured(self.real_curve(params, years, float(panel.step)), noise)

    def measure_price_index(self, params: Params, panel: YieldPanel) -> Measured:
        """A change counts as a reading of inflation on the date of its publication."""
        sd = params["inflation_noise_sd"] / panel.block(PriceIndex).years(panel.calendar) ** 0.5
        return Measured(self.inflation_rate(params), Noise(jnp.reshape(sd, 1)))

    def measure_inflation_surveys(self, params: Params, panel: YieldPanel) -> Measured:
        surveys = panel.block(InflationSurveys).columns
        spans = np.array([np.add(x.ahead, (-1, 0)) * STEPS[x.frequency] for x in surveys])
        expected = self.expected_inflation(params, spans, float(panel.step))
        return Measured(expected, Noise(jnp.array([survey.sd for survey in surveys])))

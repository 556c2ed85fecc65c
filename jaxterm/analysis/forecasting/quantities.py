"""What can be forecast, or given in a what-if."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxterm.data.panel import YieldPanel
from jaxterm.models.measurement import Measurement, picked
from jaxterm.models.shared.noise import Noise
from jaxterm.parameters.declaration import Params

KINDS = ("yields", "real_yields", "inflation", "factors")


class Quantities(NamedTuple):
    kind: str
    which: tuple[float, ...] = (0,)
    """The maturities in years, or the factors' places."""

    def measurement(self, model: Any, params: Params, period: float) -> Measurement:
        if self.kind == "yields":
            return model.curve(params, np.array(self.which), period)
        if self.kind == "real_yields":
            return model.real_curve(params, np.array(self.which), period)
        if self.kind == "inflation":
            return model.inflation_rate(params)
        size = len(model.law_of_motion(params).over(period).transition)
        return picked(self.which, size)  # type: ignore[arg-type]

    def errors(
        self, model: Any, params: Params, future: YieldPanel, period: float
    ) -> tuple[Noise, np.ndarray]:
        """The law of the errors, and which of them each quantity gets.

        A yield gets that of the nearest maturity that was fitted.
        """
        if self.kind == "yields":
            nearest = np.abs(np.array(self.which)[:, None] - future.maturities).argmin(1)
            return model.measurement_error(params, future), nearest
        sd = 0.0
        if self.kind == "real_yields":
            sd = params["real_noise_sd"]
        elif self.kind == "inflation":
            sd = params["inflation_noise_sd"] / period**0.5
        return Noise(jnp.full(len(self.which), sd)), np.arange(len(self.which))

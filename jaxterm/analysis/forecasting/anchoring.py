"""A forecast that starts from the observed curve, and carries its pricing errors."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.forecasting.distribution import ForecastRequest, Shifts
from jaxterm.analysis.forecasting.quantities import Quantities
from jaxterm.analysis.pricing.anchor import CURVES, PricingErrors
from jaxterm.errors import InputError


def with_pricing_errors(request: ForecastRequest, estimated: EstimatedModel) -> ForecastRequest:
    """With each draw's errors on the last date. Its paths must start from `known_origin`."""
    given = () if request.given is None else request.given.parts
    if not any(part.kind in CURVES for part in (request.asked, *given)):
        raise InputError(
            "anchored=True moves yields and real yields to the observed curve, and this forecast "
            "neither asks for any nor is given any. Leave it out."
        )
    asked, *others = (_errors(part, estimated) for part in (request.asked, *given))
    return replace(request, shifts=Shifts(asked, np.hstack([asked[:, :0], *others])))


def _errors(quantities: Quantities, estimated: EstimatedModel) -> Float[np.ndarray, "K n"]:
    if quantities.kind in CURVES:
        return PricingErrors.of(estimated, quantities.kind).at(quantities.which)
    return np.zeros((len(estimated.last_states().mean), len(quantities.which)))

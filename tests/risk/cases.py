"""Results on a curve that their models do not fit, so that anchoring has something to do."""

from functools import cache

import numpy as np

from tests.cases import CASES, MATURITIES, at_values, simulated
from tests.pricing.cases import MONTHLY, STATES, standing

YEARS = np.array(MATURITIES, float)
OBSERVED = np.array([0.041, 0.047, 0.045, 0.053, 0.055])
KINKED = MONTHLY.with_yields(np.tile(OBSERVED, (len(MONTHLY), 1)))


def off_curve(name, panel=KINKED):
    return standing(*STATES[name], panel)


@cache
def filtered():
    """Two Vasicek factors at their true parameters, on a panel that they simulated."""
    model, params = CASES["vasicek"]
    return at_values(model, simulated("vasicek", 120)[-1], params)

"""A fit says where AMF(k) is a poor likelihood, and its advice gives a good one."""

from dataclasses import replace

import numpy as np
import pytest

import jaxterm as jt

MODEL = jt.MixtureAffine(1, 2, max_variance_ratio=1e5)
RARE_BREAKS = {
    "persistence": [0.999],
    "shock_sd": [[5e-5], [0.01]],
    "weights": [0.98, 0.02],
    "risk_price": [0.0],
    "mean_rate": 0.05,
    "noise_sd": 0.007,
}


def test_rare_breaks_under_noise_warn_and_the_advice_works():
    panel = MODEL.simulate(0, RARE_BREAKS, jt.YieldPanel.empty(300, [0.25, 1]))[1]
    with pytest.warns(jt.ResultWarning, match="poor likelihood.*max_components=64"):
        poor = jt.fit(MODEL, panel, fixed=RARE_BREAKS)
    good = jt.fit(replace(MODEL, max_components=64), panel, fixed=RARE_BREAKS)
    finer = jt.gaussian_sum_filter(MODEL.state_space(RARE_BREAKS, panel), panel.yields, 512)
    errors = np.abs([x.log_likelihood - finer.log_likelihood for x in (poor, good)])
    assert errors[1] < 0.5 < errors[0] / 5  # The warning's own limit.

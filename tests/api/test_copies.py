"""Editing what a result hands out changes no result."""

import numpy as np
import pandas as pd

import jaxterm as jt
from tests.cases import fitted


def test_edited_estimates_reach_neither_the_fit_nor_its_file(tmp_path):
    fit = fitted("vasicek")
    summary, curve = fit.summary(), fit.fitted()
    edited = fit.params
    edited["mean_rate"] = 0.08
    edited["volatility"][0] = 1.0
    fit.std_errors["volatility"][:] = 0
    blanked = fit.fitted()
    blanked.iloc[:] = np.nan
    fit.save(tmp_path / "fit.json")
    assert edited["volatility"][0] == 1.0
    for result in (fit, jt.load(tmp_path / "fit.json")):
        pd.testing.assert_frame_equal(result.summary(), summary)
        pd.testing.assert_frame_equal(result.fitted(), curve)

"""The split of the breakeven rate, as functions of the factors.

    breakeven  =  nominal yield - real yield
               =  expected inflation + risk premium - liquidity premium

Expected inflation is the mean yearly growth of the index's logarithm. So the risk premium includes
convexity, as a term premium does.
"""

import pandas as pd

from jaxterm.analysis import curves
from jaxterm.analysis.estimated_model import EstimatedModel
from jaxterm.analysis.history import History
from jaxterm.data.arguments import Maturities, Maturity
from jaxterm.data.real_yields import RealYields
from jaxterm.errors import InputError
from jaxterm.models.curve_model import Years
from jaxterm.models.measurement import Measurement, weighted_sum
from jaxterm.models.real_curve import RealCurveModel
from jaxterm.parameters.declaration import Params


def require_real_yields(estimated: EstimatedModel) -> None:
    if not estimated.panel.block(RealYields).columns:
        raise InputError(
            "This needs real yields, and the panel has none. Fit GaussianAffine on "
            "panel.with_real_yields(real).with_price_index(index)."
        )


def real_yields(model: RealCurveModel, params: Params, years: Years, period: float) -> Measurement:
    return model.real_curve(params, years, period)


def breakeven(model: RealCurveModel, params: Params, years: Years, period: float) -> Measurement:
    return weighted_sum(model.breakeven_parts(params, years), (1, -1), len(years))


def expected_inflation(
    model: RealCurveModel, params: Params, years: Years, period: float
) -> Measurement:
    return model.expected_inflation(params, years[:, None] * [0, 1], period)


def risk_premium(model: RealCurveModel, params: Params, years: Years, period: float) -> Measurement:
    parts = (
        model.breakeven_parts(params, years)[0],
        expected_inflation(model, params, years, period),
    )
    return weighted_sum(parts, (1, -1), len(years))


def liquidity_premium(
    model: RealCurveModel, params: Params, years: Years, period: float
) -> Measurement:
    return model.breakeven_parts(params, years)[1]


def expected_real_rates(
    model: RealCurveModel, params: Params, years: Years, period: float
) -> Measurement:
    parts = [x(model, params, years, period) for x in (curves.expected_rates, expected_inflation)]
    return weighted_sum(parts, (1, -1), len(years))


PARTS = breakeven, expected_inflation, risk_premium, liquidity_premium


def table(
    history: History, curve: curves.Curve, maturities: Maturities | None, length: Maturity | None
) -> pd.DataFrame:
    """By default at the maturities of the real yields."""
    require_real_yields(history.estimated)
    own = history.estimated.panel.block(RealYields).maturities
    return history.curve(curve, own if maturities is None else maturities, length)


def split(history: History, maturities: Maturities | None, length: Maturity | None) -> pd.DataFrame:
    parts = {x.__name__: table(history, x, maturities, length) for x in PARTS}
    return pd.concat(parts, axis=1, names=["part"])


def residuals(history: History) -> pd.DataFrame:
    """The observed real yields less the fitted ones."""
    panel = history.estimated.panel
    observed = panel.block(RealYields).to_frame(panel.calendar).rename_axis(columns="maturity")
    return observed - table(history, real_yields, None, None).to_numpy()

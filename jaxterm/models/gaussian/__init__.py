"""`GaussianAffine`, the standard model of term premia.

model              the model itself
chain              bond prices, with the factors in a chain
rotation           those prices in terms of the model's own yields
autoregression     the parameters of the factors' own dynamics
uncertain_mean     wider bands for the mean of slow factors
states             the order of the factors
starts             starting values
lower_bound        prices under a lower bound, and its warnings
nonlinear_filter   the choice of filter under that bound
regimes            mixture and switching shocks
variances          variances that wander
endpoint           a mean that drifts, and momentum
macro              macro series as further factors
inflation          real bonds and the price index
liquidity          the liquidity premium of indexed bonds
shrinkage          the prior that the prices of risk move little
"""

from jaxterm.models.flags import Flag


def _bound(text: str) -> float | str:
    if text == "estimate":
        return text
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


MODELS = {"affine": "model.GaussianAffine"}
FLAGS = {
    "shocks": Flag(str, "affine: normal, mixture or switching.", "NAME"),
    "lower_bound": Flag(
        str,
        "affine: a floor under rates, such as 0, -0.5% or estimate.",
        "RATE",
        _bound,
        "a rate such as 0, -0.005 or -0.5%, or estimate",
    ),
    "shrinkage": Flag(float, "affine: steadier premia, for forecasts. Try 10.", "X"),
    "volatility": Flag(str, "affine: constant or moving.", "NAME"),
    "trend": Flag(bool, "affine: the level that rates revert to drifts."),
    "liquidity": Flag(bool, "affine, with --real: a liquidity premium.", None, negated=True),
    "nonlinear_filter": Flag(
        str, "affine, with --lower-bound: extended, unscented or iterated.", "NAME"
    ),
}

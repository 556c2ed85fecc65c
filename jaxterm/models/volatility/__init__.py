"""Models of one series with a latent variance.

returns, returns_gibbs          `StochasticVolatility` and its sampler
short_rate, short_rate_gibbs    `ShortRateVolatility` and its sampler
particles                       the proposals of their particle filters
"""

from jaxterm.models.flags import Flag

MODELS = {
    "short-rate": "short_rate.ShortRateVolatility",
    "volatility": "returns.StochasticVolatility",
}
FLAGS = {
    "jumps": Flag(bool, "short-rate: with jumps (the default).", negated=True),
    "drift": Flag(bool, "volatility: with a drift (the default).", negated=True),
}

"""Level, slope and curvature.

model        `NelsonSiegel`, with normal or heavy-tailed errors
gibbs        its Gibbs sampler
particles    its particle filter for heavy tails
afns         `AFNS`, the arbitrage-free form
diebold_li   `DieboldLi`, the forecast by least squares in two steps
"""

from jaxterm.models.flags import Flag

MODELS = {
    "nelson-siegel": "model.NelsonSiegel",
    "afns": "afns.AFNS",
    "diebold-li": "diebold_li.DieboldLi",
}
FLAGS = {
    "errors": Flag(str, "nelson-siegel: normal, t, slash or variance-gamma.", "NAME"),
    "decay": Flag(float, "diebold-li: the loadings' decay per year.", "RATE"),
}

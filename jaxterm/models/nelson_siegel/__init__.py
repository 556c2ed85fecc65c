"""Level, slope and curvature.

model        `NelsonSiegel`, with normal or heavy-tailed errors
gibbs        its Gibbs sampler
particles    its particle filter for heavy tails
afns         `AFNS`, the arbitrage-free form
"""

from jaxterm.models.flags import Flag

MODELS = {"nelson-siegel": "model.NelsonSiegel", "afns": "afns.AFNS"}
FLAGS = {"errors": Flag(str, "nelson-siegel: normal, t, slash or variance-gamma.", "NAME")}

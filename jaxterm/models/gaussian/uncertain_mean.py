"""The uncertainty of the factors' mean, which the estimate's normal law understates.

That law gives the mean one covariance, whatever the other parameters. But the slower the factors,
the less a sample says of their mean, and how slow they are is itself known only from the few spells
of mean reversion that the sample holds. So two changes are made to each draw of the mean.

1. Its distance from the estimate is rescaled to the standard errors that hold at that draw's
   own `transition` and `shock_cov`.
2. It is divided by the root of a chi-square variate over its degrees of freedom, as in Student's
   law. For `T` dates and the largest root `rho`, those are `(T (1 - rho) - 4) / 2`, and at least 2.
   The 4 is Kendall's (1954) small-sample bias of `T (1 - rho)`.

Both vanish in a long sample.
"""

import jax
import numpy as np
from jax.tree_util import Partial
from scipy.special import chdtri

from jaxterm.parameters.declaration import Params

_BIAS, _FEWEST_DEGREES = 4, 2


def widened(draws: Params, estimate: Params, standardiser: Partial, dates: int) -> Params:
    """`standardiser` gives the root of the mean's covariance at any parameters."""
    own, roots = standardiser(estimate)[1], jax.vmap(standardiser)(draws)[1]
    scores = np.linalg.solve(own, (draws["mean"] - estimate["mean"]).T).T
    radius = np.abs(np.linalg.eigvals(estimate["transition"])).max()
    degrees = max((dates * (1 - radius) - _BIAS) / 2, _FEWEST_DEGREES)
    # The second half of the draws mirrors the first, and stays so.
    half = len(scores) // 2
    levels = (np.random.default_rng(0).permutation(half) + 0.5) / half
    scales = np.tile(np.sqrt(degrees / chdtri(degrees, levels)), 2)
    return draws | {"mean": estimate["mean"] + np.einsum("k,kij,kj->ki", scales, roots, scores)}

"""The small-sample bias of an autoregression, removed by bootstrap (Kilian 1998).

    corrected = estimate + share (estimate - the mean of the bootstrap's estimates)

The share is one, or the largest that leaves the factors stationary. Bauer, Rudebusch and Wu (2012)
brought this to term premia.
"""

import numpy as np
from jaxtyping import Float

_LONGEST_HALF_LIFE = 500.0
"""In years. A root closer to one than this counts as one."""


def corrected_transition(
    estimate: Float[np.ndarray, "d d"], refits: Float[np.ndarray, "B d d"], step: float
) -> Float[np.ndarray, "d d"]:
    limit, bias = 0.5 ** (step / _LONGEST_HALF_LIFE), refits.mean(0) - estimate
    candidates = (estimate - share * bias for share in np.linspace(1, 0, 101))
    return next((x for x in candidates if np.abs(np.linalg.eigvals(x)).max() < limit), estimate)

"""Long sums of a smooth sequence, from its values at a few indices.

The nodes are all of 0 to 12, and then each a sixth further on. Between them the sequence is taken
as the polynomial through the six nearest, so ten years of months need 31 values, and of days 52.
"""

from functools import cache

import numpy as np
from jaxtyping import Float, Int

_GROWTH, _SIDE = 6, 3


def first_terms(counts: Float[np.ndarray, " n"]) -> Float[np.ndarray, "n S"]:
    """The weights of the mean of the first `counts` terms, of which the last may count in part."""
    counts = np.round(counts, 6)[:, None]
    return np.clip(counts - np.arange(np.ceil(counts.max())), 0, 1) / counts


def on_nodes(
    weights: Float[np.ndarray, "n S"],
) -> tuple[Int[np.ndarray, " m"], Float[np.ndarray, "n m"]]:
    """Turn weights on all `S` terms into nodes and weights on those. The last may pass `S`."""
    nodes, basis = _interpolation(weights.shape[1])
    weights = weights @ basis
    return nodes[weights.any(0)], weights[:, weights.any(0)]


@cache
def _interpolation(count: int) -> tuple[Int[np.ndarray, " m"], Float[np.ndarray, "count m"]]:
    listed = list(range(2 * _SIDE))
    while listed[-_SIDE] < count:
        listed.append(listed[-1] + max(listed[-1] // _GROWTH, 1))
    nodes, terms = np.array(listed), np.arange(count)
    first = np.maximum(np.searchsorted(nodes, terms, "right") - _SIDE, 0)
    basis = np.zeros((count, len(nodes)))
    for i in range(2 * _SIDE):
        others = nodes[first[:, None] + np.delete(np.arange(2 * _SIDE), i)]
        ratios = (terms[:, None] - others) / (nodes[first + i, None] - others)
        basis[terms, first + i] = ratios.prod(1)
    return nodes, basis

"""Drawing a path of the states given the data (Carter and Kohn 1994).

A mixture's components are drawn first, with the states integrated out. Given them the model is
Gaussian, and its path is drawn by forward filtering and backward sampling.
"""

from jaxtyping import Array, Float, PRNGKeyArray
from numpy.typing import ArrayLike

from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.mixture_smoothing import draw_path_and_components, kept_components
from jaxterm.filters.state_space import StateSpace
from jaxterm.numerics.arrays import as_key


def sample_states(
    key: PRNGKeyArray, ssm: StateSpace, y: ArrayLike, *, max_components: int | None = 64
) -> Float[Array, "T+1 d"]:
    """Draw one path of the states given `y`, by forward filtering and backward sampling.

    Args:
        key: A JAX random key, or a whole number to use as a seed.
        ssm: The model, a `StateSpace`. Its shock and its noise may be mixtures.
        y: Observations of shape (dates, series). NaN marks a missing value.
        max_components: For a mixture, the most components to carry from date to date, as in
            `gaussian_sum_smoother`. The draw is exact if that covers all `B^T` paths, or is None.

    Returns:
        The path, of shape (dates + 1, states). Row 0 is the state before the first date, which is
        zero for a diffuse state.

    Raises:
        InputError: If an argument is invalid, a date needs over 65,536 components, or the path is
            not finite.
    """
    ssm, y = checked_inputs(ssm, y)
    kept = kept_components(ssm, len(y), max_components)
    path, _ = draw_path_and_components(as_key(key), ssm, y, kept)
    require_finite(path, "The sampled state")
    return path

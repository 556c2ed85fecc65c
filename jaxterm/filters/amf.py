"""The approximate mixture filter AMF(k) (Lemke 2005, Algorithm B.1).

The exact filter has `B^t` components at date `t`. AMF(k) restarts it, for each date, from the
single Gaussian to which it collapsed `k` dates before.

If the shock switches, the past says something of the next component. The collapse is then made once
for each next component, given that one, so for `k = 1` this is the filter of Blom and Bar-Shalom
(1988). With equal rows those collapses are all alike.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from jaxterm.errors import require_count
from jaxterm.filters import components
from jaxterm.filters.checks import checked_inputs, require_finite
from jaxterm.filters.components import Components, component_count, joint_shock, merge, require_few
from jaxterm.filters.gaussians import Gaussian, NoiseMixture, SwitchingMixture
from jaxterm.filters.kalman import kalman
from jaxterm.filters.linearisation import Observe
from jaxterm.filters.observations import CollapsedObservation
from jaxterm.filters.recursion import DateResult, FilterResult, run_filter
from jaxterm.filters.state_space import StateSpace
from jaxterm.filters.whitened.dispatch import whitened_or
from jaxterm.numerics.trees import take

Tree = tuple[Components, Components]
"""The root, and the levels below it."""

_FEW_COMPONENTS = 8


def amf_filter(ssm: StateSpace, y: ArrayLike, k: int = 1) -> FilterResult:
    """Filter a model with mixture shocks by Lemke's approximate mixture filter, AMF(k).

    It equals the exact filter on the first `k` dates, and the Kalman filter for one component.

    Args:
        ssm: The model, a `StateSpace`. Its shock may be a mixture or switch, and its noise may be a
            mixture. `B` is the product of their numbers of components.
        y: Observations of shape (dates, series). NaN marks a missing value.
        k: The degree: how many dates of shocks are tracked exactly. The cost grows as `B^k`, and
            1 to 3 is nearly always enough.

    Returns:
        The log-likelihood, the state's moments and the probabilities of the components.

    Raises:
        InputError: If the model or `y` is invalid, `B^k` is over 65,536, or a log-density is not
            finite.

    Examples:
        >>> one = np.ones((1, 1))
        >>> jumps = jt.GaussianMixture([0.9, 0.1], [[0.0], [0.0]], [0.01 * one, 25 * one])
        >>> ssm = jt.StateSpace(jt.Gaussian(np.zeros(1), one), one, jumps, one, noise_var=0.1)
        >>> y = np.array([[0.0], [0.1], [5.0]])  # The level jumps on the last date.
        >>> result = jt.amf_filter(ssm, y, k=2)
        >>> np.asarray(result.component_probabilities)[:, 1].round(1)
        array([0., 0., 1.])
    """
    ssm, y = checked_inputs(ssm, y)
    k = checked_degree(k, ssm, len(y))
    result = whitened_or(_amf_1, ssm, y) if k == 1 < component_count(ssm) else amf(ssm, y, k)
    require_finite(result.log_densities, "The log-density")
    return result


def checked_degree(k: int, ssm: StateSpace, dates: int) -> int:
    """Validate `k`, and lower it where a smaller degree gives the same filter."""
    require_count("k", k)
    count = component_count(ssm)
    k = min(k, dates) if count > 1 else 1
    require_few(count, k, f"AMF({k})", "Use a smaller k: 1 to 3 is nearly always enough.")
    return k


@partial(jax.jit, static_argnames="k")
def amf(
    ssm: StateSpace, y: Float[Array, "T n"], k: int, observe: Observe | None = None
) -> FilterResult:
    """AMF(k) on checked inputs."""
    return run_filter(partial(amf_step, k=k), amf_start(ssm, k), ssm, y, observe=observe)


def first_degree_filter(
    ssm: StateSpace, y: Float[Array, "T n"], gaps: bool = False
) -> FilterResult:
    """On checked inputs, the Kalman filter of a normal model and AMF(1) of any other."""
    normal = isinstance(ssm.shock, Gaussian) and not isinstance(ssm.noise_var, NoiseMixture)
    return whitened_or(kalman if normal else _amf_1, ssm, y, gaps)


def _amf_1(ssm: StateSpace, y: Float[Array, "T n"]) -> FilterResult:
    return amf(ssm, y, 1)


def amf_start(ssm: StateSpace, k: int) -> Tree:
    """The tree before the first date."""
    count = component_count(ssm)
    roots = count if isinstance(ssm.shock, SwitchingMixture) else 1
    inner = sum(count**level for level in range(1, k))
    return components.initial(ssm, roots), components.initial(ssm, inner)


def amf_step(
    tree: Tree, today: StateSpace, observation: CollapsedObservation, _: None, k: int
) -> tuple[Tree, DateResult]:
    """One date of AMF(k).

    The `k` restarts that are under way advance together, as the levels of one tree. Level `j` is
    the exact filter `j` dates after a collapse. When the last level has branched, its `B^k` leaves
    are today's answer, and they collapse into the new root.
    """
    (root, levels), shock, count = tree, joint_shock(today), component_count(today)
    switches = isinstance(shock, SwitchingMixture)
    if not isinstance(shock, SwitchingMixture):
        first = components.branch(root, shock)
    elif count > _FEW_COMPONENTS:
        first = components.interact(root, shock.switching)
    else:
        first = merge(components.branch(root, shock), count)[0]
    children = jax.tree.map(lambda *x: jnp.concatenate(x), first, components.branch(levels, shock))
    before, after = components.advance(children, today, observation)
    inner, leaves = slice(len(levels.log_weights)), slice(-(count**k), None)
    row = components.summarise(take(before, leaves), take(after, leaves), count)
    if switches:
        root = merge(take(after, leaves), count)[0] if k > 1 else after
    else:
        root = Components(jnp.zeros(1), take(row.filtered, None))
    return (root, take(after, inner)), row

"""The exact diffuse start (Durbin and Koopman 2012, sections 5.2 and 6.4), in square-root form.

The state's covariance is `P + kappa A A'` as `kappa` grows without bound, so `A A'` is their
`P_inf`. An observation `v = z x + N(0, h)` with `u = A' z` not zero is *diffuse*:

    K = A u / u'u        m <- m + K (v - z m)        P <- (I - K z) P (I - K z)' + K h K'

Its log-density is `-(log 2 pi + log u'u) / 2`, and `A` loses the direction `u`. Once a date's
diffuse observations are taken, the others have `u = 0` and go to the usual update.

`A` and `K` depend on neither the finite part nor a mixture's component. So they have a loop of
their own, which is here, and which does no work once `A` is zero. A reflection takes one whole
column from `A` at each diffuse observation, so no rounding error is left when the last has gone.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxterm.filters.gaussians import Diffuse, Gaussian
from jaxterm.filters.state_space import scan_dates
from jaxterm.numerics.linalg import anywhere_in_batch, matmul, matvec, outer

_CANCELLED = 0.625
"""A sum is zero if it is below `eps` to this power, 2e-10, times the size of its terms."""
_ROUNDINGS = 64


class DiffusePart(NamedTuple):
    """The diffuse part of the state's law, between two dates.

    `root` is `A`. `origins` holds the same directions as they were on the first date.
    """

    root: Float[Array, "d q"]
    origins: Float[Array, "d q"]
    is_first: Bool[Array, ""]
    remains: Bool[Array, ""]

    @classmethod
    def of(cls, initial: Gaussian | Diffuse) -> "DiffusePart | None":
        if not isinstance(initial, Diffuse):
            return None
        root = jnp.eye(len(initial.flat))[:, np.flatnonzero(initial.flat)]
        return cls(root, root, jnp.ones((), bool), jnp.ones((), bool))


class DiffuseDate(NamedTuple):
    """What the diffuse part does on one date. All is zero unless it is `in_phase`.

    The series that are `taken` are its diffuse observations, with their joint `gain` and
    `log_density`. `last_root` and `root` are `A` before and after the transition. The signs are
    those of `P_inf`.
    """

    in_phase: Bool[Array, ""]
    taken: Bool[Array, " n"]
    gain: Float[Array, "d n"]
    log_density: Float[Array, ""]
    last_root: Float[Array, "d q"]
    root: Float[Array, "d q"]
    predicted_signs: Int[Array, "d d"]
    filtered_signs: Int[Array, "d d"]


class Elimination(NamedTuple):
    """The result of `eliminate`."""

    root: Float[Array, "p q"]
    gain: Float[Array, "p n"]
    taken: Bool[Array, " n"]
    log_density: Float[Array, ""]


def diffuse_phase(
    part: DiffusePart,
    transition: Float[Array, "*time d d"],
    loading: Float[Array, "*time n d"],
    variances: Float[Array, "*time n"],
    seen: Bool[Array, "T n"],
) -> tuple[DiffusePart, DiffuseDate]:
    """Run the diffuse part over the dates. `variances` are roughly those of the finite errors."""

    def step(part: DiffusePart, today: tuple, seen: Array) -> tuple[DiffusePart, DiffuseDate]:
        return lax.cond(anywhere_in_batch(part.remains), _advance, _idle, part, *today, seen)

    return scan_dates(step, part, (transition, loading, variances), (2, 2, 1), seen)


@jax.jit
def unresolved_states(
    initial: Diffuse,
    transition: Float[Array, "*time d d"],
    loading: Float[Array, "*time n d"],
    seen: Bool[Array, "T n"],
) -> Bool[Array, " d"]:
    """The states whose first value is still diffuse after the last date."""
    part = DiffusePart.of(initial)
    assert part is not None
    last, _ = diffuse_phase(part, transition, loading, jnp.ones(seen.shape[1]), seen)
    return (last.origins != 0).any(1)


def with_infinite_variances(law: Gaussian, signs: Int[Array, "*time d d"]) -> Gaussian:
    """The limit of `P + kappa P_inf`, from the finite part and the signs of `P_inf`."""
    return Gaussian(law.mean, jnp.where(signs > 0, np.inf, jnp.where(signs < 0, -np.inf, law.cov)))


def eliminate(
    root: Float[Array, "p q"], observed: Float[Array, "n q"], variances: Float[Array, " n"]
) -> Elimination:
    """Take all the diffuse observations among `n`, whose rows `u` are `observed`.

    Their order changes only the rounding. The one with the largest `u'u` for its finite variance
    goes first, since a weak one would put a huge number into `P` for the next one to cancel.
    """
    size, (count, directions) = len(root), observed.shape
    sds = jnp.sqrt(jnp.maximum(lax.stop_gradient(variances), jnp.finfo(root.dtype).tiny))

    def take_best(done: Elimination, _: None) -> tuple[Elimination, None]:
        table, gain, taken, log_density = done
        lengths = jnp.abs(lax.stop_gradient(table[size:])).max(1)
        best = jnp.where(lengths > 0, lengths / sds, -1.0).argmax()
        chosen, found = jnp.arange(count) == best, lengths[best] > 0
        scale = jnp.where(found, lengths[best], 1.0)
        u = jnp.where(found, table[size + best] / scale, 1.0)
        own_gain = matvec(table, u) / (scale * (u**2).sum())
        after = Elimination(
            _without_direction(table, u),
            gain + outer(own_gain, chosen.astype(gain.dtype) - gain[size + best]),
            taken | chosen,
            log_density - jnp.log(2 * np.pi * (u**2).sum()) / 2 - jnp.log(scale),
        )
        return jax.tree.map(lambda new, old: jnp.where(found, new, old), after, done), None

    table, none = jnp.concatenate([root, observed]), jnp.zeros(count, bool)
    first = Elimination(table, jnp.zeros((size + count, count)), none, jnp.zeros(()))
    last = lax.scan(take_best, first, length=min(count, directions))[0]
    return last._replace(root=last.root[:size], gain=last.gain[:size])


def _advance(
    part: DiffusePart, transition: Array, loading: Array, variances: Array, seen: Array
) -> tuple[DiffusePart, DiffuseDate]:
    last_root = jnp.where(part.is_first, 0.0, part.root)
    root = jnp.where(part.is_first, part.root, _product(_tidied(transition), part.root))
    observed = _product(jnp.where(seen[:, None], loading, 0.0), root)
    both, gain, taken, log_density = eliminate(
        jnp.concatenate([root, part.origins]), observed, variances
    )
    left, origins = jnp.split(both, 2)
    signs = (jnp.sign(_product(x, x.T)).astype(jnp.int8) for x in (root, left))
    date = DiffuseDate(part.remains, taken, gain[: len(root)], log_density, last_root, root, *signs)
    return DiffusePart(left, origins, jnp.zeros((), bool), (left != 0).any()), date


def _idle(
    part: DiffusePart, transition: Array, loading: Array, variances: Array, seen: Array
) -> tuple[DiffusePart, DiffuseDate]:
    root, signs = jnp.zeros_like(part.root), jnp.zeros(transition.shape, jnp.int8)
    taken, gain = jnp.zeros_like(seen), jnp.zeros_like(loading.T)
    return part, DiffuseDate(part.remains, taken, gain, jnp.zeros(()), root, root, signs, signs)


def _without_direction(root: Float[Array, "p q"], u: Float[Array, " q"]) -> Float[Array, "p q"]:
    """A root of `A (I - u u' / u'u) A'`: reflect `u` onto its largest axis, and drop that column.

    With that axis, small entries keep their digits, whatever the units of the states.
    """
    axis = jnp.arange(len(u)) == jnp.abs(u).argmax()
    normal = u + jnp.where(axis, jnp.sign(u) * jnp.sqrt((u**2).sum()), 0.0)
    scaled = 2 * normal / (normal**2).sum()
    reflected = root - outer(matvec(root, normal), scaled)
    terms = jnp.abs(root) + outer(matvec(jnp.abs(root), jnp.abs(normal)), jnp.abs(scaled))
    return jnp.where(axis[None, :], 0.0, _without_rounding(reflected, terms))


def _product(a: Float[Array, "m n"], b: Float[Array, "n p"]) -> Float[Array, "m p"]:
    """`a @ b`, with an exact zero wherever the terms cancel."""
    return _without_rounding(matmul(a, b), matmul(jnp.abs(a), jnp.abs(b)))


def _without_rounding(total: Array, terms: Array) -> Array:
    return _zeroed(total, jnp.abs(total) <= jnp.finfo(total.dtype).eps ** _CANCELLED * terms)


def _tidied(transition: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """Zeros for the likes of `cos(pi / 2)`, which would pass for a weak view of a diffuse state.

    The products `F_ij F_ji` do not depend on the states' units.
    """
    size = jnp.abs(transition)
    loops = size * size.T
    least = (_ROUNDINGS * jnp.finfo(size.dtype).eps) ** 2 * loops.sum(1, keepdims=True)
    return _zeroed(transition, (loops < least) & (size <= 2 * size.T))


def _zeroed(x: Array, where: Bool[Array, "..."]) -> Array:
    """Zero in those entries, which keep their derivatives."""
    return jnp.where(where, x - lax.stop_gradient(x), x)

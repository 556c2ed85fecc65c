"""The posterior mass of each chain's mode, to move chains in warm-up and to warn afterwards.

    log mass = E log p(y, z) + the entropy of z,

for the free coordinates `z`. The particle filter gives the likelihood, and the entropy is taken as
a normal law's. The chain's own log-density would not do: it rises as the path's spread shrinks.
"""

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxterm.inference.mcmc.sampler import Window
from jaxterm.inference.moves.non_centred import NonCentredSampler
from jaxterm.inference.target import Target
from jaxterm.models.curve_model import Model
from jaxterm.models.particle_filter import filter_and_path
from jaxterm.numerics.compilation import compiled
from jaxterm.numerics.threads import on_all_cores

Positions = Float[np.ndarray, "chains draws p"]

_MIN_WINDOW = 50
"""In a shorter window than this, a chain may still be on its way up."""
_POINTS, _PARTICLES, _SEPARATION = 8, 256, 6.0


def leave_negligible_modes(
    sampler: NonCentredSampler, states: list, window: Window
) -> tuple[list, list[str]]:
    """Move chains out of modes whose log mass is too low to be an error of a short window."""
    count = window.positions.shape[1]
    positions, margin = window.positions[:, count // 2 :], 10 + 1000 / count
    if count < _MIN_WINDOW or len(group_by_mode(positions)) == 1:
        return states, []
    roots = [np.asarray(state.proposal.fitted.root) for state in states]
    masses = np.array([_log_mass(sampler, *chain) for chain in zip(positions, roots, strict=True)])
    negligible, best = ~(masses > np.nanmax(masses) - margin), states[np.nanargmax(masses)]
    note = (
        "Some chains were in a separate mode with under a thousandth of the heaviest one's mass, "
        "and were moved to that in warm-up. The draws leave it out."
    )
    moved = [best if move else state for state, move in zip(states, negligible, strict=True)]
    return moved, [note] if negligible.any() else []


def mode_share_warnings(sampler: NonCentredSampler, draws: dict[str, np.ndarray]) -> list[str]:
    """For chains that have stayed apart, how the posterior's mass is shared among their modes."""
    space, (chains, count) = sampler.target.space, next(iter(draws.values())).shape[:2]
    if count < max(10 * space.size, _MIN_WINDOW):
        return []
    kept = np.linspace(0, count - 1, min(count, 200)).astype(int)
    rows = (
        [{name: x[chain, i] for name, x in draws.items()} for i in kept] for chain in range(chains)
    )
    positions = np.array([list(map(space.unconstrain, chain)) for chain in rows])
    if len(groups := group_by_mode(positions)) == 1:
        return []
    pooled = [positions[group].reshape(-1, space.size) for group in groups]
    spreads = [np.linalg.qr(z - z.mean(0))[1] / len(z) ** 0.5 for z in pooled]
    masses = np.array([_log_mass(sampler, *mode) for mode in zip(pooled, spreads, strict=True)])
    shares = np.exp(masses - np.logaddexp.reduce(masses))
    listed = ", ".join(
        f"{share:.0%} for chains {group}" for share, group in zip(shares, groups, strict=True)
    )
    return [f"The modes' shares of the posterior are roughly {listed}. Weigh their draws by those."]


def group_by_mode(positions: Positions) -> list[list[int]]:
    """Group the chains whose means are within a few standard deviations in every coordinate."""
    means, variances = positions.mean(1), positions.var(1)
    near = (means[:, None] - means) ** 2 <= _SEPARATION**2 * (variances[:, None] + variances) / 2
    groups: dict[int, list[int]] = {}
    for i, row in enumerate(near.all(2)):
        groups.setdefault(next((j for j in groups if row[j]), i), []).append(i)
    return list(groups.values())


def _log_mass(
    sampler: NonCentredSampler, positions: Float[np.ndarray, "draws p"], root: np.ndarray
) -> float:
    def at(row: int) -> float:
        key, z = jax.random.key(row), positions[row]
        return float(log_posterior(key, sampler.model, sampler.target, z, _PARTICLES))

    first, *rest = np.linspace(0, len(positions) - 1, _POINTS).astype(int).tolist()
    return float(np.mean([at(first), *on_all_cores(at, rest)]) + np.linalg.slogdet(root)[1])


@compiled(static_argnums=(1, 4))
def log_posterior(
    key: PRNGKeyArray, model: Model, target: Target, z: Float[Array, " p"], particles: int
) -> Float[Array, ""]:
    """The log of the prior density of `z` times an unbiased estimate of the likelihood."""
    params, prior = target.space.constrain_with_prior(z)
    return prior + filter_and_path(key, model, params, target.data, particles)[0].log_likelihood

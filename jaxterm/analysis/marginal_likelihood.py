"""The marginal likelihood of a model, by importance sampling around its posterior draws.

    p(y) = the integral of p(y | z) prior(z) / the integral of prior(z)

Where factors can trade places, both integrals are over one order of them.
"""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import PRNGKeyArray

from jaxterm.errors import InputError, announce, require_count
from jaxterm.inference.mcmc.integrals import Points, importance_sample, prior_mass
from jaxterm.inference.mcmc.modes import generator
from jaxterm.inference.target import Target, log_density_at
from jaxterm.models.curve_model import Model
from jaxterm.models.shared.mode_masses import log_posterior
from jaxterm.numerics.threads import on_all_cores
from jaxterm.parameters.declaration import Params

_MOST_DRAWS, _PARTICLES, _FEWEST_EFFECTIVE = 2000, 256, 20


def log_marginal_likelihood(
    key: PRNGKeyArray, model: Model, target: Target, draws: Params, points: int
) -> tuple[float, float]:
    """With its Monte Carlo standard error. `draws` have one leading axis."""
    require_count("points", points, 100, 10**7)
    space, rng, count = target.space, generator(key), len(next(iter(draws.values())))
    if space.penalty or not space.size or count < 10 * space.size:
        raise InputError(
            "A marginal likelihood needs free parameters, ten draws for each, and a model without "
            f"shrinkage or feller. {model} has {space.size}, and {count} draws."
        )
    rows = [
        {name: x[i] for name, x in draws.items()} for i in range(0, count, -(-count // _MOST_DRAWS))
    ]
    z = np.array(list(map(space.unconstrain, rows)))
    tied = any(
        slot.pinned.any()
        for slot in space.slots
        if slot.parameter.shape and slot.name != "noise_sd"
    )
    ordered = not tied and np.mean(list(map(model.is_labelled, rows))) > 0.9

    def at(case: tuple[int, np.ndarray]) -> float:
        if ordered and not model.is_labelled(space.values_at(case[1])):
            return -np.inf
        if model.particle_proposal:
            return float(
                log_posterior(jax.random.fold_in(key, case[0]), model, target, case[1], _PARTICLES)
            )
        return float(log_density_at(replace(target, with_prior=True), case[1]))

    def log_density(proposed: Points) -> np.ndarray:
        first, *rest = enumerate(proposed)
        return np.where(space.is_principal(proposed), [at(first), *on_all_cores(at, rest)], -np.inf)

    prior, variance, prior_draws = prior_mass(rng, space, z)
    share = np.mean(list(map(model.is_labelled, prior_draws))) if ordered else 1.0
    found = importance_sample(rng, log_density, z, points)
    if not found.effective_size >= _FEWEST_EFFECTIVE:
        announce(
            [
                f"The marginal likelihood of {model} rests on {found.effective_size:.0f} effective "
                "points, so it may be too low by more than its error. Raise points."
            ]
        )
    variance += found.variance + (1 - share) / (share * len(prior_draws))
    return float(found.log_integral - prior - np.log(share)), float(variance**0.5)

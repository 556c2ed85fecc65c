"""A joint-distribution test in the manner of Geweke (2004), for one block of a sampler at a time.

Parameters, path and data are drawn from the model. A block that leaves the posterior unchanged
then leaves their joint law unchanged, so every statistic has the same mean before and after it.
The replications are independent, so the z-scores need no estimate of autocorrelation.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxterm as jt
from jaxterm.results.targets import model_target

LIMIT = 4.2
"""A correct block exceeds this in one of 40 statistics about once in a thousand runs."""
REPEATS = 6

_LAWS = {
    jt.Normal: stats.norm,
    jt.LogNormal: lambda median, sd: stats.lognorm(sd, scale=median),
    jt.Gamma: lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    jt.InverseGamma: lambda shape, scale: stats.invgamma(shape, scale=scale),
    jt.Beta: lambda a, b, low, high: stats.beta(a, b, low, high - low),
}


def from_prior(prior, shape, rng):
    if isinstance(prior, jt.OnVariance):
        return np.sqrt(from_prior(prior.prior, shape, rng))
    if isinstance(prior, jt.InverseWishart):
        return stats.invwishart(*map(np.ndarray.tolist, prior.arguments())).rvs(shape[0], rng)
    if isinstance(prior, jt.LKJ):
        rho = 2 * rng.beta(prior.shape, prior.shape, (shape[0], 1, 1)) - 1
        return np.where(np.eye(2), 1, rho)
    return _LAWS[type(prior)](*prior.arguments()).rvs(shape, rng)


def prior_draws(space, count, rng):
    """Draws by SciPy, cut to the constraints, and their coordinates."""
    params = {}
    for slot in space.slots:
        parameter = slot.parameter
        draws = from_prior(parameter.prior, (3 * count, *parameter.shape), rng)
        if getattr(parameter.constraint, "order", None):
            draws = np.sort(draws, axis=1)
        params[slot.name] = np.array([x for x in draws if parameter.constraint.allows(x)][:count])
    z = [space.unconstrain({name: x[i] for name, x in params.items()}) for i in range(count)]
    return params, np.array(z)


def whole_path(key, model, params, panel):
    """The factors from before the first date, and the data."""
    keys = jax.random.split(key, 3)
    start = model.law_of_motion(params).draw_first(keys[0], panel.step)
    later = model.law_of_motion(params).draw(keys[1], start, panel.step, len(panel))
    y = model.draw_observed(keys[2], params, later, panel)
    return jnp.concatenate([start[None], later]), jnp.where(np.isnan(panel.yields), np.nan, y)


def z_scores(model, panel, priors, set_out, only=None, count=2000, draw=whole_path):
    """The largest z-score of each block, or of `only` one.

    `set_out(target, own, other)` gives a state, its statistics as a function, and the blocks by
    name. `own` holds the parameters, their coordinates and the path. `other` is an independent
    draw of those, for a sampler to tune itself on.
    """
    target = model_target(model, panel, priors=priors)
    params, z = prior_draws(target.space, count, np.random.default_rng(0))

    def one(inputs):
        key, own, other = inputs
        keys = jax.random.split(key, 3)
        path, y = draw(keys[0], model, own[0], target.data)
        other = (*other, draw(keys[1], model, other[0], target.data)[0])
        known = replace(target, data=target.data.with_yields(y))
        state, describe, blocks = set_out(known, (*own, path), other)
        state = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)
        names = [only] if only else sorted(blocks)
        ends = [state, *(repeated(keys[2], blocks[name], state) for name in names)]
        rows = jax.lax.map(describe, jax.tree.map(lambda *x: jnp.stack(x), *ends))
        table = jnp.hstack([x.reshape(len(ends), -1) for x in jax.tree.leaves(rows)])
        return table[0], dict(zip(names, table[1:], strict=True))

    others = jax.tree.map(lambda x: np.roll(x, 1, 0), (params, z))
    inputs = (jax.random.split(jax.random.key(0), count), (params, z), others)
    before, ends = jax.device_get(jax.jit(lambda inputs: jax.lax.map(one, inputs))(inputs))
    return {name: largest_score(name, before, after) for name, after in ends.items()}


def repeated(key, block, state):
    keys = jax.random.split(key, REPEATS)
    return jax.lax.scan(lambda state, key: (block(key, state), None), state, keys)[0]


def largest_score(name, before, after):
    """Over the statistics that the block moves by more than rounding error."""
    moved = (~np.isclose(before, after, rtol=1e-9, atol=0)).mean(0)
    assert moved.max() > 0.3, f"{name} moves in only {moved.max():.0%} of the replications"
    both = np.nan_to_num(np.vstack([before, after]), nan=1e300)[:, moved > 0.05]
    # Normal scores make every statistic light-tailed. Their squares test the spread.
    ranks = stats.rankdata(both, axis=0)
    first, last = np.split(stats.norm.ppf(ranks / (len(both) + 1)), 2)
    changes = np.hstack([last - first, last**2 - first**2])
    return np.abs(changes.mean(0) / changes.std(0)).max() * np.sqrt(len(before))

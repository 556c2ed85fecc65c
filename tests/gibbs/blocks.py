"""Every sampler's blocks, set out for the joint-distribution test."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxterm as jt
from jaxterm.inference.mcmc import nuts
from jaxterm.inference.moves import metropolis
from jaxterm.inference.moves.transport import levels
from jaxterm.inference.target import Target
from jaxterm.models.affine_volatility.gibbs import AffineVolatilityGibbs
from jaxterm.models.cir.multi_move import MultiMove
from jaxterm.models.cir.single_move import SingleMove, State
from jaxterm.models.nelson_siegel import gibbs
from jaxterm.models.shared.pricing_errors import conditional_log_likelihood
from jaxterm.models.shared.tails import TAILS
from jaxterm.models.volatility.returns_gibbs import VolatilityGibbs
from jaxterm.models.volatility.short_rate_gibbs import ShortRateGibbs
from tests.gibbs.joint import whole_path, z_scores

HOLES = np.zeros((8, 4))
HOLES[2], HOLES[5, 1:] = np.nan, np.nan
PANEL = jt.YieldPanel.empty(8, [0.25, 1, 3, 10]).with_yields(HOLES)
NO = np.False_
NOISE = {"noise_sd": jt.LogNormal(0.003, 0.3)}


def describe(path):
    return [path[0], path[3], path[-1], jnp.abs(jnp.diff(path, axis=0)).mean(0)]


def non_centred(kind, model, to_path, model_blocks, more=lambda sampler, params, path: ()):
    """`model_blocks` gives, by name, what takes the key, the parameters and the state."""

    def set_out(target, own, other):
        sampler = kind(target, model)
        state = sampler.state_at(other[1], to_path(other[2]), 0.3 * jnp.eye(len(own[1])))
        state = state._replace(z=own[1], path=to_path(own[2]), log_path_step=jnp.log(0.3))
        tuned = {"log_length": jnp.log(4.0), "log_step": jnp.log(0.1)}
        state = state._replace(
            own=state.own._replace(**{k: x for k, x in tuned.items() if k in state.own._fields})
        )

        def parameters(key, params, state):
            still = state._replace(log_path_step=-jnp.inf)
            return sampler.parameters(key, state, sampler.whole_path(key, params, still, NO)[1], NO)

        def statistics(state):
            params, path = sampler.params(state), state.path
            return [
                state.z,
                describe(path),
                sampler.log_joint(params, path),
                more(sampler, params, path),
            ]

        blocks = {"non_centred_parameters": parameters} | model_blocks(sampler)
        if sampler.path_moves:
            blocks["whole_path"] = partial(sampler.whole_path, adapting=NO)
        return (
            state,
            statistics,
            {
                name: lambda key, state, block=block: block(key, sampler.params(state), state)[0]
                for name, block in blocks.items()
            },
        )

    return set_out


def by_source(sampler, params, path):
    """The yields' and each factor's part of the log-density."""
    model, panel = sampler.model, sampler.target.data
    fit = conditional_log_likelihood(model, params, panel, levels(path, model.positive_factors)[1:])
    return [fit, model.path_log_densities(params, path, panel.step).sum(0)]


def multi_move(model):
    def model_blocks(sampler):
        blocks = {"states": partial(sampler.update_path, adapting=NO)}
        trajectory = {"trajectory": lambda key, _, state: sampler.trajectory(key, state, NO)}
        return blocks | (trajectory if model.factors > 1 else {})

    return non_centred(MultiMove, model, jnp.log, model_blocks, by_source)


def single_move(model):
    def set_out(target, own, other):
        sampler = SingleMove(target, model)
        blocks = {"states": sampler.factors, "noise": sampler.noise}
        blocks["single_parameters"] = lambda key, state: sampler.parameters(key, state)[0]

        def statistics(state):
            return [
                state.params,
                describe(state.path),
                by_source(sampler, state.params, state.path),
            ]

        return State(own[0], jnp.log(own[2]), jnp.zeros_like(own[2])), statistics, blocks

    return set_out


def cir(method, factors, volatility, only=None, **options):
    model = jt.CIR(factors, **options)
    priors = NOISE | {
        "mean_reversion": jt.LogNormal(0.8, 0.3),
        "mean_level": jt.LogNormal(0.02, 0.3),
        "volatility": jt.LogNormal(volatility, 0.2),
        "risk_price": jt.Normal(0, 0.2),
    }
    return z_scores(model, PANEL, priors, method(model), only, 2000 // factors)


def volatility(only=None):
    model = jt.StochasticVolatility()
    priors = {
        "persistence": jt.Beta(8, 2, -1, 1),
        "shock_sd": jt.LogNormal(0.5, 0.3),
        "mean": jt.Normal(-1, 0.5),
        "drift": jt.Normal(0, 0.3),
    }

    def model_blocks(sampler):
        return {"log_variance": partial(sampler.update_path, adapting=NO)}

    set_out = non_centred(VolatilityGibbs, model, lambda x: x, model_blocks)
    return z_scores(model, HOLES[:, 0], priors, set_out, only)


def short_rate(only=None):
    model = jt.ShortRateVolatility()
    priors = {
        "persistence": jt.Beta(6, 3),
        "mean_rate": jt.LogNormal(0.05, 0.2),
        "mean_variance": jt.LogNormal(1e-4, 0.4),
        "shock_sd": jt.LogNormal(0.008, 0.3),
        "jump_probability": jt.Beta(3, 9),
        "jump_mean": jt.Normal(0, 0.1),
        "jump_sd": jt.LogNormal(0.15, 0.3),
    }

    def given_first_rate(key, model, params, panel):
        early, late = jax.random.split(key)
        v = whole_path(early, model, params, panel)[0][:2, 1]
        start = jnp.array([0.05, v[1]])
        later = model.law_of_motion(params).draw(late, start, 1.0, len(panel) - 1)
        return jnp.append(v, later[:, 1])[:, None], jnp.append(0.05, later[:, 0])[:, None]

    def model_blocks(sampler):
        return {
            "variance_blocks": partial(sampler.variance_blocks, adapting=NO),
            "single_dates": sampler.single_dates,
            "parameters_given_path": lambda key, _, x: [sampler.parameters_given_path(key, x)],
        }

    def fit(sampler, params, path):
        return sampler._log_likelihood(params, jnp.exp(2 * path[:, 0]))

    set_out = non_centred(ShortRateGibbs, model, lambda v: jnp.log(v) / 2, model_blocks, fit)
    return z_scores(model, np.ones(8), priors, set_out, only, draw=given_first_rate)


def affine_volatility(noise, speed, only=None):
    """What the rate's shocks say shows only if yields are noisy and the variance reverts fast."""
    model = jt.AffineVolatility()
    priors = {
        "noise_sd": jt.LogNormal(noise, 0.3),
        "mean_reversion": jt.LogNormal(speed, 0.3),
        "mean_variance": jt.LogNormal(3e-4, 0.3),
        "volatility": jt.LogNormal(0.03, 0.2),
        "risk_price": jt.Normal((-30, 0), (5, 3)),
        "mean_rate": jt.Normal(0.04, 0.01),
    }

    def model_blocks(sampler):
        def variance(key, params, state):
            # Knots over the prior's range let the path go far, wherever it starts.
            wide = state.own.around(jnp.full(len(state.path), jnp.log(2e-4)), 0.6)
            own = wide._replace(log_length=state.own.log_length)
            return sampler.variance(key, params, state._replace(own=own), NO)

        return {
            "variance": variance,
            "short_rate": lambda *arguments: [sampler.short_rate(*arguments)],
        }

    def to_path(x):
        return x.at[:, 1].set(jnp.log(x[:, 1]))

    set_out = non_centred(AffineVolatilityGibbs, model, to_path, model_blocks, by_source)
    return z_scores(model, PANEL, priors, set_out, only)


def heavy_tails(errors, only=None):
    model = jt.NelsonSiegel(errors)
    priors = NOISE | {
        "decay": jt.LogNormal(0.7, 0.3),
        "mean": jt.Normal(0.02, 0.01),
        "transition": jt.Normal(0.5 * np.eye(3), 0.2),
        "shock_cov": jt.InverseWishart(8, 1e-4 * np.eye(3)),
    }
    priors |= {} if errors == "normal" else {"tail": jt.Gamma(8, 2)}

    def with_weights(key, model, params, panel):
        path_key, weight_key = jax.random.split(key)
        path, y = whole_path(path_key, jt.NelsonSiegel(), params, panel)
        weights = (
            jnp.ones(8) if errors == "normal" else TAILS[errors].draw(weight_key, params["tail"], 8)
        )
        signal = model.yields(params, path[1:], panel.maturities)
        return (path, weights), signal + (y - signal) / jnp.sqrt(weights)[:, None]

    def set_out(target, own, other):
        sampler = gibbs.NelsonSiegelGibbs(target, model)
        move = metropolis.Proposal.around(np.log([0.7]), np.full((1, 1), 0.3), 0.8)
        blocks = {
            "mixing_variables": sampler.mixing_variables,
            "tail_and_scale": lambda *x: sampler.tail_and_scale(*x)[0],
        }
        blocks = {} if errors == "normal" else blocks
        # The other blocks know of the errors' law only through the weights.
        if errors in ("normal", "t"):
            blocks["noise"] = sampler.noise
            blocks["decay_and_factors"] = lambda *x: sampler.decay_and_factors(*x, NO)[0]
        for name in ("mean", "transition", "shock_cov") * (errors == "normal"):
            blocks[name] = lambda *x, name=name: sampler.dynamics(*x, name)[0]

        def statistics(state):
            params, path, weights, _ = state
            first = model.dynamics(params, 1.0).initial.log_density(path[0])
            fit = conditional_log_likelihood(model, params, target.data, path[1:], weights)
            return [
                params,
                describe(path),
                weights[:3],
                first,
                fit,
                jnp.log(params["noise_sd"]).sum(),
            ]

        return gibbs.State(own[0], *own[2], move), statistics, blocks

    return z_scores(model, PANEL, priors, set_out, only, draw=with_weights)


def no_u_turn(only=None):
    priors = NOISE | {
        "mean_reversion": jt.LogNormal(0.5, 0.7),
        "volatility": jt.Gamma(4, 400),
        "risk_price": jt.Normal(0, 0.3),
        "mean_rate": jt.Normal(0.04, 0.01),
    }

    def set_out(target, own, other):
        target = Target(target.log_densities, None, target.space, target.data, with_prior=True)
        density, gradient = jax.value_and_grad(target.log_density)(own[1])
        tuner = nuts._dual_averaging(0.9)[0](0.15)
        state = nuts._State(own[1], density, gradient, jnp.eye(len(gradient)), tuner)
        blocks = {"nuts": lambda *x: nuts.Nuts(target, 0.9, None).step(*x, NO)[0]}
        return state, lambda state: [state.z, target.terms(state.z)[1][0].sum()], blocks

    return z_scores(jt.Vasicek(2), PANEL, priors, set_out, only, 500)


FIRST = jt.Normal(0.02, 0.02)
SAMPLERS = {
    "cir": partial(cir, multi_move, 1, 0.08, first_state=FIRST),
    "cir-feller-fails": partial(cir, multi_move, 2, 0.3),
    "single-move": partial(cir, single_move, 1, 0.08, first_state=FIRST, noise=["1Y"]),
    "single-move-feller-fails": partial(cir, single_move, 2, 0.3),
    "volatility": volatility,
    "short-rate": short_rate,
    "affine-volatility": partial(affine_volatility, 0.003, 1.0),
    "affine-volatility-noisy": partial(affine_volatility, 0.03, 4.0, only="variance"),
    **{errors: partial(heavy_tails, errors) for errors in ("normal", *TAILS)},
    "nuts": no_u_turn,
}

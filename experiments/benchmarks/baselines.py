"""The samplers that one would write without jaxterm. Each gives seconds and (chains, draws, p)."""

import time
from collections.abc import Callable

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import samples
from jax import lax
from jax.scipy.stats import norm
from scipy import stats
from statsmodels.tsa.statespace.simulation_smoother import SimulationSmoother

import jaxterm as jt
from benchmarks import peers
from benchmarks.statsmodels_fit import loadings
from benchmarks.timing import require_same, seconds

Timed = tuple[float, np.ndarray]


def stock_nuts(log_density: Callable, start: jax.Array, kept: int, draws: int) -> Timed:
    """BlackJAX's window adaptation and NUTS with their defaults. Only the draws are timed."""
    adaptation = blackjax.window_adaptation(blackjax.nuts, log_density)
    (state, tuned), _ = adaptation.run(jax.random.key(0), start, draws)
    kernel = blackjax.nuts(log_density, **tuned)

    def step(state: tuple, key: jax.Array) -> tuple:
        state = kernel.step(key, state)[0]
        return state, state.position[:kept]

    keys = jax.random.split(jax.random.key(1), draws)
    chain = jax.jit(lambda keys: lax.scan(step, state, keys)[1]).lower(keys).compile()
    elapsed, positions = seconds(lambda: chain(keys))
    return elapsed, np.asarray(positions)[None]


def vasicek_nuts_over_dynamax(fit: jt.Fit, draws: int) -> Timed:
    """Two-factor Vasicek with jaxterm's default priors. dynamax's jitter needs percent yields."""
    model, panel = fit.model, fit.panel
    priors = {name: x.prior for name, x in model.parameters(panel).items()}

    def constrained(z: jax.Array) -> dict:
        return {
            "mean_reversion": jnp.cumsum(jnp.exp(z[:2])),
            "volatility": jnp.exp(z[2:4]),
            "correlation": jnp.where(np.eye(2), 1.0, jnp.tanh(z[4])),
            "risk_price": z[5:7],
            "mean_rate": z[7] / 100,
            "noise_sd": jnp.exp(z[8]),
        }

    def log_likelihood(params: dict) -> jax.Array:
        ssm = model.state_space(params, panel)
        ssm = ssm._replace(
            offset=100 * ssm.offset,
            noise_var=1e4 * ssm.noise_var,
            initial=jt.Gaussian(100 * ssm.initial.mean, 1e4 * ssm.initial.cov),
            shock=jt.Gaussian(100 * ssm.shock.mean, 1e4 * ssm.shock.cov),
        )
        return peers.in_dynamax(ssm, 100 * jnp.asarray(panel.yields)) + panel.yields.size * np.log(
            100
        )

    def log_density(z: jax.Array) -> jax.Array:
        params = constrained(z)
        volume = z[:4].sum() + z[8] + jnp.log1p(-(jnp.tanh(z[4]) ** 2))
        return log_likelihood(params) + volume + sum(priors[k](x).sum() for k, x in params.items())

    p = fit.params
    require_same("dynamax", fit.log_likelihood, log_likelihood(p), 1e-5)
    logs = np.log([*np.diff(p["mean_reversion"], prepend=0), *p["volatility"]])
    rest = [
        np.arctanh(p["correlation"][0, 1]),
        *p["risk_price"],
        100 * p["mean_rate"],
        np.log(p["noise_sd"]),
    ]
    return stock_nuts(log_density, jnp.array([*logs, *rest]), 9, draws)


def papers_student_t(fit: jt.Fit, sweeps: int) -> Timed:
    """Abanto-Valle et al.'s scheme: each block given all others, on statsmodels' smoother."""
    y, years, rng = 100 * fit.panel.yields, fit.panel.maturities, np.random.default_rng(0)
    (count, width), p = y.shape, fit.params
    mean, a, w = 100 * p["mean"], p["transition"], 1e4 * p["shock_cov"]
    decay, noise, tail, u = 0.73, 1e4 * p["noise_sd"] ** 2 + 1e-4, 3.0, np.ones(count)
    model = SimulationSmoother(width, 3, filter_univariate=True)
    model.bind(np.array(y))
    model["selection"], kept = np.eye(3), []
    model["obs_cov"] = np.zeros((width, width, count))
    model.initialize_known(mean, 10 * np.eye(3))
    smoother = model.simulation_smoother(simulation_output=1, random_state=rng)

    def walk(value: float, step: float, log_density: Callable[[float], float]) -> float:
        proposed = value * np.exp(step * rng.normal())
        return (
            proposed
            if np.log(rng.uniform()) < log_density(proposed) - log_density(value)
            else value
        )

    def squares(decay: float) -> np.ndarray:
        return (y - x @ loadings(decay, years).T) ** 2

    def tail_density(nu: float) -> float:
        return (
            stats.gamma.logpdf(u, nu / 2, scale=2 / nu).sum() + 2 * np.log(nu) - nu / 10
            if nu > 2
            else -np.inf
        )

    for sweep in range(sweeps + sweeps // 4):
        start = time.perf_counter() if sweep <= sweeps // 4 else start
        model["design"], model["obs_cov"] = loadings(decay, years), np.diag(noise)[..., None] / u
        model["transition"], model["state_intercept"], model["state_cov"] = a, mean - a @ mean, w
        smoother.simulate()
        x = smoother.simulated_state.T
        pull, inverse = np.eye(3) - a, np.linalg.inv(w)
        cov = np.linalg.inv((count - 1) * pull.T @ inverse @ pull + np.eye(3) / 10)
        mean = rng.multivariate_normal(
            cov @ (pull.T @ inverse @ (x[1:] - x[:-1] @ a.T).sum(0) + 10 * p["mean"]), cov
        )
        before, after = x[:-1] - mean, x[1:] - mean
        a = stats.matrix_normal.rvs(
            np.linalg.lstsq(before, after)[0].T,
            w,
            np.linalg.inv(before.T @ before),
            random_state=rng,
        )
        shocks = after - before @ a.T
        w = stats.invwishart.rvs(count + 3, shocks.T @ shocks + 0.02 * np.eye(3), random_state=rng)
        noise = (u @ squares(decay) + 1e-4) / rng.chisquare(count + 1, width)
        u = rng.chisquare(tail + width, count) / (tail + squares(decay) @ (1 / noise))
        tail = walk(tail, 0.15, tail_density)
        decay = walk(
            decay, 0.004, lambda value, u=u, noise=noise: -u @ squares(value) @ (1 / noise) / 2
        )
        kept.append(np.r_[decay, tail, mean, a.ravel(), np.diag(w), noise])
    return time.perf_counter() - start, np.array(kept)[None, -sweeps:]


def _volatility_prior(z: jax.Array) -> tuple[jax.Array, tuple]:
    persistence, sd, priors = jnp.tanh(z[0]), jnp.exp(z[1]), samples.VOLATILITY_PRIORS
    total = priors["persistence"](persistence) + priors["shock_sd"](sd) + priors["mean"](z[2])
    return total + jnp.log1p(-(persistence**2)) + z[1], (persistence, sd, z[2])


def volatility_nuts(returns: np.ndarray, draws: int) -> Timed:
    """NUTS on the parameters and the path's standardised shocks."""

    def log_density(z: jax.Array) -> jax.Array:
        prior, (persistence, sd, mean) = _volatility_prior(z)
        first = z[3] / jnp.sqrt(1 - persistence**2)
        x = lax.scan(lambda x, shock: (persistence * x + shock,) * 2, first, z[4:])[1]
        return (
            prior - z[3:] @ z[3:] / 2 + norm.logpdf(returns, 0, jnp.exp((mean + sd * x) / 2)).sum()
        )

    return stock_nuts(log_density, jnp.r_[2.0, -1.8, -0.9, jnp.zeros(len(returns) + 1)], 3, draws)


def volatility_single_move(returns: np.ndarray, sweeps: int) -> Timed:
    """Each state given its neighbours, even and odd dates at a time, then each parameter."""
    count, squares = len(returns), jnp.asarray(returns**2)

    def given_path(z: jax.Array, x: jax.Array) -> jax.Array:
        prior, (persistence, sd, mean) = _volatility_prior(z)
        shocks = x[1:] - mean - persistence * (x[:-1] - mean)
        total = shocks @ shocks + (1 - persistence**2) * (x[0] - mean) ** 2
        return prior + jnp.log1p(-(persistence**2)) / 2 - count * z[1] - total / (2 * sd**2)

    def sweep(state: tuple, key: jax.Array) -> tuple:
        (z, x), (normal_key, uniform_key) = state, jax.random.split(key)
        normals = jax.random.normal(normal_key, (count + 3,))
        logs = jnp.log(jax.random.uniform(uniform_key, (count + 3,)))
        persistence, sd, mean = _volatility_prior(z)[1]
        weight = 1 + persistence**2 * np.pad(np.ones(count - 2), 1)
        for parity in (0, 1):
            around = jnp.pad(x - mean, 1)
            new = (
                mean
                + persistence * (around[2:] + around[:-2]) / weight
                + sd * normals[3:] / jnp.sqrt(weight)
            )
            gain = (x - new + squares * (jnp.exp(-x) - jnp.exp(-new))) / 2
            x = jnp.where((np.arange(count) % 2 == parity) & (logs[3:] < gain), new, x)
        for i, step in enumerate((0.4, 0.055, 0.6)):
            moved = z.at[i].add(step * normals[i])
            z = jnp.where(logs[i] < given_path(moved, x) - given_path(z, x), moved, z)
        return (z, x), z

    keys, start = (
        jax.random.split(jax.random.key(0), sweeps),
        (jnp.array([2.0, -1.8, -0.9]), jnp.full(count, -0.9)),
    )
    chain = jax.jit(lambda keys: lax.scan(sweep, start, keys)[1]).lower(keys).compile()
    elapsed, positions = seconds(lambda: chain(keys))
    return 0.9 * elapsed, np.asarray(positions)[None, sweeps // 10 :]

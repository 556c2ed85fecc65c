"""Slow, plain computations of what the filters should give, sharing no code with them."""

import itertools
from decimal import Decimal, localcontext

import jax
import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import jaxterm as jt


def as_users_compile(function):
    """`jax.jit` with XLA's own options, under which it fuses and reorders the arithmetic."""
    options = {"xla_backend_optimization_level": 3, "xla_llvm_disable_expensive_passes": False}
    if jax.lib.__version__.startswith("0.10."):
        options["xla_cpu_use_fusion_emitters"] = True
    return jax.jit(function, compiler_options=options)


def at(field, t, rank):
    field = np.asarray(field, float)
    return field[t] if field.ndim > rank else field


def joint_law(ssm, dates):
    """Means and covariances of (x_0..x_T) and (y_1..y_T), stacked, for a Gaussian shock."""
    n, d = np.shape(ssm.loading)[-2:]
    reach = np.eye((dates + 1) * d)
    for t in range(dates):
        reach[(t + 1) * d : (t + 2) * d] += at(ssm.transition, t, 2) @ reach[t * d : (t + 1) * d]
    drifts = [ssm.initial.mean, *(at(ssm.shock.mean, t, 1) for t in range(dates))]
    covs = [ssm.initial.cov, *(at(ssm.shock.cov, t, 2) for t in range(dates))]
    x_mean, x_cov = reach @ np.concatenate(drifts), reach @ block_diag(*covs) @ reach.T
    load = block_diag(np.zeros((0, d)), *(at(ssm.loading, t, 2) for t in range(dates)))
    corr = np.eye(n) if ssm.noise_corr is None else np.asarray(ssm.noise_corr)
    sds = [np.sqrt(at(ssm.noise_var, t, 1)) * np.ones(n) for t in range(dates)]
    offset = np.concatenate([at(ssm.offset, t, 1) * np.ones(n) for t in range(dates)])
    y_cov = load @ x_cov @ load.T + block_diag(*(np.outer(sd, sd) * corr for sd in sds))
    return x_mean, x_cov, offset + load @ x_mean, y_cov, x_cov @ load.T


def dense(ssm, y, upto=None):
    """log p(y_1..y_upto), and the mean (T + 1, d) and full covariance of the path given them."""
    y = np.array(y, float)
    y[len(y) if upto is None else upto :] = np.nan
    x_mean, x_cov, y_mean, y_cov, cross = joint_law(ssm, len(y))
    seen = ~np.isnan(y.ravel())
    error, cov, cross = (y.ravel() - y_mean)[seen], y_cov[np.ix_(seen, seen)], cross[:, seen]
    solved = np.linalg.solve(cov, error)
    log_density = -(seen.sum() * np.log(2 * np.pi) + np.linalg.slogdet(cov)[1] + error @ solved) / 2
    mean = (x_mean + cross @ solved).reshape(len(y) + 1, -1)
    return log_density, mean, x_cov - cross @ np.linalg.solve(cov, cross.T)


def block(cov, t, d):
    return cov[t * d : (t + 1) * d, t * d : (t + 1) * d]


def each_path(ssm, y):
    """All B^T paths of components, and each one's log joint density and law of the states."""
    paths = list(itertools.product(range(np.shape(ssm.shock.means)[-2]), repeat=len(y)))
    found = []
    for path in paths:
        shock = jt.Gaussian(
            np.array([at(ssm.shock.means, t, 2)[b] for t, b in enumerate(path)]),
            np.array([at(ssm.shock.covs, t, 3)[b] for t, b in enumerate(path)]),
        )
        log_density, mean, cov = dense(ssm._replace(shock=shock), y)
        found.append((log_density + np.log(chance_of(path, ssm.shock)), mean, cov))
    return paths, found


def chance_of(path, shock):
    if isinstance(shock, jt.GaussianMixture):
        return np.prod([at(shock.weights, t, 1)[b] for t, b in enumerate(path)])
    first = at(shock.switching, 0, 2)
    before = np.linalg.matrix_power(first, 1000)[0] if shock.initial is None else shock.initial
    later = [at(shock.switching, t, 2)[path[t - 1], path[t]] for t in range(1, len(path))]
    return (before @ first)[path[0]] * np.prod(later)


def brute_force(ssm, y):
    """Log-likelihood, last state's moments and last shock's probabilities, over all B^T paths."""
    (paths, found), count = each_path(ssm, y), np.shape(ssm.shock.means)[-2]
    logs, means = [x[0] for x in found], [x[1][-1] for x in found]
    covs = [block(x[2], len(y), len(ssm.initial.mean)) for x in found]
    weights, means = np.exp(logs - logsumexp(logs)), np.array(means)
    mean = weights @ means
    cov = np.einsum("p,pij->ij", weights, covs + np.einsum("pi,pj->pij", means, means))
    shares = np.bincount([path[-1] for path in paths], weights, count)
    return logsumexp(logs), mean, cov - np.outer(mean, mean), shares


def restarted_amf(ssm, y, k):
    """Lemke's Algorithm B.1 as printed, for a model that does not vary over time."""
    laws, log_densities = [ssm.initial], []
    for t in range(1, len(y) + 1):
        start = max(t - k, 0)
        restart = ssm._replace(initial=laws[start])
        log_density, mean, cov, _ = brute_force(restart, y[start:t])
        earlier = brute_force(restart, y[start : t - 1])[0] if t - 1 > start else 0.0
        laws.append(jt.Gaussian(mean, cov))
        log_densities.append(log_density - earlier)
    return np.array(log_densities), laws[1:]


def random_cov(rng, *shape):
    root = rng.normal(size=(*shape, shape[-1] + 2)) / np.sqrt(shape[-1] + 2)
    return root @ np.swapaxes(root, -1, -2)


def random_model(seed, d=2, n=4, dates=None, components=None, correlated=False):
    """A model with nothing special about it. With `dates`, every field that can vary does."""
    rng = np.random.default_rng(seed)
    time = () if dates is None else (dates,)
    shock = jt.Gaussian(rng.normal(size=(*time, d)), random_cov(rng, *time, d))
    if components:
        shock = jt.GaussianMixture(
            rng.dirichlet(np.full(components, 3.0), time),
            rng.normal(size=(*time, components, d)),
            random_cov(rng, *time, components, d) * np.geomspace(0.3, 5, components)[:, None, None],
        )
    corr = random_cov(rng, n)
    return jt.StateSpace(
        initial=jt.Gaussian(rng.normal(size=d), random_cov(rng, d)),
        transition=0.6 * np.eye(d) + 0.3 * rng.normal(size=(*time, d, d)) / np.sqrt(d),
        shock=shock,
        loading=rng.normal(size=(*time, n, d)),
        offset=rng.normal(size=(*time, n)),
        noise_var=rng.uniform(0.2, 2, (*time, n)),
        noise_corr=corr / np.sqrt(np.outer(np.diag(corr), np.diag(corr))) if correlated else None,
    )


def ragged(seed, dates, n, missing=0.3):
    """Observations with scattered holes, one empty row and one row with a single cell."""
    rng = np.random.default_rng(seed)
    y = 2 * rng.normal(size=(dates, n))
    y[rng.uniform(size=y.shape) < missing] = np.nan
    if missing:
        y[1], y[2, 1:], y[2, 0] = np.nan, np.nan, 0.7
    return y


def central_difference(function, x, step=1e-5):
    """The Jacobian of `function` at the vector `x`, with the derivatives along the last axis."""
    columns = [(function(x + e) - function(x - e)) / (2 * step) for e in step * np.eye(len(x))]
    return np.stack(columns, -1)


def chen_scott(model, params, panel):
    """The CIR quasi-likelihood by a textbook filter, on a grid with no missing cell."""
    kappa, beta, sigma = (params[k] for k in ("mean_reversion", "mean_level", "volatility"))
    offset, loading = map(np.asarray, model.pricing(params, panel.maturities))
    decay, total = np.exp(-kappa * panel.step), 0.0
    mean, cov = beta, np.diag(beta * sigma**2 / (2 * kappa))
    for y in panel.yields:
        shock = (
            sigma**2 * (1 - decay) / kappa * ((1 - decay) * beta / 2 + decay * np.maximum(mean, 0))
        )
        mean, cov = beta + decay * (mean - beta), np.outer(decay, decay) * cov + np.diag(shock)
        spread = loading @ cov @ loading.T + params["noise_sd"] ** 2 * np.eye(len(y))
        total += multivariate_normal.logpdf(y, offset + loading @ mean, spread)
        gain = np.linalg.solve(spread, loading @ cov).T
        mean, cov = mean + gain @ (y - offset - loading @ mean), cov - gain @ loading @ cov
    return total


def grid_smoother(first, transitions, likelihoods):
    """The log-likelihood and each date's smoothed probabilities, for a chain on a grid."""
    forward, total = [], 0.0
    for likelihood in likelihoods:
        joint = (forward[-1] @ transitions if forward else first) * likelihood
        total += np.log(joint.sum())
        forward.append(joint / joint.sum())
    smoothed = [forward[-1]]
    for filtered in forward[-2::-1]:
        ahead = np.maximum(filtered @ transitions, 1e-300)
        smoothed.insert(0, filtered * (transitions @ (smoothed[0] / ahead)))
    return total, np.array(smoothed)


def all_paths_smoother(ssm, y):
    """Each state's mean and covariance given all dates, summed over all B^T paths of components."""
    dates, d = len(y), len(ssm.initial.mean)
    logs, means, covs = zip(*each_path(ssm, y)[1], strict=True)
    weights, means = np.exp(logs - logsumexp(logs)), np.array(means)[:, 1:]
    covs = np.array([[block(cov, t + 1, d) for t in range(dates)] for cov in covs])
    mean = np.einsum("p,pti->ti", weights, means)
    spread = np.einsum("pti,ptj->ptij", means - mean, means - mean)
    return mean, np.einsum("p,ptij->tij", weights, covs + spread)


def textbook_extended(dynamics, observe, slope, noise_var, y):
    """The log-likelihood, and the filtered and the smoothed means and covariances."""
    (mean, cov), f, (drift, q) = dynamics
    total, predicted, filtered = 0.0, [], []
    for row in y:
        mean, cov, seen = f @ mean + drift, f @ cov @ f.T + q, ~np.isnan(row)
        predicted.append((mean, cov))
        if seen.any():
            z, error = slope(mean)[seen], (row - observe(mean))[seen]
            spread = z @ cov @ z.T + np.diag(noise_var[seen])
            total += multivariate_normal.logpdf(error, cov=spread)
            gain = cov @ z.T @ np.linalg.inv(spread)
            mean, cov = mean + gain @ error, cov - gain @ z @ cov
        filtered.append((mean, cov))
    smoothed = [filtered[-1]]
    for (m, p), (ahead, wider) in zip(filtered[-2::-1], predicted[:0:-1], strict=True):
        gain, (later, narrower) = p @ f.T @ np.linalg.inv(wider), smoothed[0]
        smoothed.insert(0, (m + gain @ (later - ahead), p + gain @ (narrower - wider) @ gain.T))
    return total, *([np.array(x) for x in zip(*laws, strict=True)] for laws in (filtered, smoothed))


def dense_diffuse(ssm, y):
    """`dense` for any start, by generalised least squares for the flat states' first values."""
    flat, dates = np.array(getattr(ssm.initial, "flat", [])), len(y)
    start = jt.Gaussian(np.asarray(ssm.initial.mean), np.asarray(ssm.initial.cov))
    if not flat.any():
        return dense(ssm._replace(initial=start), y)
    x_mean, x_cov, y_mean, y_cov, cross = joint_law(ssm._replace(initial=start), dates)
    effects = [np.zeros((len(flat), flat.sum())), np.eye(len(flat))[:, flat]]
    for t in range(1, dates):
        effects.append(at(ssm.transition, t, 2) @ effects[-1])
    seen = ~np.isnan(np.ravel(y))
    design = np.vstack([at(ssm.loading, t, 2) @ effects[t + 1] for t in range(dates)])[seen]
    error, cov, cross = (np.ravel(y) - y_mean)[seen], y_cov[np.ix_(seen, seen)], cross[:, seen]
    precision = np.linalg.inv(cov)
    information = design.T @ precision @ design
    estimate = np.linalg.solve(information, design.T @ precision @ error)
    error = error - design @ estimate
    volume = np.linalg.slogdet(cov)[1] + np.linalg.slogdet(information)[1]
    log_density = -(seen.sum() * np.log(2 * np.pi) + volume + error @ precision @ error) / 2
    mean = x_mean + np.vstack(effects) @ estimate + cross @ precision @ error
    left = np.vstack(effects) - cross @ precision @ design
    spread = x_cov - cross @ precision @ cross.T + left @ np.linalg.solve(information, left.T)
    return log_density, mean.reshape(dates + 1, -1), spread


def over_joint_paths(ssm, y):
    """Sum over all paths of the shock's and a `NoiseMixture`'s components, from any start.

    Gives the log-likelihood, the mean and full covariance of the states from `x_0`, and each date's
    probabilities of the pairs of components.
    """
    shock, noise, dates = ssm.shock, ssm.noise_var, range(len(y))
    if isinstance(shock, jt.Gaussian):
        shock = jt.GaussianMixture([1.0], shock.mean[..., None, :], shock.cov[..., None, :, :])
    shocks, noises = np.shape(shock.means)[-2], np.shape(noise.weights)[-1]
    noise_means = noise.means + np.zeros(np.shape(noise.variances))
    paths, found = list(itertools.product(range(shocks * noises), repeat=len(y))), []
    for path in paths:
        first, second = np.divmod(path, noises)
        given = ssm._replace(
            shock=jt.Gaussian(
                np.array([at(shock.means, t, 2)[first[t]] for t in dates]),
                np.array([at(shock.covs, t, 3)[first[t]] for t in dates]),
            ),
            noise_var=np.array([at(noise.variances, t, 2)[second[t]] for t in dates]),
            offset=np.array(
                [at(ssm.offset, t, 1) + at(noise_means, t, 2)[second[t]] for t in dates]
            ),
        )
        chance = np.prod([at(noise.weights, t, 1)[second[t]] for t in dates])
        log_density, mean, cov = dense_diffuse(given, y)
        found.append((log_density + np.log(chance * chance_of(first, shock)), mean.ravel(), cov))
    logs, means, covs = map(np.array, zip(*found, strict=True))
    weights = np.exp(logs - logsumexp(logs))
    mean = weights @ means
    cov = np.einsum("p,pij->ij", weights, covs) + (means - mean).T * weights @ (means - mean)
    shares = [np.bincount(column, weights, shocks * noises) for column in np.array(paths).T]
    return logsumexp(logs), mean.reshape(len(y) + 1, -1), cov, np.array(shares)


def seasonal_model(noise=1.0, level=0.1, slope=0.001, season=0.01, period=12):
    """A local linear trend and dummy seasons, all diffuse. The variances may be traced."""
    seasons = np.vstack([-np.ones(period - 1), np.eye(period - 1)[:-1]])
    eye = np.eye(period + 1)
    cov = level * np.diag(eye[0]) + slope * np.diag(eye[1]) + season * np.diag(eye[2])
    transition = block_diag([[1.0, 1.0], [0.0, 1.0]], seasons)
    shock = jt.Gaussian(np.zeros(period + 1), cov)
    return jt.StateSpace(jt.Diffuse(period + 1), transition, shock, eye[:1] + eye[2], noise)


def in_many_digits(ssm, y):
    """The log-likelihood and filtered covariances of a constant model, in 60-digit arithmetic."""
    exact = np.vectorize(lambda x: Decimal(float(x)), otypes=[object])
    mean, cov, f, drift, q, z = map(exact, [*ssm.initial, ssm.transition, *ssm.shock, ssm.loading])
    noise, deviance, covs = exact(ssm.noise_var * np.ones(len(z))), 0, []
    with localcontext(prec=60):
        for values in exact(y - ssm.offset):
            mean, cov = f @ mean + drift, f @ cov @ f.T + q
            for row, value, own in zip(z, values, noise, strict=True):
                variance, error = row @ cov @ row + own, value - row @ mean
                gain = cov @ row / variance
                mean, cov = mean + gain * error, cov - np.outer(gain, gain) * variance
                deviance += variance.ln() + error**2 / variance
            covs.append(cov.astype(float))
    return -(float(deviance) + y.size * np.log(2 * np.pi)) / 2, np.array(covs)


def crps_by_quadrature(cdf, outcome, reach):
    """The integral that defines it, by the midpoint rule out to `reach` on each side."""
    gaps = (np.arange(4000) + 0.5) * reach / 4000
    return reach * np.mean(cdf(outcome - gaps) ** 2 + (1 - cdf(outcome + gaps)) ** 2)


def errors_against_a_grid(run, smooth, shock_sd):
    """Those of a nonlinear smoother's means and of its filter's likelihood, on a softplus curve.

    The first is a root mean square, in true deviations.
    """
    rng, x, variance = np.random.default_rng(0), np.linspace(-5, 5, 1501), shock_sd**2 / 0.19
    states = [np.sqrt(variance) * rng.normal()]
    for _ in range(199):
        states.append(0.9 * states[-1] + shock_sd * rng.normal())
    y = np.logaddexp(0, np.array(states))[:, None] + 0.05 * rng.normal(size=(200, 1))
    steps = norm.pdf(x, 0.9 * x[:, None], shock_sd) * (x[1] - x[0])
    first = norm.pdf(x, 0, np.sqrt(variance)) * (x[1] - x[0])
    total, exact = grid_smoother(first, steps, norm.pdf(y, np.logaddexp(0, x), 0.05))
    mean, sd = exact @ x, np.sqrt(exact @ x**2 - (exact @ x) ** 2)
    shock = jt.Gaussian([0.0], [[shock_sd**2]])
    dynamics = jt.Dynamics(jt.Gaussian([0.0], [[variance]]), [[0.9]], shock)
    given = (dynamics, jax.nn.softplus, 0.05**2, y)
    errors = (smooth(*given).mean[:, 0] - mean) / sd
    return np.array([np.mean(errors**2) ** 0.5, abs(run(*given).log_likelihood - total)])

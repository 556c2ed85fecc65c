"""How accurate is AMF(k)? Monte Carlo studies over a grid of designs.

The base design is close to Lemke's two-factor mixture. The others change one thing: the ratio of
the variances, the rare component's weight or mean, or the noise. With --data (the file
us_zero_spliced_monthly.csv), the base design is estimated from it. The last design is the Gaussian
affine model with mixture shocks, for the filters only. A fourth study takes the case in which
AMF(k) fails: a level with rare and permanent breaks, seen through noise.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import samples
from benchmarks.timing import fastest
from harness import Experiment, run, show
from jax.tree_util import Partial
from scipy.special import ndtri

import jaxterm as jt

MATURITIES = [0.25, 0.5, 1, 5, 10]
MODEL = jt.MixtureAffine(2, 2, mixed=(1,), priced=(1,), skewed=True, max_variance_ratio=1000)
GAUSSIAN = jt.MixtureAffine(2, 1, priced=(1,))
BASE = {
    "persistence": [0.99, 0.95],
    "sd": [0.0031, 0.0058],
    "ratio": 26,
    "weight": 0.14,
    "skew": 0.0,
    "noise": 0.0019,
}
CHANGES = [
    ("ratio", 5),
    ("ratio", 100),
    ("weight", 0.03),
    ("weight", 0.4),
    ("skew", 1.5),
    ("noise", 0.0005),
    ("noise", 0.008),
    ("noise", 0.03),
]
FILTERS = {"Kalman": jt.kalman_filter} | {
    f"AMF({k})": partial(jt.amf_filter, k=k) for k in (1, 2, 3, 4)
}
REFERENCE_DEGREE = 7
AFFINE = {
    "pricing_persistence": [0.9996, 0.948, 0.948],
    "pricing_drift": 0.0009,
    "mean": [0.037, 0.04, 0.049],
    "transition": [[0.72, 0.37, -0.13], [-0.13, 1.18, -0.073], [-0.04, 0.076, 0.948]],
    "shock_cov": 1e-6 * np.array([[3.4, 3.4, 2.1], [3.4, 6.2, 5.0], [2.1, 5.0, 6.8]]),
    "weights": [0.7, 0.3],
    "variance_ratios": [[9.1, 5.0, 10.5]],
    "noise_sd": 0.0005,
}
"""Close to the estimates of `GaussianAffine(shocks="mixture")` on US yields since 1990."""


RARE_BREAKS = jt.StateSpace(
    initial=jt.Gaussian(np.zeros(1), 1e6 * np.eye(1)),
    transition=np.eye(1),
    shock=jt.GaussianMixture(np.array([0.98, 0.02]), np.zeros((2, 1)), np.array([[[1]], [[6e4]]])),
    loading=np.eye(1),
    noise_var=np.array([16e3]),
)
"""Close to the Nile's annual flow."""


def parameters(design: dict) -> dict[str, np.ndarray]:
    """`sd` is each shock's overall size without skew, and `skew` the rare mean in those units."""
    weight, sd = design["weight"], design["sd"]
    calm = sd[1] / np.sqrt(1 - weight + weight * design["ratio"])
    params = {
        "persistence": design["persistence"],
        "shock_sd": [[sd[0], calm], [sd[0], calm * np.sqrt(design["ratio"])]],
        "weights": [1 - weight, weight],
        "shock_mean": [[0, design["skew"] * sd[1]]],
        "risk_price": [0, -0.4],
        "mean_rate": 0.06,
        "noise_sd": design["noise"],
    }
    return {name: np.array(value, float) for name, value in params.items()}


def estimated_design(experiment: Experiment) -> dict:
    panel = samples.lemke(experiment).select(maturities=MATURITIES)
    found = jt.fit(jt.MixtureAffine(2, 2, mixed=(1,), priced=(1,)), panel).params
    variances, weights = found["shock_sd"] ** 2, found["weights"]
    return BASE | {
        "persistence": found["persistence"],
        "sd": np.sqrt(weights @ variances),
        "ratio": variances[1, 1] / variances[0, 1],
        "weight": weights[1],
        "noise": found["noise_sd"],
    }


def state_space(design: dict, dates: int) -> jt.StateSpace:
    if design is AFFINE:
        blank = jt.YieldPanel.empty(dates, [0.25, 0.5, 1, 2, 3, 5, 7, 10])
        return jt.GaussianAffine(shocks="mixture").state_space(AFFINE, blank)
    return MODEL.state_space(parameters(design), jt.YieldPanel.empty(dates, MATURITIES))


def against_exact(ssm: jt.StateSpace, key: jax.Array) -> dict:
    """Over data from the model, the mean log-likelihood gap is the KL divergence."""
    y = jt.simulate(key, ssm, 10)[1]
    exact = jt.gaussian_sum_filter(ssm, y)
    sd = jnp.sqrt(jnp.diagonal(exact.filtered.cov, axis1=1, axis2=2))

    def errors(found: jt.FilterResult) -> dict:
        gap = exact.log_likelihood - found.log_likelihood
        return {
            "state error": jnp.abs((found.filtered.mean - exact.filtered.mean) / sd).mean(),
            "likelihood error": jnp.abs(gap),
            # exp(-gap) has mean one, so this has the gap's mean with far less variance.
            "KL divergence": gap + jnp.expm1(-gap),
        }

    return {name: errors(method(ssm, y)) for name, method in FILTERS.items()}


def against_truth(ssm: jt.StateSpace, key: jax.Array) -> dict:
    states, y = jt.simulate(key, ssm, 444)
    best = jt.amf_filter(ssm, y, REFERENCE_DEGREE)
    least = ((best.filtered.mean - states) ** 2).mean()

    def errors(found: jt.FilterResult) -> dict:
        return {
            "rmse, bp": 1e4 * jnp.sqrt(((found.filtered.mean - states) ** 2).mean()),
            "excess mse, %": 100 * (((found.filtered.mean - states) ** 2).mean() / least - 1),
            "distance, bp": 1e4
            * jnp.sqrt(((found.filtered.mean - best.filtered.mean) ** 2).mean()),
            "likelihood gap": best.log_likelihood - found.log_likelihood,
        }

    return {name: errors(method(ssm, y)) for name, method in FILTERS.items()}


def with_rare_breaks(key: jax.Array) -> dict:
    """Each filter's distance from a Gaussian sum of 512 components, on 100 dates."""
    y = jt.simulate(key, RARE_BREAKS, 100)[1]
    best = jt.gaussian_sum_filter(RARE_BREAKS, y, 512)
    sd = jnp.sqrt(best.filtered.cov[:, 0])
    merged = {
        f"Gaussian sum {n}": partial(jt.gaussian_sum_filter, max_components=n) for n in (16, 64)
    }
    found = {name: method(RARE_BREAKS, y) for name, method in (FILTERS | merged).items()}
    return {
        name: {
            "likelihood error": jnp.abs(best.log_likelihood - x.log_likelihood),
            "state error": jnp.abs((x.filtered.mean - best.filtered.mean) / sd).mean(),
        }
        for name, x in found.items()
    }


def study(title: str, one: Callable, designs: dict, dates: int, count: int) -> pd.DataFrame:
    """Print each measure's mean and Monte Carlo error, and give the means."""
    frames = {}
    for design, values in designs.items():
        found = jt.replicate(Partial(one, state_space(values, dates)), 0, count)
        frames[design] = pd.concat({name: pd.DataFrame(found[name]) for name in FILTERS}, axis=1)
    means, errors = (
        pd.DataFrame({k: how(x) for k, x in frames.items()}).T
        for how in (pd.DataFrame.mean, pd.DataFrame.sem)
    )
    text = (means.map("{:.3g}".format) + errors.map(" ({:.1g})".format)).swaplevel(axis=1)
    for measure in text.columns.unique(0):
        show(f"{title}: {measure} (Monte Carlo error), {count} replications", text[measure])
    return means.swaplevel(axis=1)


def costs(ssm: jt.StateSpace) -> pd.Series:
    """Microseconds for the log-likelihood of 444 dates."""
    y = jt.simulate(0, ssm, 444)[1]
    calls = {
        name: partial(jax.jit(lambda ssm, y, method=method: method(ssm, y).log_likelihood), ssm, y)
        for name, method in FILTERS.items()
    }
    return 1e6 * pd.Series(fastest(calls))


def refit_both(estimators: tuple, truth: dict, blank: jt.YieldPanel, key: jax.Array) -> list:
    panel = MODEL.simulate(key, truth, blank)[1]
    return [estimator(panel) for estimator in estimators]


def estimator_table(design: dict, count: int) -> pd.DataFrame:
    """For the parameters that mean the same in both models."""
    truth, blank = parameters(design), jt.YieldPanel.empty(444, MATURITIES)
    # Refits climb from the pilot's estimates, so a long one starts both estimators near the truth.
    pilot = MODEL.simulate(1, truth, jt.YieldPanel.empty(10 * len(blank), MATURITIES))[1]
    fixed = {"shock_mean": [[0, np.nan if design["skew"] else 0]]}
    normal = {name: truth[name] for name in ("persistence", "risk_price", "mean_rate", "noise_sd")}
    fits = {
        "AMF(1)": jt.fit(MODEL, pilot, truth, fixed, 1),
        "Gaussian": jt.fit(GAUSSIAN, pilot, normal | {"shock_sd": [design["sd"]]}, starts=1),
    }
    one = Partial(refit_both, tuple(fit.estimator() for fit in fits.values()), truth, blank)
    entries = {
        "persistence[0]": ("persistence", 0),
        "persistence[1]": ("persistence", 1),
        "shock_sd[0]": ("shock_sd", 0),
        "noise_sd": ("noise_sd", 0),
    }
    rows = {}
    for name, found in zip(fits, jt.replicate(one, 0, count, chunk_size=1), strict=True):
        for label, (key, i) in entries.items():
            values, errors = (x[key].reshape(count, -1)[found.converged, i] for x in found[:2])
            miss, root = values - truth[key].ravel()[i], np.sqrt(len(values))
            rmse, covered = np.sqrt(np.mean(miss**2)), np.abs(miss) < ndtri(0.975) * errors
            rows[label, name] = {
                "bias": miss.mean(),
                "bias error": miss.std() / root,
                "rmse": rmse,
                "rmse error": np.std(miss**2) / (2 * rmse * root),
                "95% coverage": covered.mean(),
                "coverage error": covered.std() / root,
                "converged": len(values),
            }
    return pd.DataFrame(rows).T.sort_index()


def main(experiment: Experiment) -> None:
    base = BASE if experiment.options.data is None else estimated_design(experiment)
    changes = CHANGES[-1:] if experiment.quick else CHANGES
    designs = {"base": base} | {
        f"{name} {value:g}": base | {name: value} for name, value in changes
    }
    designs |= {} if experiment.quick else {"Gaussian affine": AFFINE}
    counts = (32, 16, 8) if experiment.quick else (4000, 300, 500)
    short = study("10 dates, against the exact filter", against_exact, designs, 10, counts[0])
    title = f"444 dates, against the true states and AMF({REFERENCE_DEGREE})"
    long = study(title, against_truth, designs, 444, counts[1])
    breaks = pd.concat(
        {k: pd.DataFrame(x) for k, x in jt.replicate(with_rare_breaks, 0, counts[1]).items()},
        axis=1,
    )
    show(
        f"Rare and permanent breaks: {counts[1]} replications",
        breaks.agg(["mean", "sem"]).T.unstack(),
        3,
    )
    cost = costs(state_space(base, 444))
    show("Microseconds for one log-likelihood of 444 dates", cost.to_frame("cost").T)
    with experiment.figure("amf-accuracy", 1, 2) as (left, right):
        for design in designs:
            divergence = short["KL divergence"].loc[design].clip(1e-16)
            left.semilogy(list(FILTERS), divergence, "o-", label=design)
            right.loglog(cost, long["distance, bp"].loc[design], "o-")
        left.set(title="10 dates: KL divergence from the exact filter")
        right.set(
            title=f"444 dates: distance from AMF({REFERENCE_DEGREE})",
            xlabel="microseconds",
            ylabel="basis points",
        )
    for design in list(designs)[:-1]:
        table = estimator_table(designs[design], counts[2])
        show(f"Estimators, {design}: {counts[2]} fits of 444 dates", table, 3)


if __name__ == "__main__":
    run(main, __doc__)

"""Filters against their peers, memory, and Monte Carlo throughput."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd
import samples
from harness import Experiment, show
from jax.tree_util import Partial

import jaxterm as jt
from benchmarks import peers
from benchmarks.timing import fastest, in_new_process, require_same, seconds
from benchmarks.workloads import SIZES, amf, kalman, replication, with_holes, with_mixture, workload

_SETUP = "import jaxterm as jt, jax\nfrom benchmarks.workloads import *\n"


def contenders(ssm: jt.StateSpace, y: jax.Array) -> dict[str, Callable]:
    """Calls by "who: mode". Gradients are with respect to every array of the model."""
    functions = {
        "jaxterm{}:": kalman,
        "dynamax{}: full": peers.in_dynamax,
        "dynamax{}: diagonal": partial(peers.in_dynamax, diagonal=True),
        "cuthbert{}:": peers.in_cuthbert,
    }
    values = {name.format(""): partial(jax.jit(f), ssm, y) for name, f in functions.items()}
    values |= {f"statsmodels: {k}": f for k, f in peers.statsmodels_modes(ssm, y).items()}
    values |= {"C:": bare} if (bare := peers.in_c(ssm, y)) else {}
    slopes = {
        name.format(" gradient"): partial(jax.jit(jax.value_and_grad(f)), ssm, y)
        for name, f in functions.items()
    }
    value, slope = slopes["jaxterm gradient:"]()
    for name, call in values.items():
        require_same(name, value, call(), 1e-6)
    for name in ("dynamax gradient: full", "dynamax gradient: diagonal"):
        require_same(
            name, np.linalg.norm(slope.loading), np.linalg.norm(slopes[name]()[1].loading), 1e-4
        )
    return (
        values
        | slopes
        | {
            "missing:": partial(jax.jit(kalman), ssm, with_holes(y)),
            "missing gradient:": partial(jax.jit(jax.value_and_grad(kalman)), ssm, with_holes(y)),
            "AMF(1) gradient:": partial(jax.jit(jax.value_and_grad(amf)), with_mixture(ssm), y),
        }
    )


def filters(experiment: Experiment) -> None:
    columns = {}
    for name in list(SIZES)[: 1 if experiment.quick else None]:
        times = pd.Series(
            fastest(contenders(*workload(*SIZES[name])), 1 if experiment.quick else 7)
        )
        columns[name] = 1e6 * times.groupby(lambda key: key.partition(":")[0], sort=False).min()
    table = pd.DataFrame(columns)
    show("Log-likelihood, microseconds, in each library's fastest mode", table, 6)
    pairs = [
        ("statsmodels", "jaxterm"),
        ("dynamax", "jaxterm"),
        ("dynamax gradient", "jaxterm gradient"),
        ("cuthbert gradient", "jaxterm gradient"),
        ("jaxterm", "C"),
        ("AMF(1) gradient", "jaxterm gradient"),
        ("missing", "jaxterm"),
        ("missing gradient", "jaxterm gradient"),
    ]
    ratios = {f"{a} / {b}": table.loc[a] / table.loc[b] for a, b in pairs if b in table.index}
    show("Ratios of times", pd.DataFrame(ratios).T, 3)


def throughput(experiment: Experiment) -> None:
    (ssm, y), count = workload(*SIZES["small"]), 200 if experiment.quick else 10_000
    model = peers.in_statsmodels(ssm, y, filter_univariate=True)
    simulator = model.simulator(len(y), np.random.default_rng(0))

    def theirs() -> None:
        for _ in range(100):
            simulator.simulate()
            model.endog[:] = simulator.generated_obs
            model.loglike()

    ours = partial(jt.replicate, Partial(replication, with_mixture(ssm)), 0, count, progress=False)
    times = fastest({"jaxterm": ours, "statsmodels": theirs}, 3)
    rates = {
        "jaxterm, AMF(1)": count / times["jaxterm"],
        "statsmodels, Kalman": 100 / times["statsmodels"],
    }
    rates["ratio"] = np.divide(*rates.values())
    show("Series simulated and filtered a second", pd.DataFrame(rates, ["small"]), 5)


def memory(experiment: Experiment) -> None:
    shrink = 100 if experiment.quick else 1
    jobs = {
        f"gradient, {dates:,} dates": f"ssm, y = workload(3, 10, {dates})\n"
        "jax.jit(jax.grad(lambda s, y: jt.kalman_filter(s, y).log_likelihood))(ssm, y)"
        ".offset.block_until_ready()"
        for dates in [100_000 // shrink]
    }
    jobs[f"{10**6 // shrink:,} replications of 10 dates"] = (
        "ssm = with_mixture(workload(2, 5, 10)[0])\n"
        "jt.replicate(lambda k: jt.amf_filter(ssm, jt.simulate(k, ssm, 10)[1]).log_likelihood, "
        f"0, {10**6 // shrink})"
    )
    rows = {name: in_new_process(_SETUP + code)[:2] for name, code in jobs.items()}
    show("In a fresh process", pd.DataFrame(rows, ["seconds", "peak MB"]).T, 3)


def particles(experiment: Experiment) -> None:
    """The particle filter for three CIR factors, two of which spend years near zero."""
    model, panel = jt.CIR(3), samples.mcculloch_kwon(experiment)
    params = {
        "mean_reversion": [0.12, 1.5, 9],
        "mean_level": [0.0026, 0.0059, 0.0197],
        "volatility": [0.18, 0.3, 0.37],
        "risk_price": [-0.273, -0.915, -3.01],
        "noise_sd": 0.00116,
    }
    runs = [
        seconds(lambda key=key: jt.particle_filter(key, model, params, panel).log_likelihood)
        for key in range(3 if experiment.quick else 100)
    ]
    times, logs = np.array(runs).T
    print(f"{model} on {panel}")
    print(f"Log-likelihood {logs.mean():.1f}, with a deviation of {logs.std(ddof=1):.2f}.")
    print(f"{np.median(times):.2f} seconds each, and {times[0]:.0f} for the first.")

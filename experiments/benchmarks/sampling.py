"""Effective draws a second of the worst parameter."""

import warnings
from typing import Any

import numpy as np
import samples
from blackjax.diagnostics import ess_bulk
from harness import Experiment

import jaxterm as jt
from benchmarks import baselines
from benchmarks.timing import seconds


def ours(experiment: Experiment, *problem: Any, **options: Any) -> baselines.Timed:
    """One chain after warm-up, like the baselines. The summary's compilation is left out."""
    draws = 30 if experiment.quick else options.get("draws", 2000)
    begun = jt.sample(
        *problem[:2], 0, *problem[2:], **options | experiment.plan | {"chains": 1, "draws": 8}
    )
    begun.resume(draws)
    elapsed, posterior = seconds(lambda: begun.resume(draws))
    columns = np.concatenate(
        [x.reshape(1, draws + 8, -1) for x in posterior.draws.values()], axis=2
    )
    return elapsed, columns[..., np.ptp(columns, axis=(0, 1)) > 0]


def rate(timed: baselines.Timed) -> float:
    return float(np.min(ess_bulk(timed[1]))) / timed[0]


def samplers(experiment: Experiment) -> None:
    warnings.simplefilter("ignore")
    shrink = 20 if experiment.quick else 1
    monthly, short_end = samples.diebold_li(experiment), samples.mcculloch_kwon(experiment)
    # Stock NUTS over dynamax would take half an hour on a longer panel.
    decade = jt.example_yields().select("1981", "1990", [0.25, 1, 3, 5, 10])
    returns, priors = samples.pound_dollar(experiment), samples.VOLATILITY_PRIORS
    print("Effective draws a second of the worst parameter, in one chain after warm-up")

    def report(name: str, own: baselines.Timed, other: baselines.Timed) -> None:
        print(f"{name}: {rate(own):.4g} / {rate(other):.4g} = {rate(own) / rate(other):.3g}")

    volatility = ours(
        experiment, jt.StochasticVolatility(False), returns, priors=priors, draws=6000
    )
    report(
        "Volatility / single-move",
        volatility,
        baselines.volatility_single_move(returns, 300_000 // shrink),
    )
    report(
        "Volatility / non-centred NUTS",
        volatility,
        baselines.volatility_nuts(returns, 4000 // shrink),
    )
    report(
        "Two-factor CIR / single-move",
        ours(experiment, jt.CIR(2), short_end, draws=1000),
        ours(experiment, jt.CIR(2), short_end, "single-move", draws=1500),
    )
    report(
        "Nelson-Siegel t / the paper's scheme",
        ours(experiment, jt.NelsonSiegel("t"), monthly, draws=1000),
        baselines.papers_student_t(jt.fit(jt.NelsonSiegel(), monthly, starts=1), 4000 // shrink),
    )
    report(
        "NUTS on Vasicek / stock NUTS over dynamax",
        ours(experiment, jt.Vasicek(2), decade),
        baselines.vasicek_nuts_over_dynamax(jt.fit(jt.Vasicek(2), decade), 200 // shrink),
    )

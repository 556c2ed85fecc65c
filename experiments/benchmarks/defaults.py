"""What `jt.sample` costs from a cold start, and how a draw's cost grows with the dates."""

import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd
import samples
from harness import Experiment, show

import jaxterm as jt
from benchmarks.timing import fastest, fresh, in_new_process

PROBLEMS: list[tuple[jt.Model, Callable]] = [
    (jt.StochasticVolatility(False), samples.pound_dollar),
    (jt.ShortRateVolatility(), lambda x: samples.federal_funds(x)[:1500]),
    (jt.AffineVolatility(), samples.constant_maturity),
    *((jt.CIR(factors), samples.mcculloch_kwon) for factors in (1, 2, 3)),
    *(
        (jt.NelsonSiegel(errors), lambda x: samples.diebold_li(x).select(end="2000-07"))
        for errors in ("normal", "t", "slash", "variance-gamma")
    ),
    (
        jt.MixtureAffine(2, 2, mixed=(1,), priced=(1,)),
        lambda x: samples.lemke(x).select(maturities=[0.25, 0.5, 1, 5, 10]),
    ),
]


def defaults(experiment: Experiment) -> None:
    print("\njt.sample in a fresh process, to an ESS of 400")
    data = experiment.options.data and str(experiment.options.data.resolve())
    for number, (model, _) in enumerate(PROBLEMS[: 1 if experiment.quick else None]):
        print(model)
        call = f"sample_one({number}, {data!r}, {experiment.quick})"
        with fresh() as env:
            done = in_new_process(f"from benchmarks.defaults import sample_one\n{call}", env)
        print(f"  {done.megabytes:.0f} MB, {done.output}")


def sample_one(number: int, data: str | None, quick: bool) -> None:
    experiment = Experiment(Namespace(data=data and Path(data), quick=quick))
    with redirect_stdout(None):
        model, panel = PROBLEMS[number][0], PROBLEMS[number][1](experiment)
    start = time.perf_counter()
    posterior = jt.sample(model, panel, 0, **experiment.plan, ess=400)
    elapsed, table = time.perf_counter() - start, posterior.summary()
    rates = ", ".join(f"{k} {np.mean(x):.2f}" for k, x in posterior.acceptance.items())
    print(
        f"{elapsed:.1f} s, ESS {table[['ess_bulk', 'ess_tail']].min(axis=None):.0f}, "
        f"R-hat {table['r_hat'].max():.3f}, {posterior.divergences} divergences, "
        f"{len(posterior.warnings)} warnings; acceptance: {rates}"
    )


def lengths(experiment: Experiment) -> None:
    """The three volatility models on their samples, and on those run forward and back in turn."""
    warnings.simplefilter("ignore")
    rows, draws = {}, 10 if experiment.quick else 50
    for model, read in PROBLEMS[: 1 if experiment.quick else 3]:
        panel, calls = model.prepare(read(experiment)), {}
        for times in (1, 4):
            longer = np.concatenate([panel.yields, panel.yields[::-1]] * 2)[: times * len(panel)]
            if len(panel.maturities) > 1:
                blank = jt.YieldPanel.empty(len(longer), panel.maturities, panel.frequency)
                longer = blank.with_yields(longer)
            begun = jt.sample(model, longer, 0, chains=1, draws=8, warmup=19)
            calls[f"{times} times the dates"] = lambda begun=begun: begun.resume(draws).draws
        rows[str(model)] = {k: 1e3 * x / draws for k, x in fastest(calls, 2).items()}
    table = pd.DataFrame(rows).T
    show("Milliseconds a draw", table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0]), 3)

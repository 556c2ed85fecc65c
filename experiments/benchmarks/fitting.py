"""Whole fits, standard errors included."""

import warnings

import numpy as np
import pandas as pd
import samples
from harness import Experiment, show

import jaxterm as jt
from benchmarks import statsmodels_fit
from benchmarks.timing import fastest, fresh, in_new_process, require_same, seconds

_THEIRS = """
import pandas as pd, numpy as np
from benchmarks.statsmodels_fit import fit
fit(pd.read_csv({path!r}, index_col=0).to_numpy(), np.array({years}))
"""
_COMMAND = """
import contextlib, runpy, sys
sys.argv = ["jaxterm", "fit", {path!r}, *{options!r}.split()]
with contextlib.suppress(SystemExit):
    runpy.run_module("jaxterm", run_name="__main__")
"""


def fits(experiment: Experiment) -> None:
    warnings.simplefilter("ignore")
    panel, model = samples.diebold_li(experiment), jt.NelsonSiegel()
    calls = {
        "jaxterm": lambda: jt.fit(model, panel, starts=1).log_likelihood,
        "statsmodels": lambda: statsmodels_fit.fit(100 * panel.yields, panel.maturities).llf,
    }
    require_same(
        "statsmodels",
        calls["jaxterm"](),
        calls["statsmodels"]() + panel.yields.size * np.log(100),
        1e-6,
    )
    rows = {"running process": fastest(calls, 1)}
    with fresh() as env:
        panel.to_frame().to_csv(path := f"{env['XDG_CACHE_HOME']}/yields.csv")
        theirs = _THEIRS.format(path=path, years=panel.maturities.tolist())
        ours = _COMMAND.format(path=path, options="--model nelson-siegel --starts 1")
        for name in ("cold process", "cold process, warm cache"):
            times = (in_new_process(code, env).seconds for code in (ours, theirs))
            rows[name] = dict(zip(calls, times, strict=True))
    table = pd.DataFrame(rows).T
    show(
        "Nelson-Siegel fit, seconds", table.assign(ratio=table["statsmodels"] / table["jaxterm"]), 3
    )

    first = panel.dates[-101]
    elapsed = seconds(
        lambda: jt.backtest(model, panel, first, every=50 if experiment.quick else 1)
    )[0]
    print(f"A backtest with monthly refits from {first:%Y-%m}: {elapsed:.1f} s")

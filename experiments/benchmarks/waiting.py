"""What a user waits for."""

import os
import shutil
import subprocess
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import samples
from harness import Experiment, show

import jaxterm as jt
from benchmarks.timing import fresh, in_new_process, seconds

_VOLATILITY = """
import time, numpy as np, jaxterm as jt
sample, model, start = jt.sample, jt.StochasticVolatility(False), time.perf_counter()
table = sample(model, np.loadtxt({path!r}), 0, ess=400).summary()
print(time.perf_counter() - start, table[["ess_bulk", "ess_tail"]].min(axis=None))
"""
_STOCHVOL = """
library(stochvol); set.seed(0); y <- scan("{path}", quiet = TRUE)
seconds <- system.time(drawn <- svsample(y, draws = 20000, keeptime = "last", quiet = TRUE))[3]
size <- min(coda::effectiveSize(para(drawn)[, c("mu", "phi", "sigma")]))
cat(seconds * (1000 + 20000 * 400 / size) / 21000)
"""


def loop(experiment: Experiment) -> None:
    """One fit for each month added, each with a premium and a forecast."""
    warnings.simplefilter("ignore")
    panel, rows = samples.lemke(experiment, end=None), []

    def work(count: int) -> None:
        fit = jt.fit(jt.AFNS(), panel.select(end=panel.dates[count - 1]))
        fit.term_premium("10Y"), fit.forecast(12)

    for count in range(max(len(panel) - (5 if experiment.quick else 500), 60), len(panel)):
        began = time.perf_counter()
        work(count)
        row = {"dates": count, "seconds": time.perf_counter() - began}
        if count % 5 == 0 or row["seconds"] > 2:
            row["ratio"] = row["seconds"] / seconds(lambda count=count: work(count))[0]
        rows.append(row | _held())
    table = pd.DataFrame(rows).set_index("dates")
    slow = table[table["ratio"] > 1.5]
    print(f"{len(table)} fits in {table['seconds'].sum():.0f} s. Every fifth, and each over two")
    print(
        f"seconds, is repeated. The median time is {table['ratio'].median():.2f} of the repeat's."
    )
    show("Over 1.5 times their repeat", slow)
    show("Along the way", table.iloc[np.linspace(0, len(table) - 1, 6).astype(int)])


def volatility(experiment: Experiment) -> None:
    with fresh() as env:
        np.savetxt(path := f"{env['XDG_CACHE_HOME']}/y.txt", samples.pound_dollar(experiment))
        runs = [in_new_process(_VOLATILITY.format(path=path), env) for _ in range(4)][1:]
        print("Pound/dollar volatility with a warm cache; seconds after the import, and ESS:")
        print(min((run.output for run in runs), key=lambda text: float(text.split()[0])))
        if shutil.which("Rscript"):
            command = ["Rscript", "-e", _STOCHVOL.format(path=path)]
            print("stochvol, scaled to an ESS of 400:", subprocess.check_output(command, text=True))


def _held() -> dict[str, float]:
    """Only Linux tells."""
    if not Path("/proc/self/maps").exists():
        return {}
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    mappings = Path("/proc/self/maps").read_bytes().count(b"\n")
    return {"MB": pages * os.sysconf("SC_PAGE_SIZE") / 1e6, "mappings": mappings}

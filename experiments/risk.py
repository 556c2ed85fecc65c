"""The time and memory of a large portfolio's risk, and a daily backtest of a ladder's.

Data: gsw_zero_daily.csv, the Federal Reserve's daily US zero yields. Forecasts start in 1990, and
each refit uses the ten years before it.
"""

import resource
import time

import numpy as np
import pandas as pd
from harness import Experiment, run, show

import jaxterm as jt

MATURITIES = [1, 2, 3, 5, 7, 10]
LADDER = dict.fromkeys(range(1, 11), 100.0)
MODELS = {
    "normal": {},
    "switching": {"shocks": "switching"},
    "moving": {"volatility": "moving"},
}
FIRST, WINDOW = "1989-12-29", 2610
EVERY = {"normal": 250, "switching": 250, "moving": 1250}
"""The days between refits. Moving volatility is slow to fit, and adapts without a refit."""


def many_bonds(count: int, date: pd.Timestamp) -> dict[jt.Bond, float]:
    """Long and short, with up to 30 years left."""
    rng = np.random.default_rng(0)
    ends = date + pd.to_timedelta(rng.choice(np.arange(30, 10_950), count, replace=False), "D")
    return {jt.Bond(rng.uniform(0.01, 0.08), end): rng.uniform(-50, 150) for end in ends}


def benchmark(experiment: Experiment, panel: jt.YieldPanel) -> None:
    model = jt.Vasicek(1) if experiment.quick else jt.GaussianAffine()
    fit, count = jt.fit(model, panel, starts=1), 20 if experiment.quick else 1000
    holdings = many_bonds(count, panel.dates[-1])
    for call in ("first", "second"):
        began = time.perf_counter()
        risk = fit.risk(holdings, paths=10_000)
        print(f"{count} bonds, 10,000 paths, {call} call: {time.perf_counter() - began:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"Peak memory of the process on Linux, with the fit: {peak:.2f} GB")
    show("The portfolio", risk.to_frame("amount"))
    show("The ladder", fit.risk_contributions(LADDER))


def backtest(name: str, model: jt.Model, panel: jt.YieldPanel, **plan: object) -> None:
    began = time.perf_counter()
    tested = jt.backtest(model, panel, horizons=1, portfolio=LADDER, **plan)
    levels = {level: tested.risk(level).loc[1] for level in (0.95, 0.975, 0.99)}
    title = f"{name}: one date ahead, in {time.perf_counter() - began:.0f} s"
    show(title, pd.DataFrame(levels).T.rename_axis("level"))


def main(experiment: Experiment) -> None:
    daily, parts = experiment.read("gsw_zero_daily.csv"), experiment.options.only
    if stand_in := daily is None:
        panel = jt.example_yields().select(start="1982", maturities=["3M", 1, 3, 5, 10])
    else:
        panel = daily.select(start="1980", maturities=MATURITIES)
    if "speed" in parts:
        benchmark(experiment, panel.select(start="1982", frequency="monthly"))
    if stand_in:
        backtest("Vasicek", jt.Vasicek(1), panel, every=30, starts=1)
        return
    plan = {
        "first": FIRST,
        "window": WINDOW,
    }
    for name in (x for x in MODELS if x in parts):
        plan["starts"] = 1 if name == "moving" else experiment.starts
        dates = panel.select(end="1990-11") if experiment.quick else panel
        backtest(name, jt.GaussianAffine(**MODELS[name]), dates, every=EVERY[name], **plan)


if __name__ == "__main__":
    choices = ["speed", *MODELS]
    run(main, __doc__, only={"nargs": "+", "choices": choices, "default": choices})

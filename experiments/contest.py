"""Density forecasts against the adaptive walk's, in four areas.

The recommended model was chosen on the US and the euro area. The UK and Germany were kept aside.

Data: a folder with gsw_zero_monthly_1990.csv, euro_aaa_zero_monthly.csv, uk_zero_monthly.csv and
germany_zero_monthly.csv.
"""

import warnings
from typing import NamedTuple

import pandas as pd
import samples
from harness import Experiment, run, show

import jaxterm as jt

CELLS = pd.MultiIndex.from_product([(1, 6, 12), ("6M", "2Y", "10Y")])
MODELS = {
    "recommended": jt.GaussianAffine(volatility="moving", trend=True, shrinkage=10),
    "switching": jt.GaussianAffine(shocks="switching", shrinkage=10),
    "affine": jt.GaussianAffine(),
    "diebold-li": jt.DieboldLi(),
}


class Area(NamedTuple):
    file: str
    first: str
    compounding: str | None = None


AREAS = {
    "us": Area("gsw_zero_monthly_1990", "2004-12"),
    "euro": Area("euro_aaa_zero_monthly", "2007-12"),
    "uk": Area("uk_zero_monthly", "2004-12"),
    "germany": Area("germany_zero_monthly", "2004-12", "annual"),
}


def yields(experiment: Experiment, area: Area) -> jt.YieldPanel:
    if (folder := experiment.options.data) is None:
        panel = samples.since_1990(experiment)
    else:
        panel = jt.read_yields(folder / f"{area.file}.csv", compounding=area.compounding)
    years = panel.maturities
    return panel.select("1990", maturities=years[(years >= 0.5) & (years <= 10)])


def contest(experiment: Experiment, name: str) -> None:
    panel, tables, rows = yields(experiment, AREAS[name]), {}, {}
    plan = {"every": 24, "starts": 1} if experiment.quick else {"every": 2, "starts": 2}
    for label in experiment.options.models[-1 if experiment.quick else 0 :]:
        with warnings.catch_warnings(action="ignore"):
            tested = jt.backtest(MODELS[label], panel, AREAS[name].first, **plan)
        tables[label] = cells = tested.summary(against="adaptive-walk").loc[CELLS]
        cells["gain"] = gain = cells["log_score"] - cells["benchmark_log_score"]
        cells["rmse_ratio"] = cells["rmse_bp"] / cells["benchmark_rmse_bp"]
        clear = cells["log_score_p_value"] < 0.05
        sound = tested.refits[["converged", "inside_safeguards"]].all(axis=1)
        rows[label] = {
            "wins": (gain > 0).sum(),
            "clear wins": (clear & (gain > 0)).sum(),
            "clear losses": (clear & (gain < 0)).sum(),
            "mean gain": gain.mean(),
            "cells covering 85-95%": cells["coverage"].between(0.85, 0.95).sum(),
            "mean coverage": cells["coverage"].mean(),
            "RMSE ratio": cells["rmse_ratio"].mean(),
            "CRPS ratio": (cells["crps_bp"] / cells["benchmark_crps_bp"]).mean(),
            "doubtful refits": (~sound).sum(),
        }
    show(f"{name}: {len(tested.refits)} origins", pd.DataFrame(rows).T, 3)
    for column in ("gain", "log_score_p_value", "coverage", "rmse_ratio"):
        by_cell = pd.DataFrame({label: x[column] for label, x in tables.items()})
        show(f"{name}: {column}", by_cell.T.round(3), 3)


def main(experiment: Experiment) -> None:
    for name in experiment.options.only[: None if experiment.options.data else 1]:
        contest(experiment, name)


def some_of(names: list[str], about: str) -> dict:
    return {"nargs": "+", "choices": names, "default": names, "help": about}


if __name__ == "__main__":
    run(main, __doc__, only=some_of(list(AREAS), "areas"), models=some_of(list(MODELS), "models"))
